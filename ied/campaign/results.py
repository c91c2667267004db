"""A campaign's rows as a summary, a verdict and a CSV file."""

import csv
from collections import Counter
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ied.campaign.judge import Row
from ied.errors import file_errors
from ied.settings.campaign import Campaign, Requirement
from ied.statistics import spread

ALL = "all"
NO_FAILURES = Requirement(false_trips=0, missed_trips=0, wrong_phases=0, wrong_types=0, refused=0)


def column(rows: list[Row], key: str) -> list[float]:
    return [row[key] for row in rows if row.get(key) is not None]


def figures(rows: list[Row]) -> dict[str, Any]:
    outcomes = Counter(row["outcome"] for row in rows)
    times = spread(column(rows, "trip_ms"))
    errors = spread(column(rows, "error_percent"))
    missed = column([row for row in rows if row["outcome"] == "missed_trip"], "resistance_ohm")
    detected = column([row for row in rows if row.get("trip_ms") is not None], "resistance_ohm")
    each_phase = [row["phase_mean_ms"] for row in rows for _ in range(row.get("phases_timed", 0))]
    return {
        "cases": len(rows),
        "false_trips": outcomes["false_trip"],
        "missed_trips": outcomes["missed_trip"],
        "wrong_phases": outcomes["wrong_phases"],
        "wrong_types": outcomes["wrong_type"],
        "refused": outcomes["refused"],
        "mean_error_percent": errors.get("mean"),
        "max_error_percent": errors.get("max"),
        **{f"{name}_ms": times.get(name) for name in ("mean", "p50", "p95", "p99", "max")},
        "phase_mean_ms": spread(each_phase).get("mean"),
        "lowest_missed_ohm": min(missed, default=None),
        "highest_detected_ohm": max(detected, default=None),
    }


def grouped(rows: list[Row], key: str) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups


def summary(rows: list[Row]) -> Iterator[dict[str, Any]]:
    for variant, its_rows in grouped(rows, "variant").items():
        families = grouped(its_rows, "family")
        groups = {}
        for family, group in families.items():
            groups[family] = group
            # Families named "x/a" and "x/b" are also summed up as "x/*", after the last of them.
            kin = [name for name in families if name.startswith(family.split("/")[0] + "/")]
            if len(kin) > 1 and family == kin[-1]:
                groups[family.split("/")[0] + "/*"] = [
                    row for name in kin for row in families[name]
                ]
        for family, group in (groups | ({ALL: its_rows} if len(families) > 1 else {})).items():
            yield {"variant": variant, "family": family, **figures(group)}


def shortfalls(campaign: Campaign, rows: list[Row]) -> Iterator[str]:
    """With no [[require]] at all, every case must come out right."""
    for rule in (NO_FAILURES,) if campaign.require is None else campaign.require:
        for key in "variant", "family":
            if not any(
                fnmatchcase(item.name, getattr(rule, key)) for item in getattr(campaign, key)
            ):
                yield f"a requirement names the {key} {getattr(rule, key)!r}, and there is none"
        for variant, its_rows in grouped(rows, "variant").items():
            group = [row for row in its_rows if fnmatchcase(row["family"], rule.family)]
            if not group or not fnmatchcase(variant, rule.variant):
                continue
            found = figures(group)
            for key, limit in rule.model_dump(
                exclude={"variant", "family"}, exclude_none=True
            ).items():
                if found[key] is None or found[key] > limit:
                    value = "unknown" if found[key] is None else f"{found[key]:g}"
                    yield f"{variant}, {rule.family}: {key} is {value}, and the limit is {limit:g}"


def _as_text(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@") else value


def write_csv(path: Path, rows: list[Row]) -> None:
    keys = list(dict.fromkeys(key for row in rows for key in row))
    with file_errors(path, "write"), path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_as_text, keys))
        writer.writerows([_as_text(row.get(key)) for key in keys] for row in rows)
