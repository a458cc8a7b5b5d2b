import csv
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plml.errors import PlmlError
from plml.io.csv_output import write_csv
from plml.io.matrices import read_matrix
from plml.io.tables import read_table

PLAIN = "image,crack,current\ncells/süd 1.png,1,8.25\ncells/b.png,0,1.125\ncells/c.png,,\n"
EUROPEAN = PLAIN.replace(",", ";").replace("8.25", "8,25").replace("1.125", "1,125")
MATRIX = "22.344,22.321,-3.5\n22.1,23.456,25.25\n"


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        page = book.create_sheet()
        for row in rows:
            page.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


XLSX = workbook(
    [["Read me first"]],
    [
        ["Labels"],
        [],
        [None, "Image", "Crack", "Current"],
        [None, "cells/süd 1.png", True, 8.25],
        [None, "cells/b.png", 0.0, 1.125],
        [None, "cells/c.png"],
    ],
)
SAVED = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16 tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "code page": PLAIN.encode("cp1252"),
    "semicolons": EUROPEAN,
    "declared delimiter": "sep=|\n" + PLAIN.replace(",", "|"),
    "letter case": PLAIN.replace("image,crack,current", " Image ,CRACK,Current"),
    "title": "Image labels, June; site 4\n\n" + EUROPEAN,
    "padded title": "Labels,,\n" + PLAIN,
    "units": PLAIN.replace("current\n", "current\n,,[A]\n"),
    "empty rows": PLAIN.replace("\n", ",\r\n,,\r\n\r\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    "words": PLAIN.replace(",1,", ",Yes,").replace(",0,", ",FALSE,").replace(",,", ",n/a,"),
    "backslashes": PLAIN.replace("cells/", ".\\cells\\"),
    "joined": PLAIN.replace("cells/b", "image,crack,current\ncells/b"),
    "xlsx": XLSX,
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(data, *required, **options):
        path = tmp_path_factory.getbasetemp() / "table.csv"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return read_table(path, required, **options)

    return read


@pytest.mark.parametrize("form", SAVED)
def test_a_table_is_the_same_however_it_was_saved(read, form):
    table = read(SAVED[form], "image")
    assert table.columns == ("image", "crack", "current")
    assert table.paths("image") == ["cells/süd 1.png", "cells/b.png", "cells/c.png"]
    np.testing.assert_equal(table.labels("crack"), [1, 0, np.nan])
    np.testing.assert_equal(table.numbers("current"), [8.25, 1.125, np.nan])


@pytest.mark.parametrize(
    "text",
    [
        "t;I (A)\n0,0;8,25\n0,5;1,5\n",
        "Log; June\nt,I (A)\n0,8.25\n1,1.5\n",
        "I (A)\n8,25\n1,5\n",
        "t  I_A\n0  8.25\n1  1.5",
    ],
)
def test_the_header_is_found_without_knowing_its_columns(read, text):
    assert read(text).numbers("i_a").tolist() == [8.25, 1.5]


def test_an_alias_stands_in_only_for_an_absent_column(read):
    assert read("File\na\n", "image", aliases={"file": "image"}).text("image") == ["a"]
    assert read("File,image\na,b\n", "image", aliases={"file": "image"}).text("image") == ["b"]


@pytest.mark.parametrize(
    ("text", "number"), [("1.250,5", 1250.5), ("1,250.5", 1250.5), ("1 250", 1250), ("−1e3", -1000)]
)
def test_grouped_digits_are_one_number(read, text, number):
    assert read(f"image\tg\na\t{text}\n", "image").numbers("g")[0] == number


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "empty"),
        ("file,crack\na,1\n", r"no column image in the header \(found: file, crack\)"),
        ("image,Crack,crack\na,1,0\n", "column crack twice"),
        ("image,crack\n\na,1\nb,maybe\n", "line 4: 'maybe' in column crack is not a label"),
        ("image,crack\na,0.5\n", "line 2: '0.5' in column crack is not a label"),
        ("image,current\na,8,25\n", "line 2: 3 values under 2 headings"),
        ('image,current\na,"1,250"\n', "line 2: '1,250' in column current may mean 1250"),
        ("image;current\na;0,5\nb;1.250\n", "line 3: '1.250' in column current may mean 1250"),
        ("image;current\na;1.000\n", "line 2: '1.000' in column current may mean 1000"),
        ("image,current\na,8 A\n", "line 2: '8 A' in column current is not a number"),
        ('image,crack\n"a,1\nb,0\n', "line 2: a quote is opened"),
        ("image\nмодуль.png\n".encode("cp1251"), "line 2: .* save it as CSV UTF-8"),
        (PLAIN.encode("utf-16")[:-1], "cut off"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r" + bytes(range(256)), "not a table"),
        (b"\xd0\xcf\x11\xe0", r"save it as \.xlsx"),
        (XLSX[:900], r"not a readable \.xlsx"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_bad_or_ambiguous_table_names_its_cause(read, data, cause):
    with pytest.raises(PlmlError, match=f"table.csv: .*{cause}"):
        table = read(data, "image")
        table.text("image"), table.labels("crack"), table.numbers("current")


def test_a_workbook_is_judged_by_its_unpacked_size(read, monkeypatch):
    monkeypatch.setattr("plml.io.sheets.MAX_TABLE_BYTES", 2**20)
    file = io.BytesIO(XLSX)
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", bytes(2**21))
    with pytest.raises(PlmlError, match="over the limit of 1 MiB"):
        read(file.getvalue(), "image")


@pytest.mark.parametrize(
    "data",
    [
        MATRIX.encode("utf-8-sig"),
        MATRIX.replace(",", ";").replace(".", ",").encode("utf-16"),
        MATRIX.replace(",", "\t").replace(".", ",").replace("\n", "\t\r\n").encode(),
        MATRIX.replace(",", "   ").encode(),
        f"Temperatures in °C\nEmissivity:,0.95\n\n{MATRIX}End of export\n".encode("cp1252"),
        b"File:,a.jpg\n\nFrame 1,22.344,22.321,-3.5\n,22.1,23.456,25.25\n",
        workbook([["Module 7"], [22.344, 22.321, -3.5], [22.1, 23.456, 25.25]]),
    ],
    ids=["mark", "semicolons", "tabs", "spaces", "title and footer", "frame label", "xlsx"],
)
def test_a_matrix_is_the_same_however_it_was_saved(data):
    assert read_matrix(data, "a").tolist() == [[22.344, 22.321, -3.5], [22.1, 23.456, 25.25]]


@pytest.mark.parametrize("corner", ["", "y/x"])
def test_row_and_column_numbers_are_not_temperatures(corner):
    rows = [f"{corner},0,1,2,3,4"] + [f"{row},20.5,21,22,23,24" for row in range(6)]
    assert read_matrix("\n".join(rows).encode(), "a").tolist() == [[20.5, 21, 22, 23, 24]] * 6


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1,2,3\n4,5,6\n7,8", "line 3: 2 values"), ("1,x,3\n4,5,6\n", "line 1: 'x'"), ("a,b\nc,d\n", "no rows")],
)
def test_a_broken_matrix_names_its_line(text, cause):
    with pytest.raises(PlmlError, match=cause):
        read_matrix(text.encode(), "a")


@given(st.lists(st.tuples(st.integers(0, len(MATRIX)), st.sampled_from(list(',;\t\n"\0.-eé '))), max_size=4))
def test_a_damaged_matrix_gives_numbers_or_a_reason(changes):
    text = MATRIX
    for at, char in changes:
        text = text[:at] + char + text[at + 1 :]
    try:
        assert read_matrix(text.encode(), "a").ndim == 2
    except PlmlError as error:
        assert error.file == "a"


@given(st.lists(st.text("=+-@'\",; aü", min_size=1).map(lambda text: f"{text.strip()}.png"), min_size=1))
def test_written_text_is_no_formula_and_reads_back(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    write_csv(path, ["image", "delta", "unknown"], ([name, -1.5, np.nan] for name in names))
    rows = list(csv.reader(path.read_text(encoding="utf-8").splitlines()))[1:]
    assert all(row[0][0] not in "=+-@" and row[1:] == ["-1.5", ""] for row in rows)
    assert read_table(path, ["image"]).text("image") == names


def test_a_failed_write_leaves_the_earlier_table(tmp_path):
    def rows():
        yield ["new"]
        raise OSError(28, "No space left on device")

    write_csv(tmp_path / "a.csv", ["image"], [["old"]])
    with pytest.raises(PlmlError, match="No space left"):
        write_csv(tmp_path / "a.csv", ["image"], rows())
    assert [path.read_text().split() for path in tmp_path.iterdir()] == [["image", "old"]]
