"""What goes wrong on the process bus in a scenario."""

import math
from typing import Annotated, Self

from pydantic import model_validator

from ied.settings.bus import SUFFIXES
from ied.settings.fields import KeyProblem, between, one_of, whole
from ied.settings.network import Time, Timed

CHANNELS = ("IA", "IB", "IC", "VA", "VB", "VC")

# For each kind: the keys that it needs, and those that it may have.
_KEYS = {
    "loss": ((), ("samples", "duration_s", "share_pu")),
    "burst": (("ms",), ()),
    "delay": (("ms",), ("duration_s", "jitter_ms")),
    "route_change": (("ms",), ("samples",)),
    "clock_step": (("ms",), ("smp_synch",)),
    "clock_drift": (("ppm",), ("duration_s", "smp_synch")),
    "wild": (("channel", "size"), ("samples",)),
    "quality": (("flag",), ("channel", "samples", "duration_s")),
}


class Trouble(Timed):
    after_s: Annotated[float, between(-600, 600)] | None = None
    kind: Annotated[str, one_of(*_KEYS)]
    end: Annotated[str, one_of(*SUFFIXES, "all")] = "remote"
    samples: Annotated[int, whole(0, 10**7)] | None = None
    duration_s: Time | None = None
    share_pu: Annotated[float, between(0, 1)] = 1
    ms: Annotated[float, between(-1000, 1000)] = 0
    jitter_ms: Annotated[float, between(0, 100)] = 0
    ppm: Annotated[float, between(-10_000, 10_000)] = 0
    smp_synch: Annotated[int, whole(0, 254)] | None = None
    channel: Annotated[str, one_of(*CHANNELS)] | None = None
    size: Annotated[float, between(-1e7, 1e7)] = 0  # amperes or volts
    flag: Annotated[str, one_of("invalid", "questionable", "out_of_range", "test")] = "invalid"

    def strikes(self, end: str) -> bool:
        return self.end in (end, "all")

    def lasts_s(self, rate_hz: float) -> float:
        """How long the bus is unsound. A new route is sound; a clock that is off stays so."""
        if self.kind.startswith("clock"):
            return math.inf
        if self.kind == "burst":
            return self.ms / 1e3
        if self.duration_s is not None:
            return self.duration_s
        if self.kind == "delay":
            return math.inf
        return (
            int(self.kind != "route_change") if self.samples is None else self.samples
        ) / rate_hz

    @model_validator(mode="after")
    def _keys_of_its_kind(self) -> Self:
        needed, optional = _KEYS[self.kind]
        given = self.model_fields_set - {"kind", "end", "time_s", "after_s"}
        for key in sorted(given - {*needed, *optional}):
            raise KeyProblem(
                key, f"is no key of a {self.kind}, which takes {', '.join(needed + optional)}"
            )
        for key in sorted(set(needed) - given):
            raise KeyProblem(key, f"is needed for a {self.kind}")
        if {"samples", "duration_s"} <= given:
            raise KeyProblem("samples", "give this or duration_s, not both")
        if self.ms < 0 and self.kind in ("burst", "delay"):
            raise KeyProblem("ms", "must be 0 or more; a route_change may shorten the delay")
        return self
