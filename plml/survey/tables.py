"""From the store to the tables as CSV and Parquet, and run.json."""

import json
import shutil
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from plml.errors import PlmlError
from plml.flags import count_flags
from plml.io.csv_output import write_csv
from plml.records import ImageResult, Value
from plml.schema import ACTIONS, ERROR_COLUMNS, PLANT_COLUMNS
from plml.survey.columns import Columns, Headers, cell_rows, module_row, module_rows, plant_columns, types_of
from plml.survey.corrections import STORED_FILE, set_aside_notes, write_stored
from plml.survey.flight.plant import PLANT_FILE, Plant
from plml.survey.store import Store

RUN_FILE = "run.json"
STAGING_FOLDER = ".tables"
ROW_GROUP_BYTES = 4 * 2**20  # of CSV text; bounds the memory that Parquet needs


@dataclass
class Counts:
    """What the tables hold."""

    images: int = 0  # that gave a result
    errors: int = 0
    visible_photographs: int = 0  # passed over
    views: int = 0  # rows of modules.csv
    modules: int = 0  # physical ones, as in all the counts below
    cells: int = 0
    modules_with_warnings: int = 0
    modules_by_action: Counter[str] = field(default_factory=lambda: Counter(dict.fromkeys(ACTIONS, 0)))
    modules_not_judged: int = 0
    cells_by_class: Counter[str] = field(default_factory=Counter)
    thermal_modules: int = 0
    abnormal_thermal_modules: int = 0
    modules_corrected: int = 0  # by a person, like the next two
    modules_checked: int = 0
    modules_excluded: int = 0  # and left out of every other count

    def add(self, result: ImageResult, plant: Plant) -> None:
        self.images += 1
        self.views += len(result.modules)
        for _, module, _ in plant.counted(result):
            if module.assessment.excluded:
                self.modules_excluded += 1
                continue
            self.modules_corrected += module.values.get("corrected") == 1
            self.modules_checked += module.values.get("checked") == 1
            action = module.assessment.action
            self.modules += 1
            self.cells += module.grid.rows * module.grid.cols
            self.modules_with_warnings += bool(module.warnings)
            if action is None:
                self.modules_not_judged += 1
            else:
                self.modules_by_action[action] += 1
            self.thermal_modules += module.thermal
            self.abnormal_thermal_modules += module.thermal and action not in ("none", None)
            for name, flags in module.assessment.flags.items():
                if (count := count_flags(flags)) is not None:
                    self.cells_by_class[name] += count


def write_tables(store: Store, folder: Path) -> Counts:
    """Write the tables and run.json. Earlier files stay until all the new ones are whole."""
    headers, counts = Headers(), Counts(errors=sum(1 for _ in store.errors()))
    counts.visible_photographs = sum(1 for _ in store.photographs())
    has_cells = False
    for result in store.results():
        headers.add(result)
        counts.add(result, store.plant())
        has_cells = has_cells or any(module.grid.rows for module in result.modules)
    store.update_run(counts=vars(counts), corrections_set_aside=set_aside_notes(store))

    cells, modules = headers.cells, headers.modules
    staging = folder / STAGING_FOLDER
    try:
        staging.mkdir(parents=True, exist_ok=True)
        with_cells = store.results() if has_cells else ()
        _write(staging / "cells.csv", cells, (row for r in with_cells for row in cell_rows(r, cells)))
        _write_modules(store, staging, modules)
        _write(staging / "errors.csv", types_of(ERROR_COLUMNS.values()), store.errors())
        if store.corrected_names():  # else an earlier file stays, as the backup of a store that was deleted
            write_stored(store, staging / STORED_FILE)
        (staging / RUN_FILE).write_text(json.dumps(store.run_info(), indent=2) + "\n", encoding="utf-8")
        for file in sorted(staging.iterdir()):
            file.replace(folder / file.name)
        if not store.run_info().get("flight"):
            _remove_plant(folder / PLANT_FILE)
    except (OSError, PlmlError) as error:
        cause = getattr(error.__cause__ or error, "strerror", None) or error
        raise PlmlError(
            f"the tables cannot be written ({cause}); free some disk space or close them in other programs, "
            "and the same command carries on",
            folder,
        ) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    return counts


def _write_modules(store: Store, folder: Path, columns: Columns) -> None:
    """modules.csv and, from the same pass over the results, plant.csv, which is sorted on disk."""
    own, plant = plant_columns(columns), store.plant()
    with closing(sqlite3.connect("")) as sorter:
        sorter.execute("CREATE TABLE rows (plant_id INTEGER PRIMARY KEY, json)")

        def rows() -> Iterator[list[Value]]:
            for result in store.results():
                yield from module_rows(result, columns)
                for number, module, placed in plant.counted(result):
                    if placed and not module.assessment.excluded:
                        row = module_row(result, number, module, own)
                        sorter.execute("INSERT INTO rows VALUES (?, ?)", (row[0], json.dumps(row)))

        _write(folder / "modules.csv", columns, rows())
        if store.run_info().get("flight"):
            ordered = sorter.execute("SELECT json FROM rows ORDER BY plant_id")
            _write(folder / PLANT_FILE, own, (json.loads(text) for (text,) in ordered))


def _remove_plant(path: Path) -> None:
    """That of an earlier run, but no table of the user's that has its name."""
    if remove_own(path, ",".join(PLANT_COLUMNS)):
        path.with_suffix(".parquet").unlink(missing_ok=True)


def remove_own(path: Path, start: str) -> bool:
    """Remove a file only if it starts as ours do: a user may keep a table of the same name here."""
    with suppress(OSError):
        with path.open("rb") as file:
            own = file.read(len(start)) == start.encode()
        if own:
            path.unlink()
            return True
    return False


def _write(path: Path, columns: Columns, rows: Iterable[Iterable[Value]]) -> None:
    write_csv(path, list(columns), rows)
    _copy_to_parquet(path, columns)


def _copy_to_parquet(path: Path, columns: Columns) -> None:
    """The same values with their types, and text without the apostrophe that guards a spreadsheet."""
    import pyarrow as pa
    from pyarrow import compute, csv, parquet

    types: dict[type | None, pa.DataType] = {
        None: pa.null(),
        int: pa.int64(),
        float: pa.float64(),
        str: pa.string(),
    }
    schema = pa.schema([(column, types[kind]) for column, kind in columns.items()])
    options = (
        csv.ReadOptions(
            use_threads=False, block_size=ROW_GROUP_BYTES, column_names=schema.names, skip_rows=1
        ),
        csv.ParseOptions(newlines_in_values=True),
        csv.ConvertOptions(column_types=schema, null_values=[""], strings_can_be_null=True),
    )
    with (
        path.open("rb") as text,
        path.with_suffix(".parquet").open("wb") as file,
        parquet.ParquetWriter(file, schema, compression="zstd") as writer,
    ):
        for batch in csv.open_csv(text, *options):
            arrays = [
                compute.replace_substring_regex(array, r"^'('*[=+\-@\t\r])", r"\1") if kind is str else array
                for array, kind in zip(batch.columns, columns.values(), strict=True)
            ]
            writer.write_batch(pa.RecordBatch.from_arrays(arrays, schema=schema))
