"""An event is a dict, as it goes into the log."""

import math
import time
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Any

Event = dict[str, Any]

_EPOCH = datetime.fromtimestamp(0, UTC)


def make_event(event: str, level: str = "info", utc_ns: int | None = None, **fields: Any) -> Event:
    moment = _EPOCH + timedelta(microseconds=(time.time_ns() if utc_ns is None else utc_ns) // 1000)
    stamp = moment.isoformat(timespec="microseconds").replace("+00:00", "Z")
    return {"event": event, "level": level, "timestamp": stamp, **fields}


def by_phase(values: Iterable[float], digits: int) -> dict[str, float | None]:
    """JSON has no NaN, so what is not known is null."""
    return {
        phase: round(value, digits) if math.isfinite(value) else None
        for phase, value in zip("ABCN", values, strict=False)
    }


def streams_in(status: Event) -> list[str]:
    """The keys of a `status` event that are its streams."""
    return [key for key, value in status.items() if isinstance(value, dict) and "restarts" in value]
