"""An event is a dict, as it goes into the log."""

import time
from datetime import UTC, datetime, timedelta
from typing import Any

Event = dict[str, Any]

_EPOCH = datetime.fromtimestamp(0, UTC)


def make_event(event: str, level: str = "info", utc_ns: int | None = None, **fields: Any) -> Event:
    moment = _EPOCH + timedelta(microseconds=(time.time_ns() if utc_ns is None else utc_ns) // 1000)
    stamp = moment.isoformat(timespec="microseconds").replace("+00:00", "Z")
    return {"event": event, "level": level, "timestamp": stamp, **fields}
