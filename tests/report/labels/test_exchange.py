import json
import zipfile
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest

from plml.errors import PlmlError
from plml.io.corrections import read_corrections
from plml.report.labels.export import TOOLS, export_labels
from plml.report.labels.files import read_annotations
from plml.report.labels.importing import import_labels
from plml.survey.corrections import add_corrections
from tests.report.builders import (
    THRESHOLDS,
    cell_level,
    correct,
    el_module,
    finished_run,
    image,
    mixed_images,
    photograph,
    read_rows,
    thermal_module,
)


@pytest.fixture
def store(tmp_path):
    with finished_run(tmp_path, mixed_images()) as opened:
        yield opened


def imported(store, path, **options):
    """What the import did, and its rows by (module, row, col)."""
    done = import_labels(store, path, store.folder.parent / "labels", **options)
    return done, {(row["module"], int(row["row"]), int(row["col"])): row for row in read_rows(done.tables[0])}


def region(name, x, y, width=5, height=5, **more):
    value = {"x": x, "y": y, "width": width, "height": height, "rectanglelabels": [name], **more}
    return {"type": "rectanglelabels", "original_width": 400, "original_height": 300, "value": value}


def submit(path, index, *regions):
    """What Label Studio exports after a person has left only these regions on one task."""
    tasks = json.loads(path.read_bytes())
    tasks[index]["annotations"] = [{"result": list(regions), "was_cancelled": False}]
    tasks[index]["predictions"] = [17]
    path.write_text(json.dumps(tasks))
    return path


@pytest.mark.parametrize("tool", TOOLS)
def test_an_untouched_export_comes_back_as_the_models_labels(store, tmp_path, tool):
    done, rows = imported(store, export_labels(store, tool, tmp_path / "out").path)
    assert (done.modules, done.checked, done.changed, done.notes) == (4, 0, 0, [])
    assert [key for key, row in rows.items() if row["crack"] == "1"] == [
        ("b_cracked.png#1", 1, 2),
        ("c_broken.png#1", 2, 3),
    ]
    assert {row["crack_by"] for row in rows.values()} == {"model"}


def test_tiles_are_the_right_cells_in_the_photographs_own_bit_depth(store, tmp_path):
    _, rows = imported(store, export_labels(store, "coco", tmp_path / "out").path)
    tile = cv2.imread(str(tmp_path / "labels" / rows["c_broken.png#1", 2, 3]["image"]), cv2.IMREAD_UNCHANGED)
    assert tile.dtype == np.uint16
    assert np.median(tile) == cell_level(2, 3, seed=2)


def test_a_changed_or_missing_photograph_never_lends_its_pixels(store, tmp_path):
    (tmp_path / "photos/a_sound.png").unlink()
    cv2.imwrite(str(tmp_path / "photos/b_cracked.png"), photograph()[::-1])
    done, rows = imported(store, export_labels(store, "coco", tmp_path / "out").path)
    assert [note.partition(":")[0] for note in done.notes] == ["a_sound.png", "b_cracked.png"]
    tile = cv2.imread(str(tmp_path / "labels" / rows["b_cracked.png#1", 1, 1]["image"]))
    assert np.median(tile) == pytest.approx(cell_level(1, 1, seed=1) / 256, abs=2)


def test_only_what_a_person_changed_is_the_persons(store, tmp_path):
    path = export_labels(store, "label-studio", tmp_path / "out").path
    done, rows = imported(store, submit(path, 1, region("corrosion", 80, 80)))
    cleared, drawn, kept = (rows["b_cracked.png#1", *cell] for cell in ((1, 2), (3, 4), (2, 2)))
    assert (cleared["crack"], cleared["crack_by"], cleared["defect"]) == ("0", "person", "0")
    assert (drawn["corrosion"], drawn["corrosion_by"], drawn["defect"]) == ("1", "person", "1")
    assert (kept["crack"], kept["crack_by"], kept["checked_by"]) == ("0", "model", "person")
    assert (done.checked, rows["a_sound.png#1", 1, 1]["checked_by"]) == (1, "")


def test_a_new_class_is_unknown_where_nobody_looked(store, tmp_path):
    path = export_labels(store, "label-studio", tmp_path / "out").path
    _, rows = imported(store, submit(path, 0, region("Snail trail", 5, 5)))
    keys = (("a_sound.png#1", 1, 1), ("a_sound.png#1", 1, 2), ("d_pid.png#1", 1, 1))
    assert [rows[key]["snail_trail"] for key in keys] == ["1", "0", ""]


def test_a_turned_rectangle_counts_where_it_lies(store, tmp_path):
    path = export_labels(store, "label-studio", tmp_path / "out").path
    _, rows = imported(store, submit(path, 0, region("crack", 40, 2, width=70, height=2, rotation=90)))
    cracked = [key[1:] for key, row in rows.items() if key[0] == "a_sound.png#1" and row["crack"] == "1"]
    assert cracked == [(1, 2), (2, 2), (3, 2)]


def test_imports_add_up_and_never_undo_a_persons_work(store, tmp_path):
    path = export_labels(store, "label-studio", tmp_path / "out").path
    assert len(imported(store, submit(path, 1), checked_only=True)[1]) == 12
    _, rows = imported(store, export_labels(store, "cvat", tmp_path / "out").path)
    assert len(rows) == 48
    assert rows["b_cracked.png#1", 1, 2]["crack"] == "0"


def test_cvats_zip_is_read_with_a_line_drawn_along_a_crack(store, tmp_path):
    tree = ElementTree.parse(export_labels(store, "cvat", tmp_path / "out").path)
    ElementTree.SubElement(tree.find("image"), "polyline", label="crack", points="130,130;170,200;220,230")
    with zipfile.ZipFile(tmp_path / "job.zip", "w") as archive:
        archive.writestr("annotations.xml", ElementTree.tostring(tree.getroot()))
    done, rows = imported(store, tmp_path / "job.zip")
    assert (done.checked, rows["a_sound.png#1", 2, 2]["crack_by"]) == (1, "person")


def test_the_module_with_a_score_near_its_threshold_is_exported_first(store, tmp_path):
    export_labels(store, "cvat", tmp_path / "out")
    (sheet,) = export_labels(store, "cvat", tmp_path / "out", uncertain=1).sheets
    assert sheet.image == "b_cracked.png"
    (picture,) = (tmp_path / "out/images").iterdir()
    assert cv2.imread(str(picture)).shape[:2] == (sheet.height, sheet.width)


def test_an_export_of_other_photographs_with_the_same_names_is_refused(store, tmp_path):
    with finished_run(tmp_path / "other", [image("a_sound.png", el_module(9))]) as other:
        path = export_labels(other, "coco", tmp_path / "out").path
    with pytest.raises(PlmlError, match=r"a_sound_m1_.* is from another run"):
        imported(store, path)
    assert not (tmp_path / "labels").exists()


def test_after_a_change_of_thresholds_no_label_is_put_down_to_a_person(store, tmp_path):
    path = export_labels(store, "cvat", tmp_path / "out").path
    store.update_run(thresholds=THRESHOLDS | {"crack": 0.4})
    done, rows = imported(store, path)
    row = rows["b_cracked.png#1", 3, 4]
    assert (row["crack"], row["crack_by"], done.changed) == ("0", "", 0)
    assert "b_cracked_m1" in done.notes[0]


def test_a_thermal_module_comes_back_with_exactly_one_class(tmp_path):
    with finished_run(tmp_path, [image("a.png", *[thermal_module("diode")] * 3)]) as store:
        store.update_run(models={"thermal": {"spec": {"classes": ["no_anomaly", "diode", "soiling"]}}})
        path = submit(export_labels(store, "label-studio", tmp_path / "out").path, 0, region("soiling", 9, 9))
        done, rows = imported(store, submit(path, 1))
    assert done.tables[0].name == "thermal_labels.csv"
    assert [
        [name for name in ("no_anomaly", "diode", "soiling") if row[name] == "1"] for row in rows.values()
    ] == [
        ["soiling"],
        ["no_anomaly"],
        ["diode"],
    ]


def test_file_names_stay_text_in_xml_and_in_the_table(tmp_path):
    name = "=cmd|'<a>&\x01 Ø.png"
    with finished_run(tmp_path, [image(name, el_module())]) as store:
        _, rows = imported(store, export_labels(store, "cvat", tmp_path / "out").path)
    assert next(iter(rows))[0] == f"'{name}#1"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "neither whole JSON nor whole XML"),
        ("<annotations><image", "neither whole JSON nor whole XML"),
        ("[]", "no annotated images"),
        ('[{"image": "a.jpg", "label": []}]', "JSON-MIN"),
        ('{"images": []}', "no 'categories'"),
        ('[{"data": 5}]', "wrong kind"),
        ("<annotations><track/></annotations>", "CVAT for images"),
        ('<annotations><image name="a" width="9" height="9"><tag label="x"/></image></annotations>', "a tag"),
    ],
)
def test_a_file_that_is_no_export_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(PlmlError, match=f"bad.json: .*{message}"):
        read_annotations(tmp_path / "bad.json")


def test_a_whole_folder_is_read_without_its_other_files(store, tmp_path):
    export_labels(store, "cvat", tmp_path / "out")
    assert imported(store, tmp_path / "out")[0].modules == 4


def test_the_uncorrected_export_in_the_same_folder_does_not_undo_a_correction(store, tmp_path):
    tree = ElementTree.parse(export_labels(store, "cvat", tmp_path / "out").path)
    ElementTree.SubElement(tree.find("image"), "polyline", label="crack", points="130,130;220,230")
    tree.write(tmp_path / "out/a_corrected.xml")
    assert imported(store, tmp_path / "out")[1]["a_sound.png#1", 2, 2]["crack"] == "1"


def table(folder, *rows):
    (folder / "saved.csv").write_text("\n".join(["image,module,row,col,class,value", *rows]))
    return folder / "saved.csv"


def test_a_corrections_table_trains_on_its_cells_and_names_the_row_that_fits_none(store, tmp_path):
    path = table(
        tmp_path, "b_cracked.png,1,1,2,crack,0", "b_cracked.png,1,9,9,crack,1", "d_pid.png,1,,,note,x"
    )
    done, rows = imported(store, path)
    cleared, other = rows["b_cracked.png#1", 1, 2], rows["b_cracked.png#1", 1, 1]
    assert [cleared[name] for name in ("crack", "crack_by", "defect", "checked_by")] == [
        "0",
        "person",
        "0",
        "person",
    ]
    assert (len(rows), other["crack_by"], other["checked_by"]) == (12, "model", "")
    assert [cause.split(":")[0] for cause in done.refused] == ["saved.csv, line 3"]


def test_checked_only_takes_the_labelled_cells_and_the_checked_modules(store, tmp_path):
    path = table(tmp_path, "b_cracked.png,1,1,2,crack,0", "c_broken.png,1,,,checked,1")
    _, rows = imported(store, path, checked_only=True)
    assert (len(rows), rows["c_broken.png#1", 2, 3]["isolated"]) == (13, "1")


def test_an_excluded_module_leaves_the_training_table_and_later_exports(store, tmp_path):
    imported(store, export_labels(store, "cvat", tmp_path / "out").path)
    _, rows = imported(store, table(tmp_path, "d_pid.png,1,,,exclude,1"))
    assert {module for module, _, _ in rows} == {"a_sound.png#1", "b_cracked.png#1", "c_broken.png#1"}
    assert len(export_labels(store, "cvat", tmp_path / "out").sheets) == 3


def test_a_tools_work_corrects_the_report_and_can_be_imported_again(store, tmp_path):
    path = export_labels(store, "label-studio", tmp_path / "out").path
    done, before = imported(store, submit(path, 1, region("Snail trail", 80, 80)))
    assert add_corrections(store, *read_corrections(done.corrections)).refused == []
    values = store.result("b_cracked.png").modules[0].values
    assert (values["n_crack"], values["n_snail_trail"], values["n_defect"], values["checked"]) == (0, 1, 1, 1)
    assert "checked" not in store.result("a_sound.png").modules[0].values
    again, after = imported(store, path)
    assert (after, again.notes) == (before, [])


def test_an_untouched_export_does_not_undo_corrections_made_since(store, tmp_path):
    path = export_labels(store, "cvat", tmp_path / "out").path
    correct(store, "b_cracked.png,1,1,2,crack,0")
    done, rows = imported(store, path)
    assert (rows["b_cracked.png#1", 1, 2]["crack"], done.corrections) == ("0", None)
