"""A process bus to order. It shares no code with the product's encoders."""

import struct
from dataclasses import dataclass, field

import numpy as np
import pytest

from ied.bus.wire import Decoder
from ied.formats.frames import Frames
from ied.relay.config import Feed
from ied.relay.engine import Engine
from ied.relay.offline import Replay
from ied.settings.loader import check, put
from ied.settings.relay import Settings

MS = 1_000_000
SHIFTS = np.radians([0, -120, 120])

# The secure mode rides through a longer run of wrong samples than the published rule does, and so
# could hide a hole in the supervision.
in_both_modes = pytest.mark.parametrize("mode", ["secure", "published"])


def make_settings(rate=4000, hz=50, two_ended=True, **keys):
    """Keys are dotted with two underscores."""
    document = {
        "ied": {"frequency_hz": hz, "sample_rate_hz": rate},
        "local": {"sv_id": "MU_L"},
    } | ({"remote": {"sv_id": "MU_R"}} if two_ended else {})
    for key, value in keys.items():
        put(document, key.replace("__", "."), value)
    return check(Settings, document, "test settings")


def tlv(tag, content, long_form=0):
    size = len(content)
    digits = max(long_form, 0 if size < 128 else (size.bit_length() + 7) // 8)
    return (
        bytes([tag])
        + (bytes([0x80 | digits]) + size.to_bytes(digits) if digits else bytes([size]))
        + content
    )


def envelope(
    apdu,
    ethertype,
    mac,
    appid=0x4000,
    vlan=None,
    simulated=False,
    hsr=False,
    trailer=b"",
    length_error=0,
):
    tags = b"" if vlan is None else struct.pack(">HH", 0x8100, 4 << 13 | vlan)
    tags += struct.pack(">HHH", 0x892F, len(apdu) + 14, 7) if hsr else b""
    header = struct.pack(
        ">HHHHH", ethertype, appid, 8 + len(apdu) + length_error, 0x8000 * simulated, 0
    )
    return bytes.fromhex(mac) + bytes.fromhex("0200000000aa") + tags + header + apdu + trailer


def asdu(
    sv_id,
    count,
    data,
    conf_rev=1,
    synch=2,
    conf_rev_bytes=4,
    optional=False,
    master=None,
    long_form=0,
):
    fields = [
        (0x80, sv_id.encode()),
        (0x81, b"LD/LLN0$PhsMeas1" if optional else None),
        (0x82, count.to_bytes(2)),
        (0x83, conf_rev.to_bytes(conf_rev_bytes)),
        (0x84, bytes(8) if optional else None),
        (0x85, bytes([synch])),
        (0x86, (80).to_bytes(2) if optional else None),
        (0x87, data),
        (0x88, bytes(2) if optional else None),
        (0x89, (master or 1).to_bytes(8) if optional or master else None),
    ]
    return tlv(0x30, b"".join(tlv(t, v, long_form) for t, v in fields if v is not None), long_form)


def sv_frame(asdus, mac="010ccd040001", long_form=0, **link):
    body = tlv(0x80, bytes([len(asdus)]), long_form) + tlv(0xA2, b"".join(asdus), long_form)
    return envelope(tlv(0x60, body, long_form), 0x88BA, mac, **link)


def goose_frame(
    members,
    st,
    sq=0,
    ref="FAR/LLN0$GO$gcb",
    t=100,
    allowed_ms=2000,
    conf_rev=1,
    test=False,
    needs=False,
    width=2,
    **link,
):
    fields = [
        (0x80, ref.encode()),
        (0x81, allowed_ms.to_bytes(max(width, 2))),
        (0x82, b"FAR/LLN0$ds"),
        (0x83, b"far"),
        (0x84, t.to_bytes(4) + bytes(4)),
        (0x85, st.to_bytes(width)),
        (0x86, sq.to_bytes(width)),
        (0x87, bytes([test])),
        (0x88, conf_rev.to_bytes(width)),
        (0x89, bytes([needs])),
        (0x8A, len(members).to_bytes(width)),
        (0xAB, b"".join(members)),
    ]
    apdu = tlv(0x61, b"".join(tlv(*f) for f in fields))
    return envelope(apdu, 0x88B8, "010ccd010002", **{"appid": 0} | link)


@dataclass
class Sample:
    """One ASDU, and the frame around it, ready to be tampered with."""

    time_s: float
    sv_id: str
    count: int
    values: list
    qualities: list
    delay_s: float = 0
    fields: dict = field(default_factory=dict)
    link: dict = field(default_factory=dict)

    def encode(self):
        data = b"".join(
            struct.pack(">iI", round(v), q)
            for v, q in zip(self.values, self.qualities, strict=True)
        )
        return asdu(self.sv_id, self.count, data, **self.fields)


def line_currents(times_s, hz=50, fault_s=None, load_a=1000, fault_end_s=np.inf):
    """Local and remote, into the line. The load is heavy enough for any mispairing to trip."""
    angles = 2 * np.pi * hz * times_s[:, None] + SHIFTS
    local = np.sqrt(2) * load_a * np.cos(angles - 0.3)
    remote = -local
    if fault_s is not None:
        fault = 12_000 * np.sin(2 * np.pi * hz * (times_s - fault_s))
        fault *= (times_s >= fault_s) & (times_s < fault_end_s)
        local[:, 0] += fault
        remote[:, 0] += 0.8 * fault
    return local, remote


def streams(
    duration_s=0.5, fault_s=None, rate=4000, hz=50, first=0, modulus=None, volts=127e3, **line
):
    """Both ends as lists of samples in the 9-2LE layout."""
    times_s = np.arange(round(duration_s * rate)) / rate
    voltages = np.sqrt(2) * volts * np.cos(2 * np.pi * hz * times_s[:, None] + SHIFTS)

    def end(sv_id, currents):
        rows = np.column_stack([currents * 1e3, currents.sum(1) * 1e3, voltages * 100, 0 * times_s])
        return [
            Sample(t, sv_id, (first + k) % (modulus or rate), row, [0, 0, 0, 0x2000] * 2)
            for k, (t, row) in enumerate(zip(times_s.tolist(), rows.tolist(), strict=True))
        ]

    local, remote = line_currents(times_s, hz, fault_s, **line)
    return end("MU_L", local), end("MU_R", remote)


def during(samples, start_s, stop_s=np.inf):
    return [s for s in samples if start_s - 1e-9 <= s.time_s < stop_s - 1e-9]


def without(samples, start_s, stop_s=np.inf):
    return during(samples, 0, start_s) + during(samples, stop_s)


def frames_of(*sample_lists, asdus=1):
    frames = []
    for samples in sample_lists:
        for k in range(0, len(samples) - asdus + 1, asdus):
            last = samples[k + asdus - 1]
            frame = sv_frame([s.encode() for s in samples[k : k + asdus]], **last.link)
            frames.append((round((last.time_s + last.delay_s) * 1e9), frame))
    return sorted(frames, key=lambda frame: frame[0])


class Run:
    """A relay that is fed frames, with what it said and sent."""

    def __init__(self, settings, frames=None):
        self.engine = Engine(settings, Feed(settings.rate_hz))
        self._replay = Replay([self.engine], keep_goose=True)
        self.events = []
        if frames is not None:
            self.feed(frames)
            self.events += self._replay.finish()

    def feed(self, frames):
        self.events += self._replay.frames(Frames.of(frames))

    def named(self, name):
        return [event for event in self.events if event["event"] == name]

    @property
    def trips_s(self):
        return [event["time_s"] for event in self.named("trip")]

    @property
    def blocks(self):
        return [event["cause"] for event in self.named("blocked") if event["element"] == "87L"]

    @property
    def warnings(self):
        return [e for e in self.events if e["level"] != "info" and e["event"] != "trip"]

    @property
    def goose_frames(self):
        return self._replay.goose

    @property
    def goose(self):
        return [(time_ns, Decoder().decode(data)) for time_ns, data in self._replay.goose]

    @property
    def trip_qualities(self):
        """Each value that PTRC1.Tr.q took, in turn, without the one at the stop."""
        values = [int.from_bytes(frame.members[4][1][1:]) for _, frame in self.goose[:-1]]
        return [q for k, q in enumerate(values) if not k or q != values[k - 1]]

    def assert_trips_only_for(self, fault_s, within_s=0.005):
        assert len(self.trips_s) == 1, self.events
        assert fault_s <= self.trips_s[0] <= fault_s + within_s, self.events


def trips_only_as_a_test(run):
    """Each GOOSE with the trip set has the test bit in that trip's quality."""
    return all(int.from_bytes(f.members[4][1][1:]) & 0x10 for _, f in run.goose if f.is_set(1))
