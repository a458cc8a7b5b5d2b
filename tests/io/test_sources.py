import gzip
import io
import os
import tarfile
import zipfile
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plml.errors import PlmlError
from plml.io import sources
from plml.io.archives import Archive, unpacking
from plml.io.sources import local_path, open_source, read_bytes, read_head
from plml.records import Source

FILES = [(f"row {i % 2}/{i}.png", np.random.default_rng(i).bytes(20_000 + 512 * i)) for i in range(12)]


def write_archive(path, files=FILES):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in files:
                archive.writestr(name, data)
        return path
    with tarfile.open(path, "w" if path.suffix == ".tar" else f"w:{path.suffix[1:]}") as archive:
        for name, data in files:
            header = tarfile.TarInfo(name)
            header.size = len(data)
            archive.addfile(header, io.BytesIO(data))
    return path


def names_in(path):
    with unpacking(path), closing(Archive(path)) as archive:
        return [member.name for member in archive]


@pytest.mark.parametrize("suffix", [".zip", ".tar", ".tar.gz", ".tar.bz2", ".tar.xz"])
def test_members_read_the_same_in_any_order(tmp_path, suffix):
    path = write_archive(tmp_path / f"a{suffix}")
    for name, data in (FILES[5], FILES[11], FILES[0]):
        assert read_bytes(Source(name, path, name)) == data


def test_compressed_tar_is_unpacked_once_however_often_a_member_is_read(tmp_path, monkeypatch):
    path = write_archive(tmp_path / "a.tar.gz")
    rewinds = []
    rewind = gzip._GzipReader._rewind
    monkeypatch.setattr(gzip._GzipReader, "_rewind", lambda self: (rewinds.append(1), rewind(self)))
    for name, data in FILES[::2]:
        source = Source(name, path, name)
        assert (read_head(source, 4), read_bytes(source)) == (data[:4], data)
    assert not rewinds


def test_large_member_goes_through_a_temporary_file(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "IN_MEMORY_BYTES", 100)
    name, data = FILES[3]
    source = Source(name, write_archive(tmp_path / "a.tar.gz"), name)
    with open_source(source) as file:
        file.seek(15_000)
        assert file.read(5) == data[15_000:15_005]
    with local_path(source) as path:
        assert (path.suffix, path.read_bytes()) == (".png", data)
    assert not path.exists()


def test_rewritten_archive_is_read_afresh(tmp_path):
    source = Source("a", tmp_path / "a.zip", "a.png")
    for data in (b"old", b"newer"):
        write_archive(source.path, [("a.png", data)])
        assert read_bytes(source) == data


def test_name_stored_twice_gives_two_members(tmp_path):
    path = write_archive(tmp_path / "a.tar", [("./a.png", b"1"), ("../a.png", b"2")])
    assert names_in(path) == ["a.png", "a (2).png"]
    assert read_bytes(Source("a", path, "a (2).png")) == b"2"


@pytest.mark.parametrize("length", [0, 300, 20_992, 21_100, 30_000])
def test_cut_off_tar_is_never_taken_for_a_short_one(tmp_path, length):
    path = write_archive(tmp_path / "a.tar")
    os.truncate(path, length)
    with pytest.raises(PlmlError, match="cut off"):
        names_in(path)


def test_member_over_the_limit_is_refused_unread(tmp_path):
    header = tarfile.TarInfo("huge.tif")
    header.size = 5 * 2**30
    (tmp_path / "a.tar").write_bytes(header.tobuf())
    with pytest.raises(PlmlError, match=r"huge\.tif: .* over the limit"):
        read_bytes(Source("huge.tif", tmp_path / "a.tar", "huge.tif"))


def test_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "a.jpg")
    with pytest.raises(PlmlError, match="pipe"):
        read_bytes(Source("a.jpg", tmp_path / "a.jpg"))


@pytest.mark.parametrize("suffix", [".zip", ".tar", ".tar.gz", ".tar.xz"])
@given(edits=st.lists(st.tuples(st.integers(0, 700), st.integers(0, 255)), min_size=1, max_size=4))
def test_damaged_archive_raises_only_plml_errors(tmp_path_factory, suffix, edits):
    path = write_archive(tmp_path_factory.mktemp("x") / f"a{suffix}", [("a.png", b"a" * 99), ("b.png", b"b")])
    data = bytearray(path.read_bytes())
    for place, value in edits:
        data[place % len(data)] = value
    path.write_bytes(data)
    with suppress(PlmlError):
        assert len(read_bytes(Source("b.png", path, "b.png"))) <= 1
