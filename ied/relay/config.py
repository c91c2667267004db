"""Settings become the engine's configuration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

from ied.native import CData, Pool, lib
from ied.relay.measurands import local_config
from ied.settings.bus import SECOND_CT_SUFFIX, SUFFIXES, End, GooseInput, Source
from ied.settings.fields import mac_bytes
from ied.settings.relay import Settings

DROPOUT_CYCLES = 2  # the coefficient of a weak fault swings through zero twice a cycle
MOD_BITS = {
    "on": lib.MOD_ON,
    "blocked": lib.MOD_BLOCKED,
    "test": lib.MOD_TEST,
    "test_blocked": lib.MOD_TEST | lib.MOD_BLOCKED,
    "off": lib.MOD_OFF,
}


@dataclass(frozen=True)
class Feed:
    """How the samples come, and what is kept of them, which the settings alone do not say."""

    rate_hz: int
    recorded_voltages: frozenset[str] | None = None  # the ends that have them; None on a bus
    traced: bool = False  # a recorder takes the signals of a record
    every_signal: bool = False  # all are traced, on bridged samples too
    files: Mapping[str, int] = field(default_factory=dict)  # of two captures: each end's, 1 or 2
    source_mac: bytes = bytes.fromhex("020000000002")

    @classmethod
    def of_samples(cls, settings: Settings, traced: bool = False) -> "Feed":
        """With no frames, but with the voltages that its streams would have."""
        with_voltage = (name for name, end in settings.ends.items() if end.sv_voltages)
        return cls(settings.rate_hz, frozenset(with_voltage), traced)

    @property
    def recorded(self) -> bool:
        return self.recorded_voltages is not None

    def streams(self, settings: Settings) -> dict[str, End]:
        """In a record, an end's voltages come with its currents."""
        if self.recorded_voltages is None:
            return settings.streams
        return {
            name: stream.model_copy(
                update={"sv_voltages": (1, 2, 3) if name in self.recorded_voltages else ()}
            )
            for name, stream in settings.streams.items()
            if stream.sv_currents
        }


def text_of(text: str) -> dict[str, Any]:
    return {"size": len(text), "data": text.encode()}


def _or_any(value: int | None) -> int:
    return int(lib.ANY) if value is None else value


def _source(name: str | None, source: Source) -> dict[str, Any]:
    return {
        "name": text_of(name or ""),
        "has_mac": source.mac is not None,
        "mac": mac_bytes(source.mac or ""),
        "appid": _or_any(source.appid),
        "vlan_id": _or_any(source.vlan_id),
        "conf_rev": _or_any(source.conf_rev),
    }


def _channels(stream: End, positions: Sequence[int], scale: float) -> dict[str, Any]:
    at = [position - 1 for position in positions] or [lib.ANY] * 3
    return {"at": at, "is_float": stream.sv_encoding == "float32", "scale": scale}


def _stream(table: str, streams: dict[str, End], feed: Feed, bus_at: int | None) -> dict[str, Any]:
    stream, files = streams[table], {t: feed.files.get(t.partition(".")[0], 0) for t in streams}
    sharing = (
        k
        for k, (name, other) in enumerate(streams.items())
        if other.shares_frames(stream) and files[name] == files[table]
    )
    return {
        "source": _source(stream.sv_id, stream) | {"from_file": files[table]},
        "currents": _channels(stream, stream.sv_currents, stream.sign * stream.sv_current_scale_a),
        "voltages": _channels(stream, stream.sv_voltages, stream.sv_voltage_scale_v),
        "bus_voltage": _channels(
            stream, [bus_at] * 3 if bus_at and table == "local" else (), stream.sv_voltage_scale_v
        ),
        "frames_of": 0 if feed.recorded else next(sharing),
    }


def _terminal(name: str, streams: dict[str, End], pool: Pool) -> dict[str, Any]:
    numbers = {table: k for k, table in enumerate(streams)}
    own_vt = numbers[name] if streams[name].sv_voltages else lib.ANY
    return {
        "suffix": pool.text(SUFFIXES[name]),
        "second_suffix": pool.text(SUFFIXES[name] + SECOND_CT_SUFFIX),
        "second_ct": numbers.get(f"{name}.second_ct", lib.ANY),
        "vt": numbers.get(f"{name}.voltage_stream", own_vt),
    }


def _input(name: str, signal: GooseInput, pool: Pool) -> dict[str, Any]:
    poles_member = getattr(signal, "poles_member", None)
    return {
        "name": pool.text(name),
        "source": _source(signal.gocb_ref, signal),
        "value_at": signal.member - 1,
        "quality_at": signal.quality_member - 1 if signal.quality_member else lib.ANY,
        "poles_at": lib.ANY if poles_member is None else poles_member - 1,
    }


def _check_second_cts(settings: Settings) -> None:
    """A current that is counted twice would look like a fault."""
    for (name, first), (table, second) in combinations(settings.streams.items(), 2):
        shared = set(first.sv_currents + first.sv_voltages) & set(second.sv_currents)
        if table.endswith(".second_ct") and first.shares_frames(second) and shared:
            raise settings.refusal(
                f"{table}.sv_currents",
                f"position {min(shared)} of this stream is taken by [{name}]; "
                "give this CT's own positions, or its own sv_id",
            )


def engine_config(
    settings: Settings, feed: Feed, elements: list[dict[str, Any]], pool: Pool
) -> CData:
    if not feed.recorded:
        _check_second_cts(settings)
    network, streams, inputs = settings.network, feed.streams(settings), settings.goose_inputs
    cycle_ns = 1e9 / settings.ied.frequency_hz
    method = settings.phase_selection.method if settings.phase_selection else "modal"
    return pool.new(
        "struct engine_config *",
        {
            "frequency_hz": settings.ied.frequency_hz,
            "sample_rate_hz": feed.rate_hz,
            "counter_modulus": network.modulus(feed.rate_hz),
            "channel_delay_ns": round(network.channel_delay_ms * 1e6),
            "allow_unsynchronised": network.allow_unsynchronised,
            "rated_current_a": settings.local.ct_primary_a,
            "stream_count": len(streams),
            "stream": [_stream(table, streams, feed, settings.bus_voltage_at) for table in streams],
            "terminal_count": len(settings.ends),
            "terminal": [_terminal(name, streams, pool) for name in settings.ends],
            "input_count": len(inputs),
            "input": [_input(name, signal, pool) for name, signal in inputs.items()],
            "element_count": len(elements),
            "elements": pool.new("struct element_config[]", elements),
            "local": local_config(settings, feed.rate_hz),
            "trip": {
                "single_pole": settings.trip.poles == "single",
                "naming_ns": round(cycle_ns),
                "pulse_ns": round(settings.trip.pulse_ms * 1e6),
                "dropout_ns": round(DROPOUT_CYCLES * cycle_ns),
            },
            "selector": getattr(lib, f"SELECTOR_{method.upper()}"),
            "every_fault": bool(settings.phase_selection),
            "mod": MOD_BITS[settings.ied.mode],
            "simulation": settings.ied.simulation,
        },
    )
