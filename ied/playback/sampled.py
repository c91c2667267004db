"""Waveforms that are already in memory as a relay's input."""

from collections.abc import Iterator

import numpy as np

from ied.errors import InputError
from ied.formats.comtrade.line import SAMPLE_LIMIT
from ied.formats.comtrade.record import SAMPLES_PER_CYCLE_MIN
from ied.formats.resample import resample
from ied.formats.waveforms import Waveforms, channel_names, columns_of
from ied.settings.relay import RATE_MAX_HZ, RATE_MIN_HZ, Settings


def at_rate(waveforms: Waveforms, rate_hz: int) -> Waveforms:
    if waveforms.rate_hz == rate_hz or len(waveforms.values) < 2:
        return Waveforms.of_rows(rate_hz, waveforms.values, waveforms.first_index)
    times_s = waveforms.times_s
    first, stop = int(np.ceil(times_s[0] * rate_hz - 1e-6)), int(times_s[-1] * rate_hz + 1e-6) + 1
    if stop - first > SAMPLE_LIMIT:
        raise InputError(
            f"the waveforms are over the limit of {SAMPLE_LIMIT} samples at {rate_hz} Hz"
        )
    at_s = np.arange(first, stop, dtype=np.float64) / rate_hz
    columns = [resample(times_s, column, at_s, rate_hz) for column in waveforms.values.T]
    return Waveforms.of_rows(rate_hz, np.column_stack(columns), first)


class SampledLine:
    """It runs at the set rate. Where none is set, at the waveforms' own if a stream could."""

    name, start_utc_ns = "the waveforms", 0

    def __init__(self, settings: Settings, waveforms: Waveforms) -> None:
        self.settings, self._waveforms = settings, waveforms
        self.warnings: list[str] = []
        own_hz = waveforms.rate_hz
        if own_hz < SAMPLES_PER_CYCLE_MIN * settings.ied.frequency_hz:
            raise InputError(
                f"{self.name}: {own_hz:g} Hz is under the {SAMPLES_PER_CYCLE_MIN} samples a cycle "
                "that a relay needs"
            )
        fits = own_hz == round(own_hz) and RATE_MIN_HZ <= own_hz <= RATE_MAX_HZ
        self.rate_hz = (
            round(own_hz) if fits and not settings.ied.sample_rate_hz else settings.rate_hz
        )
        for name in settings.ends:
            if not waveforms.has(slice(first := columns_of(name).start, first + 3)):
                currents = ", ".join(channel_names(name)[:3])
                raise settings.refusal(name, f"{self.name} have no {currents} for this end")

    def has_voltages(self, end: str) -> bool:
        stop, wanted = columns_of(end).stop, self.settings.ends[end].record_voltages != ()
        return wanted and self._waveforms.has(slice(stop - 3, stop))

    def waveforms(self, rate_hz: int) -> Iterator[Waveforms]:
        yield at_rate(self._waveforms, rate_hz)
