import ast
import inspect
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import pytest

import plml
from tests.daylight.recordings import record


def test_an_editor_sees_each_public_name_where_it_is_loaded_from():
    tree = ast.parse(Path(plml.__file__).read_text(encoding="utf-8"))
    imports = [
        node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.module != "typing"
    ]
    seen = {alias.name: node.module.removeprefix("plml.") for node in imports for alias in node.names}
    assert seen == plml._HOMES
    assert set(seen) == set(plml.__all__)
    assert Path(plml.__file__).with_name("py.typed").is_file()


@pytest.mark.parametrize("name", [name for name in plml.__all__ if is_dataclass(getattr(plml, name))])
def test_a_public_record_documents_each_field(name):
    public = getattr(plml, name)
    assert [field.name for field in fields(public) if f"{field.name}:" not in inspect.getdoc(public)] == []


def test_a_stack_that_is_read_first_gives_what_its_file_does(tmp_path):
    np.save(path := tmp_path / "stack.npy", record(modulation="square", frames=40)[0])
    settings = plml.Settings(kind="module", grid=(3, 4), threads=1)
    direct, read = plml.inspect(path, settings), plml.inspect(plml.read(path), settings)
    assert read.values == direct.values and read.values["snr_avg"] > 5
    assert [chart.title for chart in read.charts] == ["Signal over time"]
    assert read.modules[0].values == direct.modules[0].values
