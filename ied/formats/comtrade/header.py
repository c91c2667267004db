"""The `.hdr` of our own records: the settings that were in force, and the events."""

import json
from typing import Any

from ied.errors import InputError
from ied.formats.comtrade.record import Record
from ied.settings.bus import End
from ied.settings.loader import check
from ied.settings.relay import Settings

Events = list[dict[str, Any]]

_FORMAT = 1
_WIRING = {"polarity", "record_currents", "record_voltages", "record_values"}


def header_text(settings: Settings, rate_hz: int, events: Events) -> str:
    document = settings.model_dump(mode="json", exclude_none=True, by_alias=True)
    document["ied"]["sample_rate_hz"] = rate_hz
    return json.dumps({"format": _FORMAT, "settings": document, "events": events}, indent=1)


def _parsed(record: Record) -> tuple[Any, Any, Events] | None:
    try:
        header = json.loads(record.header)
        return header["format"], header["settings"], list(header["events"])
    except (ValueError, LookupError, TypeError, RecursionError):
        return None


def stored(record: Record) -> tuple[Settings, Events] | None:
    """None for a record that is not one of ours."""
    if not (parsed := _parsed(record)):
        return None
    version, document, events = parsed
    source = str(record.path.with_suffix(".hdr"))
    if version != _FORMAT:
        raise InputError(
            f"{source}: its format is {version!r}; this version of ied reads {_FORMAT}"
        )
    return check(Settings, document, source), events


def left_to_apply(end: End, record: Record, recorded_as: str) -> End:
    """Our records are primary and into the line. What made them so must not be done twice."""
    then = (_parsed(record) or (None, None))[1]
    for table in recorded_as.split("."):
        then = then.get(table) if isinstance(then, dict) else None
    if not isinstance(then, dict):
        return end
    now = end.model_dump(mode="json", include=_WIRING)
    done = [key for key in _WIRING if now[key] == then.get(key)]
    return end.model_copy(update={key: End.model_fields[key].default for key in done})
