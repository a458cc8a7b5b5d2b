import json
import shutil

import pytest

from plml.errors import PlmlError
from plml.train.data.datasets import read_data
from plml.train.data.readers.raptormaps import read_raptormaps
from tests.train.labelled import cell, save


@pytest.mark.parametrize("given", ["unpacked", "zipped", "zipped/InfraredSolarModules.zip"])
def test_identical_crops_are_one_module_in_the_zip_and_out_of_it(tmp_path, given):
    root = tmp_path / "unpacked/InfraredSolarModules"
    entries = {}
    for index, (seed, name) in enumerate([(0, "Hot-Spot-Multi"), (1, "No-Anomaly"), (1, "No-Anomaly")]):
        save(root / f"images/{index}.png", cell(seed))
        entries[index] = {"image_filepath": f"images/{index}.png", "anomaly_class": name}
    (root / "module_metadata.json").write_text(json.dumps(entries))
    shutil.make_archive(tmp_path / "zipped/InfraredSolarModules", "zip", root.parent)

    [data] = read_data("mix", [str(tmp_path / given)])
    first, second, third = data.samples
    assert data.exclusive
    assert first.labels == {"hot_spot_multi": 1, "no_anomaly": 0}
    assert first.module != second.module == third.module
    assert (first.load().tile == cell(0)).all()


def test_a_missing_data_set_says_where_it_is_from(tmp_path):
    with pytest.raises(PlmlError, match="RaptorMaps/InfraredSolarModules"):
        read_raptormaps(tmp_path)
