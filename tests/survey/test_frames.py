from dataclasses import replace

import cv2
import numpy as np
import pytest

from plml.records import Picture
from plml.settings import Settings
from plml.survey import frames
from plml.survey.frames import FULL_SIZE, OVERVIEW, Frame, encode_frames
from plml.survey.packing import pack
from plml.survey.run import plan_survey, run_survey
from plml.survey.store import Store
from tests.report.builders import el_module, finished_run, image

EVERY_LAYER = {OVERVIEW: 0, FULL_SIZE: 0}


def decoded(frame):
    return cv2.imdecode(np.frombuffer(frame.data, np.uint8), cv2.IMREAD_UNCHANGED)


@pytest.mark.parametrize("kind", [np.uint8, np.uint16, np.int32, np.float64])
def test_a_hairline_is_there_at_full_size(kind):
    pixels = np.full((600, 2500), 200, kind)
    pixels[:, 1234] = 50
    overview, full = map(decoded, encode_frames(Picture(pixels), 0, EVERY_LAYER))
    assert (overview.shape[1], full.shape, full.mean(axis=0).argmin()) == (1024, pixels.shape, 1234)


def test_frost_is_not_folded_into_warmth():
    celsius = np.tile(np.linspace(-20, 10, 200), (120, 1))
    (frame,) = encode_frames(Picture(celsius, radiometric=True), 0, EVERY_LAYER)
    assert (np.diff(decoded(frame)[0, ::10].astype(int)) > 0).all()


def test_a_frame_that_would_be_dropped_is_not_encoded():
    assert encode_frames(Picture(np.ones((200, 200))), 2, {OVERVIEW: 3, FULL_SIZE: 0}) == ()


def add(store, name, urgency):
    frame = Frame(OVERVIEW, urgency, 200, 200, False, bytes(100))
    store.add([replace(pack(image(name, el_module())), frames=(frame,))])


def test_the_most_urgent_frames_stay_within_the_budget_and_earlier_runs_make_room(tmp_path, monkeypatch):
    monkeypatch.setitem(frames.BUDGET_BYTES, OVERVIEW, 2.5 * frames.LEAST_BYTES)
    with finished_run(tmp_path, [image(f"{name}.png", el_module()) for name in "abcd"]) as store:
        for name, urgency in zip("abcd", (2, 0, 6, 2), strict=True):
            add(store, f"{name}.png", urgency)
        assert (store.frames.names(), store.frames.floors[OVERVIEW]) == (["c.png", "a.png"], 3)
    with Store.open(tmp_path / "run", write=True) as store:
        plan_survey(store, [tmp_path / "photos"], Settings(grid=(3, 4)))
        add(store, "b.png", 0)
        assert store.frames.names() == ["b.png"]


def test_a_refused_image_keeps_its_frame(tmp_path):
    cv2.imwrite(str(tmp_path / "dark.png"), np.random.default_rng(0).poisson(3, (150, 220)).astype(np.uint8))
    run_survey([tmp_path / "dark.png"], tmp_path / "run", workers=1)
    with Store.open(tmp_path / "run") as store:
        ((name, _),) = store.errors()
        assert decoded(store.frames.of(name)[OVERVIEW]).shape == (150, 220)
