"""Settings become the engine's configuration."""

from dataclasses import dataclass
from typing import Any

from ied.formats import model
from ied.native import CData, ffi, lib
from ied.relay.elements import protection_config
from ied.settings.bus import End, GooseInput, Source
from ied.settings.fields import mac_bytes
from ied.settings.relay import Settings

INPUTS = ("permissive", "transfer_trip", "breaker_closed")  # in the order of `enum input_id`
OUTPUTS = ("trip", "signals", "transfer", *model.ELEMENTS)  # in the order of `enum output_id`
MOD_BITS = {
    "on": lib.MOD_ON,
    "blocked": lib.MOD_BLOCKED,
    "test": lib.MOD_TEST,
    "test_blocked": lib.MOD_TEST | lib.MOD_BLOCKED,
    "off": lib.MOD_OFF,
}


@dataclass(frozen=True)
class Feed:
    """How the samples come, which the settings alone do not say."""

    rate_hz: int
    recorded_voltages: frozenset[str] | None = None  # the ends that have them; None on a bus
    traced: bool = False  # whether a recorder takes its samples
    source_mac: bytes = bytes.fromhex("020000000002")

    @property
    def recorded(self) -> bool:
        return self.recorded_voltages is not None

    def has_voltages(self, name: str, end: End) -> bool:
        return (
            bool(end.sv_voltages)
            if self.recorded_voltages is None
            else name in self.recorded_voltages
        )


def _text(text: str) -> dict[str, Any]:
    return {"size": len(text), "data": text.encode()}


def _or_any(value: int | None) -> int:
    return int(lib.ANY) if value is None else value


def _source(name: str | None, source: Source) -> dict[str, Any]:
    return {
        "name": _text(name or ""),
        "has_mac": source.mac is not None,
        "mac": mac_bytes(source.mac or ""),
        "appid": _or_any(source.appid),
        "vlan_id": _or_any(source.vlan_id),
        "conf_rev": _or_any(source.conf_rev),
    }


def _end(end: End, has_voltages: bool) -> dict[str, Any]:
    voltages = (end.sv_voltages or (1, 2, 3)) if has_voltages else ()
    return {
        "source": _source(end.sv_id, end),
        "current_at": [position - 1 for position in end.sv_currents],
        "voltage_at": [position - 1 for position in voltages] or [lib.ANY] * 3,
        "amperes_per_count": end.sign * end.sv_current_scale_a,
        "volts_per_count": end.sv_voltage_scale_v,
    }


def _input(signal: GooseInput | None) -> dict[str, Any]:
    if signal is None:
        return {}
    return {
        "source": _source(signal.gocb_ref, signal),
        "value_at": signal.member - 1,
        "quality_at": signal.quality_member - 1 if signal.quality_member else lib.ANY,
    }


def _publisher(settings: Settings, feed: Feed) -> dict[str, Any]:
    goose, members = settings.goose, model.goose_members(settings)
    return {
        "envelope": {
            "destination": mac_bytes(goose.mac),
            "source": feed.source_mac,
            "vlan_tci": goose.vlan_priority << 13 | goose.vlan_id
            if goose.vlan_tag
            else lib.UNTAGGED,
            "ethertype": lib.ETHERTYPE_GOOSE,
            "appid": goose.appid,
        },
        "gocb_ref": _text(model.gocb_ref(settings)),
        "data_set": _text(model.data_set_ref(settings)),
        "go_id": _text(model.go_id(settings)),
        "conf_rev": goose.conf_rev,
        "first_repeat_ms": goose.first_repeat_ms,
        "heartbeat_ms": goose.heartbeat_ms,
        "member_count": len(members),
        "member": [{"output": OUTPUTS.index(m.output), "mask": m.mask} for m in members],
    }


def _one_stream(local: End, remote: End | None) -> bool:
    """Two subscriptions with one svID differ only if a filter that both have set does."""
    if remote is None or local.sv_id != remote.sv_id:
        return False
    filters = [(getattr(local, key), getattr(remote, key)) for key in ("appid", "mac", "vlan_id")]
    return all(a == b or None in (a, b) for a, b in filters)


def engine_config(settings: Settings, feed: Feed) -> CData:
    network = settings.network
    with_voltages = {name for name, end in settings.ends.items() if feed.has_voltages(name, end)}
    return ffi.new(
        "struct engine_config *",
        {
            "frequency_hz": settings.ied.frequency_hz,
            "sample_rate_hz": feed.rate_hz,
            "counter_modulus": network.modulus(feed.rate_hz),
            "channel_delay_ns": round(network.channel_delay_ms * 1e6),
            "allow_unsynchronised": network.allow_unsynchronised,
            "one_stream": feed.recorded or _one_stream(settings.local, settings.remote),
            "rated_current_a": settings.local.ct_primary_a,
            "end_count": len(settings.ends),
            "end": [_end(end, name in with_voltages) for name, end in settings.ends.items()],
            "input": [_input(model.goose_inputs(settings).get(name)) for name in INPUTS],
            "protection": protection_config(settings, feed.rate_hz, with_voltages),
            "publisher": _publisher(settings, feed),
            "trace_capacity": 2 * feed.rate_hz * feed.traced,
            "mod": MOD_BITS[settings.ied.mode],
            "simulation": settings.ied.simulation,
        },
    )
