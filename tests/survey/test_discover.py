import os
from pathlib import Path

import cv2
import numpy as np
import openpyxl
import pytest

from plml.errors import PlmlError
from plml.io.sources import read_bytes
from plml.survey.discover import discover
from tests.io.test_sources import write_archive
from tests.survey.builders import write_files

MATRIX = ("21.5," * 31 + "22\n") * 24
PNG = cv2.imencode(".png", np.eye(8, dtype=np.uint8))[1].tobytes()


@pytest.fixture(autouse=True)
def work_in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(*names):
    write_files(Path(), {name: name for name in names})


def names(*paths, **options):
    return sorted(source.name for source in discover(paths, **options))


def test_name_is_the_path_below_the_named_folder_or_that_of_the_file():
    make("site/2021/row 7/A.JPG", "site/b.tif", "other/c.png")
    assert names("site/", "other/c.png") == ["2021/row 7/A.JPG", "b.tif", "c.png"]


def test_equal_names_get_as_many_folders_as_keep_them_apart():
    make("2021/r1/a.jpg", "2022/r1/a.jpg", "2022/r1/b.jpg", "x/2021/r1/a.jpg")
    found = {source.name: read_bytes(source) for source in discover(["2021/r1", "2022/r1", "x"])}
    assert len(set(found.values())) == 4
    assert {"b.jpg", "2022/r1/a.jpg", "x/2021/r1/a.jpg"} < set(found)


def test_file_named_twice_is_inspected_once():
    make("in/deep/a.jpg")
    assert names("in", "in/deep", "./in/deep/../deep/a.jpg") == ["deep/a.jpg"]


def test_sidecars_and_hidden_files_are_passed_over_but_matrices_are_not():
    sidecars = {
        "index.csv": "file,rows\na.jpg,6\n",
        "a.corners.csv": "x,y\n90,71\n",
        "LICENSE.hobbs": "MIT",
        "notes.txt": "cloudy",
        "current.csv": "time_s,current_a\n" + "0.1,8.2\n" * 99,
        "cells.csv": "image,module,row,col\n" + ("a.jpg" + ",1" * 24 + "\n") * 60,
        "a.jpg.xmp": "<x/>",
        "Thumbs.db": b"\xd0\xcf\x11\xe0",
    }
    hidden = {"._a.jpg": "", ".cache/b.jpg": "", "__MACOSX/c.jpg": ""}
    inputs = {"a.jpg": "", "frame.csv": MATRIX, "no ending": PNG, "wrong.json": PNG}
    write_files(Path("in"), sidecars | hidden | inputs)
    passed = []
    assert names("in", on_sidecar=passed.append) == sorted(inputs)
    assert sorted(passed) == sorted(sidecars)


def test_workbook_is_an_input_only_if_it_holds_a_matrix():
    for name, row in (("frame.xlsx", [21.5] * 32), ("survey.xlsx", ["a.jpg", 3, 8.2])):
        book = openpyxl.Workbook()
        for _ in range(24):
            book.active.append(row)
        book.save(name)
    assert names(".") == ["frame.xlsx"]


def test_shell_pattern_drops_plain_sidecars_and_keeps_doubtful_files():
    make("a.jpg", "index.csv", "LICENSE", "broken.csv")
    assert names("a.jpg", "index.csv", "LICENSE", "broken.csv") == ["a.jpg", "broken.csv"]


def test_output_and_calibration_files_are_passed_over():
    make("a.jpg", "dark.png", "out/x.jpg", "old/results.sqlite", "old/cells.csv", "old/b.jpg")
    options = {"out": Path("out"), "skip": [Path("dark.png")]}
    assert names(".", **options) == names("**/*.*g", **options) == ["a.jpg", "old/b.jpg"]


def test_images_inside_the_output_folder_can_be_named():
    make("out/images/a.jpg")
    assert names("out/images", out=Path("out")) == ["a.jpg"]
    assert names("out", out=Path("out")) == ["images/a.jpg"]


def test_pattern_names_images_below_its_fixed_part():
    make("in/a/1.jpg", "in/b/c/1.jpg", "in/b/2.png", "in/[x].jpg")
    assert names("in/*/**/*.jpg") == ["a/1.jpg", "b/c/1.jpg"]
    assert names("in/**") == names("in")
    assert names("in/[x].jpg") == ["[x].jpg"]


@pytest.mark.parametrize("argument", ["lists/all.txt", "@lists/all.txt"])
def test_list_of_files_as_windows_saves_it(argument):
    make("lists/a.jpg", "in/b.jpg", "in/sub/ø.jpg")
    lines = '# May\r\na.jpg\r\n\r\n"in\\b.jpg"\r\n../in/sub\r\ngone.jpg\r\n'
    Path("lists/all.txt").write_bytes(lines.encode("utf-16"))
    assert names(argument) == ["a.jpg", "b.jpg", "gone.jpg", "ø.jpg"]


def test_named_matrix_is_no_list():
    Path("frame.txt").write_text(MATRIX)
    assert names("frame.txt") == ["frame.txt"]


def test_archive_reads_like_a_folder():
    Path("in").mkdir()
    files = [("r/b.jpg", b""), ("r/._b.jpg", b""), ("t.csv", MATRIX.encode()), ("index.csv", b"file\n")]
    write_archive(Path("in/a.zip"), files)
    write_archive(Path("in/b.tar.gz"), files)
    assert names("in/a.zip") == names("in/b.tar.gz") == ["r/b.jpg", "t.csv"]
    whole = ["a.zip/r/b.jpg", "a.zip/t.csv", "b.tar.gz/r/b.jpg", "b.tar.gz/t.csv"]
    assert names("in") == names("in/a.zip", "in/b.tar.gz") == whole


def test_cut_off_archive_gives_its_whole_members_and_a_reason():
    os.truncate(write_archive(Path("a.tar.gz")), 70_000)
    *members, archive = discover(["a.tar.gz"])
    assert len(read_bytes(members[0])) == 20_000
    with pytest.raises(PlmlError, match=r"a\.tar\.gz: the archive is damaged or cut off"):
        read_bytes(archive)


def test_links_are_followed_but_not_in_circles():
    make("in/a.jpg", "elsewhere/b.jpg")
    Path("in/link").symlink_to("../elsewhere")
    Path("elsewhere/back").symlink_to("../in")
    Path("in/broken.jpg").symlink_to("nowhere")
    assert names("in") == ["a.jpg", "broken.jpg", "link/b.jpg"]


def test_name_that_is_not_unicode_is_spelt_out_and_read():
    Path(os.fsdecode(b"m\xf8dul.jpg")).write_text("content")
    (source,) = discover(["."])
    assert (source.name, read_bytes(source)) == ("m\\xf8dul.jpg", b"content")


def test_recording_is_one_source_and_numbered_photographs_are_many():
    rng = np.random.default_rng(0)
    views = [cv2.resize(rng.uniform(5000, 12000, (4, 4)), (48, 48)) for _ in range(10)]
    for folder, pictures in (("frames", [views[0]] * 10), ("photos", views)):
        noisy = (rng.normal(picture, 30).astype(np.uint16) for picture in pictures)
        write_files(Path(folder), {f"{i}.png": cv2.imencode(".png", p)[1] for i, p in enumerate(noisy)})
    write_files(Path("heating"), {"0s.txt": MATRIX, "10s.txt": MATRIX})
    assert names(".") == ["frames", "heating", *(f"photos/{i}.png" for i in range(10))]
    assert names("frames") == ["frames"]
    assert len(names("frames/*")) == len(names("frames", frame_folders=False)) == 10


@pytest.mark.parametrize(
    ("argument", "cause"),
    [("gone", "no such file"), ("*.tif", "no file matches"), (".", "no images"), ("@gone", "cannot be read")],
)
def test_nothing_to_inspect_is_a_wrong_call(argument, cause):
    with pytest.raises(PlmlError, match=cause):
        names(argument)
