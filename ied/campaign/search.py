"""Looks for failures near the cases that came nearest to one.

Some cases climb at once. In each round each tries a few steps from where it stands, and takes the
one that comes nearest. One that fails, or comes no nearer, gives way to the next case in line.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest

import numpy as np

from ied.campaign.cases import Case, Plan
from ied.campaign.judge import RIGHT, Row, rows_of
from ied.campaign.results import Results, with_outcome
from ied.campaign.workers import Workers
from ied.errors import InputError
from ied.settings.campaign import Variant

_CLIMBERS, _TRIES = 16, 6
_PATIENCE = 4  # rounds
_GAIN = 1.01  # less than this is no progress
_MOVED_SHARE = 0.3  # of a case's draws, in one step
_STEPS = (0.02, 0.5)  # the least and the most, of a draw's range


@dataclass(eq=False)
class _Climber:
    case: Case
    variant: Variant
    nearness: float
    idle: int = 0


def _in_line(results: Results) -> Iterator[_Climber]:
    """The nearest of each family and variant, then the next nearest of each, and so on."""
    queues = []
    for variant, rows in zip(results.plan.campaign.variant, results.variants.values(), strict=True):
        for group in results.families(rows).values():
            right = with_outcome(group, "ok")
            ranked = right[np.argsort(-right["nearness"], kind="stable")]
            queues.append(
                zip(ranked["nearness"], ranked["case"], [variant] * len(ranked), strict=True)
            )
    for rank in zip_longest(*queues):
        for nearness, number, variant in sorted(filter(None, rank), key=lambda entry: -entry[0]):
            if (case := results.plan.case(int(number))).shares:
                yield _Climber(case, variant, nearness)


def _step(plan: Plan, case: Case, random: np.random.Generator) -> Case:
    moved = random.random(len(case.shares)) < _MOVED_SHARE
    moved[random.integers(len(moved))] = True
    size = np.exp(random.uniform(*np.log(_STEPS)))
    shares = np.clip(case.shares + moved * random.normal(0, size, len(moved)), 0, 1)
    return plan.case(case.number, shares.tolist())


def _tried(job: tuple[Case, Variant]) -> Row | None:
    """None for a case that cannot be: the ends of two ranges may not go together."""
    try:
        return rows_of(job[0], job[1:], near=True)[0]
    except InputError:
        return None


def search(
    results: Results, budget: int, workers: Workers
) -> Iterator[tuple[Case, Variant] | None]:
    """An item for each case that it tries: a failure that it found, or None.

    They depend on the seed alone.
    """
    plan, waiting = results.plan, _in_line(results)
    random = np.random.default_rng([plan.seed, len(plan.starts)])
    climbers: list[_Climber] = []
    while budget and (climbers := [*climbers, *islice(waiting, _CLIMBERS - len(climbers))]):
        owners = [climber for climber in climbers for _ in range(_TRIES)][:budget]
        jobs = [(_step(plan, owner.case, random), owner.variant) for owner in owners]
        budget -= len(jobs)
        for climber in climbers:
            climber.idle += 1
        failed: list[_Climber] = []
        for owner, job, row in zip(owners, jobs, workers.map(_tried, jobs), strict=True):
            found = row is not None and row["outcome"] not in RIGHT and owner not in failed
            yield job if found else None
            if found:
                failed.append(owner)
            elif row and row["outcome"] == "ok" and row["nearness"] > owner.nearness:
                owner.idle *= row["nearness"] < _GAIN * owner.nearness
                owner.case, owner.nearness = job[0], row["nearness"]
        climbers = [c for c in climbers if c not in failed and c.idle < _PATIENCE]
