"""A log of the string's current during a recording."""

from pathlib import Path

import numpy as np

from plml.errors import PlmlError
from plml.io.tables import read_table
from plml.records import Array

_ALIASES = {
    **dict.fromkeys(("current", "i", "i_a", "amps"), "current_a"),
    **dict.fromkeys(("time", "t", "t_s", "seconds"), "time_s"),
}


def read_current_log(path: Path, frame_count: int, frame_rate: float | None = None) -> Array:
    """The current in amperes at each frame; NaN before and after the log.

    Rows are placed by `frame` (from 1, or from 0 if the log has a frame 0), else by `time_s` since the
    first frame. Without either there must be one row a frame.
    """
    table = read_table(path, required=("current_a",), aliases=_ALIASES)
    current_a = table.numbers("current_a")
    if "frame" in table.columns:
        places = table.numbers("frame")
        places -= 0 not in places
    elif "time_s" in table.columns and frame_rate:
        places = table.numbers("time_s") * frame_rate
    elif len(table) == frame_count:
        places = np.arange(frame_count)
    else:
        raise PlmlError(
            f"has {len(table)} rows for {frame_count} frames; add a column frame, "
            "or a column time_s and pass --frame-rate",
            path,
        )
    known = np.flatnonzero(np.isfinite(places) & np.isfinite(current_a))
    if not known.size:
        raise PlmlError("has no row with a current; export it again", path)
    known = known[np.argsort(places[known], kind="stable")]
    return np.interp(np.arange(frame_count), places[known], current_a[known], np.nan, np.nan)
