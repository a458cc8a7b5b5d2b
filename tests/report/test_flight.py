"""What a flight adds to the report and its files, and a person's corrections to a physical module."""

import html
import json
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

from plml.report import polygons, work_list
from plml.report.owner import owners_copy
from plml.report.page import write_report
from plml.survey.comparison.modules import read_modules
from plml.survey.flight.earth import to_map
from plml.survey.site import SiteRow, join_site
from plml.survey.store import Store
from tests.report.builders import correct, el_module, image, read_rows
from tests.report.flights import ORIGIN, joined_flight, metres, rebuild

KML = {"": "http://www.opengis.net/kml/2.2"}
HOSTILE = "=1+1 <img src=x onerror=alert(1)> ]]> &amp; $[note] é"


@pytest.fixture(scope="module")
def joined(tmp_path_factory):
    with joined_flight(tmp_path_factory.mktemp("flight")) as store:
        return store.folder


@pytest.fixture
def store(joined, tmp_path):
    with Store.open(shutil.copytree(joined, tmp_path / "run"), write=True) as store:
        yield store


def page_of(store, *arguments):
    return write_report(store, *(arguments or [store.folder])).read_text(encoding="utf-8")


def features(path):
    return json.loads(path.read_text(encoding="utf-8"))["features"]


def placemarks(folder):
    return ElementTree.parse(folder / "plant.kml").findall(".//Placemark", KML)


def data_of(placemark):
    return {each.get("name"): each.findtext("value", None, KML) for each in placemark.findall(".//Data", KML)}


def on_the_map(page):
    """The class of each outline, by the module's rank."""
    paths = re.findall(r'class="modules ([\w ]+)" data-ranks="([\d ]+)"', page)
    return {int(rank): style for style, ranks in paths for rank in ranks.split()}


def actions_everywhere(store):
    """By `plant_id`, the actions other than `none`, once every output has been seen to agree on them."""
    page, folder = rebuild(store).read_text(encoding="utf-8"), store.folder
    tables = [
        read_rows(folder / "plant.csv"),
        *(
            [each["properties"] for each in features(folder / f"{name}.geojson")]
            for name in ("plant", "modules")
        ),
        [data_of(each) for each in placemarks(folder)],
    ]
    actions, *others = ({int(row["plant_id"]): row["action"] for row in rows} for rows in tables)
    assert others == [actions] * 3 and {len(rows) for rows in tables} == {len(actions)}
    assert sorted(on_the_map(page).values()) == sorted(actions.values())
    counted = store.run_info()["counts"]["modules_by_action"]
    shown = re.findall(r'data-filter="action" data-value="(\w+)">.*?<b>(\d+)</b>', page, re.S)
    assert {name: int(count) for name, count in shown} == counted
    assert counted == {name: list(actions.values()).count(name) for name in counted}
    work = {plant_id: action for plant_id, action in actions.items() if action != "none"}
    listed = read_rows(folder / "work_list.csv")
    assert [(int(row["plant_id"]), row["action"]) for row in listed] == sorted(work.items())
    assert re.findall(r'<td><span class="action (\w+)">', page) == [row["action"] for row in listed]
    return work


def test_each_physical_module_counts_once(store):
    assert actions_everywhere(store) == {2: "observe", 6: "replace"}
    assert len(list(read_modules(store))) == 6  # in a comparison too
    page = (store.folder / "report.html").read_text(encoding="utf-8")
    assert "1 of 6 modules" in page and "Where the images were taken" not in page
    crack = read_rows(store.folder / "work_list.csv")[0]
    assert (crack["location"], crack["image"], crack["module"], crack["n_agreeing"]) == (
        *("table 1, row 1, 2nd from the west", "f2.png", "5", "3"),
    )


@pytest.mark.parametrize("origin", [ORIGIN, (-0.00001, -0.00002), (-16.8, 179.99997)])
def test_polygons_are_closed_and_anticlockwise_wherever_the_plant_is(tmp_path, origin):
    with joined_flight(tmp_path, origin) as store:
        page_of(store)
    for feature, mark in zip(features(store.folder / "plant.geojson"), placemarks(store.folder), strict=True):
        (ring,) = np.array(feature["geometry"]["coordinates"])
        assert len(ring) == 5 and (ring[0] == ring[-1]).all()
        assert np.abs(ring[:, 0]).max() <= 180 and np.ptp(ring[:, 0]) < 0.001
        x, y = (ring - ring[0]).T
        assert x[:-1] @ y[1:] - x[1:] @ y[:-1] > 0
        true = metres(feature["properties"]["plant_id"])
        assert np.abs(to_map(ring[0, ::-1], origin) - true).min() < 0.01
        text = mark.findtext("Polygon/outerBoundaryIs/LinearRing/coordinates", None, KML)
        assert "e" not in text
        np.testing.assert_allclose([list(map(float, at.split(","))) for at in text.split()], ring, 0, 1e-8)


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ([["f2.png,5,1,2,crack,0"]], {6: "replace"}),  # the other views still show it
        ([["f3.png,6,2,3,defect,0"]], {2: "observe"}),
        ([["f1.png,3,1,1,crack,1"]], {2: "observe", 3: "observe", 6: "replace"}),
        ([["f1.png,6,,,exclude,1"]], {2: "observe"}),
        ([["f1.png,6,,,exclude,1"], ["f3.png,6,,,exclude,0"]], {2: "observe", 6: "replace"}),
        ([["f1.png,2,,,action,replace"], ["f2.png,5,,,action,none"]], {6: "replace"}),
        ([["f1.png,2,,,action,none"], ["f2.png,5,,,action,"]], {2: "observe", 6: "replace"}),
        ([["f3.png,1,,,note,x", "f1.png,2,,,action,replace", "f3.png,2,,,action,none"]], {6: "replace"}),
        ([["f1.png,2,,,action,none", "f1.png,6,,,action,none"], ["f3.png,2,,,action,"]], {2: "observe"}),
    ],
)
def test_a_correction_of_any_view_holds_for_the_physical_module(store, tables, expected):
    for rows in tables:
        assert correct(store, *rows).refused == []
    assert actions_everywhere(store) == expected


def test_survey_data_on_one_view_reaches_the_physical_module(store):
    first = SiteRow(2, "f3.png", 6, {"serial": "SN6", "string": "A", "current_a": 8.0})
    join_site(store, [first, SiteRow(3, "f2.png", 1, {"string": "B"})])
    page_of(store)
    rows = read_rows(store.folder / "work_list.csv")
    assert [(row["serial"], row["string"]) for row in rows] == [("", ""), ("SN6", "B")]
    assert "current_a" not in store.result("f2.png").modules[0].values


def test_an_owners_frames_lack_every_view_of_an_excluded_module(store):
    correct(store, "f1.png,6,,,exclude,1", "f1.png,2,,,action,replace")
    page = page_of(store, store.folder / "owner", owners_copy(None, None, None))
    frames = [json.loads(text) for text in re.findall(r'id="frame-\d+">(.*?)</script>', page)]
    verdicts = [{each["plantId"]: each["verdict"] for each in frame["modules"]} for frame in frames]
    assert verdicts == [{1: "none", 2: "replace", 3: "none", 4: "none", 5: "none"}] * 3


def test_names_and_notes_stay_text(tmp_path):
    name = HOSTILE + "\x07.png"
    with joined_flight(tmp_path, untied=name, untied_origin=ORIGIN) as store:
        correct(store, f"f1.png,6,,,note,{HOSTILE}")
        page = page_of(store)
    assert "<img src=x" not in re.sub(r"<script.*?</script>", "", page, flags=re.S)
    assert name in html.unescape(re.search(r'id="untied".*?</div>', page, re.S)[0])
    _, noted, untied = read_rows(store.folder / "work_list.csv")
    assert (noted["note"], untied["image"]) == (f"'{HOSTILE}", f"'{name}")
    noted, _, untied = (each["properties"] for each in features(store.folder / "plant.geojson")[:3])
    assert (noted["note"], untied["image"], untied["tied"]) == (HOSTILE, name, 0)
    noted, _, untied = placemarks(store.folder)[:3]
    assert (data_of(noted)["note"], data_of(untied)["image"]) == (HOSTILE, HOSTILE + "\ufffd.png")
    for mark in (noted, untied):
        balloon = mark.findtext("description", None, KML).replace("<br>", "\n")
        assert not {"<", "$"} & set(balloon) and HOSTILE in html.unescape(balloon)
        assert "<" not in mark.findtext("name", None, KML)


def test_a_flight_without_positions_has_a_map_and_a_work_list_but_no_coordinates(tmp_path):
    with joined_flight(tmp_path, origin=None, untied="lost.png") as store:
        page = page_of(store)
    assert (
        len(on_the_map(page)) == 6
        and "North is up" not in page
        and "Latitude" not in page.split("<script")[0]
    )
    work = read_rows(store.folder / "work_list.csv")
    assert [(row["image"], row["latitude"]) for row in work] == [("f2.png", "")] * 2 + [("lost.png", "")]
    assert [*store.folder.glob("*.geojson"), *store.folder.glob("*.kml")] == []


def test_a_frame_with_a_wild_position_does_not_shrink_the_map(tmp_path):
    with joined_flight(tmp_path, untied="lost.png", untied_origin=(0.1, 0.1)) as store:
        page = page_of(store)
    assert "observe untied" in on_the_map(page).values()
    assert max(map(int, re.search(r'id="map" viewBox="(.*?)"', page)[1].split())) < 3000


def test_photographs_beside_a_flight_keep_their_map_and_their_properties(tmp_path):
    photos = [image(f"p{n}.png", el_module(), latitude=47 + n / 1000, longitude=9.0) for n in (1, 2)]
    with joined_flight(tmp_path, others=photos) as store:
        page = page_of(store)
    assert "1 of 8 modules" in page and page.count('<a class="place ') == 2 and len(on_the_map(page)) == 6
    points = {each["properties"]["image"]: each for each in features(store.folder / "modules.geojson")}
    added = points["f2.png"]["properties"].keys() ^ points["p1.png"]["properties"].keys()
    assert added == {"plant_id", "location", "n_views", "n_agreeing"}
    assert abs(to_map(np.array(points["f2.png"]["geometry"]["coordinates"][::-1]), ORIGIN)) < 6


def test_a_large_plant_shortens_the_page_and_the_kml_but_loses_no_module(store, monkeypatch):
    monkeypatch.setattr(polygons, "MAX_PLACEMARKS", 5)
    monkeypatch.setattr(work_list, "MAX_SHOWN", 1)
    correct(store, "f1.png,3,,,note,new")
    page = page_of(store)
    assert re.findall(r'<td><span class="action (\w+)">', page) == ["replace"]
    assert len(read_rows(store.folder / "work_list.csv")) == 2
    marks = placemarks(store.folder)
    assert [(data_of(each).get("plant_id"), len(each.findall(".//Polygon", KML))) for each in marks] == [
        *(("6", 1), ("2", 1), ("3", 1), (None, 3))
    ]


def test_a_flights_files_go_when_the_run_has_none(store):
    rebuild(store)
    store.update_run(flight=None)
    page = rebuild(store).read_text(encoding="utf-8")
    assert "3 of 19 modules" in page
    assert [*store.folder.glob("plant.*"), *store.folder.glob("work_list.*")] == []
