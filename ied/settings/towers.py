"""What a line is built of: its tower and conductors, or its cable."""

import math
import tomllib
from functools import cache
from importlib.resources import files
from itertools import combinations
from typing import Annotated, Any, Self

from pydantic import model_validator

from ied.settings.fields import KeyProblem, Table, between, items, whole

Position = Annotated[tuple[Annotated[float, between(-200, 200)], ...], items(2)]
Radius = Annotated[float, between(1, 60)]
DcResistance = Annotated[float, between(0.002, 20)]


class Tower(Table):
    """Positions are across the route and the mean height, in metres. Shield wires are earthed."""

    earth_ohm_m: Annotated[float, between(0.1, 100_000)] = 100
    phases_m: Annotated[tuple[Position, ...], items(3, 6)]
    shields_m: Annotated[tuple[Position, ...], items(0, 1, 2, 3, 4)] = ()
    radius_mm: Radius
    dc_ohm_per_km: DcResistance  # of one conductor
    bundle: Annotated[int, whole(1, 12)] = 1
    bundle_spacing_m: Annotated[float, between(0.05, 2)] = 0.457
    shield_radius_mm: Radius = 4.6
    shield_dc_ohm_per_km: DcResistance = 4.0

    @property
    def bundle_radius_m(self) -> float:
        """Of the circle on which a phase's conductors lie."""
        return (
            self.bundle_spacing_m / (2 * math.sin(math.pi / self.bundle)) if self.bundle > 1 else 0
        )

    @model_validator(mode="after")
    def _clear(self) -> Self:
        if self.bundle > 1 and self.bundle_spacing_m <= 2e-3 * self.radius_mm:
            raise KeyProblem("bundle_spacing_m", "must be more than a conductor's diameter")
        wires = [
            ("phases_m", at, self.bundle_radius_m + self.radius_mm / 1e3) for at in self.phases_m
        ]
        wires += [("shields_m", at, self.shield_radius_mm / 1e3) for at in self.shields_m]
        for key, at, radius_m in wires:
            if at[1] <= 2 * radius_m:
                raise KeyProblem(key, f"{list(at)} is not above the ground; give [across, height]")
        for (_, one, first_m), (key, other, second_m) in combinations(wires, 2):
            if math.dist(one, other) <= 1.5 * (first_m + second_m):
                raise KeyProblem(
                    key, f"the conductors at {list(one)} and {list(other)} all but touch"
                )
        return self


class Cable(Table):
    """Three screened cores, with no coupling between them."""

    dc_ohm_per_km: DcResistance = 0.018
    mh_per_km: Annotated[float, between(0.1, 5)] = 0.55
    uf_per_km: Annotated[float, between(0.02, 2)] = 0.2


@cache
def shipped() -> dict[str, dict[str, Any]]:
    """The towers and cables that any scenario may name."""
    document = tomllib.loads(files("ied.settings").joinpath("towers.toml").read_text("utf-8"))
    return {
        key: {name: model.model_validate(table) for name, table in document[key].items()}
        for key, model in (("tower", Tower), ("cable", Cable))
    }
