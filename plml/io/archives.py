"""Zip and tar archives, read in place.

A compressed tar can only be unpacked from its start, so an open archive keeps its place: reading the
members in the order in which they are stored takes one pass.
"""

import lzma
import posixpath
import tarfile
import zipfile
import zlib
from collections.abc import Container, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from plml.errors import PlmlError

SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tbz2", ".tar.xz", ".txz")

# zipfile raises RuntimeError for a password, and its subclass for an unknown compression.
_DAMAGE = (
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    RuntimeError,
    ValueError,
    OverflowError,
    OSError,
)


class Member(NamedTuple):
    name: str  # unique in its archive, with forward slashes
    size: int  # unpacked
    version: int  # checksum or time: changes with the content
    place: Any  # what the archive needs to open it


def is_archive(name: str) -> bool:
    return name.lower().endswith(SUFFIXES)


@contextmanager
def unpacking(file: object) -> Iterator[None]:
    """Turn whatever a damaged archive raises into a PlmlError."""
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.errno:
            raise  # the disk's fault, not the archive's
        if "encrypted" in str(error):
            raise PlmlError("the archive needs a password; unpack it first", file) from None
        detail = str(error).partition("\n")[0].rstrip(":")
        raise PlmlError(f"the archive is damaged or cut off ({detail}); copy it again", file) from None


class _StrictHeader(tarfile.TarInfo):
    """tarfile takes a damaged header for the archive's end, which would drop files without a word."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if isinstance(error, tarfile.EOFHeaderError):  # type: ignore[attr-defined]
                raise
            raise tarfile.ReadError(str(error)) from None


class Archive:
    """An open zip or tar file. Use it inside `unpacking`, and close it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._known: dict[str, Member] = {}
        self._file: zipfile.ZipFile | tarfile.TarFile
        with path.open("rb") as file:
            is_zip = file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
        if is_zip:
            self._file = zipfile.ZipFile(path)
            self._unread = self._zip_members(self._file)
        else:
            self._file = tarfile.open(path, tarinfo=_StrictHeader)  # noqa: SIM115
            self._unread = self._tar_members(self._file)

    def __iter__(self) -> Iterator[Member]:
        """The members that have not been passed yet, as stored."""
        for member in self._unread:
            member = member._replace(name=_unique(_tidy(member.name), self._known))
            self._known[member.name] = member
            yield member

    def find(self, name: str) -> Member:
        member = self._known.get(name) or next((m for m in self if m.name == name), None)
        if member is None:
            raise PlmlError(f"the archive holds no {name}", self._path)
        return member

    def open(self, member: Member) -> IO[bytes]:
        if isinstance(self._file, zipfile.ZipFile):
            return self._file.open(member.place)
        header = tarfile.TarInfo(member.name)
        header.size = member.size
        header.offset_data, header.sparse = member.place
        return tarfile.ExFileObject(self._file, header)

    def close(self) -> None:
        self._file.close()

    def _zip_members(self, archive: zipfile.ZipFile) -> Iterator[Member]:
        for entry in archive.infolist():
            if not entry.filename.endswith(("/", "\\")):
                yield Member(entry.filename, entry.file_size, entry.CRC, entry)

    def _tar_members(self, archive: tarfile.TarFile) -> Iterator[Member]:
        while header := archive.next():
            archive.members.clear()  # type: ignore[attr-defined]  # tarfile would keep every header
            if header.isfile():
                yield Member(header.name, header.size, int(header.mtime), (header.offset_data, header.sparse))
            elif header.islnk() and (target := self._known.get(_tidy(header.linkname))):
                yield target._replace(name=header.name)


def _tidy(name: str) -> str:
    return posixpath.normpath("/" + name.replace("\\", "/")).lstrip("/")


def _unique(name: str, taken: Container[str]) -> str:
    """An archive that was added to can hold one name twice: the second becomes `a (2).png`."""
    stem, suffix = posixpath.splitext(name)
    count = 1
    while name in taken:
        count += 1
        name = f"{stem} ({count}){suffix}"
    return name
