"""A video of a flight as its frames, and a large orthomosaic as its windows: each is an input of its own."""

from collections.abc import Iterator
from dataclasses import replace

from plml.daylight.options import DaylightOptions
from plml.errors import PlmlError
from plml.io import mosaic
from plml.io.flight_video import flight_frames, is_named_thermal
from plml.io.parts import frame_name, window_name
from plml.io.sources import read_head
from plml.io.srt import log_beside
from plml.io.stacks import video
from plml.schema import THERMAL
from plml.settings import Settings
from plml.survey.discover import digest, stamp_path
from plml.survey.store import Input

MIN_MOSAIC_BYTES = 200_000  # a smaller one is read whole, which spares an archive of crops a look at each


def split(source: Input, settings: Settings) -> Iterator[Input]:
    """The parts of a source, or else the source. Whatever is wrong with it shows when it is inspected."""
    names, stamp = [], source.stamp
    suffix = source.path.suffix.lower()
    try:
        if source.member or settings.kind != "scene":
            pass
        elif suffix in video.SUFFIXES and _may_fly(settings) and video.is_video(read_head(source), suffix):
            thermal = settings.modality == THERMAL or is_named_thermal(source.path)
            names = [frame_name(source.name, number) for number in flight_frames(source.path, thermal)]
            if log := log_beside(source.path):
                stamp = digest((stamp, stamp_path(log)))
        elif source.size >= MIN_MOSAIC_BYTES and mosaic.is_geotiff(source.path):
            windows = mosaic.windows_of(source.path, source.name)
            names = [window_name(source.name, window) for window in windows] if len(windows) > 1 else []
    except PlmlError:
        names = []
    if not names:
        yield source
    for name in names:
        yield replace(source, name=name, size=source.size // len(names), stamp=stamp)


def _may_fly(settings: Settings) -> bool:
    """A flag about daylight recordings says that a video is one."""
    plain = replace(settings.daylight, dark_frame=None) == DaylightOptions()
    return plain and settings.modality not in ("dpl", "pcc")
