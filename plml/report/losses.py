"""The estimated power loss of each string and site, summed over their modules."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from plml.io.csv_output import write_csv
from plml.records import Value
from plml.report.listing import Entry
from plml.schema import DECIMALS

SUM_COLUMNS = (
    *("modules_with_loss", "power_loss"),
    *("modules_with_watts", "nominal_power_w", "power_loss_w", "power_loss_low_w", "power_loss_high_w"),
)
SITE_COLUMNS = ("site", *SUM_COLUMNS)


@dataclass
class Loss:
    """Sums over modules. The watts cover those that have a nominal power."""

    modules: int = 0
    shares: list[float] = field(default_factory=lambda: [0.0] * 3)  # the loss, its low and its high bound
    rated_modules: int = 0
    nominal_w: float = 0.0
    watts: list[float] = field(default_factory=lambda: [0.0] * 3)

    def add(self, entry: Entry) -> None:
        """A loss from thermography has no bounds, and stands in for both."""
        self.modules += 1
        self.rated_modules += bool(entry.nominal_power_w)
        self.nominal_w += entry.nominal_power_w or 0
        for index, share in enumerate((entry.power_loss, entry.power_loss_low, entry.power_loss_high)):
            share = (entry.power_loss or 0) if share is None else share
            self.shares[index] += share
            self.watts[index] += share * (entry.nominal_power_w or 0)

    @property
    def means(self) -> list[float]:
        return [share / self.modules for share in self.shares]

    def row(self) -> list[Value]:
        """The values of `SUM_COLUMNS`."""
        watts = (round(each, 2) if self.rated_modules else None for each in (self.nominal_w, *self.watts))
        mean = round(self.means[0], DECIMALS) if self.modules else None
        return [self.modules, mean, self.rated_modules, *watts]


class Losses:
    """Of a whole run, of each site, and of each string by its site and name."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self.total = Loss()
        self.sites: dict[str | None, Loss] = defaultdict(Loss)
        self.strings: dict[tuple[str | None, str | None], Loss] = defaultdict(Loss)
        for entry in entries:
            for loss in (self.total, self.sites[entry.site], self.strings[entry.site, entry.string]):
                loss.add(entry)

    def worst_sites(self) -> list[tuple[str | None, Loss]]:
        return sorted(self.sites.items(), key=lambda site: (-site[1].watts[0], -site[1].means[0]))


def write_sites(path: Path, losses: Losses) -> None:
    """One row a site; modules that have none share a row without a name."""
    write_csv(path, SITE_COLUMNS, ([site, *loss.row()] for site, loss in losses.worst_sites()))
