import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from plml.cli.main import app
from plml.errors import PlmlError
from plml.luminescence.power import PowerLoss
from plml.power_rating import Rating, calibrate, rated
from plml.records import ImageMeasurement
from plml.survey.store import Store
from tests.survey.builders import fill, made_up_module

LOSSES = np.arange(8) / 50


def plml(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def table(folder, *lines):
    (folder / "table.csv").write_text("\n".join(lines))
    return folder / "table.csv"


@pytest.fixture
def results(tmp_path):
    """0.png to 7.png lose 0% to 14%, and cut.png has no estimate."""
    losses = {f"{n}.png": PowerLoss(loss, loss / 2, 2 * loss) for n, loss in enumerate(LOSSES.tolist())}
    modules = {
        name: replace(made_up_module(), loss=loss) for name, loss in (losses | {"cut.png": None}).items()
    }
    with Store.open(tmp_path / "results", create=True) as store:
        fill(store, tmp_path / "images", [ImageMeasurement(n, (40, 60), (m,)) for n, m in modules.items()])
    return tmp_path / "results"


def test_watts_are_summed_by_string_and_site_with_each_module_once(results, tmp_path):
    survey = table(
        tmp_path,
        "image,site,string,position,Nominal power (W)",
        *("1.png,North,A,1,", "2.png,North,A,2,400", "3.png,North,A,2,400", "cut.png,North,A,3,"),
        "5.png,=South,B,1,",
    )
    plml("report", results, "--survey", survey, "--nominal-power", 300)
    modules = {row["image"]: row for row in rows(results / "modules.csv")}
    assert [modules[n]["power_loss_w"] for n in ("1.png", "3.png", "cut.png")] == ["6.0", "24.0", ""]
    columns = (
        "modules_with_watts",
        "nominal_power_w",
        "power_loss_w",
        "power_loss_low_w",
        "power_loss_high_w",
    )
    string = next(row for row in rows(results / "strings.csv") if row["string"] == "A")
    sites = {row["site"]: row for row in rows(results / "sites.csv")}
    for sums in (string, sites["North"]):
        assert [sums[name] for name in columns] == ["2", "700.0", "30.0", "15.0", "60.0"]
    assert set(sites) == {"North", "'=South", ""}
    page = (results / "report.html").read_text(encoding="utf-8")
    assert "estimate of the loss from inactive area" in page and "leaves out PID" in page


def test_a_module_that_a_person_excluded_loses_nothing(results, tmp_path):
    said = table(tmp_path, "image,module,row,col,class,value", "7.png,1,,,exclude,1")
    plml("report", results, "--corrections", said, "--nominal-power", 100)
    assert float(rows(results / "sites.csv")[0]["power_loss_w"]) == pytest.approx(100 * LOSSES[:7].sum())


def test_a_calibration_recovers_the_measured_losses_and_can_be_repeated(results, tmp_path):
    measured = 0.03 + 1.5 * LOSSES
    flashed = table(
        tmp_path, "File,Pmax [W]", *(f"{n}.png,{250 * (1 - loss)}" for n, loss in enumerate(measured))
    )
    out = tmp_path / "line.json"
    run = plml("calibrate", results, flashed, "--out", out, "--nominal-power", 250)
    first = json.loads(out.read_text())
    assert run.exit_code == 0 and first["error"] < 0.002 < 0.06 < first["uncalibrated_error"]
    plml("report", results, "--power-calibration", out, "--nominal-power", 250)
    modules = rows(results / "modules.csv")[:8]
    assert [float(row["power_loss"]) for row in modules] == pytest.approx(measured, abs=0.002)
    assert [float(row["power_loss_uncalibrated"]) for row in modules] == pytest.approx(LOSSES)
    assert "flash tests of 8 modules" in (results / "report.html").read_text(encoding="utf-8")
    plml("calibrate", results, flashed, "--out", out)
    assert json.loads(out.read_text()) == first


def test_a_calibration_takes_the_nominal_power_that_the_watts_will_use(results, tmp_path):
    plml("report", results, "--survey", table(tmp_path, "image,nominal_power_w", "1.png,400", "2.png,400"))
    nominals = np.array([250, 400, 400, *[250] * 5])
    flashed = table(
        tmp_path, "image,power_w", *(f"{n}.png,{w}" for n, w in enumerate(nominals * (1 - LOSSES)))
    )
    plml("calibrate", results, flashed, "--out", tmp_path / "line.json", "--nominal-power", 250)
    assert json.loads((tmp_path / "line.json").read_text())["error"] < 1e-6
    with Store.open(results) as store:
        assert "nominal_power_w" not in store.run_info()


def test_the_error_of_a_calibration_is_that_of_modules_it_has_not_seen():
    rng = np.random.default_rng(0)
    estimates, measured = rng.uniform(0, 0.3, (2, 6))
    once, twice = (calibrate(np.tile(estimates, n), np.tile(measured, n), [*"abcdef"] * n) for n in (1, 2))
    fitted = np.abs(once.offset + once.slope * estimates - measured).mean()
    assert once.error > 1.1 * fitted and twice.error == pytest.approx(once.error, rel=0.05)


def test_a_calibration_warns_beyond_its_range_and_leaves_a_thermal_loss_alone():
    rating = Rating(200, calibrate(LOSSES, 2 * LOSSES, range(8)))
    assert rated({"power_loss": 0.3}, rating, thermal=False)[1]
    assert rated({"power_loss": 0.3}, rating, thermal=True) == (
        {"power_loss": 0.3, "power_loss_w": 60, "nominal_power_w": 200},
        (),
    )


def test_rows_that_cannot_be_used_are_named_and_the_others_count(results, tmp_path):
    plml(
        "report", results, "--survey", table(tmp_path, "image,serial", *(f"{n}.png,S {n}" for n in range(8)))
    )
    good = (f",s{n},{240 - 5 * n},250" for n in range(6))
    bad = ("cut.png,,200,250", ",nobody,200,250", "7.png,,,250", "0.png,,239,250")
    flashed = table(tmp_path, "image,serial,power_w,nominal_power_w", *good, *bad)
    run = plml("calibrate", results, flashed, "--out", tmp_path / "line.json")
    assert run.exit_code == 1 and "6 modules" in run.stdout
    for note in ("8 is about a module with no", "9 matches no", "10 has no power", "11 is about the same"):
        assert f"line {note}" in run.stdout


@pytest.mark.parametrize(
    ("lines", "flags", "message"),
    [
        (("image,power_w", "1.png,200"), (), "no nominal power"),
        (("image,power_w", "1.png,200"), ("--nominal-power", 250), "needs 6 modules"),
        (("image,power_w", "1.png,200"), ("--nominal-power", 0.25), "far above the nominal"),
        (("image,power_w", "1.png,-3"), (), "line 2: power_w is -3"),
        (("name,power_w", "1.png,200"), (), "neither an image nor a serial"),
        (("image,power_w", "1.png,200"), ("--nominal-power", "nan"), "one module's watts"),
    ],
)
def test_a_wrong_table_or_flag_writes_no_calibration(results, tmp_path, lines, flags, message):
    with pytest.raises(PlmlError, match=message):
        plml("calibrate", results, table(tmp_path, *lines), "--out", tmp_path / "line.json", *flags)
    assert not (tmp_path / "line.json").exists()


def test_another_file_is_neither_taken_for_a_calibration_nor_replaced_by_one(results, tmp_path):
    flashed = table(tmp_path, "image,power_w", *(f"{n}.png,200" for n in range(8)))
    with pytest.raises(PlmlError, match="is not a power calibration"):
        plml("report", results, "--power-calibration", flashed)
    with pytest.raises(PlmlError, match="choose another --out"):
        plml("calibrate", results, flashed, "--out", flashed, "--nominal-power", 250)
    assert len(rows(flashed)) == 8
