"""The subtitles in which DJI's drones log their position and gimbal beside a video."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from plml.errors import PlmlError
from plml.io.cameras import gimbal_pose
from plml.io.limits import MAX_TABLE_BYTES, check_bytes
from plml.io.sheets import decode_text
from plml.records import Array, Pose, Value

MAX_GAP_S = 3.0  # a moment that is further from every fix has none

_CLOCK = r"(\d{1,3}):(\d\d):(\d\d)[,.](\d{1,3})"
_CUE = re.compile(rf"{_CLOCK}[ \t]*-->[ \t]*{_CLOCK}")
_NUMBER = r"([+-]?\d{1,6}(?:[.,]\d+)?)"
_FIELDS = {
    "latitude": r"\blatitude",
    "longitude": r"\blongt?itude",  # some firmware misspells it
    "height": r"\b(?:rel_alt|barometer|H)",
    "yaw": r"\bgb_yaw",
    "pitch": r"\bgb_pitch",
    "roll": r"\bgb_roll",
}
_PATTERNS = [re.compile(rf"{key}\s*[: ]\s*{_NUMBER}", re.IGNORECASE) for key in _FIELDS.values()]
# Older drones write GPS(longitude, latitude, satellites); a Matrice 300 the latitude first, and metres last.
_GPS = re.compile(r"(?:GPS|RTK)\s*\(\s*([+-]?\d+\.\d+)\s*,\s*([+-]?\d+\.\d+)\s*(?:,\s*[+-]?[\d.]+(M)?)?")
_DATE = re.compile(r"(\d{4})[-.](\d\d?)[-.](\d\d?)[ T]+(\d\d):(\d\d):(\d\d)")


@dataclass(frozen=True, eq=False)
class FlightLog:
    """One row for each subtitle that has a position."""

    times_s: Array
    values: Array  # a column for each of _FIELDS; NaN where it is not given
    dates: list[str | None]

    def at(self, time_s: float) -> tuple[dict[str, Value], Pose]:
        """The columns that EXIF would give, and the pose."""
        nearest = int(np.abs(self.times_s - time_s).argmin())
        if abs(self.times_s[nearest] - time_s) > MAX_GAP_S:
            return {}, Pose()
        # A position is repeated until the next fix arrives, so it is true when it first appears.
        fresh = np.append(True, np.diff(self.values[:, :2], axis=0).any(axis=1))
        held = np.diff(self.times_s[fresh], append=np.inf)[np.cumsum(fresh) - 1]
        fresh |= held > MAX_GAP_S
        degrees = np.unwrap(self.values[fresh, :2], period=360, axis=0)
        latitude, longitude = (float(np.interp(time_s, self.times_s[fresh], each)) for each in degrees.T)
        meta: dict[str, Value] = {"latitude": round(latitude, 7)}
        meta["longitude"] = round((longitude + 180) % 360 - 180, 7)
        if self.dates[nearest]:
            meta["taken_at"] = self.dates[nearest]
        height, yaw, pitch, roll = (None if np.isnan(v) else v for v in self.values[nearest, 2:].tolist())
        return meta, gimbal_pose(yaw, pitch, roll, height, None)


def log_beside(video: Path) -> Path | None:
    """The .SRT file of the same name."""
    paths = (video.with_suffix(suffix) for suffix in (".SRT", ".srt", ".Srt"))
    return next((path for path in paths if path.is_file()), None)


def read_log(path: Path) -> FlightLog:
    try:
        check_bytes(path.stat().st_size, path.name, MAX_TABLE_BYTES)
        data = path.read_bytes()
    except OSError as error:
        raise PlmlError(f"cannot be read ({error.strerror})", path.name) from error
    return parse_log(decode_text(data, path.name)[0], path.name)


def parse_log(text: str, name: str) -> FlightLog:
    pieces = _CUE.split(text)
    rows = []
    for start in range(1, len(pieces), 9):
        hours, minutes, seconds, fraction = pieces[start : start + 4]
        body = pieces[start + 8]
        found = (pattern.search(body) for pattern in _PATTERNS)
        values = [float(each[1].replace(",", ".")) if each else np.nan for each in found]
        if np.isnan(values[0]) and (gps := _GPS.search(body)):
            values[:2] = [float(gps[1]), float(gps[2])][:: 1 if gps[3] else -1]
        if abs(values[0]) <= 90 and abs(values[1]) <= 180 and (values[0] or values[1]):  # 0, 0 means no fix
            date = _DATE.search(body)
            moment = date and "{}-{:0>2}-{:0>2}T{}:{}:{}".format(*date.groups())
            rows.append(
                (3600 * int(hours) + 60 * int(minutes) + float(f"{seconds}.{fraction}"), values, moment)
            )
    if not rows:
        raise PlmlError("holds no GPS position; use the .SRT file as the drone wrote it", name)
    times_s, fixes, dates = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
    return FlightLog(np.array(times_s), np.array(fixes), list(dates))
