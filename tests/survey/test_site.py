import pytest

from plml.errors import PlmlError
from plml.survey.site import read_site_table
from tests.report.builders import el_module, finished_run, image, thermal_module


def table(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "survey.csv"
    path.write_text(text, encoding=encoding)
    return read_site_table(path)


def joined(tmp_path, images, survey):
    """Each module's values by (image, number), and the messages."""
    with finished_run(tmp_path, images, survey) as store:
        modules = {(r.name, n): m for r in store.results() for n, m in enumerate(r.modules, 1)}
        return modules, store.run_info()["survey_notes"]


def test_a_european_spreadsheet_reads_like_plain_csv(tmp_path):
    text = "Plant 7\n\nFile;String;Position;Serial number;Current (A);Irradiance (W/m²)\n"
    text += "row\\a.png;07;3;0042;8,5;\n"
    (row,) = table(tmp_path, text, "utf-16")
    assert row.image == "row/a.png"
    assert row.values == {"string": "07", "position": 3, "serial": "0042", "current_a": 8.5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("image,position\na.png,1\nb.png,2.5\n", "line 3: position is 2.5; it must be a whole number"),
        ("image,latitude\na.png,95\n", "line 2: latitude is 95"),
        ("image,string\na.png,A\na.png,B\n", "line 3: a.png is also on line 2"),
        ("image,string\n,A\n", "line 2: no image is named"),
        ("image,string\n", "no rows"),
        ("image,colour\na.png,red\n", "none of the columns site, string"),
    ],
)
def test_a_bad_table_is_refused_by_line(tmp_path, text, message):
    with pytest.raises(PlmlError, match=message):
        table(tmp_path, text)


def test_a_row_finds_its_image_with_more_or_fewer_folders(tmp_path):
    images = [image("east/a.png", el_module()), image("b.png", el_module())]
    modules, notes = joined(tmp_path, images, "image,string\nA.PNG,1\nD:\\photos\\b.png,2\n")
    assert [modules[name, 1].values["string"] for name in ("east/a.png", "b.png")] == ["1", "2"]
    assert notes == []


def test_rows_that_fit_no_image_or_several_are_named_and_not_guessed(tmp_path):
    images = [image("east/a.png", el_module()), image("west/a.png", el_module())]
    survey = "image,module,string\na.png,,1\nlost.png,,2\nwest/a.png,2,3\nnorth/a.png,,4\n"
    modules, notes = joined(tmp_path, images, survey)
    assert not any("string" in module.values for module in modules.values())
    assert "line 2: a.png could be east/a.png or west/a.png" in notes[0]
    assert "line 3: lost.png matches no image" in notes[1]
    assert "line 4: west/a.png has no module 2" in notes[2]
    assert "line 5: north/a.png matches no image" in notes[3]


def test_a_modules_own_row_adds_to_that_of_its_image(tmp_path):
    survey = "image,module,string,position\na.png,2,,8\na.png,,S1,7\n"
    modules, _ = joined(tmp_path, [image("a.png", el_module(), el_module())], survey)
    assert [(m.values["string"], m.values["position"]) for m in modules.values()] == [("S1", 7), ("S1", 8)]


def test_weak_sunlight_is_a_warning_on_thermal_modules_only(tmp_path):
    images = [image("el.png", el_module()), image("ir.png", thermal_module())]
    modules, _ = joined(tmp_path, images, "image,irradiance\nel.png,0\nir.png,450\n")
    assert modules["el.png", 1].warnings == ()
    assert "450 W/m² is under 600" in modules["ir.png", 1].warnings[0]


def test_a_site_is_one_site_however_its_accents_are_coded(tmp_path):
    (tmp_path / "s.csv").write_text("image,site\na.png,Orl\u00e9ans\nb.png,Orle\u0301ans\n", encoding="utf-8")
    assert {row.values["site"] for row in read_site_table(tmp_path / "s.csv")} == {"Orl\u00e9ans"}


def test_japanese_in_its_windows_code_page_is_refused_and_not_garbled(tmp_path):
    (tmp_path / "s.csv").write_text("image,site\na.png,アイス\n", encoding="cp932")
    with pytest.raises(PlmlError, match="code page"):
        read_site_table(tmp_path / "s.csv")
