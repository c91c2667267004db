"""Bus troubles in a simulated capture, as tshark reads them."""

import numpy as np
import pytest

from ied.errors import InputError
from ied.simulator.files import START_S, save_capture
from tests.support.files import tshark
from tests.support.power import scenario, simulate

PERIOD_S = 1 / 3840


def remote_stream(tmp_path, *troubles, **keys):
    """Each frame's time, counter and smpSynch, then its values and qualities."""
    network = scenario(trouble=f"[{', '.join(f'{{{t}}}' for t in troubles)}]", fault="[]", **keys)
    save_capture(tmp_path / "a.pcap", network, simulate(network), None)
    fields = "frame.time_epoch", "sv.smpCnt", "sv.smpSynch", "sv.meas_value", "sv.meas_quality"
    rows = tshark(tmp_path / "a.pcap", *fields, where='sv.svID == "MU_R"')
    times_s, counts, synch = np.array([row[:3] for row in rows], float).T
    values, qualities = (
        np.array([[int(x, 0) for x in row[k].split(",")] for row in rows]) for k in (3, 4)
    )
    return times_s - START_S, counts.astype(int), synch, values / 1000, qualities


def test_loss_delay_and_marks(tmp_path):
    times_s, counts, _, values, qualities = remote_stream(
        tmp_path,
        'kind="loss", time_s=0.0125, samples=3',
        'kind="loss", time_s=0.02, samples=5, end="local"',
        'kind="burst", time_s=0.025, ms=5',
        'kind="delay", time_s=0.05, duration_s=0.0125, ms=2, jitter_ms=1',
        'kind="wild", time_s=0.075, channel="IB", size=50000',
        'kind="quality", time_s=0.0875, flag="questionable", channel="VC", samples=2',
        'kind="route_change", time_s=0.1, samples=4, ms=1.5, end="all"',
    )
    assert sorted(set(range(576)) - set(counts)) == [48, 49, 50, 384, 385, 386, 387]
    assert np.all(np.diff(counts) > 0)
    late_ms = dict(zip(counts, (times_s - counts * PERIOD_S) * 1e3, strict=True))
    assert [late_ms[k] for k in (95, 96, 108, 116, 300, 388)] == pytest.approx(
        [0, 5, 1.875, 0, 0, 1.5], abs=0.002
    )
    jittered = [late_ms[k] for k in range(192, 240)]
    assert min(jittered) > 1.998 and max(jittered) < 3.002 and np.ptp(jittered) > 0.5
    assert counts[values[:, 1] > 40_000].tolist() == [288]
    assert counts[qualities[:, 6] == 3].tolist() == [336, 337] and not qualities[:, :3].any()


@pytest.mark.parametrize(
    ("trouble", "ahead_ms", "synch"),
    [
        ("kind='clock_step', ms=-1", -1, 2),
        ("kind='clock_drift', ppm=5000, duration_s=0.04, smp_synch=1", 0.2, 1),
    ],
)
def test_a_wrong_clock_gives_true_samples_a_wrong_count(tmp_path, trouble, ahead_ms, synch):
    times_s, counts, synchs, values, _ = remote_stream(tmp_path, f"time_s=0.05, {trouble}")
    assert (counts * PERIOD_S - times_s)[[100, -1]] * 1e3 == pytest.approx([0, ahead_ms], abs=0.002)
    assert synchs[[100, -1]].tolist() == [2, synch]
    fine = simulate(scenario(fault="[]", sample_rate_hz=192_000, duration_s=0.16))
    assert values[:, 0] == pytest.approx(np.interp(times_s, fine.times_s, fine["IAR"]), abs=1)


def test_clipped_samples_can_be_marked(tmp_path):
    keys = {"measurement__remote_ct__clip_a": 500, "measurement__clip_marked": "true"}
    *_, values, qualities = remote_stream(tmp_path, **keys)
    assert (
        np.array_equal(qualities[:, :3] == 0xB, np.abs(values[:, :3]) == 500)
        and qualities[:, 0].any()
    )


@pytest.mark.parametrize(
    ("trouble", "message"),
    [
        ('kind="delay", time_s=0', "ms: is needed for a delay"),
        ('kind="loss", time_s=0, ppm=4', "ppm: is no key of a loss"),
        ('kind="loss", time_s=0, end="remote2"', "there is no end remote2"),
        ('kind="lost", time_s=0', "must be one of loss"),
    ],
)
def test_a_wrong_trouble_names_its_cause(trouble, message):
    with pytest.raises(InputError, match=message):
        scenario(trouble=f"[{{{trouble}}}]")
