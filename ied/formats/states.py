"""Turns a sequence of phasor states into waveforms."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ied.formats.waveforms import NAMES, Floats, Waveforms, columns_of
from ied.settings.bus import SUFFIXES
from ied.settings.relay import Settings
from ied.settings.states import States

_IS_CURRENT = np.array([name[0] == "I" for name in NAMES])


@dataclass(frozen=True)
class Step:
    """`rms` and `degrees` have a value for each of the first NAMES."""

    duration_s: float
    rms: Floats
    degrees: Floats
    frequency_hz: float
    ramp: bool = False  # from the step before, in a straight line
    time_constant_s: float = 0  # of the offset that keeps each current from jumping


def _phasors(step: Step, before: Step, shares: Floats) -> NDArray[np.complex128]:
    rms, degrees = step.rms[None], step.degrees[None]
    if step.ramp:
        # Nothing has no angle, so a ramp from it or to it keeps its own.
        start = np.where(before.rms, before.degrees, step.degrees)
        turn = np.where(step.rms, step.degrees - start, 0)
        rms, degrees = (
            before.rms + np.outer(shares, step.rms - before.rms),
            start + np.outer(shares, turn),
        )
    return np.asarray(math.sqrt(2) * rms * np.exp(1j * np.radians(degrees)))


def synthesise(steps: Sequence[Step], rate_hz: int) -> Waveforms:
    before = Step(0, 0 * steps[0].rms, steps[0].degrees, steps[0].frequency_hz)
    pieces, angle, elapsed_s, first = [], 0.0, 0.0, 0
    going_on = np.zeros(len(before.rms))  # what the step before would have given next
    for step in steps:
        elapsed_s += step.duration_s
        count = round(elapsed_s * rate_hz) - first
        numbers = np.arange(count + 1, dtype=np.float64)
        shares = numbers / max(count, 1)
        slide_hz = (before.frequency_hz - step.frequency_hz) * (1 - shares / 2) * step.ramp
        angles = angle + 2 * math.pi * (step.frequency_hz + slide_hz) / rate_hz * numbers
        values = (np.exp(1j * angles)[:, None] * _phasors(step, before, shares)).real
        if step.time_constant_s:
            jumps = np.nan_to_num(going_on - values[0]) * _IS_CURRENT[: len(going_on)]
            values += np.outer(np.exp(-numbers / rate_hz / step.time_constant_s), jumps)
        pieces.append(values[:-1])
        before, going_on, angle, first = step, values[-1], angles[-1], first + count
    return Waveforms.of_rows(rate_hz, np.vstack(pieces))


def _steps(states: States, ends: Iterable[str], frequency_hz: float) -> Iterator[Step]:
    named = {key.partition("_")[0] for state in states.state for key in state.model_fields_set}
    last = [end for end in SUFFIXES if end in {"local", "remote", *named, *ends}][-1]
    polar = np.zeros((columns_of(last).stop, 2))
    keys = [f"{end}_{what}" for end in SUFFIXES for what in ("currents_a", "voltages_v")]
    for state in states.state:
        for k, key in enumerate(keys):
            if given := getattr(state, key):
                polar[3 * k : 3 * k + 3] = given
        frequency_hz = state.frequency_hz or frequency_hz
        rms, degrees = polar.T.copy()
        yield Step(
            state.duration_s, rms, degrees, frequency_hz, state.ramp, state.time_constant_ms / 1e3
        )


def waveforms_of(states: States, settings: Settings) -> Waveforms:
    """At the relay's rate, and at its frequency until the states give their own."""
    frequency_hz = states.frequency_hz or settings.ied.frequency_hz
    return synthesise(list(_steps(states, settings.ends, frequency_hz)), settings.rate_hz)
