import pytest

from plml.train.data.readers.elpv import read_elpv

pytest.importorskip("elpv_dataset")


def test_the_package_alone_gives_the_published_defects():
    samples = read_elpv(None).samples
    assert (len(samples), sum(sample.labels["defect"] >= 0.5 for sample in samples)) == (2624, 821)
    assert samples[0].load().tile.shape == (300, 300)


def test_further_labels_are_added_where_they_are_known(tmp_path):
    (tmp_path / "cells.csv").write_text("image,crack,isolated\nimages/cell0001.png,1,\n")
    first, second = read_elpv(tmp_path).samples[:2]
    assert (set(first.labels), set(second.labels)) == ({"crack", "defect"}, {"defect"})
