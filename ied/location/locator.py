"""Runs every method that a disturbance's data allow, and lets them check each other."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, islice

from ied.formats.waveforms import Waveforms, columns_of
from ied.location import phasors
from ied.location.by_waves import WaveLocator
from ied.location.calibration import Calibration
from ied.location.disturbance import RISING_PU, Disturbance
from ied.location.onsets import disturbances
from ied.location.phasors import Misfit, NotOnLine, Phasors, Place, Refusal
from ied.location.tee import on_a_tee
from ied.location.two_ends import two_ended
from ied.settings.line import peak_v
from ied.settings.sheet import Line

METHODS = ("two_ended", "single_ended", "travelling_wave", "autocorrelation")
_DISTURBANCES_TRIED = 6
_FALLING_PU = 0.8  # of the currents before
_USUAL_CAUSES = (
    "; check the line data and the ratios. A parallel circuit or the far end's infeed can also "
    "mislead one end"
)

Window = tuple[float, float] | None


@dataclass(frozen=True)
class Location:
    method: str
    distance_km: float | None
    note: str  # what it was found from, or why there is none
    uncertainty_km: float = 0
    doubts: tuple[str, ...] = ()
    leg: str | None = None  # on a teed line, the end whose leg it is on


def best(locations: Iterable[Location]) -> Location | None:
    found = [location for location in locations if location.distance_km is not None]
    # One end takes the settings on trust, so it cannot outrank what has found them wrong.
    if any(each.doubts and each.method == "two_ended" for each in found):
        found = [each for each in found if each.method != "single_ended"]
    return min(found, key=lambda location: location.uncertainty_km, default=None)


def cautions(locations: Sequence[Location]) -> Iterator[str]:
    """What the methods have found wrong in the settings, and where they contradict each other."""
    yield from (doubts := dict.fromkeys(text for each in locations for text in each.doubts))
    for one, other in combinations(locations, 2):
        if one.distance_km is None or other.distance_km is None:
            continue
        if abs(one.distance_km - other.distance_km) > one.uncertainty_km + other.uncertainty_km:
            yield (
                f"{one.method} and {other.method} disagree, with {one.distance_km:.1f} and "
                f"{other.distance_km:.1f} km{'' if doubts else _USUAL_CAUSES}"
            )


@dataclass
class Locator:
    line: Line
    disturbance: Disturbance
    remote_rate_hz: float | None = None  # where the remote end was recorded more slowly
    calibration: Calibration | None = None

    def __post_init__(self) -> None:
        self._hz = self.disturbance.frequency_hz
        self._outcomes: dict[str, Location | Refusal] = {}
        has_third = self.disturbance.slow.has(columns_of("remote2"))
        self._is_teed = has_third or bool(self.line.legs_km or self.line.nearest_end_km)

    def _outcome(self, method: str) -> Location | Refusal:
        """Each method is tried once, also one that refuses."""
        if method not in self._outcomes:
            try:
                self._outcomes[method] = getattr(self, f"_{method}")()
            except Refusal as refusal:
                self._outcomes[method] = refusal
        return self._outcomes[method]

    def run(self, method: str) -> Location:
        found = self._healthy() or self._outcome(method)
        return Location(method, None, str(found)) if isinstance(found, Refusal) else found

    def _phasors(self, end: str, window_s: Window = None) -> Phasors:
        first = columns_of(end).start
        if not self.disturbance.slow.has(slice(first, first + 3)):
            raise Refusal(f"there is no record of the {end} end")
        if not self.disturbance.slow.has(slice(first + 3, first + 6)):
            raise Refusal(f"the record has no {end} voltages")
        found = self.disturbance.phasors(end, window_s)
        if not found or not found.has_voltages:
            raise Refusal(f"too many samples of the {end} end are missing around the fault")
        return found

    def _healthy(self) -> NotOnLine | None:
        """One end cannot tell a fault just beyond the line from one on it. Two can."""
        for found in map(self._outcome, METHODS[:2]):
            if isinstance(found, NotOnLine):
                return found
            if isinstance(found, Location):
                break
        return None

    def _steady(self, method: Callable[[Window], Place]) -> Place:
        """A transient that is left in the phasors shows as a place that wanders."""
        place, wandering_km = method(None), 0.0
        if self.disturbance.rise_pu < _FALLING_PU:
            raise Refusal("the currents fall, as when a breaker opens")
        for window_s in self.disturbance.part_windows_s:
            with suppress(Refusal):
                wandering_km = max(
                    wandering_km, abs(method(window_s).distance_km - place.distance_km)
                )
        return replace(place, uncertainty_km=math.hypot(place.uncertainty_km, wandering_km))

    def _two_ended(self) -> Location:
        legs: list[str] = []

        def place(window_s: Window) -> Place:
            ends = [self._phasors(end, window_s) for end in ("remote", "local")][::-1]
            if not self._is_teed:
                return two_ended(self.line, self._hz, ends[0], ends[1], self.disturbance.actual_hz)
            leg, found = on_a_tee(self.line, self._hz, [*ends, self._phasors("remote2", window_s)])
            legs.append(leg)
            return found

        found, basis = self._steady(place), "both ends' phasors"
        if legs and (lengths_km := self.line.legs_km):
            is_near = abs(found.distance_km - lengths_km[0]) < found.uncertainty_km
            basis = (
                f"three ends' phasors; it is on the leg to {legs[0]}"
                + ", or near the tee on another" * is_near
            )
        return Location(
            "two_ended",
            found.distance_km,
            basis,
            found.uncertainty_km,
            found.doubts,
            next(iter(legs), None),
        )

    def _single_ended(self) -> Location:
        misfit = both if isinstance(both := self._outcome("two_ended"), Misfit) else None
        if misfit and misfit.suspects_bank:
            raise Refusal("the line seems to have a series capacitor, whose voltage is not known")
        local, remote = (
            self._phasors("local"),
            None if misfit else self.disturbance.phasors("remote"),
        )
        fault_type = phasors.fault_type_of(local, remote)
        # Where two_ended can run, this stays a second opinion that owes nothing to the far end.
        has_currents = bool(remote and not remote.has_voltages and not self._is_teed)

        def place(window_s: Window) -> Place:
            here, far = (
                self._phasors("local", window_s),
                self.disturbance.phasors("remote", window_s),
            )
            return phasors.single_ended(
                self.line, self._hz, fault_type, here, far if has_currents else None, self._is_teed
            )

        found, basis = (
            self._steady(place),
            f"the {fault_type} loop" + ", with the remote currents" * has_currents,
        )
        doubts = (misfit.doubt,) if misfit else ()
        return Location("single_ended", found.distance_km, basis, found.uncertainty_km, doubts)

    @cached_property
    def _waves(self) -> WaveLocator:
        if self._is_teed:
            raise Refusal("the waves are not followed on a teed line")
        rough = best(map(self.run, METHODS[:2]))
        limit_km = phasors.TRUSTED_PU * self.line.length_km
        is_trusted = rough and rough.distance_km is not None and rough.uncertainty_km < limit_km
        place = (
            Place(rough.distance_km or 0, rough.uncertainty_km) if rough and is_trusted else None
        )
        return WaveLocator(self.line, self.disturbance, self.remote_rate_hz, place)

    def _travelling_wave(self) -> Location:
        place, basis = self._waves.by_timing()
        return Location(
            "travelling_wave", place.distance_km, basis, place.uncertainty_km, place.doubts
        )

    def _autocorrelation(self) -> Location:
        place, basis = self._waves.by_autocorrelation(self.calibration)
        return Location(
            "autocorrelation", place.distance_km, basis, place.uncertainty_km, place.doubts
        )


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
    rated_v = peak_v(line) if line else None
    found: Iterable[Disturbance] = (
        d for p in pieces for d in disturbances(p, frequency_hz, rated_v, rotation)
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
        is_fault = (
            disturbance.rise_pu > RISING_PU or locator.run("two_ended").distance_km is not None
        )
        if best(locations) and (not first or is_fault):
            return disturbance, locations
        first = first or (disturbance, locations)
    return first or (None, [Location(m, None, "no fault starts in the record") for m in methods])
