"""The SQLite file behind the tables, committed as a run goes.

`inputs` lists the files of the latest run. `results` keeps one outcome for each name and fingerprint of
the settings, so a run with other files or settings hides earlier work but never destroys it.
`corrections` belongs to no run: an image's list stays whatever becomes of its results.
"""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from plml.assess import Criteria, SiteEntry, StringKey, assess, strings_with_pid
from plml.errors import PlmlError
from plml.io.corrections import Correction, review_of
from plml.io.thermal_pictures import VISIBLE
from plml.power_rating import Calibration, Rating
from plml.records import ImageMeasurement, ImageResult, Source
from plml.rules import Rules
from plml.survey import packing
from plml.survey.anchors import place
from plml.survey.flight import stored
from plml.survey.flight.plant import Plant, with_plant_ids
from plml.survey.frames import Frames
from plml.survey.packing import FORMAT_VERSION, Outcome

STORE_FILE = "results.sqlite"
APPLICATION_ID = int.from_bytes(b"plml")
LOCK_WAIT_S = 0.5  # enough for one of two runs that start together to win
PAGE_ROWS = 1000  # of pending inputs held in memory

_SCHEMA = f"""
BEGIN;
CREATE TABLE run (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE inputs (
    position INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, path BLOB NOT NULL, member BLOB,
    size INTEGER NOT NULL, stamp TEXT NOT NULL, fingerprint TEXT NOT NULL);
CREATE TABLE results (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, fingerprint TEXT NOT NULL, stamp TEXT NOT NULL,
    error TEXT, retry INTEGER NOT NULL, record BLOB, UNIQUE (name, fingerprint));
CREATE TABLE pictures (
    id INTEGER NOT NULL REFERENCES results ON DELETE CASCADE, module INTEGER NOT NULL,
    layer TEXT NOT NULL, data BLOB NOT NULL, UNIQUE (id, module, layer));
CREATE TABLE site (name TEXT PRIMARY KEY, json TEXT NOT NULL);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
# Format 1 lacks these. A writer adds them, and a reader makes do with empty temporary ones.
_LATER_TABLES = {
    "corrections": "(name TEXT PRIMARY KEY, json TEXT NOT NULL)",
    "frames": """(
        id INTEGER NOT NULL REFERENCES results ON DELETE CASCADE, layer TEXT NOT NULL,
        urgency INTEGER NOT NULL, height INTEGER NOT NULL, width INTEGER NOT NULL, thermal INTEGER NOT NULL,
        data BLOB NOT NULL, UNIQUE (id, layer))""",
    **stored.TABLES,
}
_CURRENT = "inputs CROSS JOIN results USING (name, fingerprint, stamp)"
_PENDING = "inputs LEFT JOIN results USING (name, fingerprint, stamp) WHERE retry IS NOT 0"
_RECORDS = (
    f"SELECT name, record, stamp, site.json, corrections.json FROM {_CURRENT} "
    "LEFT JOIN site USING (name) LEFT JOIN corrections USING (name) WHERE error IS NULL"
)


@dataclass(frozen=True)
class Input(Source):
    """A source as it was found on disk."""

    size: int = 0  # bytes
    stamp: str = ""  # changes when the content does
    frame_floors: Mapping[str, int] = field(default_factory=dict, compare=False)  # as `Frames.floors`


class Store:
    """The results of one output folder. Rows come sorted by image name."""

    def __init__(self, folder: Path, database: sqlite3.Connection, write: bool) -> None:
        self.folder = folder
        self._database = database
        self._write = write
        self.frames = Frames(database, f"SELECT id FROM {_CURRENT}")
        self.flight = stored.StoredFlight(database, _CURRENT)
        self._plant: Plant | None = None  # kept, like the next
        self._pid_strings: frozenset[StringKey] | None = None  # takes a pass over the results, so it is kept
        rows = database.execute("SELECT key, json FROM run ORDER BY rowid")
        self._run = {key: json.loads(text) for key, text in rows}

    @classmethod
    @contextmanager
    def open(cls, folder: Path, write: bool = False, create: bool = False) -> Iterator["Store"]:
        """Open the store in a folder. A writer has it to itself until it closes it or dies."""
        path = folder / STORE_FILE
        if create:
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise PlmlError(
                    f"cannot be made a folder ({error.strerror}); choose another", folder
                ) from None
        elif not path.is_file():
            raise PlmlError(f"holds no {STORE_FILE}; name the --out folder of plml inspect", folder)
        write = write or create
        try:
            with closing(sqlite3.connect(path, timeout=LOCK_WAIT_S)) as database:
                _prepare(database, path, write)
                store = cls(folder, database, write)
                if not create and not store._run:
                    raise PlmlError("holds no results yet; run plml inspect", folder)
                yield store
        except sqlite3.DatabaseError as error:
            raise PlmlError(_explain(error), path) from error

    def run_info(self) -> dict[str, Any]:
        """Versions, models, settings, thresholds, rules and counts, as in run.json."""
        return dict(self._run)

    def names(self) -> Iterator[str]:
        """Every input of the latest run, whatever became of it."""
        return (name for (name,) in self._database.execute("SELECT name FROM inputs ORDER BY name"))

    def source(self, name: str) -> Source:
        row = self._database.execute(
            "SELECT name, path, member FROM inputs WHERE name = ?", (name,)
        ).fetchone()
        if row is None:
            raise PlmlError(f"this run has no image {name!r}", self.folder)
        found = decode_input(*row)
        return Source(found.name, found.path, found.member)

    def results(self, with_pictures: bool = False) -> Iterator[ImageResult]:
        """One image at a time, assessed by the run's present thresholds, rules and corrections."""
        return self._assessed(self._database.execute(f"{_RECORDS} ORDER BY name"), with_pictures)

    def result(self, name: str, with_pictures: bool = False) -> ImageResult:
        rows = self._database.execute(f"{_RECORDS} AND name = ?", (name,)).fetchall()
        if not rows:
            raise PlmlError(f"this run has no result for {name!r}", self.folder)
        return next(self._assessed(rows, with_pictures))

    def plant(self) -> Plant:
        """The physical modules of the run's flight, judged as `results` are."""

        def jpeg_of(view: stored.View) -> bytes:
            return self.pictures(view.image, view.module).get(packing.VIEW, b"")

        if self._plant is None:
            self._plant = Plant(self.flight, self.results() if self._run.get("flight") else None, jpeg_of)
        return self._plant

    def measurement(self, name: str) -> ImageMeasurement | None:
        """None if the image is not in this run, or gave no result."""
        row = self._database.execute(f"{_RECORDS} AND name = ?", (name,)).fetchone()
        return row and _unpack(*row[:-1])[0]

    def criteria(self) -> Criteria:
        rules, line = Rules.from_mapping(self._run["rules"], self.folder), self._run.get("power_calibration")
        rating = Rating(
            self._run.get("nominal_power_w"), line and Calibration.from_mapping(line, self.folder)
        )
        return Criteria(self._run["thresholds"], rules, rating=rating)

    def corrected_names(self) -> list[str]:
        """The images that have or had corrections, whether or not they are in this run."""
        return [name for (name,) in self._database.execute("SELECT name FROM corrections ORDER BY name")]

    def corrections(self, name: str) -> list[Correction]:
        row = self._database.execute("SELECT json FROM corrections WHERE name = ?", (name,)).fetchone()
        return _corrections(name, row and row[0])

    def pictures(self, name: str, module: int) -> dict[str, bytes]:
        """A module's "view" as JPEG and each class map as PNG. Modules count from 1."""
        query = (
            f"SELECT layer, data FROM {_CURRENT} CROSS JOIN pictures USING (id) WHERE name = ? AND module = ?"
        )
        return dict(self._database.execute(query, (name, module)))

    def errors(self) -> Iterator[tuple[str, str]]:
        """Each image that gave no result, and why."""
        return self._database.execute(
            f"SELECT name, error FROM {_CURRENT} WHERE error NOT NULL AND error != ? ORDER BY name",
            (VISIBLE,),
        )

    def photographs(self) -> Iterator[str]:
        """The visible-light photographs, which were passed over."""
        rows = self._database.execute(
            f"SELECT name FROM {_CURRENT} WHERE error = ? ORDER BY name", (VISIBLE,)
        )
        return (name for (name,) in rows)

    def update_run(self, **values: Any) -> None:
        """Change entries of `run_info`, such as `thresholds` or `rules`. Only a writer's changes last."""
        self._run |= values
        if values.keys() & {"thresholds", "rules", "flight"}:
            self._plant = None
        if self._write:
            with self._database:
                self._database.execute("DELETE FROM run")
                rows = ((key, json.dumps(value)) for key, value in self._run.items())
                self._database.executemany("INSERT INTO run VALUES (?, ?)", rows)

    def set_site(self, entries: Mapping[str, list[SiteEntry]]) -> None:
        """Replace the survey data: by image name, the entries that join its modules' `values`."""
        if not self._write:  # as in `update_run`: a temporary table hides the stored one
            self._database.execute("CREATE TEMP TABLE IF NOT EXISTS site (name TEXT PRIMARY KEY, json)")
        self._pid_strings = self._plant = None
        with self._database:
            self._database.execute("DELETE FROM site")
            rows = ((name, json.dumps(entry)) for name, entry in entries.items())
            self._database.executemany("INSERT INTO site VALUES (?, ?)", rows)

    def set_corrections(self, by_image: Mapping[str, Iterable[Correction]]) -> None:
        """Replace those of these images, all or none. Only a writer's changes last."""
        execute, self._plant = self._database.execute, None
        if not (
            self._write or execute("SELECT 1 FROM sqlite_temp_master WHERE name = 'corrections'").fetchone()
        ):
            execute(f"CREATE TEMP TABLE corrections {_LATER_TABLES['corrections']}")
            execute("INSERT INTO temp.corrections SELECT * FROM main.corrections")
        with self._database:
            for name, corrections in by_image.items():
                rows = [each[1:] for each in corrections]
                execute("REPLACE INTO corrections VALUES (?, ?)", (name, json.dumps(rows)))
            if self._write and by_image:  # an older plml would report as if nobody had corrected anything
                execute(f"PRAGMA user_version = {FORMAT_VERSION}")

    def begin(self, inputs: Iterable[Input], info: Mapping[str, Any]) -> int:
        """Make `inputs` the run's files, and count them. If listing them fails, nothing changes."""
        self._pid_strings = self._plant = None
        with self._database:
            self._database.execute("DELETE FROM inputs")
            self._database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")  # new records will join the old
            rows = ((*encode_input(found), info["fingerprint"]) for found in inputs)
            count = self._database.executemany(
                "INSERT INTO inputs VALUES (NULL, ?, ?, ?, ?, ?, ?)", rows
            ).rowcount
            self._run = {}
            self.update_run(**info)
        return count

    def count_pending(self) -> int:
        return int(self._database.execute(f"SELECT count(*) FROM {_PENDING}").fetchone()[0])

    def pending(self) -> Iterator[Input]:
        """The inputs still to inspect, in the order in which they were found. `add` may be called between."""
        query = f"SELECT position, name, path, member, size, stamp FROM {_PENDING} AND position > ?"
        last = 0
        while rows := self._database.execute(
            f"{query} ORDER BY position LIMIT ?", (last, PAGE_ROWS)
        ).fetchall():
            last = rows[-1][0]
            yield from (decode_input(*row[1:]) for row in rows)

    def add(self, outcomes: Iterable[Outcome]) -> None:
        """Commit all of them or none."""
        insert = (
            "REPLACE INTO results SELECT NULL, name, fingerprint, stamp, ?, ?, ? FROM inputs WHERE name = ?"
        )
        self._pid_strings = self._plant = None
        with self._database:
            for outcome in outcomes:
                cursor = self._database.execute(
                    insert, (outcome.error, outcome.retry, outcome.record, outcome.name)
                )
                rows = ((cursor.lastrowid, *picture) for picture in outcome.pictures)
                self._database.executemany("INSERT INTO pictures VALUES (?, ?, ?, ?)", rows)
                self.frames.add(cursor.lastrowid, outcome.frames)
                if outcome.landmarks:
                    self.flight.add(cursor.lastrowid, outcome.landmarks)

    def _assessed(self, rows: Iterable[Any], with_pictures: bool) -> Iterator[ImageResult]:
        if self._pid_strings is None:
            placed = self._database.execute(f"{_RECORDS} AND site.json LIKE '%\"position\"%'")
            self._pid_strings = strings_with_pid(_unpack(*row[:-1]) for row in placed)
        criteria = replace(self.criteria(), pid_strings=self._pid_strings)
        for *row, corrections in rows:
            image, site = _unpack(*row)
            applied = place(image, _corrections(image.name, corrections)).applied
            result = assess(
                image, criteria, site, {number: review_of(own) for number, own in applied.items()}
            )
            if self._run.get("flight"):
                result = with_plant_ids(result, self.flight)
            if with_pictures:
                pictures = (self.pictures(result.name, number + 1) for number in range(len(result.modules)))
                result = replace(result, modules=tuple(map(packing.with_pictures, result.modules, pictures)))
            yield result


def _unpack(
    name: str, record: bytes, stamp: str, site: str | None
) -> tuple[ImageMeasurement, list[SiteEntry]]:
    try:
        image = packing.unpack(name, record)
        return replace(image, origin=f"{stamp[:8]}-{image.origin}"), json.loads(site or "[]")
    except (zlib.error, ValueError, TypeError, KeyError) as error:
        raise sqlite3.DatabaseError(f"the record of {name} cannot be unpacked") from error


def _corrections(name: str, text: str | None) -> list[Correction]:
    return [Correction(name, *row) for row in json.loads(text)] if text else []


def encode_input(found: Input) -> tuple[str, bytes, bytes | None, int, str]:
    """As a database row. Paths are bytes, since a file name need not be valid Unicode."""
    member = None if found.member is None else os.fsencode(found.member)
    return found.name, os.fsencode(found.path), member, found.size, found.stamp


def decode_input(name: str, path: bytes, member: bytes | None, size: int = 0, stamp: str = "") -> Input:
    return Input(name, Path(os.fsdecode(path)), None if member is None else os.fsdecode(member), size, stamp)


def _prepare(database: sqlite3.Connection, path: Path, write: bool) -> None:
    """Take the lock, and make the tables or check their format."""
    if write:
        # In this mode SQLite keeps the lock after a commit; the system frees it when the process dies.
        database.executescript(
            "BEGIN EXCLUSIVE; PRAGMA locking_mode = EXCLUSIVE; COMMIT; PRAGMA foreign_keys = ON"
        )
    if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
        database.executescript(_SCHEMA)
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise PlmlError("is not a store of plml; move it away, or choose another folder", path)
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION:
        raise PlmlError(
            f"has format {version}, and this plml reads up to {FORMAT_VERSION}; upgrade plml", path
        )
    for name, columns in _LATER_TABLES.items():
        if not database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (name,)).fetchone():
            database.execute(f"CREATE {'' if write else 'TEMP'} TABLE {name} {columns}")


def _explain(error: sqlite3.DatabaseError) -> str:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # without the extended part
    if code == sqlite3.SQLITE_BUSY:
        return "is in use by another run of plml; wait for it to end, or choose another folder"
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        return f"cannot be written ({error}); free some disk space, and the same command carries on"
    if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
        return f"cannot be written ({error}); check the folder's permissions and free space"
    return f"is damaged ({error}); delete it to inspect everything again"
