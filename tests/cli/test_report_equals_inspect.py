"""`plml report`, a resumed `plml inspect` and a fresh one give the same tables, whatever the rules."""

import shutil

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import example, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from plml.cli.main import app
from plml.geometry.warp import mosaic
from plml.schema import ACTIONS
from plml.simulate.cells import procedural_tiles
from plml.simulate.defects import paint_defects
from tests.report.builders import read_rows
from tests.survey.builders import tables

shares = st.integers(0, 100).map(lambda percent: percent / 100)
thresholds = st.dictionaries(st.sampled_from(["crack", "isolated", "defect", "pid", "anomaly"]), shares)
rules = st.fixed_dictionaries(
    dict.fromkeys(
        ("replace_isolated_area", "investigate_share", "review_margin", "thermal.observe_k"), shares
    )
    | {"thermal.substring": st.sampled_from(ACTIONS)}
)


def plml(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.fixture(scope="module")
def inspect(tmp_path_factory):
    """Inspects a damaged module at two currents and a thermal one, with further flags."""
    folder, rng = tmp_path_factory.mktemp("images"), np.random.default_rng(0)
    tiles = procedural_tiles(rng, 2, 3, 96)
    for col, fault in enumerate(("crack", "isolated")):
        tiles[0, col] = paint_defects(tiles[0, col], rng, [fault])[0]
    tifffile.imwrite(folder / "el.tif", (mosaic(tiles) * 30_000).astype(np.uint16))
    tifffile.imwrite(folder / "low.tif", (mosaic(tiles) * 3_000).astype(np.uint16))
    celsius = rng.normal(40, 0.2, (60, 90)).astype(np.float32)
    celsius[:, :30] += 5
    tifffile.imwrite(folder / "ir.tif", celsius, description="Celsius")
    flags = ("--kind", "module", "--grid", "2x3", "--workers", 1, "--low-current", folder / "low.tif")
    return lambda *more: plml("inspect", folder / "el.tif", folder / "ir.tif", *flags, *more)


@pytest.fixture(scope="module")
def first_run(inspect, tmp_path_factory):
    inspect("--out", out := tmp_path_factory.mktemp("first"))
    assert [row["modality"] for row in read_rows(out / "modules.csv")] == ["el", "ir"]
    return out


@settings(derandomize=True, deadline=None, max_examples=3)
@given(thresholds, rules)
@example({"crack": 0.0, "isolated": 0.0}, {})
@example({"crack": 1.0}, {})
def test_a_report_and_a_resumed_run_equal_a_fresh_one(
    inspect, first_run, tmp_path_factory, thresholds, rules
):
    folder = tmp_path_factory.mktemp("again")
    (folder / "rules.toml").write_text("".join(f"{name} = {value!r}\n" for name, value in rules.items()))
    flags = ["--rules", folder / "rules.toml", *(f"--threshold={name}={p}" for name, p in thresholds.items())]
    inspect("--out", folder / "fresh", *flags)
    plml("report", first_run, "--out", folder / "report", *flags)
    assert "2 already done" in inspect("--out", shutil.copytree(first_run, folder / "resumed"), *flags)
    assert tables(folder / "fresh") == tables(folder / "report") == tables(folder / "resumed")


def test_the_terminal_counts_a_module_that_was_not_judged(tmp_path):
    tiles = procedural_tiles(np.random.default_rng(0), 2, 3, 16)
    cv2.imwrite(str(tmp_path / "a.png"), (mosaic(tiles) * 200).astype(np.uint8))
    flags = ("--kind", "module", "--grid", "2x3", "--workers", 1, "--out", tmp_path / "out")
    output = plml("inspect", tmp_path / "a.png", *flags)
    assert "none 0" in output and "Modules not judged: 1" in output
    assert read_rows(tmp_path / "out" / "modules.csv")[0]["action"] == ""
