"""A line's data as phase matrices."""

from itertools import accumulate

import numpy as np

from ied.errors import InputError
from ied.formats.waveforms import Floats
from ied.settings.network import MATRIX_KEYS, SEQUENCE_KEYS, Conductors, Line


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


def per_km(line: Line, at_km: float) -> Floats:
    """R and X in ohms and B in microsiemens, stacked."""
    if not line.section:
        return _matrices(line)
    section = line.section[int(np.searchsorted(joints_km(line)[1:-1], at_km))]
    place = [section.order.index(phase) for phase in "ABC"]
    return _matrices(section if section.has_data else line)[:, place][:, :, place]


def corridor_per_km(lines: list[Line], at_km: float) -> Floats:
    """One circuit, or two that are coupled in the zero sequence."""
    result = per_km(lines[0], at_km)
    if len(lines) == 2:
        twin = lines[1]
        mutual = np.array([twin.r0m_ohm_per_km, twin.x0m_ohm_per_km, -twin.b0m_us_per_km]) / 3
        coupling = np.broadcast_to(mutual[:, None, None], (3, 3, 3))
        result = np.block([[result, coupling], [coupling, per_km(twin, at_km)]])
    if (np.linalg.eigvalsh(result).min(axis=1) < [-1e-9, 1e-9, 1e-9]).any():
        raise InputError(
            f"line {lines[-1].name}: no real line has these data; mutual values must be smaller "
            "than the own ones, and mutual susceptances are negative in a matrix"
        )
    return result


def sequence_data(line: Line) -> dict[str, float]:
    """The six per-km keys, averaged over the phases and along the line."""
    joints = joints_km(line)
    mean = np.average(
        [per_km(line, end_km - 1e-6) for end_km in joints[1:]], axis=0, weights=np.diff(joints)
    )
    zero = mean.sum(axis=(1, 2)) / 3
    positive = (np.trace(mean, axis1=1, axis2=2) - zero) / 2
    return dict(zip(SEQUENCE_KEYS, map(float, [*positive, *zero]), strict=True))
