"""A line's data as phase matrices."""

from itertools import accumulate, pairwise

import numpy as np

from ied.errors import InputError
from ied.formats.waveforms import Floats
from ied.settings.network import MATRIX_KEYS, SEQUENCE_KEYS, Conductors, Line, SeriesCapacitor
from ied.settings.scenario import Scenario
from ied.simulator.constants import Constants


def balanced(positive: float, zero: float) -> Floats:
    return positive * np.eye(3) + (zero - positive) / 3


def _matrices(data: Conductors) -> Floats:
    if data.x_ohm_per_km:
        given = np.array([getattr(data, key) for key in MATRIX_KEYS])
        return np.asarray((given + given.transpose(0, 2, 1)) / 2)
    values = [getattr(data, key) for key in SEQUENCE_KEYS]
    return np.array([balanced(values[k], values[k + 3]) for k in range(3)])


def joints_km(line: Line) -> list[float]:
    return [0, *accumulate([section.length_km for section in line.section] or [line.total_km])]


def _built(line: Line, at_km: float) -> tuple[Conductors, list[int]]:
    """The data that hold at this place, and the position that each phase has in them."""
    if not line.section:
        return line, [0, 1, 2]
    section = line.section[int(np.searchsorted(joints_km(line)[1:-1], at_km))]
    return section if section.has_data else line, [section.order.index(phase) for phase in "ABC"]


def constants_at(scenario: Scenario, lines: list[Line], at_km: float) -> Constants | None:
    """Of one circuit or two on a tower, or of a cable. None where the data are given per km."""
    built = [_built(line, at_km) for line in lines]
    first, *others = (scenario.structure(data) for data, _ in built)
    if first is None and not any(others):
        return None
    if first is None or (
        others and not (others == [first] and len(getattr(first, "phases_m", ())) == 6)
    ):
        raise InputError(
            f"line {lines[1].name}: parallel_to needs both lines on the same tower with six "
            "phases_m, or both with per-km keys"
        )
    if len({data.transposed for data, _ in built}) > 1:
        raise InputError(
            f"line {lines[1].name}: both circuits of a tower are transposed, or neither"
        )
    positions = tuple(3 * k + at for k, (_, places) in enumerate(built) for at in places)
    return Constants(first, positions, built[0][0].transposed)


def per_km(scenario: Scenario, line: Line, at_km: float) -> Floats:
    """R and X in ohms and B in microsiemens, stacked."""
    first = next((other for other in scenario.line if other.name == line.parallel_to), line)
    lines = [first, *(twin for twin in scenario.line if twin.parallel_to == first.name)]
    if constants := constants_at(scenario, lines, at_km):
        own = slice(3, 6) if line.parallel_to else slice(3)
        return constants.at(scenario.frequency_hz)[:, own, own]
    data, place = _built(line, at_km)
    return _matrices(data)[:, place][:, :, place]


def corridor_per_km(scenario: Scenario, lines: list[Line], at_km: float) -> Floats:
    """One circuit, or two that are coupled in the zero sequence."""
    result = per_km(scenario, lines[0], at_km)
    if len(lines) == 2:
        twin = lines[1]
        mutual = np.array([twin.r0m_ohm_per_km, twin.x0m_ohm_per_km, -twin.b0m_us_per_km]) / 3
        coupling = np.broadcast_to(mutual[:, None, None], (3, 3, 3))
        result = np.block([[result, coupling], [coupling, per_km(scenario, twin, at_km)]])
    if (np.linalg.eigvalsh(result).min(axis=1) < [-1e-9, 1e-9, 1e-9]).any():
        raise InputError(
            f"line {lines[-1].name}: no real line has these data; mutual values must be smaller "
            "than the own ones, and mutual susceptances are negative in a matrix"
        )
    return result


def sequence_data(scenario: Scenario, *lines: Line) -> dict[str, float]:
    """The six per-km keys, averaged over the phases and along these lines, or the whole zone."""
    pieces = [
        (line, *kms) for line in lines or scenario.zone_lines for kms in pairwise(joints_km(line))
    ]
    mean = np.average(
        [per_km(scenario, line, end_km - 1e-6) for line, _, end_km in pieces],
        axis=0,
        weights=[end_km - start_km for _, start_km, end_km in pieces],
    )
    zero = mean.sum(axis=(1, 2)) / 3
    positive = (np.trace(mean, axis1=1, axis2=2) - zero) / 2
    return dict(zip(SEQUENCE_KEYS, map(float, [*positive, *zero]), strict=True))


def capacitor_ohm(scenario: Scenario, bank: SeriesCapacitor, line: Line) -> float:
    line_ohm = line.total_km * sequence_data(scenario, line)["x1_ohm_per_km"]
    return bank.x_ohm or (bank.compensation_pu or 0) * line_ohm
