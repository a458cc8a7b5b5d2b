"""The modules of a run, sorted on disk so that memory does not grow with their number."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from plml.records import ModuleResult, Value
from plml.report.legend import EXCLUDED, VERDICTS, verdict
from plml.schema import ACTIONS
from plml.survey.flight.stored import Placed
from plml.survey.site import serial_key


class Entry(NamedTuple):
    """One module in brief. The fields from `reason` on are columns of modules.csv or plant.csv."""

    image: str
    module: int
    action: int  # an index into VERDICTS
    findings: list[str]
    review: int  # cells
    reason: str | None
    delta_t_k: float | None
    site: str | None
    string: str | None
    position: int | None
    serial: str | None
    note: str | None
    power_loss: float | None
    plant_id: int | None
    location: str | None
    p_pid: float | None
    latitude: float | None
    longitude: float | None
    taken_at: str | None
    power_loss_low: float | None
    power_loss_high: float | None
    nominal_power_w: float | None
    n_views: int | None
    n_agreeing: int | None

    @property
    def title(self) -> str:
        """As list.js has it too."""
        place = self.location
        return place[0].upper() + place[1:] if place else f"{self.image}, module {self.module}"

    @property
    def by_a_person(self) -> bool:
        """Whether a person's word stands in place of that of its views."""
        return "corrected" in self.findings

    @property
    def verdict(self) -> str:
        return EXCLUDED if EXCLUDED in self.findings else VERDICTS[self.action]


class Outline(NamedTuple):
    """Where a flight's module lies. The fields are those of `Placed`."""

    corners: list[list[float]]
    block: int
    on_earth: bool
    tied: bool
    table: int | None
    row: int | None
    col: int | None


FLIGHT_FIELDS = ("plant_id", "location", "n_views", "n_agreeing")
_VALUE_FIELDS = Entry._fields[Entry._fields.index("reason") :]


class Listing:
    """Add every module, call `finish`, then read. A module's rank counts from 0, the worst first."""

    def __init__(self) -> None:
        self._database = sqlite3.connect("")  # a temporary file that SQLite removes
        self._database.execute(
            "CREATE TABLE modules "
            "(action, severity, site, string, located, plant_id, entry, outline, detail, loss, identity)"
        )

    def close(self) -> None:
        self._database.close()

    def add(
        self,
        image: str,
        number: int,
        module: ModuleResult,
        findings: list[str],
        detail: object,
        placed: Placed | None = None,
    ) -> None:
        values: Mapping[str, Any] = module.values
        review = int(np.nansum(module.cells["review"])) if "review" in findings else 0
        columns = (values.get(name) for name in _VALUE_FIELDS)
        excluded = module.assessment.excluded
        entry = Entry(
            image, number, 0 if excluded else VERDICTS.index(verdict(module)), findings, review, *columns
        )
        located = entry.latitude is not None and entry.longitude is not None
        keys = (entry.action, _severity(module), entry.site, entry.string, located)
        outline = placed and json.dumps([placed.outline, *(getattr(placed, f) for f in Outline._fields[1:])])
        if excluded:  # last, and in neither a string nor the map
            keys, outline = (-1, 0, None, None, False), None
        texts = (json.dumps(entry), outline, json.dumps(detail))
        self._database.execute(
            "INSERT INTO modules VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (*keys, entry.plant_id, *texts, entry.power_loss, _identity(entry)),
        )

    def finish(self) -> None:
        self._database.execute(
            "CREATE TABLE ranks AS SELECT rowid AS id FROM modules ORDER BY action DESC, severity DESC, rowid"
        )
        self._database.execute("CREATE INDEX by_plant_id ON modules (plant_id) WHERE plant_id NOT NULL")

    def worst(self, limit: int) -> Iterator[tuple[Entry, dict[str, Any]]]:
        """Each module with the detail that was added for it."""
        for _, entry, detail in self._select("ORDER BY ranks.rowid LIMIT ?", limit, detail="detail"):
            yield entry, json.loads(detail)

    def entries(self, limit: int) -> Iterator[Entry]:
        return (entry for _, entry, _ in self._select("ORDER BY ranks.rowid LIMIT ?", limit))

    def by_string(self) -> Iterator[tuple[int, Entry]]:
        """Rank and entry of the modules that have a string, one string after another."""
        return (row[:2] for row in self._select("WHERE string NOT NULL ORDER BY site, string, ranks.rowid"))

    def located(self, with_flight: bool = True) -> Iterator[tuple[int, Entry]]:
        """Rank and entry of the modules that have coordinates, the worst first."""
        clause = "WHERE located AND (? OR plant_id IS NULL) ORDER BY ranks.rowid"
        return (row[:2] for row in self._select(clause, with_flight))

    def outlined(self, by_place: bool = False) -> Iterator[tuple[int, Entry, Outline]]:
        """Rank, entry and outline of a flight's modules: the worst first, or by action and then by place."""
        order = "action DESC, plant_id" if by_place else "ranks.rowid"
        for rank, entry, outline in self._select(
            f"WHERE outline NOT NULL ORDER BY {order}", detail="outline"
        ):
            yield rank, entry, Outline(*json.loads(outline))

    def count_outlined(self) -> int:
        return int(self._database.execute("SELECT count(outline) FROM modules").fetchone()[0])

    def work(self, by_place: bool = False) -> Iterator[tuple[int, Entry]]:
        """Rank and entry of a flight's modules that need action: the worst first, or table by table."""
        clause = (
            f"WHERE outline NOT NULL AND action >= ? ORDER BY {'plant_id' if by_place else 'ranks.rowid'}"
        )
        return (row[:2] for row in self._select(clause, VERDICTS.index(ACTIONS[1])))

    def physical(self, plant_id: int) -> Entry | None:
        """None if it was not added, as in an owner's copy where it is excluded."""
        row = self._database.execute("SELECT entry FROM modules WHERE plant_id = ?", (plant_id,)).fetchone()
        return row and Entry(*json.loads(row[0]))

    def with_losses(self) -> Iterator[Entry]:
        """The modules that have a power loss. Of several pictures of one, that with the largest."""
        query = "SELECT entry, max(loss) FROM modules WHERE loss NOT NULL GROUP BY coalesce(identity, rowid)"
        return (Entry(*json.loads(entry)) for entry, _ in self._database.execute(query))

    def _select(self, clause: str, *parameters: int, detail: str = "''") -> Iterator[tuple[int, Entry, str]]:
        query = f"SELECT ranks.rowid - 1, entry, {detail} FROM ranks CROSS JOIN modules ON modules.rowid = id"
        for rank, entry, text in self._database.execute(f"{query} {clause}", parameters):
            yield rank, Entry(*json.loads(entry)), text


def _identity(entry: Entry) -> str | None:
    """What the pictures of one physical module share, if the survey table tells."""
    if entry.plant_id is not None:  # a row of the survey table may cover all the modules of a frame
        return None
    if serial := serial_key(entry.serial):
        return json.dumps([serial])
    placed = entry.string and entry.position is not None
    return json.dumps([entry.site, entry.string, entry.position]) if placed else None


def _severity(module: ModuleResult) -> float:
    """Orders modules of one action: by the share of faulty cells or the heat, then by the model's score."""
    values: Mapping[str, Value] = module.values
    if module.thermal:
        heat = abs(float(values.get("delta_t_k") or 0)) / 100  # 100 K ranks with a wholly faulty module
        return heat + float(values.get("power_loss") or 0) + float(values.get("p_anomaly") or 0) / 1000
    flags, scores = module.assessment.flags, module.assessment.scores
    faulty = max((float(np.nansum(each)) for each in flags.values()), default=0)
    score = float(np.fmax.reduce(scores["defect"], axis=None, initial=0)) if "defect" in scores else 0
    return faulty / max(module.grid.rows * module.grid.cols, 1) + score / 1000
