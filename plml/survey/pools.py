"""Where batches of files run: on this machine's cores, or on a Dask cluster."""

import logging
import math
import os
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from plml.errors import PlmlError, require
from plml.survey.isolation import inspect_batch, stop_workers
from plml.survey.packing import Outcome
from plml.survey.provenance import fingerprint, library_versions
from plml.survey.store import Input
from plml.survey.worker import Job

CONNECT_TIMEOUT_S = 30  # a new scheduler stalls while it imports libraries for its first client
ANSWER_TIMEOUT_S = 120  # of a scheduler that is busy
FIRST_WORKER_TIMEOUT_S = 60
NO_WORKER_TIMEOUT_S = 300  # long enough for a batch queue or a cloud to replace a machine
RECOUNT_S = 2  # how soon workers that join a cluster get files

_log = logging.getLogger(__name__)


class Pool(Protocol):
    def size(self) -> int:
        """How many batches can run at once. Raises once there is no hope of running any."""

    def submit(self, batch: Sequence[Input]) -> Future[list[Outcome]]: ...

    def outcomes(self, future: Future[list[Outcome]], batch: Sequence[Input]) -> list[Outcome]: ...

    def close(self) -> None:
        """Drop what still runs, and end the workers' child processes."""


def usable_cores() -> int:
    """The cores that this process may use, within a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # no such file, or the quota is "max"
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


class LocalPool:
    """One single-threaded process for each core; with fewer files than cores, they share the cores out."""

    def __init__(self, job: Job, cores: int, files: int) -> None:
        self._size = min(cores, files)
        threads = max(min(cores, usable_cores()) // self._size, 1)
        self._job = replace(job, settings=replace(job.settings, threads=threads))
        self._threads = ThreadPoolExecutor(self._size)

    def size(self) -> int:
        return self._size

    def submit(self, batch: Sequence[Input]) -> Future[list[Outcome]]:
        return self._threads.submit(inspect_batch, self._job, batch)

    def outcomes(self, future: Future[list[Outcome]], batch: Sequence[Input]) -> list[Outcome]:
        return future.result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        stop_workers(self._job.id)


class DaskPool:
    """The threads of an existing dask.distributed cluster, whose workers see the files at the same paths."""

    def __init__(self, job: Job, address: str) -> None:
        self._dask = require("distributed", "cluster", "--scheduler")
        for logger in ("distributed", "distributed.client"):  # they log tracebacks for what we report
            logging.getLogger(logger).setLevel(logging.CRITICAL)
        logging.getLogger("tornado.application").addFilter(_is_no_cancellation)
        self._address = address
        self._job = replace(job, settings=replace(job.settings, threads=1))
        self._fingerprint = fingerprint(job.settings)
        self._counted_at, self._threads = -math.inf, 0
        self._give_up_at: float | None = None  # set while the cluster has no worker
        try:
            self._client = self._dask.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise PlmlError(
                f"no Dask scheduler answers ({error}); start one, or check the address", address
            ) from None
        try:
            while not self._count_threads(FIRST_WORKER_TIMEOUT_S):
                time.sleep(RECOUNT_S)
        except BaseException:
            self._client.close()
            raise
        self._executor = self._client.get_executor(pure=False)

    def size(self) -> int:
        if time.monotonic() > self._counted_at + RECOUNT_S:
            self._counted_at, self._threads = time.monotonic(), self._count_threads(NO_WORKER_TIMEOUT_S)
        return max(self._threads, 1)

    def submit(self, batch: Sequence[Input]) -> Future[list[Outcome]]:
        try:
            return self._executor.submit(
                _inspect_on_cluster, self._job, batch, self._fingerprint, library_versions()
            )
        except Exception as error:
            raise self._failed(error) from error

    def outcomes(self, future: Future[list[Outcome]], batch: Sequence[Input]) -> list[Outcome]:
        try:
            return future.result()
        except self._dask.KilledWorker:
            reason = "several Dask workers died while they held it; run the same command to try again"
            return [Outcome(source.name, error=reason, retry=True) for source in batch]
        except PlmlError:
            raise
        except Exception as error:
            raise self._failed(error) from error

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone
            self._executor.shutdown(wait=False)
            self._client.run(
                stop_workers, self._job.id, on_error="ignore", callback_timeout=CONNECT_TIMEOUT_S
            )
        self._client.close()

    def _count_threads(self, patience_s: float) -> int:
        """Says when the cluster is left without a worker, and raises when it has had none for too long."""
        try:
            threads = sum(self._client.nthreads(callback_timeout=ANSWER_TIMEOUT_S).values())
        except Exception as error:
            raise self._failed(error) from error
        way_out = f"start some with: dask worker {self._address}"
        if threads:
            if self._give_up_at is not None:
                _log.warning("A worker has joined the cluster.")
            self._give_up_at = None
        elif self._give_up_at is None:
            _log.warning(f"The cluster has no workers. plml waits {patience_s:g} s; {way_out}")
            self._give_up_at = time.monotonic() + patience_s
        elif time.monotonic() > self._give_up_at:
            kept = "What was finished is kept, and the same command carries on"
            raise PlmlError(f"the cluster has had no workers for {patience_s:g} s. {kept}; {way_out}")
        return threads

    def _failed(self, error: Exception) -> PlmlError:
        """Dask's errors share no base class."""
        cause = f"the cluster failed ({str(error) or 'the connection was lost'})"
        return PlmlError(
            f"{cause}; once it runs with plml installed, the same command carries on", self._address
        )


def _is_no_cancellation(record: logging.LogRecord) -> bool:
    """Dask's event loop logs a traceback when a batch is dropped while its result is being fetched."""
    return not (record.exc_info and isinstance(record.exc_info[1], CancelledError))


_checked_jobs: set[str] = set()


def _inspect_on_cluster(
    job: Job, batch: Sequence[Input], expected: str, versions: dict[str, str]
) -> list[Outcome]:
    own = library_versions()
    if others := [f"{name} {own.get(name)}, not {v}" for name, v in versions.items() if own.get(name) != v]:
        raise PlmlError(f"a Dask worker has {' and '.join(others)}; give all machines the same versions")
    if job.id not in _checked_jobs and fingerprint(job.settings) != expected:
        raise PlmlError(
            "a Dask worker has another plml, model or calibration file; give all machines the same"
        )
    _checked_jobs.add(job.id)
    return inspect_batch(job, batch)
