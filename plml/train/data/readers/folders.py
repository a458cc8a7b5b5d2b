"""A folder of images for each class, perhaps below train/, val/ and test/."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from plml.classify.bundle import class_name_fault
from plml.errors import PlmlError
from plml.io.tables import column_name
from plml.records import Source
from plml.train.data.labels import with_implied_defect
from plml.train.data.readers.common import SPLITS, DataSet, module_in_name, no_modules_warning, tile_loader
from plml.train.data.samples import Sample

# Folders of these names hold the negatives of every class.
SOUND = frozenset({"good", "ok", "sound", "normal", "healthy", "intact", "functional", "none", "no_defect"})
SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp")


def read_folders(path: Path, exclusive: bool) -> DataSet:
    """An image has the class of its folder and no other; a copy in two class folders has both.

    Its module is the sub-folder that it lies in, or the start of a name like ``roof_m1_r3_c4.png``.
    """
    copies = defaultdict(list)
    for split, folder in _class_folders(path):
        for file in sorted(folder.rglob("*")):
            hidden = any(part.startswith(".") for part in file.relative_to(folder).parts)
            if file.suffix.lower() in SUFFIXES and file.is_file() and not hidden:
                copies[split, file.name, hashlib.sha256(file.read_bytes()).digest()].append((folder, file))
    names = sorted({column_name(folder.name) for found in copies.values() for folder, _ in found})
    if len(names) < 2:
        has = f"only one class folder, {names[0]}" if names else "no class folders with images"
        raise PlmlError(f"{has}; make a folder for each class, and one named good for sound cells", path)
    classes = [name for name in names if exclusive or name not in SOUND]
    if fault := next(filter(None, map(class_name_fault, classes)), None):
        raise PlmlError(f"folder {fault}; rename it", path)

    samples, without_module, source = [], 0, path.resolve().name
    for (split, _, _), found in copies.items():
        folder, file = found[0]
        present = {column_name(folder.name) for folder, _ in found}
        name = file.relative_to(path).as_posix()
        module = "/".join(file.relative_to(folder).parts[:-1]) or module_in_name(file.name)
        without_module += module is None
        labels = {label: float(label in present) for label in classes}
        sample = Sample(
            name, source, f"{source}/{module or name}", labels, tile_loader(Source.at(file)), split
        )
        samples.append(with_implied_defect(sample) if "defect" in classes and not exclusive else sample)
    way_out = "put each module's cells in a sub-folder of the class folder"
    warnings = no_modules_warning(without_module, len(samples), way_out)
    return DataSet(source, samples, exclusive=exclusive, warnings=warnings)


def _class_folders(path: Path) -> Iterator[tuple[str | None, Path]]:
    if not path.is_dir():
        raise PlmlError("no such folder; give the folder that holds one folder for each class", path)
    for folder in _sub_folders(path):
        if split := SPLITS.get(folder.name.lower()):
            yield from ((split, inner) for inner in _sub_folders(folder))
        else:
            yield None, folder


def _sub_folders(path: Path) -> list[Path]:
    return sorted(
        entry for entry in path.iterdir() if entry.is_dir() and not entry.name.startswith((".", "__"))
    )
