"""On a line with three ends: the faulted leg, and the place on it."""

import cmath
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from ied.location.phasors import Phasors, Place, Refusal, Triple, require_fault_current
from ied.location.two_ends import two_ended
from ied.settings.bus import SUFFIXES
from ied.settings.line import sequences
from ied.settings.sheet import Line

_TEE_PU = 0.03  # of the healthy legs: what their data and their unevenness add


def _leg(line: Line, length_km: float) -> Line:
    return line.model_copy(update={"length_km": length_km, "legs_km": None, "nearest_end_km": None})


def _carried(
    leg: Line, frequency_hz: float, volts: Triple, amperes: Triple
) -> tuple[Triple, Triple]:
    ground_v, ground_a = sum(volts) / 3, sum(amperes) / 3
    aerial, ground = sequences(leg, frequency_hz)
    found = []
    for v, i in zip(volts, amperes, strict=True):
        modes = (aerial, v - ground_v, i - ground_a), (ground, ground_v, ground_a)
        parts = [
            (cmath.cosh(m.propagation), cmath.sinh(m.propagation), m.characteristic_ohm, u, j)
            for m, u, j in modes
        ]
        found.append(
            (
                sum(c * u - s * z * j for c, s, z, u, j in parts),
                sum(c * j - s / z * u for c, s, z, u, j in parts),
            )
        )
    (va, ia), (vb, ib), (vc, ic) = found
    return (va, vb, vc), (ia, ib, ic)


def _at_the_tee(leg: Line, frequency_hz: float, end: Phasors) -> Phasors:
    volts, amperes = _carried(leg, frequency_hz, end.voltages_v, end.currents_a)
    load_v, load_a = _carried(leg, frequency_hz, end.prefault_voltages_v, end.prefault_currents_a)
    return Phasors(volts, amperes, load_a, end.rotation, load_v)


def _summed(one: Triple, other: Triple, share: float = 1) -> Triple:
    a, b, c = (share * (x + y) for x, y in zip(one, other, strict=True))
    return a, b, c


def _apart_v(one: Phasors, other: Phasors) -> float:
    """In the changes, which owe little to the VTs' errors."""
    changes = (
        end.components(
            [
                v - (before if cmath.isfinite(before) else 0)
                for v, before in zip(end.voltages_v, end.prefault_voltages_v, strict=True)
            ]
        )
        for end in (one, other)
    )
    return sum(abs(a - b) for a, b in list(zip(*changes, strict=True))[1:])


def on_a_tee(line: Line, frequency_hz: float, ends: Sequence[Phasors]) -> tuple[str, Place]:
    """The two healthy legs agree on the tee's voltage. The distance is from the local end."""
    if not line.legs_km or len(ends) != 3:
        raise Refusal("to name a teed line's faulted leg it needs three ends, and line.legs_km")
    fault_a = max(abs(sum(phase)) for phase in zip(*(end.changes_a for end in ends), strict=True))
    require_fault_current(line, frequency_hz, fault_a, *ends)
    legs = [_leg(line, km) for km in line.legs_km]
    tees = [_at_the_tee(leg, frequency_hz, end) for leg, end in zip(legs, ends, strict=True)]
    healthy = min(combinations(range(3), 2), key=lambda pair: _apart_v(*(tees[k] for k in pair)))
    faulted, (one, other) = 3 - sum(healthy), (tees[k] for k in healthy)
    tee = Phasors(
        _summed(one.voltages_v, other.voltages_v, 0.5),
        _summed(one.currents_a, other.currents_a),
        _summed(one.prefault_currents_a, other.prefault_currents_a),
        one.rotation,
        _summed(one.prefault_voltages_v, other.prefault_voltages_v, 0.5),
    )
    place = two_ended(legs[faulted], frequency_hz, ends[faulted], tee)
    from_local_km = (
        line.legs_km[0] + line.legs_km[faulted] - place.distance_km
        if faulted
        else place.distance_km
    )
    added_km = _TEE_PU * sum(line.legs_km[k] for k in healthy) / 2
    return list(SUFFIXES)[faulted], replace(
        place, distance_km=from_local_km, uncertainty_km=place.uncertainty_km + added_km
    )
