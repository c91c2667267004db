"""A campaign's rows as a summary and a verdict."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ied.campaign.cases import Plan
from ied.campaign.judge import RIGHT, Row
from ied.formats.waveforms import Floats
from ied.settings.campaign import Campaign, Requirement
from ied.statistics import spread

ALL = "all"
NO_FAILURES = Requirement(
    false_trips=0, missed_trips=0, wrong_phases=0, wrong_types=0, wrong_sequences=0, refused=0
)
OUTCOMES = (
    *RIGHT,
    "false_trip",
    "missed_trip",
    "wrong_phases",
    "wrong_type",
    "refused",
    "wrong_sequence",
)

Rows = NDArray[np.void]
_NUMBERS = (
    "trip_ms",
    "phase_mean_ms",
    "phases_timed",
    "error_percent",
    "uncertainty_percent",
    "resistance_ohm",
    "at_pu",
    "sir",
    "nearness",
)
_ROW = np.dtype(
    [("case", "i4"), ("family", "i4"), ("outcome", "i1"), *((key, "f8") for key in _NUMBERS)]
)


class Results:
    """What the summary and the plots need of each row, in little enough room for millions."""

    def __init__(self, plan: Plan, cases: int) -> None:
        self.plan, self._count = plan, 0
        self._rows = np.zeros(cases * len(plan.campaign.variant), _ROW)

    def add(self, row: Row) -> None:
        """In the order of cases, and of variants within each. Its values may be text."""
        case, values = int(row["case"]), (row.get(key) for key in _NUMBERS)
        numbers = (np.nan if value in (None, "") else float(value) for value in values)
        self._rows[self._count] = (
            case,
            self.plan.family_index(case),
            OUTCOMES.index(row["outcome"]),
            *numbers,
        )
        self._count += 1

    @property
    def variants(self) -> dict[str, Rows]:
        every = self.plan.campaign.variant
        return {v.name: self._rows[k : self._count : len(every)] for k, v in enumerate(every)}

    def families(self, rows: Rows) -> dict[str, Rows]:
        indices, firsts = np.unique(rows["family"], return_index=True)
        names = (self.plan.campaign.family[index].name for index in indices)
        return dict(zip(names, np.split(rows, firsts[1:]), strict=True))


def column(rows: Rows, key: str) -> Floats:
    return np.asarray(rows[key][np.isfinite(rows[key])])


def with_outcome(rows: Rows, outcome: str) -> Rows:
    return np.asarray(rows[rows["outcome"] == OUTCOMES.index(outcome)])


def failures(rows: Rows) -> Rows:
    return np.asarray(rows[rows["outcome"] >= len(RIGHT)])


def figures(rows: Rows) -> dict[str, Any]:
    outcomes = dict(
        zip(OUTCOMES, np.bincount(rows["outcome"], minlength=len(OUTCOMES)).tolist(), strict=True)
    )
    times = spread(column(rows, "trip_ms"))
    errors = spread(column(rows, "error_percent"))
    beyond = np.sum(rows["error_percent"] > rows["uncertainty_percent"])
    missed = column(with_outcome(rows, "missed_trip"), "resistance_ohm")
    detected = column(rows[np.isfinite(rows["trip_ms"])], "resistance_ohm")
    each_phase = np.repeat(rows["phase_mean_ms"], np.nan_to_num(rows["phases_timed"]).astype(int))
    return {
        "cases": len(rows),
        "false_trips": outcomes["false_trip"],
        "missed_trips": outcomes["missed_trip"],
        "wrong_phases": outcomes["wrong_phases"],
        "wrong_types": outcomes["wrong_type"],
        "wrong_sequences": outcomes["wrong_sequence"],
        "refused": outcomes["refused"],
        "blocked": outcomes["blocked"],
        "mean_error_percent": errors.get("mean"),
        "max_error_percent": errors.get("max"),
        "p50_uncertainty_percent": spread(stated := column(rows, "uncertainty_percent")).get("p50"),
        "beyond_uncertainty_percent": round(100 * int(beyond) / len(stated), 2)
        if len(stated)
        else None,
        **{f"{name}_ms": times.get(name) for name in ("mean", "p50", "p95", "p99", "max")},
        "phase_mean_ms": spread(each_phase).get("mean"),
        "lowest_missed_ohm": float(missed.min()) if len(missed) else None,
        "highest_detected_ohm": float(detected.max()) if len(detected) else None,
    }


def summary(results: Results) -> Iterator[dict[str, Any]]:
    for variant, its_rows in results.variants.items():
        families = results.families(its_rows)
        groups = {}
        for family, group in families.items():
            groups[family] = group
            # Families named "x/a" and "x/b" are also summed up as "x/*", after the last of them.
            kin = [name for name in families if name.startswith(family.split("/")[0] + "/")]
            if len(kin) > 1 and family == kin[-1]:
                groups[family.split("/")[0] + "/*"] = np.concatenate(
                    [families[name] for name in kin]
                )
        for family, group in (groups | ({ALL: its_rows} if len(families) > 1 else {})).items():
            yield {"variant": variant, "family": family, **figures(group)}


def unmatched(campaign: Campaign) -> Iterator[str]:
    for rule, key in product(campaign.require or (), ("variant", "family")):
        if not any(fnmatchcase(item.name, getattr(rule, key)) for item in getattr(campaign, key)):
            yield f"a requirement names the {key} {getattr(rule, key)!r}, and there is none"


def shortfalls(results: Results) -> Iterator[str]:
    """With no [[require]] at all, every case must come out right."""
    campaign = results.plan.campaign
    yield from unmatched(campaign)
    for rule in (NO_FAILURES,) if campaign.require is None else campaign.require:
        for variant, its_rows in results.variants.items():
            groups = [
                rows
                for name, rows in results.families(its_rows).items()
                if fnmatchcase(name, rule.family)
            ]
            if not groups or not fnmatchcase(variant, rule.variant):
                continue
            found = figures(np.concatenate(groups))
            for key, limit in rule.model_dump(
                exclude={"variant", "family"}, exclude_none=True
            ).items():
                if found[key] is None or found[key] > limit:
                    value = "unknown" if found[key] is None else f"{found[key]:g}"
                    yield f"{variant}, {rule.family}: {key} is {value}, and the limit is {limit:g}"
