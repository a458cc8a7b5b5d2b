"""`plml extract`: a daylight stack to one float32 TIFF."""

from pathlib import Path
from typing import Annotated

import typer

from plml.cli import daylight_options as flags
from plml.errors import PlmlError


def extract(
    stack: Annotated[
        Path,
        typer.Argument(help="TIFF, NumPy, FITS, raw, video, or a folder of numbered frames.", exists=True),
    ],
    out: Annotated[Path, typer.Option("--out", help="The TIFF to write.", dir_okay=False)],
    method: flags.Method = "auto",
    frames: flags.Frames = None,
    high_frames: flags.HighFrames = None,
    low_frames: flags.LowFrames = None,
    off_band: flags.OffBand = None,
    smooth: flags.Smooth = False,
    windows: Annotated[
        bool, typer.Option("--windows", help="For --method pcc: also one image for each sliding window.")
    ] = False,
    white_reference: flags.WhiteReference = None,
    dark: Annotated[
        Path | None, typer.Option("--dark", help="A dark frame, or a stack of them.", exists=True)
    ] = None,
    current_log: flags.CurrentLog = None,
    frame_rate: flags.FrameRate = None,
    frame_size: flags.FrameSize = None,
    raw_type: flags.RawType = "uint16",
    align: flags.Align = True,
) -> None:
    """Turn a stack of daylight frames into one luminescence image."""
    from plml.daylight.source import extract_source, window_pictures
    from plml.io.stacks.tiff import write_extracted
    from plml.records import Source

    options = flags.daylight_options(
        method=method,
        frames=frames,
        high_frames=high_frames,
        low_frames=low_frames,
        off_band=off_band,
        smooth=smooth,
        white_reference=white_reference,
        dark_frame=dark,
        current_log=current_log,
        frame_rate=frame_rate,
        frame_size=frame_size,
        raw_type=raw_type,
        align=align,
    )
    if windows and method != "pcc":
        raise PlmlError("--windows needs --method pcc")
    if out.exists() and any(path and out.samefile(path) for path in (stack, off_band, dark, current_log)):
        raise PlmlError("is an input and would be overwritten; choose another --out", out)
    if out.suffix.lower() not in (".tif", ".tiff"):
        raise PlmlError("the image is a float32 TIFF; end its name with .tif", out)

    source = Source.at(stack)
    try:
        picture = extract_source(source, options)
        if picture is None or picture.modality is None:
            raise PlmlError("is not a stack of frames; a single picture goes straight to plml inspect")
        write_extracted(out, picture)
        print(f"Wrote {out} ({picture.modality})")
        for (first, last), window in window_pictures(source, options) if windows else ():
            write_extracted(path := out.with_stem(f"{out.stem}_{first:06d}-{last:06d}"), window)
            print(f"Wrote {path}")
    except PlmlError as error:
        raise PlmlError(error.cause, error.file or stack) from error
    for name, value in picture.meta.items():
        if value is not None:
            print(f"  {name:<16}{value:.4g}" if isinstance(value, float) else f"  {name:<16}{value}")
    for warning in picture.warnings:
        typer.echo(f"warning: {warning}", err=True)
