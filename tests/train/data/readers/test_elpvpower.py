import numpy as np

from plml.geometry.warp import mosaic
from plml.train.data.readers.elpvpower import read_module_cells
from tests.train.labelled import cell, save


def test_a_cell_that_opened_under_load_is_cracked_when_it_is_relaxed(tmp_path):
    relaxed = np.array([[cell(0), cell(1)]])
    loaded = relaxed.copy()
    loaded[0, 1, :12] //= 8
    names = ["new.png", "loaded.png", "relaxed.png", "other.png"]
    for name, tiles in zip(names, (relaxed, loaded, relaxed, loaded), strict=True):
        save(tmp_path / name, mosaic(tiles))
    (tmp_path / "index.csv").write_text("image,kind\n" + "".join(f"{name},load_series\n" for name in names))
    rows = [
        f"{name},1,2,0,0,95,0,95,47,0,47,{'b,test' if name == 'other.png' else 'a,train'}\n" for name in names
    ]
    (tmp_path / "corners.csv").write_text(
        "image,rows,cols,x0,y0,x1,y1,x2,y2,x3,y3,group,split\n" + "".join(rows)
    )
    labels = {
        each.name: each.labels for each in read_module_cells(tmp_path / "corners.csv", None, 99).samples
    }
    assert {name for name, known in labels.items() if known.get("crack")} == {"loaded.png#2", "relaxed.png#2"}
    assert {name for name, known in labels.items() if known.get("isolated")} == {"loaded.png#2"}
    assert [known["corrosion"] for known in labels.values()] == [0] * 6
