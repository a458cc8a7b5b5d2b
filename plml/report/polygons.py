"""A flight's modules as polygons in WGS 84: GeoJSON (RFC 7946) for a GIS, and KML for Google Earth."""

import html
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import groupby, pairwise
from pathlib import Path
from xml.sax.saxutils import escape

from plml.records import Value
from plml.report.legend import NOT_JUDGED, label
from plml.report.listing import Entry, Listing, Outline

GEOJSON_START = '{"type": "FeatureCollection", "name": "plml plant", "features": ['
KML_START = (
    '<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2">'
    "<Document><name>plml plant</name>"
)
MAX_PLACEMARKS = 10_000  # at 1 kB each; in a larger plant, the sound modules of a table share one

# The page's colours, as KML writes them: blue, green, red.
_KML_COLOURS = {
    "none": "eae5dd",
    NOT_JUDGED: "7c7166",
    "observe": "65d5f5",
    "investigate": "358bec",
    "replace": "3018a0",
}
# Google Earth's own balloon would show the data as HTML. This one shows the description, which is escaped.
_BALLOON = "<BalloonStyle><text>$[description]</text></BalloonStyle>"
_FIELDS = (
    *("n_views", "n_agreeing", "image", "module", "delta_t_k", "power_loss"),
    *("site", "string", "position", "serial", "note"),
)
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")

Located = tuple[Entry, Outline]


def located(listing: Listing) -> Iterator[Located]:
    """By action, the most urgent first, and then table by table."""
    return ((entry, outline) for _, entry, outline in listing.outlined(by_place=True) if outline.on_earth)


def write_geojson(path: Path, listing: Listing) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write(GEOJSON_START)
        for index, (entry, outline) in enumerate(located(listing)):
            geometry = {"type": "Polygon", "coordinates": [_ring(outline)]}
            feature = {"type": "Feature", "geometry": geometry, "properties": _properties(entry, outline)}
            file.write(("," if index else "") + "\n" + json.dumps(feature))
        file.write("\n]}\n")


def write_kml(path: Path, listing: Listing) -> None:
    """A folder for each action, which Google Earth can switch on and off and QGIS reads as a layer."""
    large = listing.count_outlined() > MAX_PLACEMARKS
    with path.open("w", encoding="utf-8") as file:
        file.write(KML_START)
        for verdict, colour in _KML_COLOURS.items():
            fill = f"{'40' if verdict == 'none' else 'd0'}{colour}"
            file.write(
                f'\n<Style id="{verdict}"><LineStyle><color>ff{colour}</color></LineStyle>'
                f"<PolyStyle><color>{fill}</color></PolyStyle>{_BALLOON}</Style>"
            )
        for verdict, modules in groupby(located(listing), lambda module: module[0].verdict):
            file.write(f"\n<Folder><name>{label(verdict)}</name>")
            placemarks = _by_table if large and verdict == "none" else partial(map, _alone)
            file.writelines(placemarks(modules))
            file.write("\n</Folder>")
        file.write("\n</Document></kml>\n")


def _alone(module: Located) -> str:
    entry, outline = module
    lines = [entry.title, label(entry.verdict), entry.reason, entry.note]
    return _placemark(entry.title, lines, entry.verdict, _properties(entry, outline), _polygon(outline))


def _by_table(modules: Iterable[Located]) -> Iterator[str]:
    """Sound modules. One that has a note or no table keeps its own placemark."""
    for table, members in groupby(modules, lambda module: module[1].table):
        polygons = []
        for entry, outline in members:
            if entry.note or table is None:
                yield _alone((entry, outline))
            else:
                polygons.append(_polygon(outline))
        if polygons:
            name, geometry = f"Table {table}", f"<MultiGeometry>{''.join(polygons)}</MultiGeometry>"
            yield _placemark(
                name, [name, label("none")], "none", {"action": "none", "table": table}, geometry
            )


def _placemark(
    name: str, lines: Iterable[str | None], style: str, values: Mapping[str, Value], geometry: str
) -> str:
    description = "<br>".join(html.escape(line).replace("$", "&#36;") for line in lines if line)
    data = "".join(
        f'<Data name="{column}"><value>{_xml(str(value))}</value></Data>'
        for column, value in values.items()
        if value not in (None, "")
    )
    # A name is shown as HTML in some places and as text in others, so it has no tag in either.
    return (
        f"\n<Placemark><name>{_xml(name.replace('<', '‹'))}</name>"
        f"<description>{_xml(description)}</description><styleUrl>#{style}</styleUrl>"
        f"<ExtendedData>{data}</ExtendedData>{geometry}</Placemark>"
    )


def _polygon(outline: Outline) -> str:
    ring = " ".join(f"{longitude:.8f},{latitude:.8f}" for longitude, latitude in _ring(outline))
    boundary = f"<LinearRing><coordinates>{ring}</coordinates></LinearRing>"
    return f"<Polygon><outerBoundaryIs>{boundary}</outerBoundaryIs></Polygon>"


def _xml(text: str) -> str:
    return escape(_NOT_IN_XML.sub("\ufffd", text))


def _properties(entry: Entry, outline: Outline) -> dict[str, Value]:
    return {
        "plant_id": entry.plant_id,
        "action": None if entry.verdict == NOT_JUDGED else entry.verdict,
        "reason": entry.reason,
        "findings": ", ".join(entry.findings),
        "location": entry.location,
        "table": outline.table,
        "table_row": outline.row,
        "table_col": outline.col,
        "tied": int(outline.tied),
    } | {name: getattr(entry, name) for name in _FIELDS}


def _ring(outline: Outline) -> list[tuple[float, float]]:
    """Longitude and latitude, closed and anticlockwise. A module on the date line ends at that line."""
    first = outline.corners[0][1]
    ring = [
        (longitude if abs(longitude - first) < 180 else math.copysign(180, first), latitude)
        for latitude, longitude in (*outline.corners, outline.corners[0])
    ]
    clockwise = sum((x1 - x0) * (y1 + y0 - 2 * ring[0][1]) for (x0, y0), (x1, y1) in pairwise(ring)) > 0
    return ring[::-1] if clockwise else ring
