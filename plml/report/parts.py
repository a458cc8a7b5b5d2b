"""Pieces of JSON that the page parses or loads on demand: inside it where they fit, else in a folder."""

import base64
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

MODULES, FRAME, FULL_SIZE = "part", "frame", "full"  # the kinds; a part's name is its kind and a number

SINGLE_FILE_BYTES = 60_000_000  # of modules' details; a larger page is slow to open
LARGE_RUN_BYTES = 3_000_000  # of details that stay inside the page of a larger run
FRAME_BYTES = 20_000_000  # of frames that go inside a page which holds all the details


@dataclass
class Parts:
    """Parts in the files of a scratch folder. Of each kind, the first matter most."""

    scratch: Path
    sizes: dict[str, dict[str, int]] = field(default_factory=lambda: {MODULES: {}, FRAME: {}, FULL_SIZE: {}})

    def add(self, kind: str, number: int, text: str) -> None:
        name = f"{kind}-{number}"
        self.sizes[kind][name] = (self.scratch / name).write_text(text, encoding="ascii")

    def place(self, folder: Path) -> Iterator[tuple[str, str]]:
        """Name and text of those that go into the page. The others become scripts, which it may load."""
        for kind in self.sizes:
            for earlier in folder.glob(f"{kind}-*.js"):
                earlier.unlink()
        details, frames = self.sizes[MODULES], self.sizes[FRAME] | self.sizes[FULL_SIZE]
        if sum(details.values()) > SINGLE_FILE_BYTES:
            embedded = _first(details, LARGE_RUN_BYTES)
        else:
            embedded = [*details, *_first(frames, FRAME_BYTES)]
        for name in (details | frames).keys() - embedded:
            folder.mkdir(exist_ok=True)
            (folder / f"{name}.js").write_text(f'plmlPart("{name}",{self._read(name)})', encoding="ascii")
        with suppress(OSError):
            folder.rmdir()  # if it is empty
        return ((name, self._read(name)) for name in embedded)

    def _read(self, name: str) -> str:
        return (self.scratch / name).read_text(encoding="ascii")


def _first(sizes: dict[str, int], limit: int) -> list[str]:
    return [name for name, size in sizes.items() if (limit := limit - size) >= 0]


def script_json(data: object) -> str:
    """JSON that cannot end the script element it stands in, or open a comment there."""
    return json.dumps(data, separators=(",", ":")).replace("</", "<\\/").replace("<!", "\\u003c!")


def data_uri(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
