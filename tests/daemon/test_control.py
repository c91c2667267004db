"""`ied ctl`, reload, metrics, and what systemd is told."""

import socket
import stat
import urllib.request
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from ied.daemon import systemd
from ied.daemon.client import ask
from ied.errors import InputError, RunError
from ied.testset.child import RelayProcess
from tests.support.bus import frames_of, goose_frame, make_settings, streams, tlv
from tests.support.files import ied_command, json_lines
from tests.support.link import Sniffer, eventually, next_status, send, settings_file, start_relay

pytestmark = pytest.mark.live


def socket_of(relay):
    return Path(relay.named("ready")[0]["control_socket"])


def test_status_mode_and_reset(link, tmp_path):
    with start_relay(tmp_path, make_settings(trip__pulse_ms=10_000), link.relay) as relay:
        assert stat.S_IMODE(socket_of(relay).stat().st_mode) == 0o600
        send(link.far, frames_of(*streams(0.2, 0.15)))
        relay.wait_for("trip")
        assert "LINE1: mode on, TRIPPED ABC; 1 trips" in ied_command("ctl", "status").stdout
        assert ied_command("ctl", "reset").stdout == "LINE1: reset\n"
        relay.wait_for("trip_reset", timeout_s=5)
        ied_command("ctl", "mode", "blocked")
        ied_command("ctl", "simulation", "on")
        send(link.far, frames_of(*streams(0.2, 0.15)))
        [status] = json_lines(ied_command("ctl", "status", "--json"))
        assert (status["mode"], status["simulation"], status["trips"]) == ("blocked", True, 1)
        result = ied_command("ctl", "trigger")
        assert result.returncode == 2 and "recorder: is needed" in result.stderr
    assert not socket_of(relay).exists()
    assert ied_command("ctl", "status", "--socket", socket_of(relay)).returncode == 1


def test_daemons_on_one_host_are_told_apart(link, tmp_path):
    other = settings_file(tmp_path / "other.toml", make_settings(ied__name="LINE2"), link.relay)
    with start_relay(tmp_path, make_settings(), link.relay) as one, RelayProcess([other]) as two:
        result = ied_command("ctl", "mode", "off")
        assert result.returncode == 2 and "(LINE1)" in result.stderr and "(LINE2)" in result.stderr
        assert ied_command("ctl", "mode", "off", "--relay", "LINE2").returncode == 0
        assert (next_status(one)["mode"], next_status(two)["mode"]) == ("on", "off")


def test_a_set_path_survives_a_kill_and_is_never_stolen(link, tmp_path):
    control = {"socket": str(tmp_path / "s")}
    with start_relay(tmp_path, make_settings(), link.relay, control=control) as relay:
        relay.process.kill()
    with start_relay(tmp_path, make_settings(), link.relay, control=control):
        result = ied_command("run", tmp_path / "relay.toml")
        assert result.returncode == 2 and "control.socket" in result.stderr
        assert ask(tmp_path / "s", command="status")


def test_silent_and_garbled_clients_hold_up_nobody(link, tmp_path):
    with (
        start_relay(tmp_path, make_settings(), link.relay) as relay,
        socket.socket(socket.AF_UNIX) as silent,
    ):
        silent.connect(str(socket_of(relay)))
        silent.send(b'{"comm')
        for line in b"\xff\n", b"[]\n", b"[" * 5000, b'{"command": "mode", "value": []}\n':
            with socket.socket(socket.AF_UNIX) as garbled:
                garbled.connect(str(socket_of(relay)))
                garbled.send(line)
                assert b'"bad_input": true' in garbled.recv(1000)
        assert ask(socket_of(relay), command="status")[0]["mode"] == "on"
    assert not relay.named("internal_error")


def test_a_record_on_command_also_after_a_reload(link, tmp_path):
    with start_relay(tmp_path, make_settings(), link.relay) as relay:
        recorder = {"directory": str(tmp_path / "records")}
        settings_file(tmp_path / "relay.toml", make_settings(), link.relay, recorder=recorder)
        ask(socket_of(relay), command="reload")
        with pytest.raises(RunError, match="gets no samples"):
            ask(socket_of(relay), command="trigger")

        def trigger():
            relay.wait_for("status", where=lambda s: s["local"]["samples"] > 1000)
            ask(socket_of(relay), command="trigger")

        send(link.far, frames_of(*streams(1.5)), trigger)
        assert Path(relay.wait_for("record_saved")["path"]).exists()


def test_reload_takes_new_streams_and_keeps_a_commanded_mode(link, tmp_path):
    path = tmp_path / "relay.toml"
    with (
        Sniffer(link.far) as sniffer,
        start_relay(tmp_path, make_settings(remote__sv_id="OTHER"), link.relay) as relay,
    ):
        assert ied_command("ctl", "reload").stdout == "LINE1: no change\n"
        ask(socket_of(relay), command="mode", value="test")
        keys = {"remote__mac": "01-0C-CD-04-00-01", "goose__members": ["PTRC1.Tr.general"]}
        settings_file(path, make_settings(**keys), link.relay)
        assert ask(socket_of(relay), command="reload")[0]["sv_ids"] == ["MU_L", "MU_R"]
        assert "010ccd040001" in Path("/proc/thread-self/net/dev_mcast").read_text()
        assert "raise goose.conf_rev" in relay.wait_for("input_warning")["message"]
        send(link.far, frames_of(*streams(0.2, 0.15)))
        eventually(lambda: sniffer.trip_edges == [True, False])
        assert sniffer.messages[-1].entries == 1 and next_status(relay)["mode"] == "test"
        settings_file(path, make_settings(ied__mode="blocked"), link.relay)
        ask(socket_of(relay), command="reload")
        assert next_status(relay)["mode"] == "blocked"
    numbers = [message.st_num for message in sniffer.messages]
    assert numbers == sorted(numbers)


def test_a_reload_releases_a_latched_conf_rev(link, tmp_path):
    settings = make_settings(inputs__breaker_closed={"gocb_ref": "FAR/LLN0$GO$gcb"})
    first, second, third = (
        goose_frame([tlv(0x83, b"\1")], st, conf_rev=min(st, 2), allowed_ms=60_000)
        for st in (1, 2, 3)
    )
    with start_relay(tmp_path, settings, link.relay) as relay:
        send(link.far, [(0, first), (10**6, second)])
        relay.wait_for("goose_input", where=lambda e: e["state"] == "conf_rev")
        seen = len(relay.events)
        ask(socket_of(relay), command="reload")
        send(link.far, [(0, third)])
        relay.wait_for("goose_input", seen, lambda e: e["state"] == "ok")


def test_a_reload_locks_the_new_engines_memory(link, tmp_path):
    def locked_kb():
        status = Path(f"/proc/{relay.process.pid}/status").read_text()
        return int(status.split("VmLck:")[1].split()[0])

    tables = {"realtime": {"lock_memory": True}}
    with start_relay(tmp_path, make_settings(), link.relay, **tables) as relay:
        before_kb = locked_kb()
        tables["recorder"] = {"directory": str(tmp_path), "before_s": 10}
        settings_file(tmp_path / "relay.toml", make_settings(), link.relay, **tables)
        ask(socket_of(relay), command="reload")
        if before_kb:
            assert locked_kb() > before_kb
        else:  # this host refuses it, and each try says so
            eventually(lambda: len(relay.named("host_warning")) >= 2)


def test_a_reload_under_load_loses_no_sample(link, tmp_path):
    with start_relay(tmp_path, make_settings(), link.relay) as relay:
        settings_file(tmp_path / "relay.toml", make_settings(differential__pickup_pu=1), link.relay)

        def reload():
            relay.wait_for("unblocked")
            ask(socket_of(relay), command="reload")

        send(link.far, frames_of(*streams(1.5, 1.45)), reload)
        assert relay.wait_for("trip")["pickup_a"] == 1200
        status = next_status(relay)
    assert status["frames"] == 12_000 and status["samples_lost"] == 0


@pytest.mark.parametrize(("mode", "held"), [("test", True), ("on", False)])
def test_a_reload_carries_a_trip_on_only_in_the_same_mode(link, tmp_path, mode, held):
    settings = make_settings(ied__mode="test", trip__pulse_ms=10_000)
    with start_relay(tmp_path, settings, link.relay) as relay:
        send(link.far, frames_of(*streams(0.2, 0.15)))
        relay.wait_for("trip")
        settings = make_settings(ied__mode=mode, trip__pulse_ms=9999)
        settings_file(tmp_path / "relay.toml", settings, link.relay)
        ask(socket_of(relay), command="reload")
        next_status(relay)
        assert (not relay.named("trip_reset")) == held


def test_what_cannot_be_reloaded_changes_nothing(link, tmp_path):
    (tmp_path / "file").touch()
    refused = {
        "ied.sample_rate_hz: cannot change": {"rate": 4800},
        "realtime: cannot change": {"realtime__priority": 5},
        "goose.members: PDIF1.Opp": {"goose__members": ["PDIF1.Opp"]},
        "cannot create it": {"recorder__directory": str(tmp_path / "file" / "records")},
    }
    with start_relay(tmp_path, make_settings(), link.relay) as relay:
        for message, keys in refused.items():
            settings = make_settings(local__sv_id="OTHER", **keys)
            settings_file(tmp_path / "relay.toml", settings, link.relay)
            with pytest.raises(InputError, match=message):
                ask(socket_of(relay), command="reload")
        send(link.far, frames_of(*streams(0.2, 0.15)))
        relay.wait_for("trip")
    assert len(relay.named("reload_failed")) == len(refused)


def test_metrics_agree_with_the_status(link, tmp_path):
    def scrape():
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open("http://127.0.0.1:9850/metrics", timeout=30) as page:
            families = text_string_to_metric_families(page.read().decode())
        return {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}

    with (
        start_relay(tmp_path, make_settings(), link.relay, metrics={}) as relay,
        socket.create_connection(("127.0.0.1", 9850)),  # a client that says nothing
    ):
        send(link.far, frames_of(*streams(0.2, 0.15)))
        eventually(lambda: scrape().get(("ied_frames_total",)) == 1600)
        eventually(lambda: scrape()["ied_element_blocked", "87L", "LINE1"] == 1)
        found, status = scrape(), next_status(relay)
        result = ied_command("run", tmp_path / "relay.toml")
    assert found["ied_trips_total", "LINE1"] == status["trips"] == 1
    assert found["ied_stream_samples_total", "LINE1", "remote"] == 800
    assert found["ied_deadline_misses_total",] == status["deadline_misses"]
    buckets = [value for key, value in found.items() if key[0] == "ied_response_seconds_bucket"]
    assert buckets == sorted(buckets) and buckets[-2] == buckets[-1] == 1600 and len(buckets) < 30
    assert result.returncode == 2 and "metrics: cannot listen on 127.0.0.1:9850" in result.stderr


def test_systemd_hears_of_readiness_and_of_progress_only(link, tmp_path, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(path := str(tmp_path / "n"))
        manager.settimeout(30)
        monkeypatch.setenv("NOTIFY_SOCKET", path)
        monkeypatch.setenv("WATCHDOG_USEC", "400000")
        watchdog = systemd.Watchdog()
        for progress in 7, 7, 7:
            watchdog.feed(progress)
        with start_relay(tmp_path, make_settings(), link.relay):
            heard = [manager.recv(99) for _ in range(4)]
    assert heard == [b"WATCHDOG=1", b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
