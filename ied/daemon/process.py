"""What the relays of one process share, and what stays fixed for as long as it runs."""

from collections.abc import Sequence
from operator import attrgetter

from ied.settings.relay import Settings

PROCESS_TABLES = ("realtime", "log", "control", "metrics")
_FIXED_IN_PROCESS = ("realtime", "control", "metrics")
_FIXED_IN_RELAY = (
    "ied.name",
    "ied.sample_rate_hz",
    "network.interface",
    "network.redundant_interface",
    "network.goose_interface",
    "network.promiscuous",
)


def process_settings(relays: Sequence[Settings]) -> Settings:
    """Checks that the relays can share a process, and gathers the tables that they share."""
    names: dict[str, Settings] = {}
    for settings in relays:
        for element in settings.own_elements:
            element.require_library()
        settings.require_bus("run")
        if (other := names.setdefault(settings.ied.name, settings)) is not settings:
            raise settings.refusal("ied.name", f"{other.source} has the name {other.ied.name} too")
    _check_ports(relays)
    shared = {}
    for table in PROCESS_TABLES:
        first, *rest = [s for s in relays if table in s.model_fields_set] or relays[:1]
        shared[table] = getattr(first, table)
        for settings in rest:
            if getattr(settings, table) != shared[table]:
                raise settings.refusal(
                    table, f"differs from {first.source}; one process has one such table"
                )
    return relays[0].model_copy(update=shared)


def _check_ports(relays: Sequence[Settings]) -> None:
    servers: dict[tuple[str, int], Settings] = {}
    for settings in relays:
        if mms := settings.mms:
            other = servers.setdefault((mms.address, mms.port), settings)
            if other is not settings:
                raise settings.refusal("mms.port", f"{other.source} has port {mms.port} too")


def check_reload(old: Sequence[Settings], new: Sequence[Settings]) -> None:
    """Refuses new settings that would need other sockets or another thread."""
    pairs = [(process_settings(old), process_settings(new), _FIXED_IN_PROCESS)]
    for before, after, keys in [
        *pairs,
        *((a, b, _FIXED_IN_RELAY) for a, b in zip(old, new, strict=True)),
    ]:
        for key in keys:
            if attrgetter(key)(before) != attrgetter(key)(after):
                raise after.refusal(key, "cannot change while the relay runs; restart it")
