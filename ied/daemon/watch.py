"""What a front panel asks for. All of it is at hand, so answering holds nothing up."""

import base64
from collections import deque
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

from ied.daemon.loop import BUCKET_LIMITS_NS, Snapshot
from ied.events import Event
from ied.settings.relay import Settings

_EVENTS_KEPT = 300


class Recent:
    """The last events, numbered, so that a watcher gets each once."""

    def __init__(self) -> None:
        self._numbers = count(1)
        self._events: deque[tuple[int, Event]] = deque(maxlen=_EVENTS_KEPT)

    def add(self, event: Event) -> None:
        """From any thread."""
        if event["event"] != "status":
            self._events.append((next(self._numbers), event))

    def after(self, number: int) -> list[Event]:
        return [event | {"number": k} for k, event in self._events.copy() if k > number]


def _layout(settings: Settings) -> dict[str, Any]:
    line, recorder = settings.line, settings.recorder
    curves = (element.characteristic() for element in settings.elements)
    return {
        "frequency_hz": settings.ied.frequency_hz,
        "sample_rate_hz": settings.rate_hz,
        "length_km": line and line.length_km,
        "rated_a": settings.local.ct_primary_a,
        "streams": {table: stream.sv_id for table, stream in settings.streams.items()},
        "position": settings.inputs.position,
        "descriptions": [(element.name, element.description) for element in settings.elements],
        "characteristic": next(filter(None, curves), None),
        "records": recorder and str(Path(recorder.directory).absolute()),
    }


def view(relays: Sequence[Settings], statuses: Sequence[Event], snapshot: Snapshot) -> Event:
    buckets = zip(BUCKET_LIMITS_NS, snapshot.response.counts, strict=True)
    scope = snapshot.scope
    return {
        "relays": [
            {
                "status": status,
                "set": outputs["set"],
                "figures": outputs["figures"],
                **_layout(settings),
            }
            for settings, status, outputs in zip(relays, statuses, snapshot.outputs, strict=True)
        ],
        "response": [[limit_ns, count] for limit_ns, count in buckets if count],
        "scope": scope
        and {
            "relay": relays[scope.relay].ied.name,
            "stride": scope.stride,
            "samples": base64.b64encode(scope.samples).decode(),
        },
    }
