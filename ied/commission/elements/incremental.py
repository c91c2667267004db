"""TD32 and TD21, on the transient of a resistive and inductive line."""

import math
from functools import partial

import numpy as np

from ied.commission.injection import PREFAULT_S, Injector
from ied.commission.methods import Plan, search, single
from ied.formats.states import Step
from ied.settings.elements.base import Element
from ied.settings.line import sequences

_FORWARD, _REVERSE, _OPERATE = "RDIR1.Dir.general", "RDIR2.Dir.general", "PDIS1.Op.general"
_LATE_CYCLES = 0.06  # so that the zero has also passed a wave's round trip earlier
_SOURCE_PU = 0.3  # of the line's impedance
_CURRENT_MAX_PU = 40  # of the CT's rating


def _shot(injector: Injector, loop: str, at_pu: float, is_behind: bool = False) -> list[Step]:
    """A solid fault, just after a zero of the loop's voltage."""
    line = injector.settings.line
    assert line
    z1 = line.positive_ohm
    loop_ohm = z1 * (injector.ground_factor if loop[1] == "G" else 2 / math.sqrt(3))
    amperes = injector.rated_v / abs(loop_ohm) / (_SOURCE_PU + at_pu)
    currents, voltages = injector.fault(loop, z1 * at_pu, amperes)
    pair = [injector.only(phase).sum() for phase in loop]
    to_zero = -np.angle(pair[0] - pair[1]) / (2 * np.pi) + 0.75 + _LATE_CYCLES
    time_constant_s = loop_ohm.imag / max(loop_ohm.real, 1e-6) * injector.cycle_s / (2 * math.pi)
    return [
        injector.state(PREFAULT_S + to_zero * injector.cycle_s),
        injector.state(
            0.05, -currents if is_behind else currents, voltages, time_constant_s=time_constant_s
        ),
    ]


def direction(element: Element, injector: Injector) -> Plan:
    return Plan(
        [
            single(
                f"{word} for {loop} {where}",
                signal,
                is_right,
                _shot(injector, loop, 0.5, is_behind),
            )
            for loop in ("AG", "BC")
            for where, is_behind in (("ahead", False), ("behind", True))
            for word, signal, is_right in (
                ("forward", _FORWARD, not is_behind),
                ("reverse", _REVERSE, is_behind),
            )
        ]
    )


def _least_gain(line_radians: float) -> float:
    """The operating voltage, over the one that was there, whose integral just passes the margin."""
    margin = 0.055 + 0.6 * max(0, line_radians - 0.25)
    radians, step = np.linspace(0, np.pi, 360, retstep=True)
    size = np.sin(radians)
    restraint = 1.01 * np.maximum(size, 0.4 * np.maximum.accumulate(size)) + 0.03
    gains = np.linspace(1, 2, 1001)
    return float(
        gains[np.argmax(np.maximum(np.outer(gains, size) - restraint, 0).sum(1) * step > margin)]
    )


def underreach(element: Element, injector: Injector) -> Plan:
    line = element.settings.line
    assert line
    if line.series_capacitor_ohm:
        return Plan(
            notes=["Not tested: with a series capacitor its reach depends on the transient."]
        )
    positive, _ = sequences(line, element.settings.ied.frequency_hz)
    gain = _least_gain(math.sqrt(positive.series_ohm.imag * positive.shunt_siemens))
    # The change at the reach point is (source + reach) / (source + place) of what was there.
    at_pu = (_SOURCE_PU + element.table.reach_pu * line.nearest_pu) / gain - _SOURCE_PU
    amperes = injector.rated_v / abs(line.positive_ohm) / (_SOURCE_PU + at_pu)
    if at_pu < 0.15 or amperes > _CURRENT_MAX_PU * injector.rated_a:
        return Plan(notes=["Not tested: so short a reach needs more current than a CT can pass."])
    return Plan(
        [
            search(
                f"reach, {loop}",
                _OPERATE,
                at_pu,
                "pu",
                partial(_shot, injector, loop),
                True,
            )
            for loop in ("AB", "BC", "CA")
        ]
    )
