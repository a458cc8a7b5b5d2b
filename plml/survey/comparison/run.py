"""Compare two stores: read, pair, and take the difference of each pair."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from plml.schema import ACTIONS
from plml.survey.comparison.changes import Comparison, compare_pair
from plml.survey.comparison.modules import Surveyed, decode_view, fingerprint_of, read_modules, stored_view
from plml.survey.comparison.pairing import Pair, pair_modules
from plml.survey.store import Store

MAX_THREADS = 8  # more only wait for the interpreter

Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]  # the step, how many are done, and of how many


def compare_surveys(
    before: Store, after: Store, workers: int | None = None, progress: Progress = lambda *_: None
) -> list[Comparison]:
    """Every module of both surveys once, the worst change first and those with no partner last."""
    threads = workers or min(os.cpu_count() or 1, MAX_THREADS)
    # glibc keeps freed memory only once it has seen a block this large. That saves a quarter of the time.
    np.empty(30_000_000, np.uint8)
    sides = [(store, list(read_modules(store))) for store in (before, after)]
    pictured = [(store, each) for store, modules in sides for each in modules if not each.thermal]
    jobs = ((module, stored_view(store, module)) for store, module in pictured)
    for index, fingerprint in enumerate(_in_threads(fingerprint_of, jobs, threads)):
        pictured[index][1].fingerprint = fingerprint
        progress("Reading", index + 1, len(pictured))
    pairs = pair_modules(sides[0][1], sides[1][1])
    comparisons = []
    for comparison in _in_threads(
        _compare, ((each, *views_of(each, before, after)) for each in pairs), threads
    ):
        comparisons.append(comparison)
        progress("Comparing", len(comparisons), len(pairs))
    return sorted(comparisons, key=_rank)


def views_of(pair: Pair, before: Store, after: Store) -> tuple[bytes | None, bytes | None]:
    """Both pictures as JPEG, if it is a whole pair."""
    if not (pair.before and pair.after):
        return None, None
    return stored_view(before, pair.before), stored_view(after, pair.after)


def _compare(pair: Pair, before: bytes | None, after: bytes | None) -> Comparison:
    return compare_pair(pair, decode_view(before), decode_view(after))


def _rank(comparison: Comparison) -> tuple[Any, ...]:
    """Changes that a different current may explain come after those that it cannot."""
    pair, severity = comparison.pair, comparison.severity
    modules = [each for each in (pair.after, pair.before) if each]
    doubtful = comparison.currents_differ
    urgency = sum(map(_urgency, modules))
    return len(modules) < 2, not severity, doubtful, -severity, -urgency, modules[0].image, modules[0].number


def _urgency(module: Surveyed) -> int:
    return ACTIONS.index(module.values.get("action", "none"))


def _in_threads(
    work: Callable[..., Result], jobs: Iterable[tuple[Any, ...]], threads: int
) -> Iterator[Result]:
    """In order, with few jobs in memory. They are drawn in this thread, which SQLite asks for."""
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Result]] = deque()
        for job in jobs:
            running.append(pool.submit(work, *job))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        yield from (each.result() for each in running)
