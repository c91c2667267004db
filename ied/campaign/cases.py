"""From a campaign's sweeps and draws to concrete cases."""

import copy
import json
import math
import tomllib
import zlib
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from ied.campaign.draws import Draws, is_draw
from ied.errors import InputError
from ied.settings.campaign import CASE_LIMIT, Campaign, Family, Variant
from ied.settings.fields import Untyped
from ied.settings.loader import check, load, parse_override, put, read_toml
from ied.settings.network import SEQUENCE_KEYS
from ied.settings.relay import Settings
from ied.settings.scenario import Scenario
from ied.simulator.conductors import capacitor_ohm, sequence_data
from ied.simulator.frames import end_tables

_GROUP_DEPTH_MAX = 8
_read = lru_cache(read_toml)


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML nests a dotted key unless it is quoted. Both mean the same here."""
    for key, value in table.items():
        if isinstance(value, dict) and value and not is_draw(value):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _override(text: str) -> tuple[str, Any]:
    """Typed as in the file, if it can be."""
    key, value = parse_override(text)
    if isinstance(value, Untyped):
        with suppress(ValueError):
            return key, tomllib.loads(f"value = {value}")["value"]
    return key, str(value) if isinstance(value, str) else value


def _what_shortens_a_reach(scenario: Scenario) -> dict[str, Any]:
    """Series capacitors and a tee, as the relay's [line] has them."""
    found: dict[str, Any] = {}
    if len(scenario.ends) > 2:
        found["nearest_end_km"] = sum(sorted(line.total_km for line in scenario.zone_lines)[:2])
    zone, lines = scenario.zone_lines, {line.name: line for line in scenario.line}
    for bank in scenario.series_capacitor:
        line = lines[bank.line]
        key = "series_capacitor_ohm" if line in zone else "series_capacitor_beyond_ohm"
        found[key] = found.get(key, 0) + capacitor_ohm(scenario, bank, line)
        if line in zone and 0 < bank.distance_km(line) < line.total_km:
            found["series_capacitor_km"] = bank.distance_km(line)
        if line in zone and bank.distance_km(line) > line.total_km / 2:
            found["series_capacitor_at"] = "remote"
    return found


@dataclass
class Case:
    number: int
    family: Family
    source: str  # for messages
    folder: Path  # of the campaign, from which users' elements are loaded
    document: dict[str, Any] = field(default_factory=dict)  # the scenario
    relay: dict[str, Any] = field(default_factory=dict)
    line_error_pu: float = 0
    line_errors: list[float] = field(default_factory=list)  # from -1 to 1, for each per-km key
    varied: dict[str, Any] = field(default_factory=dict)  # what was swept or drawn
    shares: list[float] = field(default_factory=list)  # how far along its range each draw fell

    def scenario(self) -> Scenario:
        return check(Scenario, self.document, self.source)

    def settings_document(self, scenario: Scenario, variant: Variant) -> dict[str, Any]:
        ied: dict[str, Any] = {"frequency_hz": scenario.frequency_hz}
        if not variant.locate:  # a locator takes the record at its own rate, however high
            ied["sample_rate_hz"] = scenario.sample_rate_hz
        document: dict[str, Any] = {"ied": ied}
        for name, end in end_tables(scenario).items():
            document[name] = end | (
                {} if variant.voltages else {"record_voltages": [], "sv_voltages": []}
            )
        if variant.line_data:
            data = sequence_data(scenario).items()
            document["line"] = {
                "voltage_kv": scenario.source[0].voltage_kv,
                "length_km": sum(line.total_km for line in scenario.zone_lines),
            } | {
                k: v * (1 + self.line_error_pu * e)
                for (k, v), e in zip(data, self.line_errors, strict=True)
            }
            document["line"] |= _what_shortens_a_reach(scenario)
        for key, value in (*self.relay.items(), *flattened(variant.set)):
            put(document, key, copy.deepcopy(value))
        return {table: content for table, content in document.items() if content is not False}

    def settings(self, scenario: Scenario, variant: Variant) -> Settings:
        source = f"{self.source}, variant {variant.name!r}"
        return check(
            Settings, self.settings_document(scenario, variant), source, folder=self.folder
        )


class Plan:
    """Cases are numbered from 1. Each depends only on the seed, its family and its place there."""

    def __init__(self, path: Path, seed: int | None = None, overrides: Iterable[str] = ()) -> None:
        """Each override is "key=value", and comes after all that the file sets."""
        self.path, self.campaign = path, load(Campaign, path)
        self.overrides = list(flattened(dict(map(_override, overrides))))
        self.seed = self.campaign.seed if seed is None else seed
        sizes = [f.cases * math.prod(map(len, f.sweep.values())) for f in self.campaign.family]
        self.starts = [1, *(1 + total for total in accumulate(sizes))]
        if self.starts[-1] - 1 > CASE_LIMIT:
            raise InputError(
                f"{path}: {self.starts[-1] - 1} cases are over the limit of {CASE_LIMIT}"
            )

    def only(self, *patterns: str) -> None:
        """Leaves out the other variants, and the requirements that are about those alone."""
        campaign = self.campaign
        for pattern in patterns:
            if not any(fnmatchcase(v.name, pattern) for v in campaign.variant):
                names = ", ".join(repr(variant.name) for variant in campaign.variant)
                raise InputError(f"{self.path}: no variant is named {pattern!r}; it has {names}")
        variants = tuple(
            v for v in campaign.variant if any(fnmatchcase(v.name, p) for p in patterns)
        )
        rules = campaign.require and tuple(
            rule
            for rule in campaign.require
            if len(variants) == len(campaign.variant)
            or any(fnmatchcase(v.name, rule.variant) for v in variants)
        )
        self.campaign = campaign.model_copy(update={"variant": variants, "require": rules})

    def numbers(self, index: int) -> range:
        return range(self.starts[index], self.starts[index + 1])

    def family_index(self, number: int) -> int:
        return bisect_right(self.starts, number) - 1

    def case(self, number: int, shares: Sequence[float] = ()) -> Case:
        """With `shares`, its draws from ranges fall there instead. Its choices stay."""
        if not 1 <= number < self.starts[-1]:
            raise InputError(f"{self.path}: its cases are 1 to {self.starts[-1] - 1}, not {number}")
        index = self.family_index(number)
        family, place = self.campaign.family[index], number - self.starts[index]
        random = np.random.default_rng([self.seed, zlib.crc32(family.name.encode()), place])
        source = f"{self.path}: family {family.name!r}, case {number}"
        draws = Draws(random, dict(enumerate(shares)))
        case = Case(number, family, source, self.path.absolute().parent, shares=draws.shares)
        # The worst errors of the line data are at the corners, so half of the draws are there.
        case.line_errors = [min(max(draws.between(-2, 2), -1), 1) for _ in SEQUENCE_KEYS]
        noise_seed = int(random.integers(2**53))

        swept, point = [], place // family.cases
        for key, values in reversed(family.sweep.items()):
            point, which = divmod(point, len(values))
            swept.append((key, {"choice": [values[which]]}))
        steps = [
            *flattened(self.campaign.set),
            *flattened(family.set),
            *reversed(swept),
            *self.overrides,
        ]
        assignments = list(self._resolve(case, steps, draws, 0))
        files = [value for key, value in assignments if key == "scenario"]
        if not files:
            raise InputError(f'{case.source}: set scenario = "FILE" for it')
        case.document = copy.deepcopy(_read(self.path.parent / str(files[-1]))[0])
        for key, value in [("measurement.seed", noise_seed), *assignments]:
            try:
                _assign(case, key, value)
            except InputError as error:
                raise InputError(f"{case.source}: {error}") from None
        case.document = {key: value for key, value in case.document.items() if value is not False}
        if troubles := case.document.get("trouble"):
            case.varied["troubles"] = json.dumps(troubles, default=str)
        return case

    def _resolve(
        self, case: Case, steps: list[tuple[str, Any]], draws: Draws, depth: int
    ) -> Iterator[tuple[str, Any]]:
        """Draws every value, and opens the groups that `with_...` keys name."""
        for key, spec in steps:
            try:
                value = draws.settle(spec)
            except InputError as error:
                raise InputError(f"{case.source}: {key}: {error}") from None
            if value != spec and not key.startswith("trouble."):  # they share one column
                case.varied[key] = value.get("times", "") if is_draw(value) else value
            if not key.startswith("with"):
                yield key, value
                continue
            for name in value if isinstance(value, list) else [value]:
                if (
                    not isinstance(name, str)
                    or name not in self.campaign.group
                    or depth > _GROUP_DEPTH_MAX
                ):
                    raise InputError(
                        f"{case.source}: {key}: there is no [group.{name}], or it uses itself"
                    )
                group = list(flattened(self.campaign.group[name]))
                yield from self._resolve(case, group, draws, depth + 1)


def _assign(case: Case, key: str, value: Any) -> None:
    if key.startswith("relay."):
        case.relay[key.removeprefix("relay.")] = value
    elif key == "line_error_pu":
        if not isinstance(value, int | float) or not 0 <= value <= 0.9:
            raise InputError(f"{key}: must be a number from 0 to 0.9")
        case.line_error_pu = value
    elif is_draw(value):
        try:
            old: Any = case.document
            for part in value.get("same_as", key).split("."):
                old = (
                    old[-1 if part == "last" else int(part) - 1]
                    if isinstance(old, list)
                    else old[part]
                )
            new = np.multiply(old, value["times"]).tolist() if "times" in value else old
        except (AttributeError, LookupError, TypeError, ValueError):
            raise InputError(f"{key}: `times` and `same_as` need a value that is there") from None
        put(case.document, key, copy.deepcopy(new))
    elif key != "scenario":
        put(case.document, key, copy.deepcopy(value))
