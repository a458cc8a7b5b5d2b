import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plml.luminescence.substrings import dark_substrings, substring_means
from plml.simulate.camera import vignette


def module(shape, *dark, level=0.05):
    intensity = np.random.default_rng(0).normal(1, 0.05, shape)
    for place in dark:
        intensity[place] *= level
    return intensity


@pytest.mark.parametrize(
    ("intensity", "expected"),
    [
        (module((6, 10), np.s_[2:4]), ["rows 3-4"]),
        (module((6, 10), np.s_[:2], level=0.4), ["rows 1-2"]),
        (module((6, 12), np.s_[2:]), ["rows 3-4", "rows 5-6"]),
        (module((10, 6), np.s_[:, 4:]), ["columns 5-6"]),
        (module((6, 20), np.s_[2:4]), ["rows 3-4"]),
        (module((6, 20), np.s_[:2, 10:]), ["rows 1-2 (columns 11-20)"]),
        (module((24, 6), np.s_[:12, 2:4]), ["columns 3-4 (rows 1-12)"]),
        (module((5, 24), np.s_[3:]), ["rows 4-5"]),
        (module((5, 24), np.s_[:4]), ["rows 1-2", "rows 3-4"]),
    ],
)
def test_a_dark_substring_is_named_as_the_image_shows_it(intensity, expected):
    assert [str(substring) for substring in dark_substrings(intensity)] == expected


@pytest.mark.parametrize(
    "intensity",
    [
        module((6, 10), np.s_[5]),
        module((6, 10), np.s_[2:4, :5]),
        module((6, 10)) * vignette((6, 10), 0.85),
        module((2, 2), np.s_[0]),
        np.full((6, 10), np.nan),
    ],
    ids=["one row", "half of whole cells", "vignetting", "mini-module", "no light"],
)
def test_other_darkness_is_no_dark_substring(intensity):
    assert dark_substrings(intensity) == []


def test_substring_means_follow_the_strings_in_portrait_too():
    intensity = np.repeat([1.0, 0.8, 0.5, 0.5, 1.0, 1.0], 10).reshape(6, 10)
    assert substring_means(intensity) == substring_means(intensity.T) == pytest.approx([0.9, 0.5, 1.0])


def test_an_odd_number_of_strings_has_no_substring_means():
    assert substring_means(np.ones((5, 24))) == []


@settings(derandomize=True, deadline=None)
@given(st.sampled_from([0, 2, 4]), st.sets(st.integers(0, 59), max_size=9), st.booleans())
def test_cells_out_of_view_neither_hide_a_dark_substring_nor_make_one(first, unseen, portrait):
    dark, sound = module((6, 10), np.s_[first : first + 2]), module((6, 10))
    for intensity in (dark, sound):
        intensity.flat[list(unseen)] = np.nan
    dark, sound = (dark.T, sound.T) if portrait else (dark, sound)
    side = "columns" if portrait else "rows"
    assert [str(substring) for substring in dark_substrings(dark)] == [f"{side} {first + 1}-{first + 2}"]
    assert dark_substrings(sound) == []
    assert substring_means(sound) == pytest.approx([1, 1, 1], abs=0.05)
