"""Builds Sampled Values frames, all those of a stream at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ied.errors import InputError
from ied.formats.frame import SECOND_NS
from ied.formats.frames import Frames
from ied.formats.waveforms import Waveforms
from ied.settings.bus import SUFFIXES
from ied.settings.fields import mac_bytes
from ied.settings.relay import Settings

INVALID, QUESTIONABLE, OUT_OF_RANGE, TEST, DERIVED = 0x1, 0x3, 0x8, 0x800, 0x2000
USUAL_ASDUS = {12_800: 8, 14_400: 6, 15_360: 8}  # a frame's samples; 1 at any other rate
_PAYLOAD_MAX = 1500
_SYNCH_AT = 8  # from the tag of confRev
SOURCE_MAC = bytes.fromhex("020000000001")  # locally administered

EachSample = int | NDArray[np.int64]  # or one for all


@dataclass(frozen=True)
class SvStream:
    sv_id: str
    ends: tuple[str, ...]  # those that it carries
    channels: NDArray[np.int64]  # a sample a row; for each channel its value, then its quality
    present: NDArray[np.bool_]
    mac: str
    appid: int = 0x4000
    vlan_id: int = 0
    conf_rev: int = 1
    simulated: bool = False
    smp_synch: EachSample = 2
    delay_ns: EachSample = 0
    skipped: EachSample = 0  # counts that the counter has jumped so far


def streams_for(settings: Settings, waveforms: Waveforms) -> list[SvStream]:
    """What a relay with these settings subscribes to: its svIDs, positions, scale and polarity."""
    count = len(waveforms.values)
    streams: dict[tuple[object, ...], SvStream] = {}
    subscriptions = settings.streams
    sv_ids = {name: end.sv_id or _usual_sv_id(name) for name, end in subscriptions.items()}
    for number, (name, end) in enumerate(subscriptions.items(), 1):
        sv_id, values = sv_ids[name], waveforms.of_stream(settings, name)
        key = sv_id, end.appid, end.mac, end.vlan_id
        width = max(8, *(max(e.sv_currents + e.sv_voltages) for e in subscriptions.values()))
        if key not in streams:
            streams[key] = SvStream(
                sv_id,
                (),
                np.zeros((count, width, 2), np.int64),
                np.zeros(count, np.bool_),
                mac=end.mac or f"01-0C-CD-04-00-{number:02}",
                appid=0x4000 if end.appid is None else end.appid,
                vlan_id=end.vlan_id or 0,
                conf_rev=1 if end.conf_rev is None else end.conf_rev,
            )
        stream = streams[key] = replace(streams[key], ends=(*streams[key].ends, name))
        sharing = [e for table, e in subscriptions.items() if sv_ids[table] == sv_id]
        used = {p for e in sharing for p in e.sv_currents + e.sv_voltages}
        for positions, primary, scale in (
            (end.sv_currents, values[:, :3], end.sign * end.sv_current_scale_a),
            (end.sv_voltages, values[:, 3:], end.sv_voltage_scale_v),
        ):
            # Where two ends name the same positions, the first has them.
            earlier = [subscriptions[table] for table in stream.ends[:-1]]
            if not positions or any(positions in (e.sv_currents, e.sv_voltages) for e in earlier):
                continue
            counts = primary / scale
            put_channels(stream.channels, positions, counts, end.sv_encoding)
            # 9-2LE follows the three phases with their sum.
            if (neutral := positions[2] + 1) not in used and neutral <= width:
                put_channels(
                    stream.channels, (neutral,), counts.sum(axis=1, keepdims=True), end.sv_encoding
                )
                stream.channels[:, neutral - 1, 1] |= DERIVED
        stream.present[:] |= np.isfinite(values[:, :3]).any(axis=1)
    return list(streams.values())


def _usual_sv_id(table: str) -> str:
    return f"MU_{SUFFIXES[table.partition('.')[0]] or 'L'}"


def put_channels(
    channels: NDArray[np.int64],
    positions: Sequence[int],
    counts: NDArray[np.float64],
    encoding: str,
) -> None:
    at = np.array(positions) - 1
    limit = 2**31 - 1
    known = np.clip(np.nan_to_num(counts), -limit, limit)
    if encoding == "float32":  # to a millionth, since a relay takes far less for misread integers
        channels[:, at, 0] = known.round(6).astype(np.float32).view(np.int32)
    else:
        channels[:, at, 0] = np.rint(known)
    channels[:, at, 1] = np.where(np.abs(counts) <= limit, 0, INVALID)


def _tlv(tag: int, content: bytes) -> bytes:
    size = len(content)
    digits = 0 if size < 0x80 else 1 if size < 0x100 else 2
    return (
        bytes([tag, 0x80 | digits if digits else size]) + size.to_bytes(4)[4 - digits :] + content
    )


def encode(stream: SvStream, first: int, modulus: int, asdus: int) -> NDArray[np.uint8]:
    """One frame a row. `first` is the number of the first sample; a last part-frame is left out."""
    count, data_size = len(stream.channels) // asdus, stream.channels[0].size * 4
    tail = (
        _tlv(0x83, stream.conf_rev.to_bytes(4))
        + _tlv(0x85, bytes(1))
        + _tlv(0x87, bytes(data_size))
    )
    asdu = _tlv(0x30, _tlv(0x80, stream.sv_id.encode()) + _tlv(0x82, bytes(2)) + tail)
    if len(asdu) * asdus + 20 > _PAYLOAD_MAX:
        raise InputError(f"{asdus} ASDUs of {stream.sv_id} do not fit in a frame; use fewer")
    apdu = _tlv(0x60, _tlv(0x80, bytes([asdus])) + _tlv(0xA2, asdu * asdus))
    words = (0x8100, 4 << 13 | stream.vlan_id, 0x88BA, stream.appid, 8 + len(apdu))
    template = (
        mac_bytes(stream.mac)
        + SOURCE_MAC
        + b"".join(word.to_bytes(2) for word in (*words, 0x8000 * stream.simulated, 0))
        + apdu
    )
    frames = np.tile(np.frombuffer(template, np.uint8), (count, 1))
    numbers = first + np.arange(len(stream.channels)) + stream.skipped
    counters = (numbers[: count * asdus] % modulus).astype(">u2")
    synch = np.broadcast_to(stream.smp_synch, len(numbers))[: count * asdus]
    data = stream.channels[: count * asdus].astype(">i4")
    for k in range(asdus):
        end = len(template) - (asdus - 1 - k) * len(asdu)
        at = end - len(tail) - 2
        frames[:, at : at + 2] = counters.view(np.uint8).reshape(count, asdus, 2)[:, k]
        frames[:, end - len(tail) + _SYNCH_AT] = synch[k::asdus]
        frames[:, end - data_size : end] = data.view(np.uint8).reshape(count, asdus, data_size)[
            :, k
        ]
    return frames


def sample_time_ns(number: int, rate_hz: int) -> int:
    """Samples are numbered from 1970, so that smpCnt is 0 on the second."""
    return number * SECOND_NS // rate_hz


def schedule(
    streams: Sequence[SvStream], first: int, rate_hz: int, asdus: int, modulus: int | None = None
) -> Frames:
    """Each frame is due at the instant of its last sample, plus its stream's delay."""
    numbers = first % rate_hz + asdus - 1  # from the last whole second, to stay within 64 bits
    second_ns = first // rate_hz * SECOND_NS
    rows: list[bytes] = []
    times_ns = [np.zeros(0, np.int64)]
    for stream in streams:
        encoded = encode(stream, first, modulus or rate_hz, asdus)
        sent = stream.present[: len(encoded) * asdus].reshape(-1, asdus).all(axis=1)
        rows += encoded[sent].view(f"V{encoded.shape[1]}").ravel().tolist()
        firsts = np.flatnonzero(sent) * asdus
        delays_ns = np.broadcast_to(stream.delay_ns, len(stream.present))[firsts + asdus - 1]
        times_ns.append(second_ns + delays_ns + (numbers + firsts) * SECOND_NS // rate_hz)
    order = np.argsort(all_ns := np.concatenate(times_ns), kind="stable")
    rows = [rows[k] for k in order.tolist()]
    return Frames(b"".join(rows), np.fromiter(map(len, rows), np.uint32, len(rows)), all_ns[order])
