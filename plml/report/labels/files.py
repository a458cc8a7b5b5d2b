"""Open a tool's export (a file, a zip archive or a folder) and tell by its content which tool wrote it."""

import json
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from plml.errors import PlmlError
from plml.io.limits import MAX_TABLE_BYTES, check_bytes
from plml.io.sheets import decode_text
from plml.report.labels import coco, cvat, label_studio
from plml.report.labels.sheets import Annotation

_SUFFIXES = (".json", ".xml")
_FORMATS = "give Label Studio's JSON, CVAT for images 1.1, or COCO"


def is_export(path: Path) -> bool:
    """Whether this is a labelling tool's file, and not a table."""
    if path.is_dir() or path.suffix.lower() in (*_SUFFIXES, ".zip"):
        return True
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                return "xl/workbook.xml" not in archive.namelist()
        with path.open("rb") as file:
            return file.read(200).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"[", b"{", b"<"))
    except (OSError, zipfile.BadZipFile):  # either reader will say what is wrong with it
        return False


def read_annotations(path: Path) -> list[Annotation]:
    """Every module in an export."""
    annotations = []
    for name, data in _documents(path):
        try:
            annotations += _parse(decode_text(data, name)[0].lstrip())
        except (json.JSONDecodeError, ElementTree.ParseError, RecursionError) as error:
            raise PlmlError(f"neither whole JSON nor whole XML ({error}); {_FORMATS}", name) from error
        except KeyError as error:
            raise PlmlError(f"an entry has no {error}; {_FORMATS}", name) from error
        except (TypeError, AttributeError, OverflowError) as error:
            raise PlmlError(f"an entry has a value of the wrong kind ({error}); {_FORMATS}", name) from error
        except ValueError as error:
            raise PlmlError(f"cannot be imported: {error}", name) from error
    if not annotations:
        raise PlmlError(f"no annotated images found; {_FORMATS}", path)
    return annotations


def _parse(text: str) -> list[Annotation]:
    """Nothing for the other files that lie in an export, such as a labelling config."""
    if text.startswith("<"):
        root = ElementTree.fromstring(text)
        return list(cvat.read(root)) if root.tag == "annotations" else []
    document = json.loads(text)
    if isinstance(document, dict) and "images" in document:
        return list(coco.read(document))
    tasks = document if isinstance(document, list) else [document]
    if any(isinstance(task, dict) and {"data", "image"} & task.keys() for task in tasks):
        return list(label_studio.read(tasks))
    return []


def _documents(path: Path) -> Iterator[tuple[str, bytes]]:
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                for member in archive.infolist():
                    if _is_document(Path(member.filename)):
                        check_bytes(member.file_size, path, MAX_TABLE_BYTES)
                        yield f"{path}/{member.filename}", archive.read(member)
            return
        for file in sorted(filter(_is_document, path.rglob("*"))) if path.is_dir() else [path]:
            check_bytes(file.stat().st_size, file, MAX_TABLE_BYTES)
            yield str(file), file.read_bytes()
    except OSError as error:
        raise PlmlError(f"cannot be read ({error.strerror or error}); check the path", path) from error
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise PlmlError(f"the archive cannot be unpacked ({error}); download it again", path) from error


def _is_document(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES and not path.name.startswith(".")
