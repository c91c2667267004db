"""Values that are drawn at random."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ied.errors import InputError

_DRAWS = ("choice", "uniform", "log_uniform", "exponential")


def is_draw(value: object) -> bool:
    return isinstance(value, dict) and any(key in value for key in (*_DRAWS, "times", "same_as"))


class Draws:
    """Notes how far along its range each draw fell, so that a search can move it from there."""

    def __init__(self, random: np.random.Generator, moved: Mapping[int, float]) -> None:
        self.shares: list[float] = []
        self._random, self._moved = random, moved

    def share(self) -> float:
        self.shares.append(self._moved.get(len(self.shares), self._random.random()))
        return self.shares[-1]

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.share()

    def _draw(self, spec: dict[str, Any]) -> Any:
        match spec:
            case {"choice": [*options], **rest} if options and not rest:
                return options[self._random.integers(len(options))]
            case {"uniform": [float() | int() as low, float() | int() as high], **rest} if (
                not rest and low <= high
            ):
                return self.between(low, high)
            case {"log_uniform": [float() | int() as low, float() | int() as high], **rest} if (
                not rest and 0 < low <= high
            ):
                return math.exp(self.between(math.log(low), math.log(high)))
            case {
                "exponential": float() | int() as mean,
                "within": [float() | int() as low, float() | int() as high],
                **rest,
            } if not rest and mean > 0 and low <= high:
                return low - mean * math.log1p(self.share() * math.expm1((low - high) / mean))
        raise InputError(
            "a draw is {choice = [...]}, {uniform = [low, high]}, {log_uniform = [low, high]} or "
            "{exponential = mean, within = [low, high]}"
        )

    def settle(self, spec: Any) -> Any:
        """Draws until a plain value is left, or a `times` or `same_as` for when it is assigned."""
        while is_draw(spec) and not set(spec) <= {"times", "same_as"}:
            spec = self._draw(spec)
        if is_draw(spec) and "times" in spec:
            return spec | {"times": self.settle(spec["times"])}
        return list(map(self.settle, spec)) if isinstance(spec, list) else spec
