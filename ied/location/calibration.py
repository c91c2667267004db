"""The saved polynomial that turns a round trip into a distance."""

from pathlib import Path
from typing import Annotated, Self

import tomli_w
from numpy.polynomial.polynomial import polyval
from pydantic import model_validator

from ied.errors import InputError, file_errors
from ied.settings.fields import KeyProblem, Table, between, items
from ied.settings.loader import check, read_toml

VERSION = 1
DEGREE_MAX = 5


class Calibration(Table):
    length_km: Annotated[float, between(0.001, 5000)]
    sample_rate_hz: Annotated[float, between(100, 1e9)]
    round_trip_us: Annotated[float, between(0.001, 1e6)]  # of the whole line
    # Lowest power first, of a round trip as a share of the whole line's.
    coefficients_km: Annotated[
        tuple[Annotated[float, between(-1e6, 1e6)], ...], items(*range(2, DEGREE_MAX + 2))
    ]

    @property
    def travel_s(self) -> float:
        return self.round_trip_us / 2e6

    def distance_km(self, round_trip_s: float) -> float:
        return float(polyval(round_trip_s * 1e6 / self.round_trip_us, self.coefficients_km))

    @model_validator(mode="after")
    def _spans_the_line(self) -> Self:
        if abs(sum(self.coefficients_km) / self.length_km - 1) > 0.05:
            raise KeyProblem("coefficients_km", "must add up to about length_km")
        return self


def load_calibration(path: Path, length_km: float | None) -> Calibration:
    document, text = read_toml(path)
    if (version := document.pop("version", None)) != VERSION:
        found = "no version" if version is None else f"version {version!r}"
        raise InputError(
            f"{path}: it has {found}, and a calibration of version {VERSION} is needed; "
            "make one with `ied calibrate`"
        )
    calibration = check(Calibration, document, str(path), text)
    if length_km and abs(calibration.length_km / length_km - 1) > 0.01:
        raise InputError(
            f"{path}: length_km: it was fitted on a line of {calibration.length_km:g} km, and "
            f"line.length_km is {length_km:g}"
        )
    return calibration


def save_calibration(path: Path, calibration: Calibration) -> None:
    text = tomli_w.dumps({"version": VERSION} | calibration.model_dump())
    with file_errors(path, "write"):
        path.write_text(f"# For `ied locate --calibration`.\n{text}", encoding="utf-8")
