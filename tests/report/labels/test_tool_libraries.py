"""The exports as each tool's own library reads them, and imports of what that library writes."""

import json

import cv2
import numpy as np
import pytest

from plml.report.labels.export import export_labels
from plml.report.labels.importing import import_labels
from tests.report.builders import finished_run, mixed_images, read_rows

BOXES = 9  # crack and defect; crack, isolated and defect; two cells with pid and defect


@pytest.fixture
def store(tmp_path):
    with finished_run(tmp_path, mixed_images()) as opened:
        yield opened


def set_by_a_person(store, path, out):
    rows = read_rows(import_labels(store, path, out).tables[0])
    return [
        (row["module"], row["row"], row["col"], row["crack"]) for row in rows if row["crack_by"] == "person"
    ]


def test_label_studio_accepts_the_config_the_tasks_and_the_predictions(store, tmp_path):
    sdk = pytest.importorskip("label_studio_sdk.label_interface")
    tasks = json.loads(export_labels(store, "label-studio", tmp_path / "out").path.read_bytes())
    interface = sdk.LabelInterface((tmp_path / "out/labeling_config.xml").read_text())
    interface.validate()
    assert all(interface.validate_task({"data": task["data"]}) for task in tasks)
    predictions = [task["predictions"][0] for task in tasks]
    assert all(interface.validate_prediction(prediction) for prediction in predictions)
    assert sum(len(prediction["result"]) for prediction in predictions) == BOXES

    value = {"x": 25, "y": 40, "width": 25, "height": 20}
    region = interface.get_control("label").label("crack", **value)._dict()
    tasks[0]["annotations"] = [{"result": [region]}]
    (tmp_path / "export.json").write_text(json.dumps(tasks))
    assert set_by_a_person(store, tmp_path / "export.json", tmp_path / "labels") == [
        ("a_sound.png#1", "2", "2", "1")
    ]


@pytest.mark.parametrize(("tool", "dialect"), [("cvat", "cvat"), ("coco", "coco_instances")])
def test_datumaro_reads_an_export_and_its_corrections_come_back(store, tmp_path, tool, dialect):
    datumaro = pytest.importorskip("datumaro")
    export_labels(store, tool, tmp_path / "out")
    dataset = datumaro.Dataset.import_from(str(tmp_path / "out"), dialect)
    items = sorted(dataset, key=lambda item: item.id)
    assert [item.media.data.shape[:2] for item in items] == [(360, 480)] * 4
    assert sum(len(item.annotations) for item in items) == BOXES

    crack = dataset.categories()[datumaro.AnnotationType.label].find("crack")[0]
    dataset.put(items[0].wrap(annotations=[datumaro.Bbox(360, 0, 120, 120, label=crack)]))
    dataset.put(items[1].wrap(annotations=[]))
    dataset.export(str(tmp_path / "corrected"), dialect)
    drawn, emptied = ("a_sound.png#1", "1", "4", "1"), ("b_cracked.png#1", "1", "2", "0")
    expected = [drawn, emptied] if tool == "cvat" else [drawn]  # in COCO, no shapes prove nothing
    assert set_by_a_person(store, tmp_path / "corrected", tmp_path / "labels") == expected


@pytest.mark.parametrize("kind", ["turned box", "polygon", "mask"])
def test_a_diagonal_in_datumaros_coco_means_its_own_cells(store, tmp_path, kind):
    datumaro = pytest.importorskip("datumaro")
    export_labels(store, "cvat", tmp_path / "out")
    dataset = datumaro.Dataset.import_from(str(tmp_path / "out"), "cvat")
    crack = dataset.categories()[datumaro.AnnotationType.label].find("crack")[0]
    shape = {
        "turned box": datumaro.Bbox(-60, 175, 480, 10, label=crack, attributes={"rotation": 45.0}),
        "polygon": datumaro.Polygon([5, 15, 15, 5, 355, 345, 345, 355], label=crack),
        "mask": datumaro.Mask(np.eye(360, 480, dtype=bool) | np.eye(360, 480, 1, bool), label=crack),
    }[kind]
    dataset.put(min(dataset, key=lambda item: item.id).wrap(annotations=[shape]))
    dataset.export(str(tmp_path / "corrected"), "coco_instances")
    assert set_by_a_person(store, tmp_path / "corrected", tmp_path / "labels") == [
        ("a_sound.png#1", place, place, "1") for place in "123"
    ]


def test_a_mask_that_pycocotools_compressed_means_its_own_cells(store, tmp_path):
    codec = pytest.importorskip("pycocotools.mask")
    mask = np.zeros((360, 480), np.uint8)
    cv2.circle(mask, (420, 60), 55, 1, -1)
    cv2.circle(mask, (60, 300), 55, 1, -1)
    outline = {"size": mask.shape, "counts": codec.encode(np.asfortranarray(mask))["counts"].decode()}
    path = export_labels(store, "coco", tmp_path / "out").path
    document = json.loads(path.read_bytes())
    document["annotations"].append({"image_id": 1, "category_id": 1, "segmentation": outline})
    path.write_text(json.dumps(document))
    assert [found[1:3] for found in set_by_a_person(store, path, tmp_path / "labels")] == [
        ("1", "4"),
        ("3", "1"),
    ]


def test_pycocotools_finds_the_crack_in_its_cell(store, tmp_path):
    coco = pytest.importorskip("pycocotools.coco").COCO(export_labels(store, "coco", tmp_path / "out").path)
    assert len(coco.anns) == BOXES
    (crack,) = coco.loadAnns(coco.getAnnIds(imgIds=2, catIds=coco.getCatIds(catNms=["crack"])))
    assert crack["bbox"] == [120, 0, 120, 120]
    assert (tmp_path / "out/images" / coco.imgs[2]["file_name"]).is_file()
