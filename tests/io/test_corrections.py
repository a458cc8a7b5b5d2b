import pytest

from plml.errors import PlmlError
from plml.io.corrections import Correction, read_corrections, review_of


def read(tmp_path, *rows, header="image,module,row,col,class,value"):
    (tmp_path / "c.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return read_corrections(tmp_path / "c.csv")


def test_a_table_from_a_spreadsheet_or_pandas_means_the_same(tmp_path):
    rows = (r"row1\a.png;1,0;2.0;03;Crack;WAHR", "row1/a.png;1;NaN;;Action;Replace")
    lines, refused = read(tmp_path, *rows, header="Image;Module;Row;Column;Class;Value")
    assert [each for _, each in lines] == [
        Correction("row1/a.png", 1, 2, 3, "crack", "1"),
        Correction("row1/a.png", 1, None, None, "action", "replace"),
    ]
    assert refused == []


@pytest.mark.parametrize("note", ["=1+1", "none", "0", "a, b; <c>"])
def test_a_note_is_whatever_was_written(tmp_path, note):
    guard = "'" if note.startswith("=") else ""
    lines, _ = read(tmp_path, f'a.png,1,,,note,"{guard}{note}"')
    assert review_of(each for _, each in lines).note == note


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a.png,1,0,1,crack,1", "counted from 1"),
        ("a.png,1,1.5,1,crack,1", "whole number"),
        ("a.png,1,1,,crack,1", "both row and col"),
        ("a.png,,1,1,crack,1", "needs an image, a module"),
        ("a.png,1,1,1,crack,0.7", "write 1 or 0"),
        ("a.png,1,,,crack,1", "no row and col"),
        ("a.png,1,,,action,repair", "choose from none, observe"),
        ("a.png,1,,,exclude,maybe", "write 1 or 0"),
    ],
)
def test_a_bad_row_is_named_and_the_next_is_read(tmp_path, row, cause):
    lines, ((line, message),) = read(tmp_path, row, "a.png,1,1,1,crack,1")
    assert (line, len(lines)) == (2, 1)
    assert cause in message


def test_another_table_is_refused_whole(tmp_path):
    with pytest.raises(PlmlError, match=r"c\.csv: no column class, value"):
        read(tmp_path, "a.png,1,1,1,1", header="image,module,row,col,crack")
