"""A campaign that is stopped, one on a cluster, and a search."""

import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

import ied
from tests.support.files import CONFIG, ied_command, json_lines

pytestmark = pytest.mark.slow

CAMPAIGN = f"""
[set]
scenario = "{CONFIG}/scenarios/corridor_500kv.toml"
fault.1.resistance_ohm = {{ uniform = [1, 100] }}

[[family]]
name = "plain"
cases = 90

[[family]]
name = "-troubled"
cases = 90
set.trouble.new.kind = "loss"
set.trouble.last.time_s = {{ uniform = [0.03, 0.08] }}

[[variant]]
name = "a"

[[variant]]
name = "b"
line_data = true
"""


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The campaign's file, and its rows and summary from one undisturbed process."""
    path = tmp_path_factory.mktemp("whole") / "c.toml"
    path.write_text(CAMPAIGN)
    done = ied_command("campaign", path, "-o", path.parent, "--json", "--no-plots", "--jobs", 1)
    return path, (path.parent / "cases.csv").read_bytes(), summary_of(done)


def summary_of(result):
    return [line | {"timestamp": None} for line in json_lines(result, "campaign_summary")]


def wait_until(condition):
    give_up_s = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < give_up_s
        time.sleep(0.01)


def heed_ctrl_c():
    """A shell's background job ignores it, and so would its children."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.fixture
def start():
    with ExitStack() as stack:

        def started(*arguments):
            command = [sys.executable, "-m", *map(str, arguments)]
            process = subprocess.Popen(
                command,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
                preexec_fn=heed_ctrl_c,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield started


def has_rows(folder):
    return lambda: (folder / "cases.csv").exists() and (folder / "cases.csv").stat().st_size > 4000


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "crash"])
def test_it_goes_on_where_it_was_stopped(tmp_path, whole, start, stop):
    path, rows, summary = whole
    command = "campaign", path, "-o", tmp_path, "--json", "--no-plots", "--jobs", 2
    process = start("ied", *command)
    wait_until(has_rows(tmp_path))
    process.send_signal(stop)
    said = process.communicate(timeout=60)[1]  # so its workers, which share the pipe, are gone too
    assert "Traceback" not in said and ("the same command goes on" in said) == (
        stop == signal.SIGINT
    )
    with (tmp_path / "cases.csv").open("ab") as file:
        file.write(b"77,plain,a,ok,A,A,1.2\r\n77,pla")  # half of a case, and half of a row

    again = ied_command(*command)
    assert 0 < json_lines(again, "campaign")[0]["resumed"] < 180
    assert (tmp_path / "cases.csv").read_bytes() == rows and summary_of(again) == summary
    assert not (tmp_path / "unfinished").exists()


def test_another_run_neither_takes_up_nor_loses_a_stopped_one(tmp_path, whole, start):
    command = "campaign", whole[0], "-o", tmp_path, "--json", "--no-plots"
    process = start("ied", *command, "--jobs", 1)
    wait_until(has_rows(tmp_path))
    process.send_signal(signal.SIGSTOP)
    assert "another campaign is writing there" in ied_command(*command, "--limit", 1).stderr
    process.kill()
    process.wait()
    left = (tmp_path / "cases.csv").read_bytes()
    other = ied_command(*command, "--limit", 2, "--seed", 9)
    assert json_lines(other, "campaign")[0]["resumed"] == 0
    assert (tmp_path / "cases-unfinished-1.csv").read_bytes() == left


def test_a_cluster_gives_the_same_rows_though_a_worker_is_killed(tmp_path, whole, start):
    from distributed import Client, LocalCluster

    path, rows, _ = whole
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        options = (
            "--no-nanny",
            "--no-dashboard",
            "--nthreads",
            1,
            "--host",
            "127.0.0.1",
            "--local-directory",
            tmp_path,
        )
        workers = [
            start("distributed.cli.dask_worker", cluster.scheduler_address, *options)
            for _ in range(2)
        ]
        client.wait_for_workers(2, timeout=90)
        process = start(
            "ied",
            "campaign",
            path,
            "-o",
            tmp_path,
            "--no-plots",
            "--scheduler",
            cluster.scheduler_address,
        )
        wait_until(has_rows(tmp_path))
        wait_until(lambda: all(client.processing().values()))
        workers[0].kill()
        assert "Traceback" not in process.communicate(timeout=120)[1]
        assert len(client.nthreads()) == 1
    assert (tmp_path / "cases.csv").read_bytes() == rows


def test_a_search_finds_a_failure_that_the_draws_missed(tmp_path):
    """The element trips only where all three ranges are near their ends."""
    (tmp_path / "c.toml").write_text(
        f"""
[set]
scenario = "{CONFIG}/scenarios/corridor_500kv.toml"
fault = []
duration_s = 0.06
line.1.length_km = 10
source.1.angle_deg = {{ uniform = [0, 11] }}
measurement.local_ct.gain_pu = {{ uniform = [1, 1.5] }}
measurement.remote_ct.gain_pu = {{ uniform = [0.5, 1] }}

[[family]]
name = "load"
cases = 12

[[variant]]
name = "mine"
set.differential.trips = false
set.element = [{{ name = "MINE", python = "mine.py:decide" }}]
"""
    )
    (tmp_path / "mine.py").write_text(
        """def decide(s):
    operate = abs(s["IA"] + s["IAR"])
    return {"A": operate > 1750, "operate_a.A": operate, "restraint_a.A": 0 * operate + 1750}
"""
    )
    command = (
        "campaign",
        tmp_path / "c.toml",
        "-o",
        tmp_path,
        "--json",
        "--no-plots",
        "--search",
        400,
    )
    first, second = ied_command(*command, "--jobs", 1), ied_command(*command, "--jobs", 2)
    assert json_lines(first, "campaign_summary")[0]["false_trips"] == 0 and first.returncode == 1
    found = [
        [row | {"timestamp": 0} for row in json_lines(run, "found")] for run in (first, second)
    ]
    assert found[0] and found[0] == found[1]
    events = ied.replay(found[0][0]["files"] + ".toml", ied.simulate(found[0][0]["path"]))
    assert any(event["event"] == "trip" for event in events)
