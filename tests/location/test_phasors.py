"""The phasor methods, on a ladder of short sections that is solved node by node."""

import math

import numpy as np
import pytest

from ied.location import summary
from ied.location.phasors import Phasors, fault_type_of
from ied.settings.network import FAULT_TYPES
from ied.settings.sheet import Line

LINE = Line(
    voltage_kv=500,
    length_km=300,
    r1_ohm_per_km=0.02,
    x1_ohm_per_km=0.33,
    b1_us_per_km=5,
    r0_ohm_per_km=0.24,
    x0_ohm_per_km=0.85,
    b0_us_per_km=3.3,
)
STEP_KM, BEHIND = 5, 4  # the ladder runs on for a few sections behind each end
NO_VOLTAGES = (complex(math.nan),) * 3


def best_distance(*arguments):
    found = summary.best_distance(*arguments)
    return found and (found[0], found[1].distance_km)


def matrix(positive, zero):
    return positive * np.eye(3) + (zero - positive) / 3


def solve(fault_type, at_km, ohm):
    count = 300 // STEP_KM + 1 + 2 * BEHIND
    series = np.linalg.inv(matrix(0.02 + 0.33j, 0.24 + 0.85j) * STEP_KM)
    shunt = matrix(5e-6j, 3.3e-6j) * STEP_KM / 2
    nodal, fed = np.zeros((count, 3, count, 3), complex), np.zeros((count, 3), complex)
    for k in range(count - 1):
        for a, b in (k, k + 1), (k + 1, k):
            nodal[a, :, a] += series + shunt
            nodal[a, :, b] -= series
    for k, angle in (0, 0.3), (count - 1, 0):
        source = np.linalg.inv(matrix(1.5 + 25j, 5 + 20j))
        nodal[k, :, k] += source
        fed[k] = source @ (408e3 * np.exp(1j * (angle - 2 * np.pi / 3 * np.arange(3))))
    if fault_type:
        faulted = np.array([phase in fault_type for phase in "ABC"]) / ohm
        floating = 0 if "G" in fault_type else np.outer(faulted, faulted) / faulted.sum()
        node = BEHIND + at_km // STEP_KM
        nodal[node, :, node] += np.diag(faulted) - floating
    volts = np.linalg.solve(nodal.reshape(3 * count, -1), fed.ravel()).reshape(-1, 3)
    ends = (BEHIND, BEHIND + 1), (-1 - BEHIND, -2 - BEHIND)
    return [(volts[a], series @ (volts[a] - volts[b]) + shunt @ volts[a]) for a, b in ends]


def ends(fault_type, at_km, ohm):
    return [
        Phasors(*(tuple(x.tolist()) for x in (volts, amperes, load)))
        for (volts, amperes), (_, load) in zip(
            solve(fault_type, at_km, ohm), solve(None, 0, 0), strict=True
        )
    ]


@pytest.mark.parametrize("fault_type", FAULT_TYPES)
@pytest.mark.parametrize(("at_km", "ohm"), [(5, 100), (130, 0.1), (290, 40)])
def test_two_ends_give_the_place_and_the_type(fault_type, at_km, ohm):
    local, remote = ends(fault_type, at_km, ohm)
    assert fault_type_of(local, remote) == fault_type
    assert best_distance(LINE, 60, None, local, remote) == (
        "two_ended",
        pytest.approx(at_km, abs=0.02),
    )


@pytest.mark.parametrize("fault_type", FAULT_TYPES)
def test_one_end_is_exact_on_a_solid_fault_and_close_on_a_resistive_one(fault_type):
    for ohm, error_km in (0.001, 0.05), (10, 4):
        found = best_distance(LINE, 60, fault_type, ends(fault_type, 210, ohm)[0], None)
        assert found == ("single_ended", pytest.approx(210, abs=error_km))


def test_remote_currents_alone_take_out_the_infeed():
    local, remote = ends("AG", 270, 300)
    assert best_distance(LINE, 60, "AG", local, None) is None
    remote = Phasors(NO_VOLTAGES, remote.currents_a, remote.prefault_currents_a)
    assert best_distance(LINE, 60, "AG", local, remote) == (
        "single_ended",
        pytest.approx(270, abs=3),
    )


@pytest.mark.parametrize("fault_type", ["AG", "BC", "CAG", "ABC"])
@pytest.mark.parametrize("at_km", [-15, -5, 305, 315])
def test_a_fault_outside_gives_no_distance(fault_type, at_km):
    local, remote = ends(fault_type, at_km, 2)
    assert best_distance(LINE, 60, fault_type, local, remote) is None
    if at_km == -15:
        assert best_distance(LINE, 60, fault_type, local, None) is None


def test_nothing_to_go_on():
    dead, local = Phasors(*[(0j, 0j, 0j)] * 3), ends("AG", 100, 1)[0]
    blind = Phasors(NO_VOLTAGES, local.currents_a, local.prefault_currents_a)
    for pair in (dead, dead), (dead, None), (blind, local), ends(None, 0, 0):
        assert best_distance(LINE, 60, None, *pair) is None
