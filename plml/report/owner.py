"""What an owner's copy carries of its inspector."""

import io
from dataclasses import dataclass
from pathlib import Path

from PIL import Image, ImageOps

from plml.errors import PlmlError
from plml.io.sheets import decode_text
from plml.io.sources import read_bytes
from plml.records import Source
from plml.report.parts import data_uri

LOGO_PX = (900, 300)  # 300 dots an inch, at the size that it is printed


@dataclass(frozen=True)
class OwnersCopy:
    inspector: str = ""
    logo: str = ""  # a data URI
    remarks: str = ""


def owners_copy(inspector: str | None, logo: Path | None, remarks: str | None) -> OwnersCopy:
    """Remarks that start with @ name a text file."""
    if remarks and remarks.startswith("@"):
        remarks = decode_text(read_bytes(Source.at(Path(remarks[1:]))), remarks[1:])[0]
    return OwnersCopy((inspector or "").strip(), _logo(logo) if logo else "", (remarks or "").strip())


def _logo(path: Path) -> str:
    data = read_bytes(Source.at(path))
    if path.suffix.lower() == ".svg" and b"<svg" in data:  # as an image it runs no script, and loads nothing
        return data_uri("svg+xml", data)
    try:
        picture = ImageOps.exif_transpose(Image.open(io.BytesIO(data))).convert("RGBA")
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise PlmlError("cannot be read as a logo; save it as PNG, JPEG or SVG", path) from error
    picture.thumbnail(LOGO_PX)
    png = io.BytesIO()
    picture.save(png, "PNG")
    return data_uri("png", png.getvalue())
