import numpy as np
import pytest

from plml.classify.pid import load_pid_model, pid_probabilities
from plml.errors import PlmlError
from plml.simulate.camera import vignette
from plml.simulate.cells import procedural_tiles
from plml.simulate.elpv import PID_MODULES, elpv_modules
from plml.simulate.pid import cut_in_half, rephotograph

SIZE = 48


def module(*dark, level=0.35, shape=(6, 10)):
    tiles = procedural_tiles(np.random.default_rng(1), *shape, SIZE)
    for place in dark:
        tiles[place] *= level
    return tiles


def through_lens(tiles, loss):
    rows, cols = tiles.shape[:2]
    return tiles * vignette((rows * SIZE, cols * SIZE), loss).reshape(rows, SIZE, cols, SIZE).swapaxes(1, 2)


def shattered(*places):
    tiles = module()
    for place in places:
        tiles[place][:, 10:38] *= 0.1
    return tiles


FRAME = np.pad(np.zeros((4, 8), bool), 1, constant_values=True)
PATCHWORK = np.random.default_rng(0).random((6, 10)) < 0.4
BOTTOM = (np.arange(6)[:, None] == 5) & np.isin(np.arange(10), [0, 1, 4, 6, 7])


@pytest.fixture(scope="module")
def real_modules():
    pytest.importorskip("elpv_dataset")
    return {module.number: module.tiles(75) for module in elpv_modules("train", "val")}


def test_the_three_elpv_modules_with_the_pattern_are_flagged_with_a_margin(real_modules):
    for number, tiles in real_modules.items():
        assert pid_probabilities(tiles)[1] == pytest.approx(float(number in PID_MODULES), abs=0.15), number


def test_another_camera_and_half_cut_cells_change_no_verdict(real_modules):
    rng = np.random.default_rng(0)
    for number, tiles in real_modules.items():
        for seen in (rephotograph(rng, tiles), rephotograph(rng, cut_in_half(tiles))):
            assert (pid_probabilities(seen)[1] >= 0.5) == (number in PID_MODULES), number


@pytest.mark.parametrize("dark", [BOTTOM, FRAME, PATCHWORK], ids=["side", "frame", "patchwork"])
@pytest.mark.parametrize("loss", [0, 0.6])
def test_the_darkened_cells_of_a_pid_pattern_are_flagged(dark, loss):
    p_cell, p_module = pid_probabilities(through_lens(module(dark), loss))
    assert p_module > 0.9
    assert np.array_equal(p_cell >= 0.5, dark)


@pytest.mark.parametrize(
    "tiles",
    [
        module(),
        module(np.s_[4:], level=0.02),
        module(np.s_[:2], level=0.45),
        module(np.s_[:4], level=0.05),
        module(np.s_[4:, :10], level=0.05, shape=(6, 20)),
        module(np.s_[5, 3], level=0.02),
        shattered((5, 2), (5, 3), (5, 6), (5, 8)),
        through_lens(module(), 0.85),
        module() * np.random.default_rng(0).lognormal(0, 0.2, (6, 10, 1, 1)),
    ],
    ids=[
        "sound", "dead substring", "dim substring", "two substrings", "half a substring", "one dead cell",
        "shattered cells", "vignetting", "mismatch",
    ],
)  # fmt: skip
def test_a_look_alike_is_not_pid_and_has_no_flagged_cell(tiles):
    p_cell, p_module = pid_probabilities(tiles)
    assert p_cell.max() <= p_module < 0.3


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_turning_the_module_turns_the_answer(turns):
    tiles = module(BOTTOM, level=0.55)
    p_cell, p_module = pid_probabilities(tiles)
    p_turned, p_turned_module = pid_probabilities(np.rot90(np.rot90(tiles, turns), turns, axes=(2, 3)))
    assert p_turned == pytest.approx(np.rot90(p_cell, turns), abs=0.02)
    assert p_turned_module == pytest.approx(p_module, abs=0.01)


def test_bit_depth_does_not_matter():
    tiles = module(BOTTOM)
    deep = pid_probabilities((tiles * 65535).astype(np.uint16))[0]
    assert deep == pytest.approx(pid_probabilities(tiles)[0], abs=0.01)


def test_an_isolated_region_explains_a_dark_cell_better_than_pid():
    damage = np.full((6, 10), np.nan)
    damage[5, 0] = 0.95
    p_cell, _ = pid_probabilities(module(BOTTOM), damage)
    assert p_cell[5, 0] < 0.5 < p_cell[5, 1]


@pytest.mark.parametrize(
    "tiles", [module(shape=(1, 1)), module(shape=(2, 2)), 0 * module(), np.nan * module()]
)
def test_pid_is_unknown_without_a_lit_module_around_the_cell(tiles):
    p_cell, p_module = pid_probabilities(tiles)
    assert np.isnan(p_module)
    assert np.isnan(p_cell).all()


@pytest.mark.parametrize(("text", "cause"), [('{"format_version": 2}', "newer format"), ("{", "damaged")])
def test_a_model_file_that_cannot_be_used_is_refused(tmp_path, text, cause):
    (tmp_path / "pid.json").write_text(text)
    with pytest.raises(PlmlError, match=cause):
        load_pid_model(tmp_path)
