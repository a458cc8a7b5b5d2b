import pytest

from plml.cli.options import parse_grid, parse_thresholds, read_rules
from plml.errors import PlmlError


@pytest.mark.parametrize("text", ["6x10", "6X10", " 6 × 10"])
def test_grid_is_rows_by_columns(text):
    assert parse_grid(text) == (6, 10)


@pytest.mark.parametrize("text", ["", "6", "0x10", "6x-1", "6x10x2", "9999x9999"])
def test_impossible_grid_is_refused(text):
    with pytest.raises(PlmlError, match="such as 6x10"):
        parse_grid(text)


def test_thresholds_may_be_repeated_or_joined():
    assert parse_thresholds(["crack=0.3,pid=1", "crack = .4"]) == {"crack": 0.4, "pid": 1}


@pytest.mark.parametrize("text", ["crack", "0.3", "crack=30", "crack=nan", "crack=0,3"])
def test_threshold_must_be_a_probability(text):
    with pytest.raises(PlmlError, match="from 0 to 1"):
        parse_thresholds([text])


def test_rules_as_notepad_saves_them(tmp_path):
    (tmp_path / "r.toml").write_bytes(
        "investigate_share = 0.1\r\n[thermal]\r\nobserve_k = 8".encode("utf-16")
    )
    rules = read_rules(tmp_path / "r.toml")
    assert (rules.investigate_share, rules.thermal.observe_k) == (0.1, 8)


def test_broken_rules_name_their_line(tmp_path):
    (tmp_path / "r.toml").write_text("\ninvestigate_share: 0.1")
    with pytest.raises(PlmlError, match=r"r\.toml: .*line 2"):
        read_rules(tmp_path / "r.toml")
