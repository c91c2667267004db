import gzip
import struct
import subprocess
import tracemalloc
from collections import Counter

import pytest

import ied
from ied.formats.capture import write_frames
from ied.lab.inspection import inspect_file
from tests.support.bus import during, frames_of, make_settings, streams, without
from tests.support.files import sample, tool, tshark

EPOCH_NS = 1_700_000_000 * 10**9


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
        assert trips_s(path) == trips_s(fault) == [0.06225]
        assert warnings(path) == []


@pytest.mark.parametrize("kind", ["pcap", "pcapng"])
@pytest.mark.parametrize("cut", [1, 30, 125])
def test_a_cut_off_capture_gives_what_it_holds(fault, kind, cut):
    path = converted(fault, kind)
    path.write_bytes(path.read_bytes()[:-cut])
    assert trips_s(path) == [0.06225]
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
    assert trips_s(*paths, settings=make_settings(local={}, remote={}), remote_offset_ms=0) == [
        0.06225
    ]


@pytest.mark.parametrize("step_s", [-3600, -0.2, 0.2, 10**8])
def test_the_capturing_clock_steps(tmp_path, step_s):
    frames = frames_of(*streams(0.4, 0.3015))
    write_frames(
        path := tmp_path / "c.pcap",
        [(EPOCH_NS + t + round(step_s * 1e9) * (t > 1e8), f) for t, f in frames],
    )
    assert len(trips_s(path)) == 1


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
