import numpy as np
import pytest

from plml.errors import PlmlError
from plml.train.data.readers.escdd import read_escdd
from tests.train.labelled import cell, save

SOUND = {"crack": 0, "isolated": 0, "corrosion": 0, "finger": 0}


def read_one(folder, place, class_id):
    ids = np.zeros((48, 48), np.uint8)
    ids[place] = class_id
    save(folder / "images/a.png", cell(0))
    save(folder / "masks/a.png", ids)
    index = "image,source,group,x0,y0,x1,y1,box_ok\na.png,LAB,g,10,12,40,36,1\nb.png,LAB,g,9,9,9,9,0\n"
    (folder / "index.csv").write_text(index)
    [sample] = read_escdd(folder).samples
    return sample


@pytest.mark.parametrize(
    ("place", "class_id", "labels"),
    [
        (np.s_[20, :], 14, SOUND | {"crack": 1, "defect": 1}),
        (np.s_[20, :], 26, SOUND | {"corrosion": 1, "defect": 1}),
        (np.s_[:10, :], 14, SOUND | {"defect": 0}),  # in the neighbour
        (np.s_[:14, 20], 14, {"isolated": 0, "corrosion": 0, "finger": 0}),  # its tip reaches in
        (np.s_[20, :], 15, SOUND | {"finger": 1}),
        (np.s_[:, :], 17, {"defect": 1}),
    ],
)
def test_labels_are_those_of_the_centre_cell(tmp_path, place, class_id, labels):
    assert read_one(tmp_path, place, class_id).labels == labels


def test_the_frame_keeps_its_neighbours_and_their_masks(tmp_path):
    frame = read_one(tmp_path, np.s_[:10, :], 10).load()
    assert (frame.pixels.shape, frame.tile.shape) == ((48, 48), (24, 30))
    assert frame.masks["crack"].sum() == 480


def test_a_missing_data_set_says_where_it_is_from(tmp_path):
    with pytest.raises(PlmlError, match="sntubix/pv-ddpm"):
        read_escdd(tmp_path)


def test_the_centre_cell_is_cut_between_the_gaps_that_its_mask_marks(tmp_path):
    ids = np.zeros((48, 48), np.uint8)
    ids[9:12], ids[:, 7:10], ids[:, 39:42], ids[38:] = 1, 1, 1, 7
    for name in ("CSIR_00001_r1_c2.png", "ELPV_00001.png"):
        save(tmp_path / "images" / name, cell(0))
        save(tmp_path / "masks" / name, ids)
    [sample] = read_escdd(tmp_path).samples
    assert (sample.source, sample.module) == ("escdd/CSIR", "escdd/CSIR_00001")
    assert np.abs(np.subtract(sample.load().box, (8, 10, 40, 38))).max() <= 1
