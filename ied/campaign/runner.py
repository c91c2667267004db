"""Spreads a campaign's cases over the cores."""

import multiprocessing
import os
import random
import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from fnmatch import fnmatchcase
from functools import partial

from ied.campaign.cases import Plan
from ied.campaign.judge import Row, attempts
from ied.errors import InputError, RunError

_CHUNK = 16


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


def _rows(plan: Plan, number: int) -> list[Row]:
    return [row for row, _, _ in attempts(plan.case(number), plan.campaign.variant)]


def run_cases(plan: Plan, numbers: list[int], jobs: int | None = None) -> Iterator[list[Row]]:
    """The rows of each case, in order."""
    # A mistake in the last family should not have to wait for all the others.
    for index in range(len(plan.campaign.family)):
        case = plan.case(plan.starts[index])
        case.settings(case.scenario(), plan.campaign.variant[-1])
    jobs = min(jobs or len(os.sched_getaffinity(0)), len(numbers) // _CHUNK)
    if jobs <= 1:
        yield from map(partial(_rows, plan), numbers)
        return
    pool = ProcessPoolExecutor(
        jobs, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield from pool.map(partial(_rows, plan), numbers, chunksize=_CHUNK)
    except BrokenExecutor:
        raise RunError("a worker process died, perhaps for lack of memory; try --jobs 1") from None
    finally:
        pool.shutdown(cancel_futures=True)
