"""Inspect many files into a store, carrying on from whatever an earlier run finished."""

import logging
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import chain, islice
from pathlib import Path

from plml.errors import PlmlError
from plml.io.corners import EVERY_IMAGE
from plml.pipeline import may_be_stack, measure_source
from plml.settings import Settings, given_corners
from plml.survey.corrections import renew_anchors
from plml.survey.discover import digest, discover
from plml.survey.flight.join import join_frames
from plml.survey.limits import TIMEOUT_S
from plml.survey.packing import Outcome
from plml.survey.pools import DaskPool, LocalPool, Pool, usable_cores
from plml.survey.provenance import describe_run, model_hash, named_files
from plml.survey.splitting import split
from plml.survey.store import Input, Store
from plml.survey.tables import write_tables
from plml.survey.worker import Inspector, Job

# Small crops travel together, to spread the cost of a hand-over and a commit. A photograph travels alone.
BATCH_FILES = 64
BATCH_BYTES = 256 * 2**10
BATCHES_PER_WORKER = 8  # at least, so that the workers of a short run end together
IN_FLIGHT_PER_WORKER = 2  # one at work and one waiting: no worker idles, and memory stays flat
WAKE_S = 0.25  # Windows acts on Ctrl-C only between waits

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    """What a run has to do."""

    files: int
    pending: int  # of them; the others were finished by an earlier run
    sidecars: int  # other files, which are passed over
    settings_changed: bool  # since the last run into this folder
    unused_corners: list[str]  # names in the table of corners that no image has


def run_survey(
    paths: Sequence[str | Path],
    out: Path,
    settings: Settings | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Inspect everything under `paths`, and write the store, the tables and run.json to `out`."""
    settings = settings or Settings()
    with Store.open(out, create=True) as store:
        plan_survey(store, paths, settings)
        inspect_pending(store, settings, workers, scheduler)
        join_flight(store)
        write_tables(store, out)


def plan_survey(
    store: Store, paths: Sequence[str | Path], settings: Settings, skip: Iterable[Path] = ()
) -> Plan:
    """Find the files, and record them and the settings as the store's present run."""
    sidecars = 0

    def count_sidecar(name: str) -> None:
        nonlocal sidecars
        sidecars += 1

    info = {"started_at": _now(), "finished_at": None, "paths": [*map(str, paths)]} | describe_run(settings)
    changed = store.run_info().get("fingerprint") not in (None, info["fingerprint"])
    found = discover(
        paths, store.folder, [*skip, *named_files(settings)], count_sidecar, may_be_stack(settings)
    )
    parts = (part for source in found for part in split(source, settings))
    files = store.begin((_with_corners(source, settings) for source in parts), info)
    unused = set(settings.corners) - {EVERY_IMAGE}
    unused.difference_update(store.names())
    return Plan(files, store.count_pending(), sidecars, changed, sorted(unused))


def inspect_pending(
    store: Store,
    settings: Settings,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = TIMEOUT_S,
    on_progress: Callable[[int], object] = lambda files: None,
    inspect: Inspector = measure_source,
) -> None:
    """Inspect the planned files that have no result yet, and commit each outcome as it arrives."""
    start = time.monotonic()
    if files := store.count_pending():
        job = Job(uuid.uuid4().hex, inspect, settings, timeout_s, store.criteria())
        pool: Pool = (
            DaskPool(job, scheduler) if scheduler else LocalPool(job, workers or usable_cores(), files)
        )
        with closing(pool):
            most = min(BATCH_FILES, files // (pool.size() * BATCHES_PER_WORKER) + 1)
            sources = (replace(each, frame_floors=store.frames.floors) for each in store.pending())
            said: set[str] = set()
            for outcomes in _run(pool, _batches(sources, most)):
                store.add(outcomes)
                for notice in sorted({notice for each in outcomes for notice in each.notices} - said):
                    _log.warning(notice)
                    said.add(notice)
                on_progress(len(outcomes))
    if model_hash(settings) != store.run_info()["model_hash"]:
        raise PlmlError("the model was replaced during the run; repeat the command to use only the new one")
    renew_anchors(store)
    store.update_run(finished_at=_now(), inspected=files, seconds=round(time.monotonic() - start, 3))


def join_flight(store: Store) -> None:
    """Give each physical module of overlapping frames one `plant_id`, once all of them are inspected."""
    if flight := join_frames(store.flight):
        store.update_run(flight=flight)


def _run(pool: Pool, batches: Iterator[list[Input]]) -> Iterator[list[Outcome]]:
    running: dict[Future[list[Outcome]], list[Input]] = {}
    while True:
        room = max(IN_FLIGHT_PER_WORKER * pool.size() - len(running), 0)
        running |= {pool.submit(batch): batch for batch in islice(batches, room)}
        if not running:
            return
        if done := wait(running, WAKE_S, FIRST_COMPLETED).done:
            yield [*chain.from_iterable(pool.outcomes(future, running.pop(future)) for future in done)]


def _batches(sources: Iterable[Input], most: int) -> Iterator[list[Input]]:
    batch: list[Input] = []
    size = 0
    for source in sources:
        if batch and (len(batch) == most or size + source.size > BATCH_BYTES):
            yield batch
            batch, size = [], 0
        batch.append(source)
        size += source.size
    if batch:
        yield batch


def _with_corners(source: Input, settings: Settings) -> Input:
    """Corners given for an image make that image new, and no other."""
    corners = given_corners(settings, source.name)
    return replace(source, stamp=digest((source.stamp, corners))) if corners else source


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
