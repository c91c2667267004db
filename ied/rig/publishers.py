"""What a live rig sends: each end's Sampled Values, and each breaker's position by GOOSE."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ied.formats.frame import Frame
from ied.formats.sv_frames import SOURCE_MAC, SvStream, put_channels, streams_for
from ied.native import Pool, ffi, lib
from ied.rig import names
from ied.rig.plant import Block
from ied.rig.wiring import Bay, plain_settings, seen_from
from ied.settings.fields import mac_bytes
from ied.settings.relay import Settings
from ied.settings.scenario import Scenario

_MS = 1_000_000
_OFF, _ON = 0x40, 0x80  # a double point's two bits
_GOOD = bytes([lib.GOOSE_BIT_STRING, 3, 3, 0, 0])
_PRIORITY = 4
_ACCURACY_UNSPECIFIED = 0x1F


@dataclass(frozen=True)
class _Subscriber:
    settings: Settings
    ends: tuple[str, ...]
    bay: int | None  # the one whose bus voltage goes with the local stream


class MergingUnits:
    """A stream is sent once, as the first that subscribes to it wants it."""

    def __init__(self, scenario: Scenario, bays: Sequence[Bay], as_set: bool) -> None:
        """With `as_set`, relays of ours get the streams that their settings name."""
        self._bays = bays
        self._senders: dict[str, int] = {}  # by svID
        local = {bay.ends[0]: k for k, bay in enumerate(bays)}
        self._subscribers = [
            _Subscriber(bay.settings, bay.ends, k)
            for k, bay in enumerate(bays)
            if as_set and bay.is_ours
        ]
        if len(self._subscribers) < len(bays):
            self._subscribers += [
                _Subscriber(plain_settings(scenario, names.IED, [end], ""), (end,), local.get(end))
                for end in scenario.ends
            ]
        self._choose_senders()

    def _choose_senders(self) -> None:
        """An end's own relay comes first, as only its stream has the bus voltage."""
        tables = [
            (table.partition(".")[0] != "local", k, table, stream)
            for k, subscriber in enumerate(self._subscribers)
            for table, stream in subscriber.settings.streams.items()
        ]
        carried: dict[str | None, tuple[int, set[str]]] = {}
        for _, k, table, stream in sorted(tables, key=lambda item: item[:2]):
            settings, ends = self._subscribers[k].settings, self._subscribers[k].ends
            if not stream.sv_id:
                raise settings.refusal(f"{table}.sv_id", "needed on a link, and not there")
            end = ends[list(settings.ends).index(table.partition(".")[0])]
            sender, its_ends = carried.setdefault(stream.sv_id, (k, set()))
            if sender != k and end not in its_ends:
                problem = f"another relay takes {stream.sv_id} for another end of the line"
                raise settings.refusal(f"{table}.sv_id", problem)
            its_ends.add(end)
            self._senders[stream.sv_id] = sender

    def _with_bus_voltage(self, stream: SvStream, of: _Subscriber, block: Block) -> SvStream:
        position = of.bay is not None and self._bays[of.bay].bus_voltage_at
        if of.bay is None or not position or "local" not in stream.ends:
            return stream
        lacking, end = max(position - stream.channels.shape[1], 0), of.settings.local
        channels = (
            np.pad(stream.channels, ((0, 0), (0, lacking), (0, 0))) if lacking else stream.channels
        )
        counts = block.bus_v[of.bay][:, None] / end.sv_voltage_scale_v
        put_channels(channels, (position,), counts, end.sv_encoding)
        return replace(stream, channels=channels)

    def streams(self, block: Block) -> list[SvStream]:
        return [
            self._with_bus_voltage(stream, subscriber, block)
            for k, subscriber in enumerate(self._subscribers)
            for stream in streams_for(
                subscriber.settings, seen_from(subscriber.ends, block.waveforms)
            )
            if self._senders[stream.sv_id] == k
        ]


class Positions:
    """One breaker's control block. Its frames are made ahead, each with the time that it is due."""

    def __init__(self, end: str, closed: set[str], start_ns: int) -> None:
        self._pool = pool = Pool()
        self._closed, self._due_ns, self._interval_ms = set(closed), start_ns, 0
        self._buffer = ffi.new("uint8_t[]", lib.FRAME_MAX)
        self._envelope = ffi.new(
            "struct envelope *",
            {
                "destination": list(mac_bytes(names.positions_mac(end))),
                "source": list(SOURCE_MAC),
                "vlan_tci": _PRIORITY << 13,
                "ethertype": lib.ETHERTYPE_GOOSE,
                "appid": names.POSITIONS_APPID,
            },
        )
        texts = {
            "gocb_ref": names.positions_ref(end),
            "data_set": f"{names.IED}{names.breaker(end)}/LLN0${names.POSITIONS_DATA_SET}",
            "go_id": names.breaker(end),
        }
        self._message = ffi.new(
            "struct goose_message *",
            {key: (pool.view("uint8_t[]", text.encode()), len(text)) for key, text in texts.items()}
            | {"conf_rev": 1, "entries": 6, "time_quality": _ACCURACY_UNSPECIFIED},
        )
        self._begin_state(start_ns)

    def _begin_state(self, utc_ns: int) -> None:
        message = self._message
        message.st_num, message.sq_num, message.changed_ns = message.st_num + 1, 0, utc_ns
        self._due_ns, self._interval_ms = utc_ns, names.FIRST_REPEAT_MS

    def until(self, utc_ns: int) -> Iterator[Frame]:
        """The frames that are due before then."""
        message = self._message
        while self._due_ns < utc_ns:
            data = b"".join(
                bytes([lib.GOOSE_BIT_STRING, 2, 6, _ON if pole in self._closed else _OFF]) + _GOOD
                for pole in "ABC"
            )
            message.data = ffi.from_buffer("uint8_t[]", data), len(data)
            # Never so short that a host's stall would make the position invalid.
            message.time_allowed_ms = 2 * names.HEARTBEAT_MS
            size = lib.goose_encode(self._buffer, self._envelope, message)
            yield self._due_ns, ffi.buffer(self._buffer, size)[:]
            message.sq_num += 1
            self._due_ns += self._interval_ms * _MS
            self._interval_ms = min(2 * self._interval_ms, names.HEARTBEAT_MS)

    def move(self, pole: str, utc_ns: int) -> list[Frame]:
        """Gives the frames of the old state that are still due."""
        frames = list(self.until(utc_ns))
        self._closed ^= {pole}
        if self._message.sq_num:  # else another pole has moved at this same instant
            self._begin_state(utc_ns)
        return frames
