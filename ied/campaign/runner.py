"""Picks a campaign's cases, and runs them."""

import random
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from functools import partial
from itertools import groupby

from ied.campaign.cases import Plan
from ied.campaign.judge import Row, rows_of
from ied.campaign.workers import Workers
from ied.errors import InputError


def select(plan: Plan, family: str = "*", limit: int | None = None) -> list[int]:
    """A limit takes that many cases of each family, spread over its sweep."""
    numbers: list[int] = []
    for index, candidate in enumerate(plan.campaign.family):
        if fnmatchcase(candidate.name, family):
            whole = plan.numbers(index)
            # An even stride could fall in step with the sweep, and see one fault type only.
            numbers += sorted(random.Random(0).sample(whole, min(limit or len(whole), len(whole))))
    if not numbers:
        names = ", ".join(candidate.name for candidate in plan.campaign.family)
        raise InputError(f"{plan.path}: no family is named {family!r}; it has {names}")
    return numbers


def check_families(plan: Plan, numbers: Sequence[int]) -> None:
    """A mistake in the last family should not have to wait for all the others."""
    for _, of_family in groupby(numbers, plan.family_index):
        case = plan.case(next(of_family))
        case.settings(case.scenario(), plan.campaign.variant[-1])


def run_cases(
    plan: Plan, numbers: Sequence[int], workers: Workers | None = None, near: bool = False
) -> Iterator[list[Row]]:
    """The rows of each case, in order. Cases are drawn here, so a worker reads no file of them."""
    work = partial(rows_of, variants=plan.campaign.variant, near=near)
    return (workers or Workers()).map(work, map(plan.case, numbers))
