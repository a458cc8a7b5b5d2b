"""A simulated flight on disk as a drone writes it: single frames, a video with subtitles, or a mosaic."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

import cv2
import numpy as np
import tifffile
from PIL import Image
from PIL.ExifTags import GPS, IFD, Base

from plml.simulate.files import TRUTH_VERSION
from plml.simulate.flight.frames import draw_frame, draw_mosaic
from plml.simulate.flight.route import Flight
from plml.simulate.flight.site import Site
from plml.simulate.thermal import MODULE_C

TRUTH_FILE = "flight.json"
VIDEO_RANGE_C = (MODULE_C - 20, MODULE_C + 15)  # from black to white
SENSOR_MM = 10.88
_XMP = (
    '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    '<rdf:Description xmlns:drone-dji="http://www.dji.com/drone-dji/1.0/" '
    'drone-dji:GimbalYawDegree="{:+.1f}" drone-dji:GimbalPitchDegree="{:+.1f}" '
    'drone-dji:GimbalRollDegree="+0.0" drone-dji:RelativeAltitude="{:+.1f}"/>'
    "</rdf:RDF></x:xmpmeta>"
)
# GeoTIFF's tags and keys: pixels are areas, in degrees of WGS 84.
_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS = 33550, 33922, 34735
_WGS_84 = (1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 1, 2048, 0, 1, 4326)


def frame_name(frame: int) -> str:
    return f"frame_{frame + 1:05}.tif"


def write_flight(
    folder: Path, flight: Flight, frames: Iterable[int] | None = None, located: bool = True
) -> None:
    """Its frames as TIFFs, all by default, and the truth. They have GPS and gimbal angles if `located`."""
    folder.mkdir(parents=True, exist_ok=True)
    for frame in range(len(flight)) if frames is None else frames:
        tags = _tags(flight, frame) if located else Image.Exif()
        if not flight.mission.night:
            tags[Base.ImageDescription] = "temperature in Celsius"
        Image.fromarray(draw_frame(flight, frame)).save(folder / frame_name(frame), exif=tags.tobytes())
    site = flight.site
    places = np.indices((len(site.tables), site.layout.rows, site.layout.cols)).reshape(3, -1).T + 1
    keys = ("latitude", "longitude", "table", "table_row", "table_col", "thermal_pattern")
    columns = (site.degrees(site.modules.mean(axis=1)).round(8).tolist(), places.tolist(), site.patterns)
    modules = [
        dict(zip(keys, (*degrees, *place, pattern), strict=True))
        for degrees, place, pattern in zip(*columns, strict=True)
    ]
    truth = {"format_version": TRUTH_VERSION, "seed": flight.seed, "description": asdict(flight.mission)}
    (folder / TRUTH_FILE).write_text(json.dumps(truth | {"modules": modules}) + "\n", encoding="utf-8")


def write_video(path: Path, flight: Flight, rate: float = 10.0, subtitles: bool = True) -> None:
    """A thermal flight as grey Motion JPEG in an .avi file, with an .SRT file as DJI's drones write it."""
    video = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), rate, flight.mission.shape[::-1])
    low, high = VIDEO_RANGE_C
    cues = []
    for frame, (latitude, longitude) in enumerate(flight.fixes):
        grey = ((draw_frame(flight, frame) - low) * 255 / (high - low)).clip(0, 255).astype(np.uint8)
        video.write(cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR))
        cues.append(
            f"{frame + 1}\n{_clock(frame / rate)} --> {_clock((frame + 1) / rate)}\n"
            f"[latitude: {latitude:.6f}] [longitude: {longitude:.6f}] "
            f"[rel_alt: {flight.heights_m[frame]:.3f}] "
            f"[gb_yaw: {flight.yaws_deg[frame]:.1f} gb_pitch: {flight.mission.pitch_deg:.1f} gb_roll: 0.0]\n"
        )
    video.release()
    if subtitles:
        path.with_suffix(".SRT").write_text("\n".join(cues), encoding="utf-8")


def write_mosaic(path: Path, site: Site, pixel_m: float = 0.035) -> None:
    """The plant as a tiled GeoTIFF of °C in WGS 84."""
    celsius, corner = draw_mosaic(site, pixel_m)
    north, west = site.degrees(corner).tolist()
    south, east = site.degrees(corner + pixel_m).tolist()
    tags = [
        (_PIXEL_SCALE, "d", 3, (east - west, north - south, 0), False),
        (_TIE_POINT, "d", 6, (0, 0, 0, west, north, 0), False),
        (_GEO_KEYS, "H", len(_WGS_84), _WGS_84, False),
    ]
    tifffile.imwrite(path, celsius, tile=(256, 256), description="temperature in Celsius", extratags=tags)


def _tags(flight: Flight, frame: int) -> Image.Exif:
    mission, tags = flight.mission, Image.Exif()
    latitude, longitude = flight.fixes[frame].tolist()
    tags[IFD.GPSInfo] = {
        GPS.GPSLatitudeRef: "NS"[latitude < 0],
        GPS.GPSLatitude: _sexagesimal(latitude),
        GPS.GPSLongitudeRef: "EW"[longitude < 0],
        GPS.GPSLongitude: _sexagesimal(longitude),
    }
    tags[IFD.Exif] = {
        Base.FocalLength: mission.focal * SENSOR_MM,
        Base.FocalPlaneXResolution: max(mission.shape) / SENSOR_MM,
        Base.FocalPlaneResolutionUnit: 4,  # millimetres
    }
    tags[Base.XMLPacket] = _XMP.format(
        flight.yaws_deg[frame], mission.pitch_deg, flight.heights_m[frame]
    ).encode()
    return tags


def _sexagesimal(degrees: float) -> tuple[float, float, float]:
    minutes, seconds = divmod(abs(degrees) * 3600, 60)
    return (*divmod(minutes, 60), round(seconds, 4))


def _clock(time_s: float) -> str:
    seconds, thousandths = divmod(round(time_s * 1000), 1000)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02},{thousandths:03}"
