"""Modules as points: GeoJSON, and the squares of the page's map of where the images were taken."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

from plml.report.legend import NOT_JUDGED, VERDICTS
from plml.report.listing import FLIGHT_FIELDS, Entry, Listing

GEOJSON_START = '{"type": "FeatureCollection", "name": "plml modules", "features": ['
METRES_PER_DEGREE = 111_320  # of latitude
MAP_COLS, MAP_ROWS = 22, 14
MIN_SQUARE_M = 2.0  # a camera's GPS is no better


@dataclass(frozen=True)
class PlantMap:
    """The worst module in each square of the ground, by row and column from the north-west."""

    squares: dict[tuple[int, int], tuple[int, Entry]]
    square_m: float
    cols: int


def plant_map(listing: Listing) -> PlantMap | None:
    """Of the modules that are no flight's: those have a map of their own."""
    south = west = math.inf
    north = east = -math.inf
    for _, entry in listing.located(with_flight=False):
        longitude, latitude = _point(entry)
        south, north = min(south, latitude), max(north, latitude)
        west, east = min(west, longitude), max(east, longitude)
    if south > north or (south, west) == (north, east):
        return None
    metres_east = METRES_PER_DEGREE * math.cos(math.radians((south + north) / 2))
    height_m, width_m = (north - south) * METRES_PER_DEGREE, (east - west) * metres_east
    square_m = max(height_m / (MAP_ROWS - 1), width_m / (MAP_COLS - 1), MIN_SQUARE_M)
    squares: dict[tuple[int, int], tuple[int, Entry]] = {}
    for rank, entry in listing.located(with_flight=False):
        longitude, latitude = _point(entry)
        row = round((north - latitude) * METRES_PER_DEGREE / square_m)
        col = round((longitude - west) * metres_east / square_m)
        squares.setdefault((row + 1, col + 1), (rank, entry))
    return PlantMap(squares, square_m, round(width_m / square_m) + 1)


def write_geojson(path: Path, listing: Listing) -> None:
    """A point for each module that has coordinates (RFC 7946), the worst first."""
    with path.open("w", encoding="utf-8") as file:
        file.write(GEOJSON_START)
        for index, (_, entry) in enumerate(listing.located()):
            verdict = VERDICTS[entry.action]
            properties = entry._asdict() | {
                "action": None if verdict == NOT_JUDGED else verdict,
                "findings": ", ".join(entry.findings),
            }
            for name in ("latitude", "longitude", *(FLIGHT_FIELDS if entry.plant_id is None else ())):
                del properties[name]
            geometry = {"type": "Point", "coordinates": _point(entry)}
            feature = {"type": "Feature", "geometry": geometry, "properties": properties}
            file.write(("," if index else "") + "\n" + json.dumps(feature))
        file.write("\n]}\n")


def _point(entry: Entry) -> tuple[float, float]:
    return entry.longitude or 0.0, entry.latitude or 0.0
