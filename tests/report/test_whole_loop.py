"""Inspect, correct in Chromium, save, rebuild, fine-tune and inspect again, by the manual's commands."""

import cv2
import numpy as np
import pytest
from typer.testing import CliRunner

from plml.cli.main import app
from tests.report.builders import read_rows
from tests.report.chromium import download, expect

pytest.importorskip("torch")
from tests.train.labelled import cell, save

MODULES = 4
QUICK = "model.epochs=1 model.min_tiles_per_epoch=16 model.preparation={height:48,width:48,normalise:mean}"


def plml(command):
    result = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def cracks(path):
    return [row["crack"] for row in read_rows(path)]


def test_corrections_made_in_the_page_train_a_model_and_outlast_it(new_tab, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(MODULES):  # two cells each, of which the left is cracked
        pixels = np.hstack([cell(seed, crack=True), cell(seed + MODULES)])
        save(tmp_path / f"photos/{seed}.png", cv2.resize(pixels, None, fx=4, fy=4))
    inspect = "inspect photos --out results --kind module --grid 1x2 --modality el --workers 1"
    plml(inspect)

    tab = new_tab
    tab.goto((tmp_path / "results/report.html").as_uri())
    tab.locator("#cards a").first.click()
    for rank in range(MODULES):
        if rank:
            title = tab.locator("#title").inner_text()
            tab.click("#next")
            expect(tab.locator("#title")).not_to_have_text(title)
        tab.get_by_role("button", name="Row 1, column 1").click()
        for key in ("0", "c", "ArrowRight", "0"):
            tab.keyboard.press(key)
    download(tab, "#module .save", tmp_path / "corrections.csv")

    plml("report results --corrections corrections.csv")
    assert cracks(tmp_path / "results/cells.csv") == ["1", "0"] * MODULES
    before = read_rows(tmp_path / "results/cells.csv")
    plml("labels import corrections.csv --results results --out labels")
    assert cracks(tmp_path / "labels/labels.csv") == ["1", "0"] * MODULES

    plml(
        f"train model=finetune data=table data.path=labels/labels.csv out=tuned mlflow.enabled=false {QUICK}"
    )
    plml(f"{inspect} --model tuned")
    after = read_rows(tmp_path / "results/cells.csv")
    assert [row["p_crack"] for row in after] != [row["p_crack"] for row in before]
    assert [(row["crack"], row["checked"]) for row in after] == [("1", "1"), ("0", "1")] * MODULES
