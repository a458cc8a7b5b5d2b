"""The program that a worker process runs: sources in on one pipe, outcomes out on another."""

import ctypes
import logging
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from logging.handlers import QueueHandler
from queue import Empty, SimpleQueue
from typing import IO, Any

import cv2

from plml.assess import Criteria, assess
from plml.errors import PlmlError
from plml.pipeline import NotMeasuredError
from plml.records import ImageMeasurement, Source
from plml.settings import Settings
from plml.survey.flight.landmarks import landmarks_of
from plml.survey.frames import MIN_SIDE_PX, REFUSED, Frame, encode_frames, urgency_of
from plml.survey.packing import Outcome, pack, reason_for
from plml.survey.store import Input

IDLE_EXIT_S = 600  # on a cluster, nothing else ends a worker whose client was killed
_PR_SET_PDEATHSIG = 1

Inspector = Callable[[Source, Settings], ImageMeasurement]


@dataclass(frozen=True)
class Job:
    """What is the same for every file of a run."""

    id: str
    inspect: Inspector
    settings: Settings
    timeout_s: float
    criteria: Criteria = field(default_factory=lambda: Criteria({}))  # only to rank the frames


def attempt(job: Job, source: Source) -> Outcome:
    """Inspect one source. Whatever goes wrong becomes its reason in errors.csv."""
    floors = source.frame_floors if isinstance(source, Input) and job.settings.kind != "cell" else {}
    frames: tuple[Frame, ...] = ()
    try:
        image = job.inspect(source, job.settings)
        if image.frame and image.modules and floors and max(image.shape) > MIN_SIDE_PX:
            frames = encode_frames(image.frame, urgency_of(assess(image, job.criteria)), floors)
        landmarks = landmarks_of(image) if job.settings.kind == "scene" else None
        return replace(pack(image), frames=frames, landmarks=landmarks)
    except PlmlError as error:
        if isinstance(error, NotMeasuredError) and error.frame:
            frames = encode_frames(error.frame, REFUSED, floors)
        reason = reason_for(error, source)
        cause = error.__cause__
        retry = isinstance(cause, ImportError | MemoryError) or bool(getattr(cause, "errno", None))
    except MemoryError:
        reason, retry = "out of memory; use fewer --workers, or scale the picture down", True
    except Exception as error:
        reason, retry = f"unexpected {type(error).__name__}: {error}; please report it with this file", True
    reason = " ".join(reason.split()).encode(errors="replace").decode()
    return Outcome(source.name, error=reason, retry=retry, frames=frames)


def send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def listen(pipe: IO[bytes], on_end: Callable[[], object]) -> SimpleQueue[Any]:
    """A queue of the messages from a pipe, so that they can be waited for with a time limit."""

    def receive() -> None:
        with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(pipe))
        messages.put(None)
        on_end()

    messages: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=receive, daemon=True).start()
    return messages


def serve() -> None:
    """Read the job, say so, and answer each batch of sources with one outcome after another."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on
    if sys.platform == "linux":  # the closed pipe ends a worker too, but not one that is stuck in a library
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    pipe, replies = _take_pipes()
    logged: SimpleQueue[logging.LogRecord] = SimpleQueue()
    logging.getLogger("plml").addHandler(QueueHandler(logged))
    job = pickle.load(pipe)
    batches = listen(pipe, on_end=lambda: os._exit(0))
    cv2.setNumThreads(job.settings.threads)
    send(replies, job.id)
    with suppress(Empty):
        while batch := batches.get(timeout=IDLE_EXIT_S):
            for source in batch:
                outcome = attempt(job, source)
                notices = tuple(logged.get().getMessage() for _ in range(logged.qsize()))
                send(replies, replace(outcome, notices=notices))


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """The pipes from and to the parent, moved off the standard streams, where libraries would find them."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # On Windows a DLL that looks at stdin as it loads, as SciPy's do, hangs while a thread reads from it.
    null = os.open(os.devnull, os.O_RDONLY)
    os.dup2(null, 0)
    os.close(null)
    return requests, replies
