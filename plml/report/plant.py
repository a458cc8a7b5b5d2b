"""The plant as a whole: its files beside the report, and what the page shows of it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from plml.report import strings
from plml.report.geography import GEOJSON_START, plant_map, write_geojson
from plml.report.listing import Listing
from plml.report.losses import SITE_COLUMNS, Losses, write_sites
from plml.report.summary import Summary

STRINGS_FILE = "strings.csv"
SITES_FILE = "sites.csv"
GEOJSON_FILE = "modules.geojson"


def write_plant_files(listing: Listing, summary: Summary, losses: Losses, out: Path) -> None:
    """Write the plant's files, or remove those of an earlier run."""
    _remove_own(out / STRINGS_FILE, ",".join(strings.FIRST_COLUMNS))
    _remove_own(out / GEOJSON_FILE, GEOJSON_START)
    _remove_own(out / SITES_FILE, ",".join(SITE_COLUMNS))
    if losses.total.rated_modules or any(losses.sites):
        write_sites(out / SITES_FILE, losses)
    if next(listing.by_string(), None):
        classes = [
            *summary.classes,
            *sorted({*summary.thermal_classes, *summary.thermal_patterns} & {*summary.findings}),
        ]
        strings.write_strings(out / STRINGS_FILE, strings.summarise_strings(listing), classes, losses)
    if next(listing.located(), None):
        write_geojson(out / GEOJSON_FILE, listing)


def plant_view(listing: Listing) -> dict[str, Any]:
    """The variables of plant.html."""
    worst = strings.worst_strings(listing)
    return {
        "strings": worst,
        "more_strings": len(worst) == strings.MAX_SHOWN,
        "pid_chart": strings.pid_chart(strings.summarise_strings(listing)),
        "plant_map": plant_map(listing),
    }


def _remove_own(path: Path, start: str) -> None:
    """Remove a file only if it starts as ours do: a user may keep a table of the same name here."""
    with suppress(OSError):
        with path.open("rb") as file:
            own = file.read(len(start)) == start.encode()
        if own:
            path.unlink()
