import csv

import pytest
from typer.testing import CliRunner

from plml.cli.main import app
from plml.simulate import elpv


@pytest.mark.parametrize("real_cells", [True, False])
def test_the_demo_finds_what_it_simulated(tmp_path, monkeypatch, real_cells):
    if real_cells:
        pytest.importorskip("elpv_dataset")
    monkeypatch.setattr(elpv, "is_installed", lambda: real_cells)
    result = CliRunner().invoke(app, ["demo", "--out", str(tmp_path)], catch_exceptions=False)
    assert result.exit_code == 0
    assert str(tmp_path / "report.html") in result.output
    assert ("pip install elpv-dataset" in result.output) != real_cells

    modules = list(csv.DictReader((tmp_path / "modules.csv").read_text(encoding="utf-8").splitlines()))
    by_image = {module["image"]: module for module in modules}
    assert {module["modality"] for module in modules} == {"el", "dpl", "ir"}
    assert {
        name for name, module in by_image.items() if module["pid"] == "1" and module["modality"] != "ir"
    } == {
        "el_pid.jpg",
        "daylight_sweep.tif",
    }
    assert int(by_image["el_cracked_mono.jpg"]["n_crack"]) >= 5
    assert int(by_image["el_sound.jpg"]["n_crack"]) <= 2
