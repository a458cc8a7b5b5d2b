"""Data sets by kind and path, alone or mixed."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import fmean

from plml.errors import PlmlError
from plml.train.data.readers.common import DataSet
from plml.train.data.readers.elpv import is_elpv, read_elpv
from plml.train.data.readers.escdd import is_escdd, read_escdd
from plml.train.data.readers.folders import read_folders
from plml.train.data.readers.raptormaps import is_raptormaps, read_raptormaps
from plml.train.data.readers.table import read_label_table
from plml.train.data.samples import Sample

CACHE_PIXELS = 400_000_000  # of decoded frames: a little over 1 GB with their masks
READERS = {"table": read_label_table, "elpv": read_elpv, "escdd": read_escdd, "raptormaps": read_raptormaps}


def read_data(kind: str, paths: Sequence[str | None], exclusive: bool = False) -> list[DataSet]:
    """Read each path as that kind of data set, or for "mix" as the kind that it looks like.

    `exclusive` says that class folders are to be read as one class an image.
    """
    data_sets = [_read_one(kind, path, exclusive) for path in paths]
    for data_set in data_sets:
        if not data_set.samples:
            raise PlmlError("holds no labelled image", data_set.name)
    return data_sets


def all_samples(data_sets: Sequence[DataSet]) -> list[Sample]:
    """The samples of all the sets. Where a module has a split, each of its samples gets it."""
    samples = [sample for data_set in data_sets for sample in data_set.samples]
    split_of: dict[str, str] = {}
    for sample in samples:
        if sample.split and split_of.setdefault(sample.module, sample.split) != sample.split:
            raise PlmlError(
                f"its module is in both {sample.split} and {split_of[sample.module]}; keep it in one split",
                sample.name,
            )
    return [replace(sample, split=split_of.get(sample.module)) for sample in samples]


def in_memory(samples: Sequence[Sample]) -> list[Sample]:
    """The samples, decoded only once each if they fit in memory."""
    pixels = fmean(sample.load().pixels.size for sample in samples[:: len(samples) // 20 + 1])
    if pixels * len(samples) > CACHE_PIXELS:
        return list(samples)
    return [replace(sample, load=cache(sample.load)) for sample in samples]


def _read_one(kind: str, given: str | None, exclusive: bool) -> DataSet:
    if (kind == "elpv" and given is None) or (given == "elpv" and not Path(given).exists()):
        return read_elpv(None)
    if given is None:
        raise PlmlError(f"data={kind} needs data.path")
    path = Path(given).expanduser()
    if kind == "mix" or (kind == "table" and path.is_dir()):
        kind = _recognise(path)
    if kind == "folders":
        return read_folders(path, exclusive)
    if kind not in READERS:
        raise PlmlError(f"data.kind must be one of {', '.join(READERS)}, folders or mix, not {kind!r}")
    return READERS[kind](path)


def _recognise(path: Path) -> str:
    if not path.exists():
        raise PlmlError("no such file or folder; give a label table or a data set's folder", path)
    for kind, fits in (("elpv", is_elpv), ("escdd", is_escdd), ("raptormaps", is_raptormaps)):
        if fits(path):
            return kind
    return "table" if path.is_file() or (path / "labels.csv").is_file() else "folders"
