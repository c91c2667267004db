"""The one distance that a running relay gives."""

import cmath
from dataclasses import replace

from ied.location.phasors import (
    TRUSTED_PU,
    Misfit,
    NotOnLine,
    Phasors,
    Place,
    Refusal,
    fault_type_of,
    single_ended,
)
from ied.settings.sheet import Line


def best_distance(
    line: Line,
    frequency_hz: float,
    fault_type: str | None,
    local: Phasors,
    remote: Phasors | None,
    is_teed: bool = False,
) -> tuple[str, Place] | None:
    """The better method that gives a place on the line, and that place."""
    if remote and not all(map(cmath.isfinite, remote.changes_a)):
        remote = None
    if not local.has_voltages or not all(map(cmath.isfinite, local.changes_a)):
        return None
    fault_type = fault_type or fault_type_of(local, remote)
    doubts: tuple[str, ...] = ()
    if remote and remote.has_voltages:
        from ied.location.two_ends import two_ended  # it brings numpy

        try:
            return "two_ended", two_ended(line, frequency_hz, local, remote)
        except NotOnLine:
            return None
        except Misfit as misfit:
            if misfit.suspects_bank:
                return None
            remote, doubts = None, (misfit.doubt,)
        except Refusal:
            remote = None  # its data are in doubt
    try:
        place = single_ended(line, frequency_hz, fault_type, local, remote, is_teed)
    except Refusal:
        return None
    is_trusted = place.uncertainty_km <= TRUSTED_PU * line.length_km
    return ("single_ended", replace(place, doubts=doubts)) if is_trusted else None
