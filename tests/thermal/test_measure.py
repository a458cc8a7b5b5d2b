from collections import Counter

import cv2
import numpy as np
import pytest
import tifffile

import plml
from plml.errors import PlmlError
from plml.settings import Settings, ThermalOptions
from plml.simulate.thermal import demo_frame
from plml.thermal.measure import is_heating_series
from tests.io.picture_files import module_picture
from tests.thermal.lab import lab_frame

CORNERS = np.array([[60.0, 55], [262, 62], [258, 184], [55, 178]])


def inspect(path, **settings):
    return plml.inspect(path, Settings(threads=1, **settings)).modules


def flagged(modules):
    return {m.values["thermal_pattern"]: m.values for m in modules if m.values["action"] != "none"}


def heated(seconds):
    """A 6×10 module whose cell in row 2, column 4 has lost its upper quarter."""
    rise = np.full((24, 40), seconds / 15)
    rise[4, 12:16] = 0
    return lab_frame(rise, CORNERS, seed=seconds)


def test_the_demo_frame_shows_each_fault_with_its_kelvin_and_action(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", demo_frame())
    modules = inspect(tmp_path / "a.tif", thermal=ThermalOptions(irradiance=400))
    assert Counter(module.values["action"] for module in modules)["none"] == len(modules) - 4
    found = flagged(modules)
    for pattern, kelvin, action in (
        ("hot_cell", 24, "replace"),
        ("warm_substring", 5, "replace"),
        ("warm_module", 4.5, "investigate"),
        ("patchwork", 7, "investigate"),
    ):
        assert (found[pattern]["delta_t_k"], found[pattern]["action"]) == (
            pytest.approx(kelvin, abs=1),
            action,
        )
    assert found["warm_substring"]["delta_t_1000_k"] == pytest.approx(
        2.5 * found["warm_substring"]["delta_t_k"]
    )
    assert modules[0].values["expected_delta_t_k"] == pytest.approx(2.5)
    assert any("400 W/m²" in warning for warning in modules[0].warnings)


def test_a_hot_cell_is_reported_in_its_row_and_column(tmp_path):
    cells = np.full((6, 10), 20.0)
    cells[1, 7] += 15
    np.savetxt(tmp_path / "a.csv", lab_frame(cells, CORNERS), "%.2f", ",")
    [module] = inspect(tmp_path / "a.csv", grid=(6, 10))
    assert np.argwhere(module.cells["defect"]).tolist() == [[1, 7]]
    assert module.cells["temperature_c"][1, 7] == pytest.approx(57, abs=1)
    assert (module.values["delta_t_k"], module.values["action"]) == (pytest.approx(15, abs=0.5), "observe")
    assert module.view_range[1] == pytest.approx(57, abs=1)


def test_a_picture_gives_a_class_but_no_kelvin(tmp_path):
    crop = np.full((40, 24), 150, np.uint8)
    crop[18:22, 8:12] = 250
    cv2.imwrite(
        str(tmp_path / "a.png"), cv2.GaussianBlur(np.pad(crop[1:-1, 1:-1], 1, constant_values=110), (0, 0), 1)
    )
    [module] = inspect(tmp_path / "a.png", modality="ir", kind="module")
    assert module.values["thermal_class"] != "no_anomaly"
    assert module.values["action"] != "none"
    assert (module.values.get("delta_t_k"), module.view_range) == (None, None)


def test_a_crop_gets_one_class_at_any_bit_depth(tmp_path):
    crop = np.pad(np.full((38, 22), 150), 1, constant_values=110)
    crop[:, 15:22] += 20
    scores = []
    for pixels in (crop.astype(np.uint8), (crop * 257).astype(np.uint16), (crop / 255).astype(np.float32)):
        tifffile.imwrite(tmp_path / "a.tif", pixels)
        scores.append(inspect(tmp_path / "a.tif", modality="ir", kind="module")[0].values)
    assert scores[0] == scores[1] == scores[2]


@pytest.mark.parametrize(
    ("name", "whole", "faults"),
    [
        ("aerial_250.jpg", 90, {}),
        ("aerial_400.jpg", 96, {"patchwork": 1}),
        ("dji_rjpeg_rows.jpg", 95, {"warm_substring": 1}),
    ],
)
def test_real_drone_frames_give_their_modules_and_only_their_faults(shared_data, name, whole, faults):
    modules = inspect(shared_data / "thermal" / name)
    assert whole <= sum(not module.grid.partial for module in modules) <= whole + 5
    patterns = Counter(
        m.values["thermal_pattern"] for m in modules if m.values["thermal_class"] != "no_anomaly"
    )
    assert patterns >= Counter(faults)
    assert patterns.total() - len(faults) <= 2


@pytest.mark.parametrize(
    ("name", "count", "faults"),
    [
        ("m30t_roof_a.jpg", 18, {"hot_cell": 1}),
        ("rainbow_b.jpg", 20, {"warm_substring": 1}),
        ("zenmuse_xt.jpg", 2, {"hot_cell": 2}),
    ],
)
def test_other_cameras_frames_need_no_flag(shared_data, name, count, faults):
    modules = inspect(shared_data / "drone" / "frames" / name)
    assert len(modules) == pytest.approx(count, rel=0.15)
    patterns = Counter(module.values["thermal_pattern"] for module in modules)
    assert patterns - Counter(none=len(modules)) == faults


def test_a_grey_export_is_thermal_by_its_look_and_luminescence_of_that_size_is_not(tmp_path):
    cv2.imwrite(
        str(tmp_path / "a.png"), cv2.normalize(demo_frame(), None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    )
    cv2.imwrite(str(tmp_path / "b.png"), cv2.resize(module_picture(), (640, 512)))
    thermal, other = plml.read(tmp_path / "a.png"), plml.read(tmp_path / "b.png")
    assert (thermal.modality, other.modality) == ("ir", None)
    assert "--modality el" in thermal.warnings[-1]
    assert "--modality ir" in other.warnings[-1]


def test_a_sunflower_is_no_module(shared_data):
    with pytest.raises(PlmlError, match="no module found"):
        inspect(shared_data / "thermal" / "flir_reference.csv")


def test_a_heating_series_finds_the_weakest_cell_and_the_loss(tmp_path):
    for seconds in (0, 10, 30, 120):
        np.savetxt(tmp_path / f"{seconds}s.txt", heated(seconds), "%.3f", "\t")
    [module] = inspect(tmp_path)
    assert [module.values[key] for key in ("weakest_row", "weakest_col", "heating_s")] == [2, 4, 30]
    assert module.values["power_loss"] == pytest.approx(0.25, abs=0.08)
    curve = module.charts[0].series[0]
    assert (curve.x, curve.y) == ((0, 10, 30, 120), pytest.approx((0, 2 / 3, 2, 8), abs=0.1))

    np.savetxt(tmp_path / "60s.txt", heated(60)[:200], "%.3f", "\t")
    with pytest.raises(PlmlError, match=r"frame 60s\.txt: 320×200"):
        inspect(tmp_path)


def test_synchronized_thermography_works_on_the_rise_over_a_reference(tmp_path):
    tifffile.imwrite(tmp_path / "cold.tif", heated(0))
    tifffile.imwrite(tmp_path / "warm.tif", heated(45))
    [module] = inspect(
        tmp_path / "warm.tif", grid=(6, 10), thermal=ThermalOptions(unheated=tmp_path / "cold.tif")
    )
    assert module.cells["rise_k"][3, 5] == pytest.approx(3, abs=0.1)
    assert np.argwhere(module.cells["defect"]).tolist() == [[1, 3]]


def test_the_real_heating_series_has_its_coolest_cell_on_the_bottom_row(shared_data):
    [module] = inspect(shared_data / "thermal" / "heating_series")
    assert (module.grid.rows, module.grid.cols, module.values["weakest_row"]) == (6, 12, 6)
    assert np.all(np.diff(module.charts[0].series[0].y) > 0)


def test_luminescence_pictures_named_by_exposure_are_no_heating_series(tmp_path):
    for name in ("10s.tif", "30s.tif"):
        tifffile.imwrite(tmp_path / name, np.eye(64, dtype=np.uint16))
    assert not is_heating_series(tmp_path)


def test_a_threshold_for_anomaly_silences_less_certain_crops(tmp_path):
    crop = np.full((40, 24), 160, np.uint8)
    crop[:, :8] = 172
    cv2.imwrite(str(tmp_path / "a.png"), crop)
    usual, strict = (
        inspect(tmp_path / "a.png", modality="ir", kind="module", thresholds=thresholds)[0].values
        for thresholds in ({}, {"anomaly": 1.0})
    )
    assert usual["action"] != "none"
    assert strict["action"] == "none"


def test_an_even_float_cell_is_not_taken_for_temperatures(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.random.default_rng(0).normal(60, 2, (90, 90)).astype(np.float32))
    assert inspect(tmp_path / "a.tif", kind="cell")[0].modality == "el"
