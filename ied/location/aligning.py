"""Puts two records in step by their waveforms, where their recorders' clocks are not."""

import cmath
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ied.formats.comtrade.line import RecordedEnd, RecordedLine
from ied.formats.waveforms import COLUMNS, Waveforms
from ied.location.arrivals import is_wave_record
from ied.location.disturbance import RISING_PU, Disturbance
from ied.location.onsets import disturbances
from ied.location.phasors import Refusal
from ied.location.two_ends import clock_error_rad
from ied.settings.relay import Settings

_IN_STEP_CYCLES = 0.25  # by which two ends may notice the same fault apart
_RATE_MAX_HZ = 8000


def _fault_of(end: RecordedEnd, settings: Settings) -> Disturbance | None:
    """By its own time. Of several, the first in which the current rises."""
    hz, end = settings.ied.frequency_hz, replace(end, offset_s=0)
    own_hz, duration_s = max(s.rate_hz for s in end.stretches), end.spans_s()[-1][1]
    if is_wave_record(Waveforms.of_rows(own_hz, np.empty((len(end.record.times_s), 0))), hz):
        return None
    rate_hz = min(own_hz, _RATE_MAX_HZ)
    waveforms = Waveforms.of_rows(
        rate_hz, np.full((int(min(duration_s, 60) * rate_hz), len(COLUMNS)), np.nan)
    )
    end.fill(waveforms.values, waveforms.times_s, rate_hz)
    found = list(disturbances(waveforms, hz, rotation=settings.ied.rotation))
    return next((each for each in found if each.rise_pu > RISING_PU), next(iter(found), None))


def _turn_rad(local: Disturbance, remote: Disturbance, settings: Settings) -> float:
    """What is left once their onsets coincide, by the load before them."""
    with suppress(Refusal):
        here, there = local.phasors("local"), remote.phasors("local")
        if here and there and here.has_voltages and there.has_voltages and settings.line:
            return clock_error_rad(settings.line, settings.ied.frequency_hz, here, there)
        if here and there:
            sent, arrived = (end.components(end.prefault_currents_a)[1] for end in (here, there))
            # Charging current makes the two differ, and then their angles say little.
            if (
                abs(abs(sent) - abs(arrived)) < 0.05 * abs(sent)
                and abs(turn := cmath.phase(-sent / arrived)) < 1
            ):
                return turn
    return 0


def align(line: RecordedLine) -> None:
    """Leaves records that are in step, or that show no fault, as they are."""
    settings, stamped_s = line.settings, line.ends["remote"].offset_s
    local, remote = (_fault_of(line.ends[end], settings) for end in ("local", "remote"))
    if not local or not remote:
        return
    offset_s, hz = local.onset_s - remote.onset_s, settings.ied.frequency_hz
    if abs(offset_s - stamped_s) < _IN_STEP_CYCLES / hz:
        return
    offset_s -= _turn_rad(local, remote, settings) / (2 * math.pi * hz)
    line.move_remote(offset_s)
    line.warnings.append(
        f"{line.ends['remote'].record.path}: its clock is {stamped_s - offset_s:+.4f} s from the "
        "local record's, so the two were aligned by their waveforms"
    )
