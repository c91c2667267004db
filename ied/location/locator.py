"""Runs every method that a disturbance's data allow, and lets them check each other."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from ied.formats.waveforms import CURRENTS, VOLTAGES, Waveforms
from ied.location import phasors, waves
from ied.location.calibration import Calibration
from ied.location.disturbance import Disturbance
from ied.location.fronts import RATE_MIN_HZ, Fronts, find_fronts
from ied.location.onsets import disturbances
from ied.location.phasors import NotOnLine, Phasors, Refusal
from ied.settings.line import sequences
from ied.settings.sheet import Line

METHODS = ("two_ended", "single_ended", "travelling_wave", "autocorrelation")
_BY_MERIT = ("travelling_wave", "autocorrelation", "two_ended", "single_ended")
_DISTURBANCES_TRIED = 6
_SAME_PLACE_PU = 0.02
_AGREEMENT_PU = 0.2  # between the waves and the phasors


@dataclass(frozen=True)
class Location:
    method: str
    distance_km: float | None
    note: str  # what it was found from, or why there is none
    doubt_km: float = 0  # what the far end's unknown infeed leaves open

    @property
    def basis(self) -> str:
        return self.note + f", ±{self.doubt_km:.1f} km for the infeed" * (self.doubt_km >= 0.05)


def best(locations: Iterable[Location]) -> Location | None:
    found = [location for location in locations if location.distance_km is not None]
    return min(found, key=lambda location: _BY_MERIT.index(location.method), default=None)


@dataclass
class Locator:
    line: Line
    disturbance: Disturbance
    remote_rate_hz: float | None = None  # where the remote end was recorded more slowly
    calibration: Calibration | None = None

    def __post_init__(self) -> None:
        self._hz = self.disturbance.frequency_hz
        self._aerial = sequences(self.line, self._hz)[0]

    def run(self, method: str) -> Location:
        try:
            if self._healthy:
                raise self._healthy
            return Location(method, *getattr(self, f"_{method}")())
        except Refusal as refusal:
            return Location(method, None, str(refusal))

    def _phasors(self, end: str, with_voltages: bool = True) -> Phasors:
        waveforms = self.disturbance.slow
        if not waveforms.has(CURRENTS[end]):
            raise Refusal(f"there is no record of the {end} end")
        if with_voltages and not waveforms.has(VOLTAGES[end]):
            raise Refusal(f"the record has no {end} voltages")
        found = self.disturbance.phasors(end)
        if not found or (with_voltages and not found.has_voltages):
            raise Refusal(f"too many samples of the {end} end are missing around the fault")
        return found

    @cached_property
    def _healthy(self) -> NotOnLine | None:
        """One end cannot tell a fault just beyond the line from one on it. Two can."""
        for method in self._two_ended, self._single_ended:
            try:
                method()
            except NotOnLine as verdict:
                return verdict
            except Refusal:
                continue
            break
        return None

    def _two_ended(self) -> tuple[float, str]:
        remote, local = self._phasors("remote"), self._phasors("local")
        return phasors.two_ended(self.line, self._hz, local, remote), "both ends' phasors"

    def _single_ended(self) -> tuple[float, str, float]:
        local, remote = self._phasors("local"), self.disturbance.phasors("remote")
        if self.disturbance.rise_pu < 0.8:
            raise Refusal("the currents fall, as when a breaker opens")
        fault_type = phasors.fault_type_of(local, remote)
        # Where two_ended can run, this stays a second opinion that owes nothing to the far end.
        remote = None if remote is None or remote.has_voltages else remote
        found_km, doubt_km = phasors.single_ended(self.line, self._hz, fault_type, local, remote)
        basis = f"the {fault_type} loop" + ", with the remote currents" * bool(remote)
        return found_km, basis, doubt_km

    @cached_property
    def _phasor_places_km(self) -> list[float]:
        limit_km = phasors.TRUSTED_DOUBT_PU * self.line.length_km
        found = map(self.run, ("two_ended", "single_ended"))
        return [x.distance_km for x in found if x.distance_km is not None and x.doubt_km < limit_km]

    def fronts(self, end: str) -> Fronts:
        rate_hz = self.disturbance.waveforms.rate_hz
        if end == "remote":
            rate_hz = self.remote_rate_hz or rate_hz
        if rate_hz < RATE_MIN_HZ:
            raise Refusal(
                f"it needs {RATE_MIN_HZ // 1000} kHz, and the samples are at {rate_hz:g} Hz"
            )
        return find_fronts(self.disturbance, end, self._aerial)

    def _settle(self, places_km: list[float]) -> float:
        """The likeliest of the places that the waves leave open and the phasors allow."""
        length_km, rough_km = self.line.length_km, self._phasor_places_km
        allowed = [
            km
            for km in places_km
            if not rough_km or min(abs(km - r) for r in rough_km) <= _AGREEMENT_PU * length_km
        ]
        if not allowed:
            raise Refusal(
                f"the waves point to {places_km[0]:.1f} km, but the phasors to {rough_km[0]:.1f} km"
            )
        rivals = [km for km in allowed if abs(km - allowed[0]) > _SAME_PLACE_PU * length_km]
        if rivals and not rough_km:
            raise Refusal(f"the echoes fit both {allowed[0]:.1f} km and {rivals[0]:.1f} km")
        return phasors.on_line(self.line, min([allowed[0], *rivals], key=self._doubt_km))

    def _at_wave_speed(self, round_trips_s: list[float]) -> list[float]:
        return [self.line.length_km * s / (2 * self._aerial.travel_s) for s in round_trips_s]

    def _by_echo(self) -> tuple[float, str]:
        trips_s = waves.echo_trips_s(self.fronts("local"), self._aerial.travel_s)
        return self._settle(self._at_wave_speed(trips_s)), "the first wave and its echo"

    def _travelling_wave(self) -> tuple[float, str]:
        length_km = self.line.length_km
        try:
            ends = self.fronts("local"), self.fronts("remote")
            share = waves.share_from_arrivals(*ends, self._aerial.travel_s)
            found_km = self._settle([share * length_km])
        except Refusal:
            return self._by_echo()
        with suppress(Refusal):
            echo = self._by_echo()
            # The echo needs no clock, so it outranks two records that are out of step.
            if abs(echo[0] - found_km) > 2 * _SAME_PLACE_PU * length_km and (
                self._doubt_km(echo[0]) < self._doubt_km(found_km)
            ):
                return echo
        return found_km, "the first wave at both ends"

    def _doubt_km(self, place_km: float) -> float:
        return abs(place_km - self._phasor_places_km[0]) if self._phasor_places_km else 0

    def _autocorrelation(self) -> tuple[float, str]:
        fitted = self.calibration
        trips_s = waves.autocorrelation_trips_s(
            self.fronts("local"), (fitted or self._aerial).travel_s
        )
        if fitted:
            return self._settle(list(map(fitted.distance_km, trips_s))), "the calibration"
        return self._settle(self._at_wave_speed(trips_s)), "the line's wave speed"


def locate(
    line: Line | None,
    frequency_hz: float,
    pieces: Iterable[Waveforms],
    remote_rate_hz: float | None = None,
    calibration: Calibration | None = None,
    methods: tuple[str, ...] = METHODS,
    trip_s: float | None = None,
    rotation: str = "abc",
) -> tuple[Disturbance | None, list[Location]]:
    """Takes the disturbance that led to the trip, else the first on the line, else the first."""
    found: Iterable[Disturbance] = (
        replace(d, rotation=rotation) for p in pieces for d in disturbances(p, frequency_hz)
    )
    if trip_s is not None:
        found = list(found)
        found = [d for d in found if d.onset_s <= trip_s + 0.25 / frequency_hz][-1:] or found
    first = None
    for disturbance in islice(found, _DISTURBANCES_TRIED):
        if not line:
            return disturbance, [Location(m, None, "the settings have no [line]") for m in methods]
        locator = Locator(line, disturbance, remote_rate_hz, calibration)
        locations = [locator.run(method) for method in methods]
        if best(locations) and (not first or disturbance.rise_pu > 1.2):
            return disturbance, locations
        first = first or (disturbance, locations)
    return first or (None, [Location(m, None, "no fault starts in the record") for m in methods])
