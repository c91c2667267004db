"""Turns the waves' times into a place, where the record and the phasors support one."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ied.formats.waveforms import CURRENTS
from ied.location import waves
from ied.location.arrivals import RATE_MIN_HZ, first_arrival, is_wave_record
from ied.location.calibration import Calibration
from ied.location.disturbance import Disturbance
from ied.location.echoes import is_corroborated
from ied.location.fronts import Fronts, find_fronts
from ied.location.phasors import NotOnLine, Place, Refusal
from ied.settings.line import sequences
from ied.settings.sheet import Line

_SAME_PLACE_PU = 0.02
_OVERHEAD_KM_S = 297_500  # of an aerial wave's front, on any tower
_SPEED_PU, _CABLE_SPEED_PU = 0.008, 0.06  # its spread; and where only the data tell of it
_OVERHEAD_PU = 0.12  # within which data are taken for an overhead line's
_SAG_PU = 0.003  # of the line: the conductors are longer than the route, and not evenly so
_UNCHECKED = (
    "no phasors check the echo, and a short neighbouring line's can pass for the fault's; "
    "confirm the distance from the other end"
)
_CLOCKS_S = 1e-6  # between two recorders on satellite time


@dataclass
class WaveLocator:
    line: Line
    disturbance: Disturbance
    remote_rate_hz: float | None
    rough: Place | None  # from the phasors

    def __post_init__(self) -> None:
        self._aerial = sequences(self.line, self.disturbance.frequency_hz)[0]
        self._km_s = self.line.length_km / self._aerial.travel_s
        off_pu = abs(self._km_s / _OVERHEAD_KM_S - 1)
        self._speed_pu = off_pu + _SPEED_PU if off_pu < _OVERHEAD_PU else _CABLE_SPEED_PU

    def _rate_hz(self, end: str) -> float:
        waveforms = self.disturbance.waveforms
        rate_hz = (end == "remote" and self.remote_rate_hz) or waveforms.rate_hz
        if rate_hz < RATE_MIN_HZ:
            raise Refusal(
                f"it needs {RATE_MIN_HZ // 1000} kHz, and the samples are at {rate_hz:g} Hz"
            )
        if not waveforms.has(CURRENTS[end]):
            raise Refusal(f"there is no record of the {end} end")
        return rate_hz

    def _fronts(self, end: str) -> Fronts:
        self._rate_hz(end)
        return find_fronts(self.disturbance, end, self._aerial)

    def _place(self, km: float, by_speed_km: float, timing_s: float) -> Place:
        errors_km = by_speed_km, timing_s * self._km_s / 2, _SAG_PU * self.line.length_km
        return Place(km, math.hypot(*errors_km))

    def _is_allowed(self, place: Place) -> bool:
        rough = self.rough
        return not rough or abs(place.distance_km - rough.distance_km) <= (
            place.uncertainty_km + rough.uncertainty_km
        )

    def _settle(self, places: list[Place]) -> Place:
        """The likeliest of the places that the waves leave open and the phasors allow."""
        length_km, allowed = self.line.length_km, list(filter(self._is_allowed, places))
        if not allowed and self.rough:
            raise Refusal(
                f"the waves point to {places[0].distance_km:.1f} km, but the phasors to "
                f"{self.rough.distance_km:.1f} km"
            )
        first = allowed[0]
        for rival in allowed:
            if abs(rival.distance_km - first.distance_km) > _SAME_PLACE_PU * length_km:
                raise Refusal(
                    f"the echoes fit both {first.distance_km:.1f} km and {rival.distance_km:.1f} km"
                )
        if not -first.uncertainty_km <= first.distance_km <= length_km + first.uncertainty_km:
            raise Refusal(
                f"it gives {first.distance_km:.1f} km, which is off the {length_km:g} km line"
            )
        return Place(min(max(first.distance_km, 0), length_km), first.uncertainty_km)

    def _from_echoes(
        self, fronts: Fronts, trips_s: list[float], fitted: Calibration | None = None
    ) -> Place:
        timing_s = fronts.width / fronts.rate_hz / 2
        kms = [fitted.distance_km(s) if fitted else s * self._km_s / 2 for s in trips_s]
        speed_pu = _SPEED_PU if fitted else self._speed_pu
        found = self._settle([self._place(km, speed_pu * km, timing_s) for km in kms])
        if not fronts.has_voltages:
            raise Refusal(
                "with no voltage front, as behind a capacitive VT, an echo from the fault cannot "
                "be told from one of a neighbouring line; give the remote end's record too"
            )
        if self.rough:
            return found
        trip_s, travel_s = (
            trips_s[int(np.argmin(np.abs(np.subtract(kms, found.distance_km))))],
            (fitted or self._aerial).travel_s,
        )
        if not is_corroborated(fronts, trip_s, travel_s):
            raise Refusal(
                f"one echo points to {found.distance_km:.1f} km, and nothing bears it out"
            )
        return replace(found, doubts=(_UNCHECKED,))

    def _clean_fronts(self) -> Fronts:
        if (fronts := self._fronts("local")).rings:
            raise Refusal("the first wave rings, which hides its echoes and feigns others")
        return fronts

    def _by_echo(self) -> tuple[Place, str]:
        fronts = self._clean_fronts()
        trips_s = waves.echo_trips_s(fronts, self._aerial.travel_s)
        return self._from_echoes(fronts, trips_s), "the first wave and its echo"

    def _lead_s(self) -> tuple[float, float]:
        """By which the first wave reached the local end later, and how well that is known."""
        sample_s, disturbance = 1 / min(map(self._rate_hz, ("local", "remote"))), self.disturbance
        if not is_wave_record(disturbance.waveforms, disturbance.frequency_hz):
            local, remote = map(self._fronts, ("local", "remote"))
            return local.arrival_s - remote.arrival_s, max(local.width, remote.width) * sample_s / 2
        here, there = (first_arrival(disturbance.waveforms, end) for end in ("local", "remote"))
        return here.time_s - there.time_s, sample_s + max(here.rise_s, there.rise_s)

    def _by_arrivals(self) -> Place:
        (lead_s, timing_s), travel_s = self._lead_s(), self._aerial.travel_s
        off_centre_km = lead_s * self._km_s / 2
        place = self._place(
            self.line.length_km / 2 + off_centre_km,
            self._speed_pu * abs(off_centre_km),
            timing_s + _CLOCKS_S,
        )
        short_km = self.line.length_km / 2 - abs(off_centre_km)
        if short_km < -place.uncertainty_km:
            raise Refusal(
                f"the first waves reach the two ends {abs(lead_s) * 1e6:.0f} µs apart, but cross "
                f"the line in {travel_s * 1e6:.0f} µs: the clocks or the line data are wrong"
            )
        if short_km < place.uncertainty_km and not self.rough:
            raise NotOnLine(
                f"the wave has crossed the whole line, so the fault is at or behind the "
                f"{'local' if lead_s < 0 else 'remote'} end"
            )
        return self._settle([place])

    def by_timing(self) -> tuple[Place, str]:
        try:
            place = self._by_arrivals()
        except Refusal as refusal:
            has_remote = self.disturbance.waveforms.has(CURRENTS["remote"])
            if isinstance(refusal, NotOnLine):
                raise  # what one end hears then are the echoes of other lines
            try:
                return self._by_echo()
            except Refusal as other:
                raise (refusal if has_remote else other) from None
        with suppress(Refusal):
            # The echo needs no clock, so it outranks two records that are out of step.
            echo, rough = self._by_echo(), self.rough
            apart_km = abs(echo[0].distance_km - place.distance_km)
            if rough and apart_km > echo[0].uncertainty_km + place.uncertainty_km:
                return min(
                    echo,
                    (place, "the first wave at both ends"),
                    key=lambda x: abs(x[0].distance_km - rough.distance_km),
                )
        return place, "the first wave at both ends"

    def by_autocorrelation(self, fitted: Calibration | None) -> tuple[Place, str]:
        fronts, travel_s = self._clean_fronts(), (fitted or self._aerial).travel_s
        trips_s = waves.autocorrelation_trips_s(fronts, travel_s)
        basis = "the calibration" if fitted else "the line's wave speed"
        place = self._from_echoes(fronts, trips_s, fitted)
        # Waves that bounce between the fault and the far end, or on other lines, repeat too.
        echo = self._from_echoes(fronts, waves.echo_trips_s(fronts, travel_s), fitted)
        if abs(echo.distance_km - place.distance_km) > place.uncertainty_km:
            raise Refusal(
                f"the waves' period points to {place.distance_km:.1f} km, but their first echo "
                f"to {echo.distance_km:.1f} km"
            )
        return place, basis
