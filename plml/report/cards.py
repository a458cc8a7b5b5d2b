"""Each listed module's card, and its details with their pictures as parts of the page."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from plml.report.legend import Mark, label
from plml.report.listing import Entry
from plml.report.parts import MODULES, Parts, data_uri, script_json
from plml.report.templating import macro
from plml.survey.packing import VIEW
from plml.survey.store import Store

PAGE_SIZE = 48  # cards at a time
PART_BYTES = 500_000  # the page loads details in parts of this size
MAX_PICTURE_BYTES = 1_000_000_000  # about 4,000 luminescence modules; better modules go without


@dataclass
class Cards:
    """The first `plain` cards are HTML in the page, and need no script. The others go with their details."""

    plain: int
    marks: Mapping[str, Mark]
    html: list[str] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)  # the rank of each part's first module
    columns: set[str] = field(default_factory=set)  # of values and cells

    def write(self, store: Store, modules: Iterator[tuple[Entry, dict]], parts: Parts) -> None:
        texts: list[str] = []
        size = total = 0
        for rank, (entry, detail) in enumerate(modules):
            pictures = store.pictures(entry.image, entry.module) if total < MAX_PICTURE_BYTES else {}
            if not texts:
                self.starts.append(rank)
            texts.append(script_json(self._finish(rank, entry, detail, pictures)))
            size += len(texts[-1])
            total += len(texts[-1])
            if size >= PART_BYTES:
                self._save(texts, parts)
                texts, size = [], 0
        if texts:
            self._save(texts, parts)

    def _save(self, texts: list[str], parts: Parts) -> None:
        parts.add(MODULES, len(self.starts) - 1, f"[{','.join(texts)}]")

    def _finish(self, rank: int, entry: Entry, detail: dict, pictures: dict[str, bytes]) -> dict[str, Any]:
        view = data_uri("jpeg", pictures.pop(VIEW)) if VIEW in pictures else None
        card = macro("card")(rank, entry, view, self.marks, *detail["shape"], **detail.pop("card"))
        if rank < self.plain:
            self.html.append(card)
        self.columns.update(detail["values"], detail["cells"])
        maps = [
            {
                "text": f"Map: {label(name)}",
                "source": data_uri("png", data),
                "filter": f"tint-{self.marks[name].number}" if name in self.marks else "heat",
            }
            for name, data in pictures.items()
        ]
        return detail | {"card": None if rank < self.plain else card, "maps": maps}
