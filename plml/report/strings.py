"""A summary of each string, and PID against the position in it."""

import heapq
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

from plml.io.csv_output import write_csv
from plml.records import Chart, Series
from plml.report.legend import NOT_JUDGED, VERDICTS
from plml.report.listing import Entry, Listing
from plml.report.losses import SUM_COLUMNS, Losses
from plml.schema import ACTIONS

FIRST_COLUMNS = ("site", "string", "modules", *ACTIONS)
MAX_SHOWN = 150  # strings on the page, the worst ones; strings.csv has all
MAX_PLACES = 60  # of a string on the page: at 1,500 V a string has about 30 modules
MAX_LINES = 6  # with more strings the chart shows their mean
MIN_TREND_POSITIONS = 4
CLEAR_TREND = 0.5  # Pearson's r from which the page points out a rise


@dataclass
class StringSummary:
    """The modules of one string."""

    site: str | None
    name: str | None
    actions: Counter[str] = field(default_factory=Counter)
    findings: Counter[str] = field(default_factory=Counter)
    places: dict[int | None, list[tuple[int, Entry]]] = field(default_factory=dict)  # by position
    pid: list[tuple[int, float]] = field(default_factory=list)  # position, probability

    @property
    def title(self) -> str:
        return " / ".join(filter(None, (self.site, self.name)))

    @property
    def urgency(self) -> list[int]:
        return [self.actions[action] for action in reversed(VERDICTS[1:])]

    def add(self, rank: int, entry: Entry) -> None:
        self.actions[VERDICTS[entry.action]] += 1
        self.findings.update(entry.findings)
        if len(place := self.places.setdefault(entry.position, [])) < MAX_PLACES:
            place.append((rank, entry))
        if entry.position is not None and entry.p_pid is not None:
            self.pid.append((entry.position, entry.p_pid))

    def pid_trend(self) -> float | None:
        """Pearson's r between position and the probability of PID."""
        if (
            len({position for position, _ in self.pid}) < MIN_TREND_POSITIONS
            or len({p for _, p in self.pid}) < 2
        ):
            return None
        return statistics.correlation(*zip(*self.pid, strict=True))

    def pid_end(self) -> str | None:
        """The end, "first" or "last", toward which PID clearly rises."""
        trend = self.pid_trend()
        if trend is None or abs(trend) < CLEAR_TREND or not self.findings["pid"]:
            return None
        return "last" if trend > 0 else "first"

    def row(self) -> list[tuple[int, Entry] | None]:
        """The worst module at each position, None for a gap; then the modules that have no position."""
        known = sorted(position for position in self.places if position is not None)
        positions = range(min(known[0], 1), known[-1] + 1) if known and known[-1] <= MAX_PLACES else known
        placed = [self.places[position][0] if position in self.places else None for position in positions]
        return [*placed, *self.places.get(None, [])][:MAX_PLACES]


def summarise_strings(listing: Listing) -> Iterator[StringSummary]:
    for key, members in groupby(listing.by_string(), lambda member: (member[1].site, member[1].string)):
        summary = StringSummary(*key)
        for member in members:
            summary.add(*member)
        yield summary


def worst_strings(listing: Listing) -> list[StringSummary]:
    return heapq.nlargest(MAX_SHOWN, summarise_strings(listing), key=lambda string: string.urgency)


def write_strings(
    path: Path, strings: Iterable[StringSummary], classes: Iterable[str], losses: Losses
) -> None:
    """One row a string: its modules by action and by class, the trend of PID along it, and its power loss."""
    classes = list(classes)
    header = [*FIRST_COLUMNS, *(f"with_{name}" for name in classes), "pid_trend", NOT_JUDGED]
    header += SUM_COLUMNS if losses.total.modules else ()
    rows = (
        [
            string.site,
            string.name,
            string.actions.total(),
            *(string.actions[action] for action in ACTIONS),
            *(string.findings[name] for name in classes),
            None if (trend := string.pid_trend()) is None else round(trend, 3),
            string.actions[NOT_JUDGED],
            *(losses.strings[string.site, string.name].row() if losses.total.modules else ()),
        ]
        for string in strings
    )
    write_csv(path, header, rows)


def pid_chart(strings: Iterable[StringSummary]) -> Chart | None:
    """The probability of PID at each position: for each string if they are few, else their mean."""
    lines: list[Series] = []
    overall = _Means()
    for string in (string for string in strings if string.pid):
        overall.add(string.pid)
        if len(lines) <= MAX_LINES:
            lines.append(_Means().add(string.pid).series(string.title))
    if not lines:
        return None
    shown = lines if len(lines) <= MAX_LINES else [overall.series("Mean of all strings")]
    return Chart("PID against position in the string", "Position", "Probability of PID", tuple(shown))


class _Means:
    """The running mean at each position."""

    def __init__(self) -> None:
        self._sums: dict[int, float] = defaultdict(float)
        self._counts: Counter[int] = Counter()

    def add(self, points: Iterable[tuple[int, float]]) -> "_Means":
        for position, value in points:
            self._sums[position] += value
            self._counts[position] += 1
        return self

    def series(self, name: str) -> Series:
        positions = tuple(sorted(self._sums))
        return Series(name, positions, tuple(self._sums[at] / self._counts[at] for at in positions))
