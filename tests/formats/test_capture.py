import gzip
import random
import struct
import subprocess
import tomllib
import tracemalloc
from collections import Counter
from itertools import islice

import numpy as np
import pytest
from scapy.utils import RawPcapReader

import ied
from ied.formats.capture import read_batches, read_frames, write_frames
from ied.inspection.findings import inspect_file
from ied.inspection.starter import starter_settings
from tests.support.bus import during, frames_of, in_both_modes, make_settings, streams, without
from tests.support.files import sample, tool, tshark

EPOCH_NS = 1_700_000_000 * 10**9
TRIP_S = 0.06225  # for a fault at 0.0615 s


def capture(path, *ends, **options):
    write_frames(path, [(EPOCH_NS + t, frame) for t, frame in frames_of(*ends, **options)])
    return path


def trips_s(*paths, settings=None, **options):
    return [
        e["time_s"]
        for e in ied.replay(settings or make_settings(), *paths, **options)
        if e["event"] == "trip"
    ]


def warnings(path):
    return [
        e["message"] for e in ied.replay(make_settings(), path) if e["event"] == "input_warning"
    ]


@pytest.fixture
def fault(tmp_path):
    return capture(tmp_path / "fault.pcap", *streams(0.1, 0.0615))


def converted(path, kind):
    subprocess.run([tool("editcap"), "-F", kind, path, out := path.with_name(kind)], check=True)
    return out


def test_other_containers(fault):
    zipped = fault.with_suffix(".gz")
    zipped.write_bytes(gzip.compress(fault.read_bytes()))
    cooked = fault.with_name("any.pcap")
    cooked.write_bytes(
        struct.pack("<IHHIIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, 113)
        + b"".join(
            struct.pack("<IIII", 0, t, len(f) + 2, len(f) + 2)
            + bytes(6)
            + f[6:12]
            + bytes(2)
            + f[12:]
            for t, f in frames_of(*streams(0.1, 0.0615))
        )
    )
    for path in zipped, cooked, converted(fault, "pcapng"), converted(fault, "pcap"):
        assert trips_s(path) == trips_s(fault) == [TRIP_S]
        assert warnings(path) == []


def odd_frames(path, seed, count=5000):
    """Of every size, and together several times what the reader holds at once."""
    chance = random.Random(seed)
    frames = [
        (EPOCH_NS + 1000 * (7 * k + seed), chance.randbytes(chance.randint(14, 500)))
        for k in range(count)
    ]
    write_frames(path, frames)
    return frames


@pytest.mark.parametrize("kind", ["pcap", "nsecpcap", "pcapng"])
@pytest.mark.parametrize("zipped", [False, True])
def test_every_frame_comes_back_and_nearly_all_in_runs(tmp_path, kind, zipped):
    frames = odd_frames(tmp_path / "odd", 1)
    path = converted(tmp_path / "odd", kind)
    path.write_bytes(gzip.compress(path.read_bytes(), 1) if zipped else path.read_bytes())
    batches = list(read_batches(path, pytest.fail))
    assert [frame for batch in batches for frame in batch] == frames
    assert sum(len(batch) for batch in batches if len(batch) > 100) > 0.99 * len(frames)


def test_interfaces_and_sections_keep_their_own_time_units(tmp_path):
    fine, coarse = odd_frames(tmp_path / "ns", 1), odd_frames(tmp_path / "us", 2)
    sources = tmp_path / "ns", converted(tmp_path / "us", "pcap")
    subprocess.run([tool("mergecap"), "-w", merged := tmp_path / "merged", *sources], check=True)
    assert list(read_frames(merged, pytest.fail)) == sorted(fine + coarse)
    merged.write_bytes(b"".join(converted(path, "pcapng").read_bytes() for path in sources))
    assert list(read_frames(merged, pytest.fail)) == fine + coarse


def test_a_big_endian_capture_with_snapped_frames(tmp_path):
    frames = odd_frames(path := tmp_path / "odd", 1)
    path.write_bytes(
        struct.pack(">IHHIIII", 0xA1B23C4D, 2, 4, 0, 0, 490, 1)
        + b"".join(
            struct.pack(">IIII", *divmod(t, 10**9), len(f[:490]), len(f)) + f[:490]
            for t, f in frames
        )
    )
    said = []
    assert list(read_frames(path, said.append)) == [(t, f[:490]) for t, f in frames]
    assert f": {sum(len(f) > 494 for _, f in frames)} frames were saved only in part" in said[0]


@pytest.mark.parametrize("kind", ["pcap", "pcapng"])
def test_a_damaged_capture_gives_the_frames_that_scapy_alone_finds(tmp_path, kind):
    odd_frames(tmp_path / "odd", 1, 60)
    whole, chance = converted(tmp_path / "odd", kind).read_bytes(), random.Random(0)
    for _ in range(150):
        at, path, said = chance.randrange(400, len(whole) - 32), tmp_path / "damaged", []
        path.write_bytes(whole[:at] + chance.randbytes(32) + whole[at + 32 :])
        ours = [data for _, data in read_frames(path, said.append)]
        with RawPcapReader(str(path)) as reader:
            assert ours == [data for data, _ in islice(reader, len(ours))]
        assert len(ours) >= 59 or "damaged after frame" in said[0]


@pytest.mark.parametrize("kind", ["pcap", "pcapng"])
@pytest.mark.parametrize("cut", [1, 30, 125])
def test_a_cut_off_capture_gives_what_it_holds(fault, kind, cut):
    path = converted(fault, kind)
    path.write_bytes(path.read_bytes()[:-cut])
    assert trips_s(path) == [TRIP_S]
    assert "cut off or damaged after frame 79" in warnings(path)[0]


@pytest.mark.parametrize(
    ("content", "message"), [(b"", "neither a pcap"), (b"\xd4\xc3\xb2\xa1\2", "not a readable")]
)
def test_things_that_are_no_capture(tmp_path, content, message):
    (path := tmp_path / "x.pcap").write_bytes(content)
    with pytest.raises(ied.InputError, match=message):
        trips_s(path)


@pytest.mark.parametrize(
    ("rate", "hz", "asdus"),
    [(3840, 60, 1), (4000, 50, 1), (4800, 60, 2), (14400, 60, 6), (15360, 60, 8)],
)
def test_the_rate_comes_from_the_capture(tmp_path, rate, hz, asdus):
    path = capture(tmp_path / "c.pcap", *streams(0.1, 0.0615, rate, hz), asdus=asdus)
    assert (
        trips_s(path, settings=make_settings(None, hz))
        == trips_s(path, settings=make_settings(rate, hz))
        == [pytest.approx(0.0625, abs=0.001)]
    )
    assert any(f"own rate of {rate} Hz" in message for message in warnings(path)) == (rate != 4000)


def test_an_absent_stream_names_those_present(fault):
    with pytest.raises(ied.InputError, match=r"local.sv_id = 'MU_X'.*MU_L \(APPID 0x4000.*MU_R"):
        trips_s(fault, settings=make_settings(local__sv_id="MU_X"))
    [absent] = [
        e
        for e in ied.replay(make_settings(remote__sv_id="MU_X"), fault)
        if e.get("state") == "absent"
    ]
    assert [label.split()[0] for label in absent["present"]] == ["MU_L", "MU_R"]
    with pytest.raises(ied.InputError, match=r"set local\.sv_id to say which"):
        trips_s(fault, settings=make_settings(local={}))


def test_each_end_in_its_own_capture(tmp_path):
    local, remote = streams(0.1, 0.0615)
    for late in remote:
        late.delay_s = 7
    paths = capture(tmp_path / "l.pcap", local), capture(tmp_path / "r.pcap", remote)
    settings = make_settings(local={}, remote={})
    assert trips_s(*paths, settings=settings, remote_offset_ms=0) == [TRIP_S]


@pytest.mark.parametrize("step_s", [-3600, -0.2, 0.2, 10**8])
@in_both_modes
def test_the_capturing_clock_steps(tmp_path, step_s, mode):
    frames = frames_of(*streams(0.4, 0.3015))
    write_frames(
        path := tmp_path / "c.pcap",
        [(EPOCH_NS + t + round(step_s * 1e9) * (t > 1e8), f) for t, f in frames],
    )
    assert len(trips_s(path, settings=make_settings(differential__mode=mode))) == 1


def test_a_longer_capture_takes_no_more_memory(tmp_path):
    second = frames_of(*streams(1))

    def peak_bytes(seconds):
        write_frames(
            path := tmp_path / "c.pcap",
            ((EPOCH_NS + k * 10**9 + t, f) for k in range(seconds) for t, f in second),
        )
        tracemalloc.start()
        assert ied.replay(make_settings(), path)[-1]["local"]["samples"] == 4000 * seconds
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(12) < 1.2 * peak_bytes(2)


def test_inspect_counts_what_is_wrong(tmp_path):
    local, remote = streams(0.5, first=3000)
    for late in during(remote, 0.3):
        late.count, late.qualities[0] = (late.count + 1500) % 4000, 0x803
    path = capture(
        tmp_path / "c.pcap", without(local, 0.1, 0.15), during(local, 0.4, 0.401), remote
    )
    one, other = inspect_file(path).of("sv_stream")
    assert (one["missing_samples"], one["duplicates"], one["counter_jumps"], one["quality"]) == (
        200,
        4,
        0,
        ["good"],
    )
    assert (other["missing_samples"], other["counter_jumps"], other["quality"]) == (
        0,
        1,
        ["questionable", "test"],
    )
    assert (
        other["current_a"][:3] == [1000] * 3
        and other["sample_rate_hz"] == one["sample_rate_hz"] == 4000
    )


@pytest.mark.parametrize(
    "name",
    [
        "sv/omicron_4000_3ph_fault.pcap",
        "sv/abb_rex640_4000_harmonics.pcapng",
        *(
            f"goose/{n}.pcap"
            for n in ("ge_f650", "abb_state_changes", "3publishers_vlan0", "padded_integers_1frame")
        ),
        *(
            f"vectors/{n}.pcap"
            for n in ("internal_ag", "internal_bcg", "external_abc", "external_bcg_light_load")
        ),
    ],
)
def test_samples_are_listed_as_tshark_lists_them(name):
    found = inspect_file(path := sample(name))
    kind, identity = ("goose", "gocb_ref") if name.startswith("goose") else ("sv", "sv_id")
    more = (
        ["goose.numDatSetEntries", "goose.stNum"]
        if kind == "goose"
        else ["sv.smpSynch", "sv.meas_value"]
    )
    fields = (
        "goose.gocbRef" if kind == "goose" else "sv.svID",
        f"{kind}.appid",
        "eth.dst",
        "vlan.id",
        f"{kind}.confRev",
    )
    rows = tshark(path, *fields, *more, where=kind)
    ours = {
        (
            s[identity],
            f"0x{s['appid']:04x}",
            s["mac"].lower().replace("-", ":"),
            str(s["vlan_id"]).replace("None", ""),
            str(s["conf_rev"]),
            str(s.get("entries", s.get("smp_synch"))),
        ): s
        for s in found.of(f"{kind}_stream")
    }
    assert {key: s["frames"] for key, s in ours.items()} == Counter(tuple(row[:6]) for row in rows)
    for key, stream in ours.items():
        last = [row[6] for row in rows if tuple(row[:6]) == key]
        if kind == "goose":
            assert stream["st_num"] == int(last[-1])
        else:
            columns = zip(*(map(int, text.split(",")) for text in last), strict=True)
            assert stream["rms_counts"] == pytest.approx(
                [(sum(v * v for v in c) / len(c)) ** 0.5 for c in columns], abs=0.06
            )
    assert found.warnings == []


@pytest.mark.parametrize("names", [("MU_L", "MU_L"), ("MU_R", "MU_L"), ("ONE", "OTHER")])
def test_each_file_feeds_its_own_end_whatever_its_stream_is_called(tmp_path, names):
    paths = []
    for k, (samples, name) in enumerate(zip(streams(0.1, 0.0615), names, strict=True)):
        for one in samples:
            one.sv_id = name
        paths.append(capture(tmp_path / f"{k}.pcap", samples))
    assert trips_s(*paths) == [TRIP_S]
    assert trips_s(*paths, settings=make_settings(local={}, remote={})) == [TRIP_S]


def test_a_frame_with_no_destination_passes_the_filter_for_one(tmp_path):
    cooked = [(EPOCH_NS + t, bytes(6) + frame[6:]) for t, frame in frames_of(*streams(0.1, 0.0615))]
    write_frames(path := tmp_path / "cooked.pcap", cooked)
    settings = make_settings(local__mac="01-0C-CD-04-00-01", remote__vlan_id=5)
    assert trips_s(path, settings=settings) == [TRIP_S]


def test_the_settings_are_believed_over_a_slow_pace_and_a_looped_counter(tmp_path):
    frames = frames_of(*streams(0.2, 0.15, 4800, 60))
    write_frames(slow := tmp_path / "slow.pcap", [(EPOCH_NS + t * 5 // 4, f) for t, f in frames])
    looped = capture(tmp_path / "looped.pcap", *streams(0.6, 0.55, 4800, 60, modulus=960))
    for path in slow, looped:
        events = ied.replay(make_settings(4800, 60), path)
        assert not any("own rate" in event.get("message", "") for event in events)
    assert inspect_file(looped).of("sv_stream")[0]["sample_rate_hz"] == 4800


@pytest.mark.parametrize("hz", [50, 60])
def test_starter_settings_measure_the_frequency_and_the_charging_current(tmp_path, hz):
    local, remote = streams(0.2, None, 4800, hz)
    for one in local:
        a, b, c = one.values[4:7]
        one.values[:3] = np.add(one.values[:3], 0.015 * np.array([c - b, a - c, b - a]))
    tables = tomllib.loads(
        starter_settings(inspect_file(capture(tmp_path / "c.pcap", local, remote)))
    )
    assert tables["ied"]["frequency_hz"] == hz
    assert tables["differential"]["charging_a"] == pytest.approx(1.25 * 330, abs=2)
