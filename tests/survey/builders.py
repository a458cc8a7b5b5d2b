"""Made-up results, and a stand-in for the pipeline that does what a file's text tells it."""

import logging
import os
import signal
import time
import zlib
from pathlib import Path

import cv2
import numpy as np

from plml.errors import PlmlError
from plml.geometry.warp import even_grid, frame_corners
from plml.io.sources import read_bytes
from plml.luminescence.measure import LuminescenceCells, LuminescenceMeasurement
from plml.records import Chart, ImageMeasurement, Series
from plml.settings import Settings
from plml.survey.packing import pack
from plml.survey.run import inspect_pending, plan_survey
from plml.survey.store import Store
from plml.survey.tables import write_tables

TABLES = ("cells.csv", "modules.csv", "errors.csv")


def made_up_module(seed=0, scores=None, **cells):
    """2×3 cells with random crack scores and no others."""
    rng = np.random.default_rng(seed)
    scores = {"crack": rng.random((2, 3)), "pid": np.full((2, 3), np.nan), **(scores or {})}
    return LuminescenceMeasurement(
        grid=even_grid(frame_corners((40, 60)), 2, 3),
        modality="el",
        cells=LuminescenceCells(scores, **cells),
        view=cv2.resize(rng.integers(0, 255, (2, 3), np.uint8), (60, 40)),
        maps={"crack": np.eye(8, 12, dtype=np.uint8) * 255},
        charts=(Chart("Histogram", "level", "share", (Series("pixels", (0.0, 1.0), (0.25, 0.75), "bars"),)),),
    )


def obey(source, settings):
    """The file holds a word, and perhaps the path of a flag file. Other content seeds a result."""
    data = read_bytes(source)
    word, _, flag = data.decode(errors="replace").partition(" ")
    if word == "refuse":
        raise PlmlError("no module found", source.name)
    if word == "bug":
        raise KeyError("oops")
    if word == "chatter":
        os.write(1, b"libpng warning\n")
    if word == "notice":
        logging.getLogger("plml.classify").warning("100% on the CPU")
    if word == "stdin":
        raise PlmlError(f"null device: {os.path.samestat(os.fstat(0), Path(os.devnull).stat())}")
    if word == "crash":
        os.abort()
    if word == "die-once" and not Path(flag).exists():
        Path(flag).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    if word == "wait" and not Path(flag).exists():
        Path(f"{flag}.new").write_text(f"{os.getpid()} {os.getppid()}")
        Path(f"{flag}.new").replace(f"{flag}.pids")
        while not Path(flag).exists():
            time.sleep(0.02)
    return ImageMeasurement(source.name, (40, 60), (made_up_module(zlib.crc32(data)),))


def write_files(folder, contents):
    """`contents` maps paths below the folder to text or bytes."""
    for name, content in contents.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def survey(folder, out, settings=None, **options):
    """A whole run with `obey` for the pipeline. Returns its plan."""
    settings = settings or Settings()
    with Store.open(Path(out), create=True) as store:
        plan = plan_survey(store, [folder], settings)
        inspect_pending(store, settings, inspect=obey, **{"workers": 1} | options)
        write_tables(store, Path(out))
    return plan


def fill(store, folder, results, settings=None):
    """Put results in a store without any worker."""
    plan_survey(store, [write_files(folder, {result.name: "" for result in results})], settings or Settings())
    store.add(map(pack, results))


def tables(out):
    return {name: (out / name).read_bytes() for name in TABLES}


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def waiting_pids(flag):
    """The process that waits for the flag file, and its parent."""
    note = Path(f"{flag}.pids")
    wait_for(note.exists)
    return tuple(map(int, note.read_text().split()))
