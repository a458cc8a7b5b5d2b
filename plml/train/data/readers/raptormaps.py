"""Raptor Maps' InfraredSolarModules: thermal crops of whole modules in 12 classes."""

import hashlib
import json
import posixpath
from contextlib import closing
from pathlib import Path

from plml.errors import PlmlError
from plml.io.archives import Archive, is_archive, unpacking
from plml.io.sources import read_bytes
from plml.io.tables import column_name
from plml.records import Source
from plml.train.data.readers.common import DataSet, tile_loader
from plml.train.data.samples import Sample

CREDIT = "Millendorf, Obropta and Vadhavkar 2020, Raptor Maps"
LICENCE = "MIT"
NAME = "InfraredSolarModules"
METADATA = "module_metadata.json"
TEST_BELOW = 20  # of 256, on the first byte of a file's SHA-256: the same 8% for anyone, from any copy


def is_raptormaps(path: Path) -> bool:
    return _find_metadata(path) is not None


def read_raptormaps(path: Path) -> DataSet:
    """The crops, from the zip or its unpacked folder. Identical files count as one module."""
    metadata = _find_metadata(path)
    if metadata is None:
        raise PlmlError(f"no {METADATA} here; get {NAME}.zip from github.com/RaptorMaps/{NAME}", path)
    try:
        entries = json.loads(read_bytes(metadata)).values()
        crops = [(str(entry["image_filepath"]), column_name(entry["anomaly_class"])) for entry in entries]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        cause = f"each entry needs image_filepath and anomaly_class ({error!r}); download it again"
        raise PlmlError(cause, metadata.name) from error
    classes = sorted({name for _, name in crops})
    one_hot = {name: {other: float(other == name) for other in classes} for name in classes}
    samples = []
    for image, name in crops:
        crop = _beside(metadata, image)
        digest = hashlib.sha256(read_bytes(crop)).digest()
        module, split = f"raptormaps/{digest.hex()[:16]}", "test" if digest[0] < TEST_BELOW else None
        samples.append(Sample(image, "raptormaps", module, one_hot[name], tile_loader(crop), split))
    return DataSet(NAME, samples, CREDIT, LICENCE, exclusive=True)


def _find_metadata(path: Path) -> Source | None:
    for file in (path / METADATA, path / NAME / METADATA):
        if file.is_file():
            return Source.at(file)
    for file in (path, *path.glob(f"*{NAME}*")):
        if file.is_file() and is_archive(file.name):
            with unpacking(file), closing(Archive(file)) as archive:
                for member in archive:
                    if posixpath.basename(member.name) == METADATA:
                        return Source.at(file, member.name)
    return None


def _beside(metadata: Source, image: str) -> Source:
    if metadata.member is None:
        return Source.at(metadata.path.parent / image)
    member = posixpath.join(posixpath.dirname(metadata.member), image)
    return Source.at(metadata.path, member)
