"""Distance to a fault from power-frequency phasors, on the distributed-parameter line."""

import cmath
import math
from dataclasses import dataclass

from ied.settings.line import peak_v, sequences
from ied.settings.sheet import Line

Triple = tuple[complex, complex, complex]

END_MARGIN_PU = 0.03  # a fault on a terminal may be found this far outside it
_TURN = cmath.rect(1, 2 * math.pi / 3)
_UNBALANCED_PU = 0.25  # of the positive sequence, from which the negative one is of use
_MISMATCH_LIMIT_PU = 0.15  # of the line: the imaginary part of a two-ended distance
_INFEED_ANGLE_RAD = math.radians(3)  # by which the two ends' shares of a fault current may differ
TRUSTED_DOUBT_PU = 0.15  # of the line: how far that angle may move a distance that is relied on
_DOUBT_LIMIT_PU = 0.3  # and one that is given at all


@dataclass(frozen=True)
class Phasors:
    """One end's peak values, currents into the line. Voltages that it lacks are NaN."""

    voltages_v: Triple
    currents_a: Triple
    prefault_currents_a: Triple
    rotation: str = "abc"

    @property
    def turn(self) -> complex:
        """By which each phase leads the next."""
        return _TURN if self.rotation == "abc" else _TURN.conjugate()

    def components(self, phases: Triple | list[complex]) -> Triple:
        """Zero, positive and negative sequence of phase A."""
        (a, b, c), turn = phases, self.turn
        return (a + b + c) / 3, (a + turn * b + c / turn) / 3, (a + b / turn + turn * c) / 3

    @property
    def changes_a(self) -> list[complex]:
        return [a - b for a, b in zip(self.currents_a, self.prefault_currents_a, strict=True)]

    @property
    def has_voltages(self) -> bool:
        return all(map(cmath.isfinite, self.voltages_v))


class Refusal(Exception):
    """A method gives no distance. The message says why, as a clause."""


class NotOnLine(Refusal):
    """The two ends' currents show that the line is healthy."""


def on_line(line: Line, distance_km: float) -> float:
    margin_km = END_MARGIN_PU * line.length_km
    if not -margin_km <= distance_km <= line.length_km + margin_km:
        raise Refusal(f"it gives {distance_km:.1f} km, which is off the {line.length_km:g} km line")
    return min(max(distance_km, 0.0), line.length_km)


def fault_type_of(local: Phasors, remote: Phasors | None = None) -> str:
    """From the change in the currents: their sum over both ends is that of the fault itself."""
    changes = local.changes_a
    if remote:
        total = [a + b for a, b in zip(changes, remote.changes_a, strict=True)]
        changes = total if max(map(abs, total)) > 0.3 * max(map(abs, changes)) else changes
    pairs = [abs(changes[k] - changes[(k + 1) % 3]) for k in range(3)]
    least, most = pairs.index(min(pairs)), pairs.index(max(pairs))
    if pairs[least] <= 0.2 * pairs[most]:
        return "ABC"[least - 1] + "G"
    zero, positive, negative = map(abs, local.components(changes))
    if max(zero, negative) < 0.15 * positive:
        return "ABC"
    # A resistive fault to ground stirs its three pairs alike, but leaves the sound phase quiet.
    if zero > 0.05 * positive:
        quiet = min(range(3), key=lambda k: abs(changes[k]))
        return ("BC", "CA", "AB")[quiet] + "G"
    return ("AB", "BC", "CA")[most]


def _require_fault_current(line: Line, frequency_hz: float, fault_a: float, *ends: Phasors) -> None:
    """It must stand out of the errors in the CTs and in the line's charging current."""
    charging_a = peak_v(line) * min(sequences(line, frequency_hz)[0].shunt_siemens, 2e-3)
    passing_a = max(abs(change) for end in ends for change in end.changes_a)
    load_a = max(abs(current) for end in ends for current in end.prefault_currents_a)
    if not fault_a > max(0.15 * passing_a, 0.03 * load_a, 0.1 * charging_a):
        raise NotOnLine("what enters the line at one end leaves it at the other: no fault is on it")


def two_ended(line: Line, frequency_hz: float, local: Phasors, remote: Phasors) -> float:
    """Where the voltage worked out from one end equals that from the other. Raises Refusal."""
    positive = sequences(line, frequency_hz)[0]
    gamma, surge = positive.propagation, positive.characteristic_ohm
    # What arrives at each end, less what the other end sent, is the fault's own doing.
    here, there = [], []
    for k in 1, 2:
        v, i = local.components(local.voltages_v)[k], surge * local.components(local.currents_a)[k]
        far_v, far_i = (
            local.components(remote.voltages_v)[k],
            surge * local.components(remote.currents_a)[k],
        )
        here.append(v - i - (far_v + far_i) * cmath.exp(-gamma))
        there.append(far_v - far_i - (v + i) * cmath.exp(-gamma))
    _require_fault_current(line, frequency_hz, max(map(abs, here)) / abs(surge), local, remote)
    # The negative sequence holds no load, and hardly minds an error between the ends' clocks.
    used = int(abs(here[1]) > _UNBALANCED_PU * abs(here[0]))
    if not there[used]:
        raise Refusal("the remote end shows nothing of the fault")
    share = 0.5 + cmath.log(there[used] / here[used]) / (2 * gamma)
    if gamma.imag > math.pi * (1 - 2 * END_MARGIN_PU) and abs(share.real - 0.5) > (
        math.pi / gamma.imag - 0.5 - END_MARGIN_PU
    ):
        raise Refusal("on so long a line two places, half a wavelength apart, fit equally")
    if abs(share.imag) > _MISMATCH_LIMIT_PU:
        raise Refusal(
            f"the two ends disagree by {abs(share.imag):.0%} of the line; check their time "
            "offset, polarity and ratios, and the line data"
        )
    return on_line(line, share.real * line.length_km)


def single_ended(
    line: Line,
    frequency_hz: float,
    fault_type: str,
    local: Phasors,
    remote: Phasors | None = None,
) -> tuple[float, float]:
    """Where the faulted loop's voltage is in phase with the fault current. Raises Refusal.

    That current's angle is taken from the local change, or from both ends' currents if given.
    Returns the distance, and how far an error of a few degrees in that angle would move it, in km.
    """
    positive, zero = sequences(line, frequency_hz)
    changes = local.changes_a
    if remote:
        changes = [a + b for a, b in zip(changes, remote.changes_a, strict=True)]
        _require_fault_current(line, frequency_hz, max(map(abs, changes)), local, remote)
    phases = ["ABC".index(letter) for letter in fault_type.removesuffix("G")][:2]
    weights = dict(zip(phases, (1, -1), strict=False))

    def loop(values: Triple | list[complex]) -> tuple[complex, complex]:
        """Its aerial and its ground part."""
        ground = sum(values) / 3 * sum(weights.values())
        return sum(values[k] * weight for k, weight in weights.items()) - ground, ground

    if len(fault_type) == 2:  # its negative sequence does not mind a drift of the load's angle
        negative = local.components(changes)[2]
        changes = [2 * negative * local.turn**k for k in range(3)]
    polarising = loop(changes)[0]
    if not abs(polarising) > 0.02 * max(map(abs, local.currents_a)):
        raise Refusal("the currents of the faulted loop hardly change")
    _, positive_a, negative_a = local.components(local.changes_a)
    behind = local.components(local.voltages_v)[2] * (negative_a * positive.series_ohm).conjugate()
    if not remote and abs(negative_a) > _UNBALANCED_PU * abs(positive_a) and behind.real > 0:
        raise Refusal("the fault lies behind the local end")
    modes = list(zip((positive, zero), loop(local.voltages_v), loop(local.currents_a), strict=True))

    def voltage(share: float) -> complex:
        """At that share of the line, turned so that the fault current is real."""
        return sum(
            v * cmath.cosh(mode.propagation * share)
            - i * mode.characteristic_ohm * cmath.sinh(mode.propagation * share)
            for mode, v, i in modes
        ) * (abs(polarising) / polarising)

    share = 0.5
    for _ in range(20):
        slope = (voltage(share + 1e-4) - voltage(share)).imag / 1e-4
        step = voltage(share).imag / slope if slope else math.inf
        share -= step
        if abs(step) < 1e-7 or not abs(share) < 20:
            break
    if not abs(step) < 1e-7:
        raise Refusal("no place on the line fits the loop's voltage and current")
    doubt = abs(voltage(share) / slope) * _INFEED_ANGLE_RAD / (3 if remote else 1)
    if doubt > _DOUBT_LIMIT_PU:
        raise Refusal(
            f"the fault's resistance and the far end's infeed leave {doubt:.0%} of the line open"
        )
    return on_line(line, share * line.length_km), doubt * line.length_km


def best_distance(
    line: Line,
    frequency_hz: float,
    fault_type: str | None,
    local: Phasors,
    remote: Phasors | None,
) -> tuple[str, float] | None:
    """The better method that gives a distance on the line, and that distance in km."""
    if remote and not all(map(cmath.isfinite, remote.changes_a)):
        remote = None
    if not local.has_voltages or not all(map(cmath.isfinite, local.changes_a)):
        return None
    fault_type = fault_type or fault_type_of(local, remote)
    if remote and remote.has_voltages:
        try:
            return "two_ended", two_ended(line, frequency_hz, local, remote)
        except NotOnLine:
            return None
        except Refusal:
            remote = None  # its data are in doubt
    try:
        distance_km, doubt_km = single_ended(line, frequency_hz, fault_type, local, remote)
    except Refusal:
        return None
    return ("single_ended", distance_km) if doubt_km <= TRUSTED_DOUBT_PU * line.length_km else None
