import numpy as np
import pytest
import tifffile
from typer.testing import CliRunner

from plml.cli.main import app
from tests.daylight.recordings import likeness, record


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frames = record()[0]
    tifffile.imwrite("stack.tif", frames)
    tifffile.imwrite("one.tif", frames[0])
    tifffile.imwrite("still.tif", record(modulation="none")[0])
    frames.tofile("stack.raw")
    return lambda line: CliRunner().invoke(app, ["extract", *line.split()])


@pytest.mark.parametrize("stack", ["stack.tif", "stack.raw --frame-size 96x80"])
def test_extract_writes_float32_in_the_frames_geometry(run, stack):
    assert "snr_avg" in run(f"{stack} --out new/image.tif").output
    image = tifffile.imread("new/image.tif")
    assert image.dtype == np.float32 and likeness(image, record()[1].truth) > 0.99


def test_windows_are_named_by_their_frames(run, tmp_path):
    run("stack.tif --out w.tif --method pcc --windows --frames 61-115")
    assert sorted(path.name for path in tmp_path.glob("w_*")) == [
        "w_000061-000110.tif",
        "w_000066-000115.tif",
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("still.tif --out a.tif", "still.tif: no luminescence signal found"),
        ("one.tif --out a.tif", "one.tif: is not a stack"),
        ("stack.tif --out stack.tif", "would be overwritten"),
        ("stack.tif --out a.tif --frames ten", "such as 100-400"),
        ("stack.tif --out a.tif --method filters", "--off-band"),
        ("stack.raw --out a.tif --frame-size 96x80 --raw-type text", "such as uint8"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(run, tmp_path, line, message):
    assert message in str(run(line).exception)
    assert not (tmp_path / "a.tif").exists()
