"""Inspection in a child process, so that a file that crashes or hangs it costs only that file.

Each thread that calls `inspect_batch`, here or on a Dask worker, has a child of its own.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from queue import Empty
from typing import Any

import plml
from plml.errors import PlmlError
from plml.survey.discover import stamp_path
from plml.survey.limits import BYTES_PER_TIMEOUT, EXIT_TIMEOUT_S, START_TIMEOUT_S, TRIES, UNPACKED_BYTES_PER_S
from plml.survey.packing import Outcome
from plml.survey.store import Input
from plml.survey.worker import Job, listen, send

_ENVIRONMENT = {
    # Several BLAS threads would add up in another order, and results would depend on their number.
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # glibc would hand each large array back to the system, and fault its pages in again for the next.
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(128 * 2**20),
}
_WINDOWS_FAULTS = 0xC0000000  # from here on an exit status is a fault's code, known by its hexadecimal form


class _LostError(Exception):
    """The child died or gave no answer. The text says which."""


class _Child:
    def __init__(self) -> None:
        folders = [*filter(None, sys.path), str(Path(plml.__file__).parent.parent)]
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", "from plml.survey.worker import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if os.environ.get("PLML_DEBUG") else subprocess.DEVNULL,
            env=os.environ | _ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(folders)},
        )
        assert self.process.stdin and self.process.stdout
        self._requests = self.process.stdin
        self._replies = listen(self.process.stdout, on_end=self.process.wait)

    def send(self, message: object) -> None:
        with suppress(OSError, ValueError):  # it is dead, as `receive` will say
            send(self._requests, message)

    def receive(self, timeout_s: float) -> Any:
        try:
            reply = self._replies.get(timeout=min(timeout_s, threading.TIMEOUT_MAX))
        except Empty:
            self.kill()
            raise _LostError(f"hung for {timeout_s:.0f} s; if the file is sound, raise --timeout") from None
        if reply is None:
            with suppress(subprocess.TimeoutExpired):  # let it end by itself, so that its status tells why
                self.process.wait(EXIT_TIMEOUT_S)
            raise _LostError(_describe_exit(self.kill()))
        return reply

    def kill(self) -> int:
        self.process.kill()
        with suppress(OSError):
            self._requests.close()
        return self.process.wait()


class _Worker:
    """A child that is replaced whenever it is lost."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._child: _Child | None = None
        self._stopped = False
        self._lock = threading.Lock()

    def inspect(self, batch: Sequence[Input]) -> list[Outcome]:
        outcomes: list[Outcome] = []
        losses = [0] * len(batch)
        while rest := batch[len(outcomes) :]:
            child = self._ready_child()
            child.send(rest)
            try:
                for source in rest:
                    outcomes.append(child.receive(self._time_limit(source, losses[len(outcomes)])))
            except _LostError as lost:
                losses[len(outcomes)] += 1
                if losses[len(outcomes)] == TRIES:
                    outcomes.append(Outcome(source.name, error=f"the worker {lost}", retry=True))
        return outcomes

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            if self._child:
                self._child.kill()

    def _time_limit(self, source: Input, losses: int) -> float:
        seconds = self._job.timeout_s * (1 + source.size // BYTES_PER_TIMEOUT)
        if losses and source.member:  # the new child must first unpack its way through the archive
            seconds += stamp_path(source.path)[0] / UNPACKED_BYTES_PER_S
        return seconds

    def _ready_child(self) -> _Child:
        if self._child and self._child.process.poll() is None:
            return self._child
        for _ in range(TRIES):
            with self._lock:
                if self._stopped:
                    raise PlmlError("the run was stopped")
                child = self._child = _Child()
            child.send(self._job)
            try:
                child.receive(START_TIMEOUT_S)
                return child
            except _LostError as lost:
                cause = lost
        raise PlmlError(f"a worker cannot be started: it {cause}; set PLML_DEBUG=1 to see its messages")


_workers: dict[tuple[str, int], _Worker] = {}  # by job and thread


def inspect_batch(job: Job, batch: Sequence[Input]) -> list[Outcome]:
    """An outcome for each source, in order."""
    return _workers.setdefault((job.id, threading.get_ident()), _Worker(job)).inspect(batch)


def stop_workers(job_id: str) -> None:
    """End the children that this process started for a job."""
    for key in [key for key in list(_workers) if key[0] == job_id]:
        _workers.pop(key).stop()


def _describe_exit(status: int) -> str:
    if status >= _WINDOWS_FAULTS:
        return f"crashed (Windows status 0x{status:X})"
    if status >= 0:
        return f"crashed (exit status {status})"
    if -status == signal.SIGKILL:
        return "was killed, most likely for lack of memory; use fewer --workers"
    return f"crashed ({signal.strsignal(-status)})"
