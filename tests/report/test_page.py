import json
import re
from dataclasses import replace

import pytest

from plml.records import Chart, Series
from plml.report import page
from plml.report.legend import marks_for
from plml.survey.packing import Outcome
from tests.report.builders import (
    el_module,
    finished_run,
    image,
    mixed_images,
    read_rows,
    report_of,
    thermal_module,
)


def without_script(path):
    return re.sub(r"<(script|style).*?</\1>", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)


def words(html):
    return " ".join(re.sub(r"<[^>]*>", " ", html).split())


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    return report_of(tmp_path_factory.mktemp("mixed"), mixed_images())


def test_the_worst_modules_and_their_reasons_need_no_script(mixed):
    html = without_script(mixed)
    assert re.findall(r">(\w+)\.png, module 1<", html) == ["c_broken", "d_pid", "b_cracked", "a_sound"]
    assert "2 of 4 modules (50%) should be replaced or investigated" in words(html)
    assert "up to 40% of a cell" in html
    assert html.count('src="data:image/jpeg') == 4


def test_a_cell_is_marked_in_its_place_with_a_letter_for_each_class(mixed):
    marked = re.search(r'grid-area:2/3">(.*?)</span>', without_script(mixed))
    assert words(marked[1]) == "C I"


def test_an_ordinary_report_is_one_file_that_asks_for_no_other(mixed):
    links = re.findall(r'(?:src|href)="([^"]*)"', without_script(mixed))
    assert all(link.startswith(("#", "data:")) for link in links)
    assert {path.name for path in mixed.parent.iterdir()} == {"report.html", "results.sqlite"}


def test_the_models_licence_and_the_rules_are_stated(mixed):
    text = words(without_script(mixed))
    assert "CC BY-NC-SA" in text
    assert "25% or more of a cell isolated" in text


def test_a_users_own_class_gets_a_letter_that_no_other_has(tmp_path):
    html = without_script(report_of(tmp_path, [image("a.png", el_module(chip={(1, 1): 0.9}))]))
    assert "H Chip 1 1" in words(html)
    marks = marks_for(["crack", "chip", "corrosion", "c", "cc"])
    assert len({mark.letter for mark in marks.values()}) == len({mark.colour for mark in marks.values()}) == 5


def test_thermal_modules_have_a_scale_and_the_ten_percent_rule(tmp_path):
    warm = thermal_module("diode", "warm_substring", 5.0)
    text = words(without_script(report_of(tmp_path, [image("a.png", warm, warm, thermal_module())])))
    assert "31.0 °C 58.5 °C" in text
    assert "2 of 3 thermal modules (67%) are abnormal" in text
    assert "Cell model" not in text


def test_an_images_charts_and_values_reach_each_of_its_modules(tmp_path):
    chart = Chart("Signal over time", "Frame", "Counts", (Series("signal", (1, 2), (5, 6)),))
    result = image("a.png", el_module(), el_module(), snr_50=7.25)
    html = report_of(tmp_path, [replace(result, charts=(chart,))]).read_text(encoding="utf-8")
    assert html.count("Signal over time") == html.count('"snr_50":"7.25"') == 2


def test_a_run_in_which_nothing_worked_still_gets_a_report(tmp_path):
    with finished_run(tmp_path, mixed_images()[:1]) as store:
        store.add([Outcome("a_sound.png", error="no module found")])
        text = words(without_script(page.write_report(store, store.folder)))
    assert "No module was inspected" in text
    assert "a_sound.png no module found" in text


def plant(strings, positions):
    """PID grows toward the last position of string S0 alone."""
    images, survey = [], "image,string,position,latitude,longitude\n"
    for string in range(strings):
        for position in range(1, positions + 1):
            p_pid = position / positions if string == 0 else 0.01 * (position % 2)
            images.append(image(f"{string}_{position}.png", el_module(p_pid=p_pid, pid={(3, 1): p_pid})))
            survey += (
                f"{string}_{position}.png,S{string},{position},{50 + string / 1e4},{8 + position / 1e4}\n"
            )
    return images, survey


def test_strings_are_summed_up_and_a_rise_of_pid_is_pointed_out(tmp_path):
    path = report_of(tmp_path, *plant(2, 5))
    first, second = read_rows(path.with_name("strings.csv"))
    assert (first["string"], first["modules"], first["investigate"], first["with_pid"]) == (
        "S0",
        "5",
        "3",
        "3",
    )
    assert float(first["pid_trend"]) == 1
    assert second["none"] == "5"
    text = words(without_script(path))
    assert text.count("PID rises toward the last position") == 1
    assert "PID against position in the string" in text


def test_geojson_has_longitude_first_and_only_modules_with_coordinates(tmp_path):
    images = [image("a.png", el_module(), latitude=-33.9, longitude=18.4), image("b.png", el_module())]
    (feature,) = json.loads(report_of(tmp_path, images).with_name("modules.geojson").read_bytes())["features"]
    assert feature["geometry"] == {"type": "Point", "coordinates": [18.4, -33.9]}
    assert (feature["properties"]["image"], feature["properties"]["action"]) == ("a.png", "none")


def test_plant_files_of_an_earlier_survey_go_but_a_users_own_stay(tmp_path):
    with finished_run(tmp_path, *plant(1, 2)) as store:
        page.write_report(store, store.folder)
        (store.folder / "strings.csv").write_text("my own list")
        store.set_site({})
        page.write_report(store, store.folder)
    assert not (store.folder / "modules.geojson").exists()
    assert (store.folder / "strings.csv").read_text() == "my own list"


def test_survey_text_is_no_formula_in_the_table_of_strings(tmp_path):
    path = report_of(tmp_path, mixed_images(), "image,string\na_sound.png,=1+1\n")
    assert read_rows(path.with_name("strings.csv"))[0]["string"] == "'=1+1"


def test_a_module_that_was_not_judged_is_counted_apart_and_never_cleared(tmp_path):
    blind = el_module()
    for p in blind.cells.scores.values():
        p[:] = float("nan")
    survey = "image,string,latitude,longitude\na.png,S1,50,8\nb.png,S1,50,8\n"
    path = report_of(tmp_path, [image("a.png", el_module()), image("b.png", blind)], survey)
    text = words(without_script(path))
    assert "1 module could not be judged" in text
    assert "No module needs" not in text
    (string,) = read_rows(path.with_name("strings.csv"))
    assert (string["none"], string["not_judged"]) == ("1", "1")
    features = json.loads(path.with_name("modules.geojson").read_text())["features"]
    assert [feature["properties"]["action"] for feature in features] == [None, "none"]
