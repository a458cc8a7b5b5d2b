"""From the folders, patterns, lists and archives that a user names to uniquely named sources."""

# ruff: noqa: PTH112, PTH113  # unlike Path.is_dir, os.path.isdir never raises for lack of permission

import glob
import hashlib
import os
import sqlite3
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from plml.errors import PlmlError
from plml.io.archives import Archive, Member, is_archive, unpacking
from plml.io.sources import read_head
from plml.io.stacks.folder import is_frame_folder
from plml.records import Source
from plml.survey.filelists import is_file_list, read_file_list
from plml.survey.sidecars import is_hidden, is_input
from plml.survey.store import Input, decode_input, encode_input
from plml.thermal.measure import is_heating_series


def discover(
    paths: Iterable[str | Path],
    out: Path | None = None,
    skip: Iterable[Path] = (),
    on_sidecar: Callable[[str], object] = lambda name: None,
    frame_folders: bool = True,
) -> Iterator[Input]:
    """Every source under `paths`, in an order that reads each archive from front to back.

    The folder `out` and the paths in `skip` are left out. What cannot be listed, such as a damaged archive,
    is a source too: reading it says why.
    """
    paths = [os.fspath(path) for path in paths]
    left_out = {_identity(path) for path in (out, *skip) if path}
    search = _Search(left_out, on_sidecar, frame_folders)
    # A temporary database, so that a million names need no more memory than a hundred.
    with closing(sqlite3.connect("")) as listing:
        listing.execute("CREATE TABLE found (name, path, member, size, stamp, whole UNIQUE)")
        for path in paths:
            found = search.argument(path, alone=len(paths) == 1)
            rows = ((*encode_input(item), _whole_name(item)) for item in found)
            listing.executemany("INSERT OR IGNORE INTO found VALUES (?, ?, ?, ?, ?, ?)", rows)
        if not listing.total_changes:
            raise PlmlError(
                "no images found; name pictures, or folders or archives of them", ", ".join(paths[:3])
            )
        _keep_apart(listing)
        for row in listing.execute("SELECT name, path, member, size, stamp FROM found ORDER BY rowid"):
            yield decode_input(*row)


def stamp_path(path: Path) -> tuple[int, str]:
    """The bytes of a file or of the files in a folder, and a stamp of their places, sizes and times."""
    try:
        files = [path]
        if os.path.isdir(path):
            files = sorted(file for file in path.iterdir() if file.is_file() and not is_hidden(file.name))
        versions = [(os.fspath(file), (status := file.stat()).st_size, status.st_mtime_ns) for file in files]
    except OSError:
        return 0, ""
    return sum(size for _, size, _ in versions), digest(versions)


def digest(value: object) -> str:
    """A short hash of plain values."""
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:16]


@dataclass
class _Search:
    left_out: set[Hashable]
    on_sidecar: Callable[[str], object]
    frame_folders: bool  # whether a folder may be a daylight recording

    def argument(self, text: str, alone: bool) -> Iterator[Input]:
        path = _absolute(text)
        if text and os.path.lexists(path):
            if is_file_list(path):
                yield from self._listed(path)
            elif alone and not os.path.isdir(path) and not is_archive(path.name):
                yield _input(path.name, path)
            else:
                yield from self._named(path)
        elif text.startswith("@"):
            yield from self._listed(_absolute(text[1:]))
        elif glob.escape(text) != text:
            yield from self._matches(text)
        else:
            raise PlmlError("no such file or folder", text)

    def _listed(self, file_list: Path) -> Iterator[Input]:
        for path in read_file_list(file_list):
            yield from self._named(_absolute(path))

    def _matches(self, pattern: str) -> Iterator[Input]:
        """Named by their path below the pattern's last fixed folder."""
        pattern = os.fspath(Path(pattern).expanduser())
        base = _absolute(Path(*takewhile(lambda part: glob.escape(part) == part, Path(pattern).parts)))
        matches = sorted(glob.iglob(pattern, recursive=True))  # noqa: PTH207
        if not matches:
            raise PlmlError("no file matches this pattern", pattern)
        visited: set[Path] = set()  # `**` matches a folder and everything in it
        for path in map(_absolute, matches):
            below = Path(os.path.relpath(path, base))
            folders = [base / parent for parent in below.parents[:-1]]
            if path == base or any(f in visited or _identity(f) in self.left_out for f in folders):
                continue
            if os.path.isdir(path):
                visited.add(path)
            yield from self._entry(path, below.as_posix())

    def _named(self, path: Path) -> Iterator[Input]:
        """A folder or archive that is named does not show in its images' names."""
        if os.path.isdir(path):
            yield from self._folder(path, "", frozenset())
        elif is_archive(path.name) and os.path.isfile(path):
            yield from self._archive(path, "")
        else:
            yield from self._entry(path, path.name, named=True)

    def _entry(
        self, path: Path, name: str, above: frozenset[Hashable] = frozenset(), named: bool = False
    ) -> Iterator[Input]:
        identity = _identity(path)
        if identity in self.left_out or identity in above:  # a link back to a parent would never end
            return
        if os.path.isdir(path):
            yield from self._folder(path, f"{name}/", above)
        elif is_archive(name) and os.path.isfile(path):
            yield from self._archive(path, f"{name}/")
        elif self._wanted(name, lambda size: read_head(Source(name, path), size), named):
            yield _input(name, path)

    def _folder(self, folder: Path, prefix: str, above: frozenset[Hashable]) -> Iterator[Input]:
        own_name = prefix[:-1] or folder.name
        try:
            names = sorted(name for name in os.listdir(folder) if not is_hidden(name))  # noqa: PTH208
        except OSError:
            yield Input(_printable(own_name), folder)
            return
        if is_heating_series(folder) or (self.frame_folders and is_frame_folder(folder)):
            yield _input(own_name, folder)
            names = [name for name in names if is_archive(name) or os.path.isdir(folder / name)]
        above |= {_identity(folder)}
        for name in names:
            yield from self._entry(folder / name, prefix + name, above)

    def _archive(self, path: Path, prefix: str) -> Iterator[Input]:
        try:
            with unpacking(path), closing(Archive(path)) as archive:
                for member in archive:
                    if self._wanted_member(archive, member, prefix + member.name):
                        stamp = digest((os.fspath(path), member.name, member.size, member.version))
                        yield Input(_printable(prefix + member.name), path, member.name, member.size, stamp)
        except (PlmlError, OSError):
            yield _input(prefix[:-1] or path.name, path)

    def _wanted_member(self, archive: Archive, member: Member, name: str) -> bool:
        def head(size: int) -> bytes:
            with unpacking(name), archive.open(member) as file:
                return file.read(size)

        if any(map(is_hidden, member.name.split("/"))):
            return False
        return is_archive(name) or self._wanted(name, head)

    def _wanted(self, name: str, head: Callable[[int], bytes], named: bool = False) -> bool:
        try:
            wanted = is_input(name.rpartition("/")[2], head, named)
        except PlmlError:  # it may be an image, so it gets its reason in errors.csv
            return True
        if not wanted:
            self.on_sidecar(name)
        return wanted


def _keep_apart(listing: sqlite3.Connection) -> None:
    """Put one more folder in front of equal names, until there are none."""
    listing.create_function(
        "longer", 2, lambda name, whole: "/".join(whole.split("/")[-name.count("/") - 2 :])
    )
    equal = "SELECT name FROM found GROUP BY name HAVING count(*) > 1"
    while listing.execute(f"UPDATE found SET name = longer(name, whole) WHERE name IN ({equal})").rowcount:
        pass


def _input(name: str, path: Path) -> Input:
    return Input(_printable(name), path, None, *stamp_path(path))


def _whole_name(source: Source) -> str:
    return _printable("/".join(filter(None, (source.path.as_posix(), source.member))))


def _printable(name: str) -> str:
    """Bytes of a file name that are not UTF-8 are spelt out, as in `m\\xf8dul.jpg`."""
    return os.fsencode(name).decode("utf-8", "backslashreplace")


def _absolute(path: str | Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100  # resolve() would rename a linked file


def _identity(path: Path) -> Hashable:
    """The same for every path that leads to one file or folder."""
    try:
        status = path.stat()
    except OSError:  # a broken link, or a missing entry of a list
        return path
    return (status.st_dev, status.st_ino) if status.st_ino else path
