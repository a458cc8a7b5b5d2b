"""The bytes of a Source, whether it is a file or a member of an archive."""

import atexit
import io
import os
import shutil
import stat
import tempfile
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from plml.errors import PlmlError
from plml.io.archives import Archive, is_archive, unpacking
from plml.io.limits import check_bytes
from plml.records import Source

IN_MEMORY_BYTES = 64 * 1024**2  # a larger member, such as a long stack, is unpacked to a temporary file


def read_bytes(source: Source) -> bytes:
    """The whole content."""
    with open_source(source) as file:
        check_bytes(file.seek(0, os.SEEK_END), source.name)
        file.seek(0)
        return file.read()


def read_head(source: Source, size: int = 4096) -> bytes:
    """The first bytes, by which a format is recognised."""
    with open_source(source) as file:
        return file.read(size)


@contextmanager
def open_source(source: Source) -> Iterator[IO[bytes]]:
    """A seekable binary file with the content."""
    try:
        if source.member is None:
            _refuse_unreadable(source)
            with source.path.open("rb") as file:
                yield file
        else:
            with _unpacker.open(source, source.member) as member:
                yield member
    except OSError as error:
        if error.errno is None:  # a decoder's verdict on the content
            raise
        raise PlmlError(f"cannot be read ({error.strerror})", source.name) from error


@contextmanager
def local_path(source: Source) -> Iterator[Path]:
    """A real file with the content, for libraries that take nothing else."""
    if source.member is None:
        yield source.path
        return
    with tempfile.TemporaryDirectory(prefix="plml-") as folder:
        path = Path(folder, "member" + PurePosixPath(source.member).suffix)
        with open_source(source) as file, path.open("wb") as copy:
            shutil.copyfileobj(file, copy)
        yield path


def _refuse_unreadable(source: Source) -> None:
    mode = source.path.stat().st_mode
    if stat.S_ISDIR(mode):
        os.scandir(source.path).close()  # says why, if the folder cannot be listed
        raise PlmlError("is a folder, but no stack of frames; name the files in it", source.name)
    if not stat.S_ISREG(mode):  # reading a pipe could wait for ever
        raise PlmlError("is a pipe or a device, not a file; save its content first", source.name)
    if is_archive(source.path.name):
        with unpacking(source.name), closing(Archive(source.path)) as archive:
            count = sum(1 for _ in archive)
        raise PlmlError(f"is an archive of {count} files, not one image", source.name)


class _Unpacker(threading.local):
    """Keeps the last archive open, and its last member at hand.

    Each reader in turn looks at a file, and one step back in a compressed tar means starting over.
    """

    archive: Archive | None = None
    identity: tuple[object, ...] = ()
    member: str | None = None
    content: bytes | IO[bytes] = b""

    def open(self, source: Source, member: str) -> IO[bytes]:
        if is_archive(member):
            raise PlmlError("is an archive inside an archive; unpack the outer one", source.name)
        status = source.path.stat()
        identity = (source.path, status.st_mtime_ns, status.st_size, os.getpid())
        with unpacking(source.name):
            if self.archive is None or identity != self.identity:
                self.close()
                self.archive, self.identity = Archive(source.path), identity
            if member != self.member:
                self._drop_member()
                self.content, self.member = _unpack(self.archive, member, source.name), member
        if isinstance(self.content, bytes):
            return io.BytesIO(self.content)
        self.content.seek(0)
        return os.fdopen(os.dup(self.content.fileno()), "rb")

    def close(self) -> None:
        self._drop_member()
        if self.archive is not None:
            self.archive.close()
        self.archive = None

    def _drop_member(self) -> None:
        if not isinstance(self.content, bytes):
            self.content.close()
        self.member, self.content = None, b""


def _unpack(archive: Archive, name: str, shown_name: str) -> bytes | IO[bytes]:
    member = archive.find(name)
    check_bytes(member.size, shown_name)
    with archive.open(member) as file:
        if member.size <= IN_MEMORY_BYTES:
            return file.read(member.size)
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        shutil.copyfileobj(file, copy)
        copy.flush()
        return copy


_unpacker = _Unpacker()
atexit.register(_unpacker.close)
