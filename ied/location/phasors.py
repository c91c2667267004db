"""Distance to a fault from power-frequency phasors, on the distributed-parameter line."""

import cmath
import math
from dataclasses import dataclass

from ied.settings.line import peak_v, sequences
from ied.settings.sheet import Line

Triple = tuple[complex, complex, complex]

END_MARGIN_PU = 0.03  # a fault on a terminal may be found this far outside it
_TURN = cmath.rect(1, 2 * math.pi / 3)
UNBALANCED_PU = 0.25  # of the positive sequence, from which the negative one is of use
# By which the local share of a fault's current may differ from all of it: here, and at the far end.
_INFEED_RAD = math.radians(3), math.radians(9)
_SUMMED_RAD = math.radians(1)  # the same, where both ends' currents are known
_SOURCE_MARGIN = 1.3  # on the local source's angle, for the far source's own
_LOOP_PU = 0.11  # of the distance: the data's errors, and one loop of an untransposed tower
_LEAST_PU = 0.005
_LOAD_MIN_A = 20  # peak: a load whose direction can be trusted
TRUSTED_PU = 0.2  # of the line: the uncertainty of a distance that is relied on
_USELESS_PU = 0.4  # and of one that is given at all
NO_VOLTAGES: Triple = (complex(math.nan),) * 3


@dataclass(frozen=True)
class Phasors:
    """One end's peak values, currents into the line. Voltages that it lacks are NaN."""

    voltages_v: Triple
    currents_a: Triple
    prefault_currents_a: Triple
    rotation: str = "abc"
    prefault_voltages_v: Triple = NO_VOLTAGES

    def turned(self, radians: float) -> "Phasors":
        def by(phases: Triple) -> Triple:
            a, b, c = (phase * cmath.rect(1, radians) for phase in phases)
            return a, b, c

        sets = self.voltages_v, self.currents_a, self.prefault_currents_a
        return Phasors(
            by(sets[0]), by(sets[1]), by(sets[2]), self.rotation, by(self.prefault_voltages_v)
        )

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


@dataclass(frozen=True)
class Place:
    distance_km: float
    uncertainty_km: float  # the fault is within this, 19 times in 20
    doubts: tuple[str, ...] = ()  # what seems to be wrong in the settings


class Refusal(Exception):
    """A method gives no distance. The message says why, as a clause."""


class Misfit(Refusal):
    """The two ends do not fit the settings, so one end's distance is in doubt too."""

    doubt = (
        "the two ends do not fit the settings, and one end cannot check them, so single_ended may "
        "be further out than its uncertainty"
    )

    def __init__(self, reason: str, suspects_bank: bool = False) -> None:
        super().__init__(reason)
        self.suspects_bank = suspects_bank


class NotOnLine(Refusal):
    """The two ends' currents show that the line is healthy, or may be."""


def on_line(line: Line, distance_km: float, uncertainty_km: float = 0) -> float:
    margin_km = max(END_MARGIN_PU * line.length_km, uncertainty_km)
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


def _charging_a(line: Line, frequency_hz: float) -> float:
    return peak_v(line) * min(sequences(line, frequency_hz)[0].shunt_siemens, 2e-3)


def require_polarity(line: Line, frequency_hz: float, local: Phasors, remote: Phasors) -> None:
    """The load must leave at one end. Its voltages tell that from a clock's error."""
    ends = [zip(e.prefault_voltages_v, e.prefault_currents_a, strict=True) for e in (local, remote)]
    least_w = peak_v(line) * max(_charging_a(line, frequency_hz), _LOAD_MIN_A)
    for phase, here, there in zip("ABC", *ends, strict=True):
        near_w, far_w = ((v * i.conjugate()).real for v, i in (here, there))
        if min(abs(near_w), abs(far_w)) > least_w and 0.7 < near_w / far_w < 1.4:
            raise Misfit(
                f"before the fault, phase {phase}'s load flows the same way at both ends: a CT or "
                "a VT is reversed"
            )


def require_rated_voltage(line: Line, end: Phasors) -> None:
    """A balanced voltage that the fault did not raise was the live line's."""
    _, positive_v, negative_v = map(abs, end.components(end.prefault_voltages_v))
    was_live = positive_v > max(5 * negative_v, 0.9 * abs(end.components(end.voltages_v)[1]))
    if was_live and not 0.6 < (share := positive_v / peak_v(line)) < 1.5:
        raise Refusal(
            f"the voltage before the fault is {share:.3g} of line.voltage_kv; check that, and the "
            "record's units and VT ratio"
        )


def require_fault_current(line: Line, frequency_hz: float, fault_a: float, *ends: Phasors) -> None:
    """It must stand out of the errors in the CTs and in the line's charging current."""
    charging_a = _charging_a(line, frequency_hz)
    passing_a = max(abs(change) for end in ends for change in end.changes_a)
    load_a = max(abs(current) for end in ends for current in end.prefault_currents_a)
    if not fault_a > max(0.15 * passing_a, 0.03 * load_a, 0.1 * charging_a):
        raise NotOnLine(
            "what enters the line at one end leaves it at the other: no fault is on it"
            + ", unless a CT is reversed" * (load_a < 2 * charging_a + _LOAD_MIN_A)
        )


def _source_turn_rad(local: Phasors, line_ohm: complex) -> float:
    """By which a local source of another angle than the line's turns its share of the current."""
    _, positive_a, negative_a = local.components(local.changes_a)
    if not abs(negative_a) > UNBALANCED_PU * abs(positive_a):
        return 0
    source_ohm = -local.components(local.voltages_v)[2] / negative_a
    return _SOURCE_MARGIN * abs(cmath.phase(1 + source_ohm / line_ohm))


def single_ended(
    line: Line,
    frequency_hz: float,
    fault_type: str,
    local: Phasors,
    remote: Phasors | None = None,
    is_teed: bool = False,
) -> Place:
    """Where the faulted loop's voltage is in phase with the fault current. Raises Refusal.

    That current's angle is taken from the local change, or from both ends' currents if given.
    """
    # A bank at the far end turns that end's infeed by any angle.
    if line.series_capacitor_ohm and (line.series_capacitor_pu < 1 or not remote):
        raise Refusal("from one end, the series capacitor's voltage is not known")
    require_rated_voltage(line, local)
    positive, zero = sequences(line, frequency_hz)
    changes = local.changes_a
    if remote:
        changes = [a + b for a, b in zip(changes, remote.changes_a, strict=True)]
        require_fault_current(line, frequency_hz, max(map(abs, changes)), local, remote)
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
    if not remote and abs(negative_a) > UNBALANCED_PU * abs(positive_a) and behind.real > 0:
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
    near_rad, far_rad = (_SUMMED_RAD,) * 2 if remote else _INFEED_RAD
    infeed_rad = near_rad + (far_rad - near_rad) * min(abs(share), 1)
    if not remote:
        infeed_rad = max(infeed_rad, _source_turn_rad(local, positive.series_ohm))
    infeed_pu = abs(voltage(share) / slope) * infeed_rad
    uncertainty_pu = math.hypot(infeed_pu, _LOOP_PU * share) + _LEAST_PU
    distance_km = on_line(
        line, share * line.length_km, _LOOP_PU * line.length_km * (share > 1) * bool(remote)
    )
    if is_teed and distance_km > (line.legs_km or [0])[0]:
        raise Refusal("on a teed line it holds only up to the tee, which line.legs_km gives")
    if uncertainty_pu > _USELESS_PU:
        raise Refusal(
            f"the fault's resistance and the far infeed leave {uncertainty_pu:.0%} of the line open"
        )
    return Place(distance_km, uncertainty_pu * line.length_km)
