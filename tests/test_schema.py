import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from plml import schema
from plml.luminescence import power
from plml.luminescence.measure import LuminescenceCells, LuminescenceMeasurement
from plml.luminescence.pid_figures import PidFigures
from plml.records import Measurement
from plml.thermal.modules import KelvinSteps, PowerLoss, ThermalCells, ThermalMeasurement
from tests.measurements import assessed, luminescence

RESULTS = (Path(__file__).parents[1] / "docs" / "results.md").read_text(encoding="utf-8")


def row(column):
    name = "`x0` … `y3`" if column.name in schema.CORNERS else f"`{column.name}`"
    unit = column.unit or ("text" if column.type is str else "")
    return f"| {name} | {unit} | {column.meaning} |".replace("|  |", "| |")


@pytest.mark.parametrize(
    ("file", "columns"),
    [
        ("cells.csv", schema.CELL_COLUMNS),
        ("modules.csv", schema.MODULE_COLUMNS),
        ("plant.csv", schema.PLANT_COLUMNS),
    ],
)
def test_the_manual_has_a_row_for_each_column_and_no_other(file, columns):
    section = RESULTS.split(f"## {file}\n")[1].split("\n## ")[0]
    assert set(re.findall(r"^\| `.*", section, re.MULTILINE)) == set(map(row, columns.values()))


def test_a_field_of_a_measurement_is_a_column_unless_only_the_rules_read_it():
    def names(*records):
        return {field.name for record in records for field in fields(record)}

    assert names(LuminescenceCells, ThermalCells) - set(schema.CELL_COLUMNS) == {"scores", "dark_area_mode"}
    own = names(LuminescenceMeasurement, ThermalMeasurement, PidFigures, KelvinSteps, PowerLoss)
    own |= names(power.PowerLoss)
    assert own - names(Measurement) - set(schema.MODULE_COLUMNS) == {
        *("cells", "figures", "steps", "loss"),
        *("patchwork", "warm_substrings", "class_scores", "irradiance"),
    }


def test_a_new_built_in_class_needs_only_its_entry(monkeypatch):
    entry = schema.DefectClass("burn", "a burn mark", "burnt", counts_by_share=True)
    monkeypatch.setitem(schema.CLASSES, "burn", entry)
    module = luminescence((2, 5))
    module.cells.scores["burn"][0] = 0.9
    result = assessed(module)
    assert (result.values["action"], result.values["reason"]) == ("investigate", "5 of 10 cells burnt")
    assert np.array_equal(result.cells["defect"], result.cells["burn"])
