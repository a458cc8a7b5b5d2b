"""The technician's work list: a flight's modules that need action, in the order in which one walks past."""

from itertools import islice
from pathlib import Path

from plml.io.csv_output import write_csv
from plml.report.listing import Entry, Listing

COLUMNS = (
    *("plant_id", "location", "action", "reason", "note", "latitude", "longitude"),
    *("n_views", "n_agreeing", "image", "module", "site", "string", "position", "serial"),
)
MAX_SHOWN = 2000  # rows on the page, the worst ones; the file has all


def shown_work(listing: Listing) -> list[tuple[int, Entry]]:
    """Rank and entry."""
    return sorted(islice(listing.work(), MAX_SHOWN), key=lambda item: item[1].plant_id or 0)


def write_work_list(path: Path, listing: Listing) -> None:
    rows = (entry._asdict() | {"action": entry.verdict} for _, entry in listing.work(by_place=True))
    write_csv(path, COLUMNS, ([row[name] for name in COLUMNS] for row in rows))
