"""The plant as a whole: its files beside the report, and what the page shows of it."""

from pathlib import Path
from typing import Any

from plml.report import polygons, strings, work_list
from plml.report.flight_map import FAR_CM, NEAR_CM, flight_map
from plml.report.geography import GEOJSON_START, plant_map, write_geojson
from plml.report.listing import Listing
from plml.report.losses import SITE_COLUMNS, Losses, write_sites
from plml.report.summary import Summary
from plml.survey.tables import remove_own

STRINGS_FILE = "strings.csv"
SITES_FILE = "sites.csv"
GEOJSON_FILE = "modules.geojson"
POLYGONS_FILE, KML_FILE = "plant.geojson", "plant.kml"
WORK_FILE = "work_list.csv"


def write_plant_files(listing: Listing, summary: Summary, losses: Losses, out: Path) -> None:
    """Write the plant's files, or remove those of an earlier run."""
    remove_own(out / STRINGS_FILE, ",".join(strings.FIRST_COLUMNS))
    remove_own(out / GEOJSON_FILE, GEOJSON_START)
    remove_own(out / SITES_FILE, ",".join(SITE_COLUMNS))
    remove_own(out / POLYGONS_FILE, polygons.GEOJSON_START)
    remove_own(out / KML_FILE, polygons.KML_START)
    remove_own(out / WORK_FILE, ",".join(work_list.COLUMNS))
    if listing.count_outlined():
        work_list.write_work_list(out / WORK_FILE, listing)
    if next(polygons.located(listing), None):
        polygons.write_geojson(out / POLYGONS_FILE, listing)
        polygons.write_kml(out / KML_FILE, listing)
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
    worst, work = strings.worst_strings(listing), work_list.shown_work(listing)
    return {
        "strings": worst,
        "more_strings": len(worst) == strings.MAX_SHOWN,
        "pid_chart": strings.pid_chart(strings.summarise_strings(listing)),
        "plant_map": plant_map(listing),
        "flight_map": flight_map(listing),
        "NEAR_CM": NEAR_CM,
        "FAR_CM": FAR_CM,
        "work": work,
        "more_work": len(work) == work_list.MAX_SHOWN,
        "WORK_FILE": WORK_FILE,
    }
