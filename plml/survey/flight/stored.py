"""A store's tables of a flight: each frame's landmarks, and the physical modules that joining them gave."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from plml.survey.flight.landmarks import Features, Shot, unpack_features, unpack_shot

TABLES = {
    "landmarks": """(
        id INTEGER PRIMARY KEY REFERENCES results ON DELETE CASCADE, shot BLOB NOT NULL,
        features BLOB NOT NULL)""",
    "plant": "(plant_id INTEGER PRIMARY KEY, json TEXT NOT NULL)",
    "views": "(name TEXT NOT NULL, module INTEGER NOT NULL, plant_id INTEGER, PRIMARY KEY (name, module))",
}


class View(NamedTuple):
    """One row of modules.csv, as a view of a physical module."""

    image: str
    module: int
    weight: float  # near, whole and central views count most
    turns: int  # its corner k + turns is the module's corner k
    whole: bool


class Placed(NamedTuple):
    """Where a physical module is. No threshold, rule or person changes that."""

    views: list[View]  # the best first
    block: int  # of frames that are tied together, from 1
    outline: list[list[float]]  # latitude and longitude of each corner; or metres east and south of a frame
    on_earth: bool
    tied: bool  # False for the modules of a frame that has no tie
    table: int | None = None
    row: int | None = None
    col: int | None = None
    location: str | None = None  # in words
    doubt: str | None = None


class StoredFlight:
    """`current` selects the present run's results."""

    def __init__(self, database: sqlite3.Connection, current: str) -> None:
        self._database = database
        self._landmarks = f"{current} CROSS JOIN landmarks USING (id)"

    def add(self, result_id: int | None, landmarks: tuple[bytes, bytes]) -> None:
        """Part of the caller's transaction."""
        self._database.execute("INSERT INTO landmarks VALUES (?, ?, ?)", (result_id, *landmarks))

    def shots(self) -> Iterator[Shot]:
        rows = self._database.execute(f"SELECT name, shot FROM {self._landmarks}")
        return (unpack_shot(*row) for row in rows)

    def features(self, name: str) -> Features:
        query = f"SELECT features FROM {self._landmarks} WHERE name = ?"
        return unpack_features(self._database.execute(query, (name,)).fetchone()[0])

    def replace(self, modules: Iterable[Placed], strays: Iterable[View]) -> None:
        """All or nothing. Ids count from 1, in the order given. `strays` is read after `modules`."""
        execute, insert = self._database.execute, "INSERT INTO views VALUES (?, ?, ?)"
        with self._database:
            execute("DELETE FROM plant")
            execute("DELETE FROM views")
            for plant_id, module in enumerate(modules, 1):
                execute("INSERT INTO plant VALUES (?, ?)", (plant_id, json.dumps(module)))
                self._database.executemany(insert, ((v.image, v.module, plant_id) for v in module.views))
            self._database.executemany(insert, ((view.image, view.module, None) for view in strays))

    def modules(self) -> Iterator[tuple[int, Placed]]:
        rows = self._database.execute("SELECT plant_id, json FROM plant ORDER BY plant_id")
        return ((plant_id, _placed(text)) for plant_id, text in rows)

    def module(self, plant_id: int) -> Placed:
        query = "SELECT json FROM plant WHERE plant_id = ?"
        return _placed(self._database.execute(query, (plant_id,)).fetchone()[0])

    def plant_ids(self, name: str) -> dict[int, int | None]:
        """By the number of each module of a flight's frame; None for an outline that other frames deny."""
        return dict(self._database.execute("SELECT module, plant_id FROM views WHERE name = ?", (name,)))


def _placed(text: str) -> Placed:
    views, *others = json.loads(text)
    return Placed([View(*view) for view in views], *others)
