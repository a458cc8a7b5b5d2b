"""The details of modules with their pictures, in parts that the page parses or loads on demand."""

import base64
import json
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any

from plml.report.legend import VERDICTS, Mark, label
from plml.report.listing import Entry
from plml.report.templating import macro
from plml.survey.packing import VIEW
from plml.survey.store import Store

PAGE_SIZE = 48  # cards at a time; the first page is plain HTML and needs no script
PART_BYTES = 500_000  # the page loads details in parts of this size
MAX_PICTURE_BYTES = 1_000_000_000  # about 4,000 luminescence modules; better modules go without
SINGLE_FILE_BYTES = 60_000_000  # of details; a larger page is slow to open
LARGE_RUN_BYTES = 3_000_000  # of details that stay inside the page of a larger run


@dataclass
class Parts:
    """The details of the listed modules, worst first, as JSON arrays in files of a scratch folder."""

    folder: Path
    cards: list[str] = field(default_factory=list)  # the first page
    starts: list[int] = field(default_factory=list)  # the rank of each part's first module
    sizes: list[int] = field(default_factory=list)  # bytes
    columns: set[str] = field(default_factory=set)  # of values and cells

    def write(self, store: Store, modules: Iterator[tuple[Entry, dict]], marks: Mapping[str, Mark]) -> None:
        texts: list[str] = []
        size = total = 0
        for rank, (entry, detail) in enumerate(modules):
            pictures = store.pictures(entry.image, entry.module) if total < MAX_PICTURE_BYTES else {}
            if not texts:
                self.starts.append(rank)
            texts.append(script_json(self._finish(rank, entry, detail, pictures, marks)))
            size += len(texts[-1])
            total += len(texts[-1])
            if size >= PART_BYTES:
                self._save(texts)
                texts, size = [], 0
        if texts:
            self._save(texts)

    def place(self, folder: Path) -> Iterator[str]:
        """The parts that go into the page. The others become scripts, which a page on disk may load."""
        for earlier in folder.glob("part-*.js"):
            earlier.unlink()
        embedded = len(self.sizes)
        if sum(self.sizes) > SINGLE_FILE_BYTES:
            embedded = bisect_right(list(accumulate(self.sizes)), LARGE_RUN_BYTES)
            folder.mkdir(exist_ok=True)
        for number in range(embedded, len(self.sizes)):
            script = f"plmlPart({number},{self._read(number)})"
            (folder / f"part-{number}.js").write_text(script, encoding="ascii")
        with suppress(OSError):
            folder.rmdir()  # if it is empty
        return map(self._read, range(embedded))

    def _read(self, number: int) -> str:
        return (self.folder / f"{number}.json").read_text(encoding="ascii")

    def _finish(
        self, rank: int, entry: Entry, detail: dict, pictures: dict[str, bytes], marks: Mapping[str, Mark]
    ) -> dict[str, Any]:
        view = _data_uri("jpeg", pictures.pop(VIEW)) if VIEW in pictures else None
        card = macro("card")(rank, entry, VERDICTS[entry.action], view, marks, **detail.pop("card"))
        if rank < PAGE_SIZE:
            self.cards.append(card)
        self.columns.update(detail["values"], detail["cells"])
        maps = [
            {
                "text": f"Map: {label(name)}",
                "source": _data_uri("png", data),
                "filter": f"tint-{marks[name].number}" if name in marks else "heat",
            }
            for name, data in pictures.items()
        ]
        return detail | {"card": None if rank < PAGE_SIZE else card, "maps": maps}

    def _save(self, texts: list[str]) -> None:
        path = self.folder / f"{len(self.sizes)}.json"
        self.sizes.append(path.write_text(f"[{','.join(texts)}]", encoding="ascii"))


def script_json(data: object) -> str:
    """JSON that cannot end the script element it stands in, or open a comment there."""
    return json.dumps(data, separators=(",", ":")).replace("</", "<\\/").replace("<!", "\\u003c!")


def _data_uri(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
