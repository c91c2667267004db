"""The place from both ends' phasors, and what in the settings they show to be wrong."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ied.location.fit import Fit, Model, Problem
from ied.location.phasors import (
    END_MARGIN_PU,
    UNBALANCED_PU,
    Misfit,
    Phasors,
    Place,
    Refusal,
    on_line,
    require_fault_current,
    require_polarity,
    require_rated_voltage,
)
from ied.settings.line import peak_v, sequences
from ied.settings.sheet import Line

_COVERAGE = 2.2  # standard deviations
_LEAST_PU = 0.002  # of the line: no place is known better than its length is
_FITS, _HOPELESS = 1.5, 12  # the misfit for each degree of freedom
_EVIDENCE = 12  # by which a further assumption must lower the misfit
_RIVAL = 5  # and within which another fit is as likely
_USELESS_PU = 0.3
_UNDECLARED_PU = 0.4  # of the line's reactance: a first guess at a bank
_OFF_SCALE, _OFF_RATIO = 1.2, 1.05


def clock_error_rad(line: Line, frequency_hz: float, local: Phasors, remote: Phasors) -> float:
    """By which the remote end's phasors must be turned, to fit the local ones before the fault."""
    positive = sequences(line, frequency_hz)[0]
    v, i, far_v = (
        local.components(x)[1]
        for x in (local.prefault_voltages_v, local.prefault_currents_a, remote.prefault_voltages_v)
    )
    if not min(abs(v), abs(far_v)) > peak_v(line) / 2:
        return 0
    gamma, bank_v = positive.propagation, 1j * line.series_capacitor_ohm * i
    expected = v * cmath.cosh(gamma) - i * positive.characteristic_ohm * cmath.sinh(gamma) + bank_v
    return cmath.phase(expected / far_v)


def _first_guess(line: Line, frequency_hz: float, local: Phasors, remote: Phasors) -> float:
    """On a transposed line with exact data, where the two ends' voltages agree."""
    positive = sequences(line, frequency_hz)[0]
    gamma, surge = positive.propagation, positive.characteristic_ohm
    # What arrives at each end, less what the other end sent, is the fault's own doing.
    here, there = [], []
    for k in 1, 2:
        v, far_v = (end.components(end.voltages_v)[k] for end in (local, remote))
        i, far_i = (surge * end.components(end.currents_a)[k] for end in (local, remote))
        here.append(v - i - (far_v + far_i) * cmath.exp(-gamma))
        there.append(far_v - far_i - (v + i) * cmath.exp(-gamma))
    summed_a = max(abs(a + b) for a, b in zip(local.changes_a, remote.changes_a, strict=True))
    fault_a = max(map(abs, here)) / abs(surge)
    # Wrong series data make a fault of the first, and the charging of a long line of the second.
    require_fault_current(
        line, frequency_hz, min(fault_a, summed_a if gamma.imag < 1 else math.inf), local, remote
    )
    used = int(abs(here[1]) > UNBALANCED_PU * abs(here[0]))
    if not there[used]:
        raise Refusal("the remote end shows nothing of the fault")
    share = (0.5 + cmath.log(there[used] / here[used]) / (2 * gamma)).real
    if gamma.imag > math.pi * (1 - 2 * END_MARGIN_PU) and abs(share - 0.5) > (
        math.pi / gamma.imag - 0.5 - END_MARGIN_PU
    ):
        raise Refusal("on so long a line two places, half a wavelength apart, fit equally")
    return min(max(share, 0), 1)


def _with_a_bank(at_pu: float, ohm: float) -> Iterator[Model]:
    for is_past in [True] * (at_pu < 1) + [False] * (at_pu > 0):
        yield Model(at_pu, ohm, is_past)


def _is_possible(fit: Fit) -> bool:
    bank_pu, slack_pu = fit.model.bank_pu, END_MARGIN_PU + fit.deviation_pu
    if bank_pu is None or not 0 < bank_pu < 1:
        return math.isfinite(fit.misfit)
    return (fit.place_pu - bank_pu) * (1 if fit.model.is_past_bank else -1) > -slack_pu


def _fits(problem: Problem, line: Line, guess_pu: float) -> list[tuple[float, Fit]]:
    """Each with its cost, the lowest first. More is assumed only if the settings do not fit."""

    def tried(models: list[Model], cost: float) -> list[tuple[float, Fit]]:
        starts = (0.5 if model.bank_pu is not None else guess_pu for model in models)
        fits = filter(_is_possible, map(problem.fit, models, starts))
        return [
            (fit.misfit + cost * (1 + problem.has_load * (not fit.model.uses_load)), fit)
            for fit in fits
        ]

    bank_ohm = line.series_capacitor_ohm
    declared = list(_with_a_bank(line.series_capacitor_pu, bank_ohm)) if bank_ohm else [Model()]
    found = tried(declared, 0)
    # The settings do not tell of a parallel circuit, and a plain line can mimic one.
    found += tried([replace(model, has_neighbour=True) for model in declared], _RIVAL / 2)
    if not any(cost < _EVIDENCE - _RIVAL for cost, _ in found):
        found += tried([replace(model, has_free_ratio=True) for model in declared], _EVIDENCE)
    if not any(fit.misfit < _FITS * fit.freedom for _, fit in found):
        others = [replace(model, has_free_scale=True) for model in declared]
        others += [replace(model, uses_load=False) for model in declared]
        for at_pu in 0, 0.5, 1:
            others += _with_a_bank(at_pu, bank_ohm or _UNDECLARED_PU * line.positive_ohm.imag)
        found += tried([model for model in others if model not in declared], _EVIDENCE)
    return sorted(found, key=lambda pair: pair[0])


def _doubts(fit: Fit, line: Line) -> Iterator[str]:
    model = fit.model
    if model.has_free_scale and not 1 / _OFF_SCALE < fit.scale < _OFF_SCALE:
        yield (
            f"the line data disagree with the record, in which its impedance is {fit.scale:.2f} "
            "times as large; they may be in secondary ohms, or a CT's or a VT's ratio is wrong"
        )
    if model.has_free_ratio and not 1 / _OFF_RATIO < fit.ratio < _OFF_RATIO:
        yield (
            f"the remote currents are {1 / fit.ratio:.2f} of what fits the local ones; a CT's "
            "ratio is wrong, or the line has a tap"
        )
    if _has_undeclared_bank(fit, line):
        yield (
            "the line data disagree with the record, which fits a series capacitor of roughly "
            f"{fit.bank_ohm:.0f} ohm; give its true size and place in the series_capacitor_ keys"
        )


def _has_undeclared_bank(fit: Fit, line: Line) -> bool:
    at_pu = fit.model.bank_pu
    is_declared = line.series_capacitor_ohm and at_pu == line.series_capacitor_pu
    return at_pu is not None and not is_declared and fit.bank_ohm > 0.1 * line.positive_ohm.imag


def two_ended(
    line: Line, frequency_hz: float, local: Phasors, remote: Phasors, actual_hz: float | None = None
) -> Place:
    """Raises Refusal."""
    for end in local, remote:
        require_rated_voltage(line, end)
    require_polarity(line, frequency_hz, local, remote)
    remote = remote.turned(clock_error_rad(line, frequency_hz, local, remote))
    guess_pu = _first_guess(line, frequency_hz, local, remote)
    problem = Problem(line, (actual_hz or frequency_hz) / frequency_hz, local, remote)
    try:
        with np.errstate(all="ignore"):
            found = _fits(problem, line, guess_pu)
    except np.linalg.LinAlgError:
        found = []
    if not found or found[0][1].misfit > _HOPELESS * found[0][1].freedom:
        raise Misfit(
            "the two ends disagree; check their polarity and ratios and the line data, and "
            "whether a CT has saturated"
        )
    cost, best = found[0]
    # Whatever fits nearly as well may be the truth.
    uncertainty_pu = max(
        abs(fit.place_pu - best.place_pu)
        + _COVERAGE * fit.deviation_pu * math.sqrt(max(1, fit.misfit / fit.freedom))
        for its_cost, fit in found
        if its_cost < cost + _RIVAL
    )
    if uncertainty_pu > _USELESS_PU:
        reason = f"the likely errors of the data leave {uncertainty_pu:.0%} of the line open"
        if doubt := next(_doubts(best, line), None):
            raise Misfit(f"{doubt}. So far, {reason}", _has_undeclared_bank(best, line))
        raise Refusal(reason)
    uncertainty_km = math.hypot(uncertainty_pu, _LEAST_PU) * line.length_km
    distance_km = on_line(line, best.place_pu * line.length_km, uncertainty_km)
    return Place(distance_km, uncertainty_km, tuple(_doubts(best, line)))
