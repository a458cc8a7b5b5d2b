"""`plml simulate`: images with known truth."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from plml.errors import PlmlError


class Simulated(StrEnum):
    el = "el"
    dpl = "dpl"
    ir = "ir"


class Cells(StrEnum):
    procedural = "procedural"
    elpv = "elpv"
    mixed = "mixed"


def simulate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the images and their truth go.")],
    count: Annotated[int, typer.Option(min=1, metavar="N", help="How many images.")] = 10,
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="Of the first image; the next counts on.")
    ] = 0,
    modality: Annotated[
        Simulated, typer.Option(help="el: photographs. dpl: daylight stacks. ir: thermal drone frames.")
    ] = Simulated.el,
    cells: Annotated[
        Cells, typer.Option(help="For el and dpl. Real ELPV cells need the demo extra.")
    ] = Cells.procedural,
    flight: Annotated[
        bool, typer.Option("--flight", help="Write the overlapping frames of one flight: ir, or el at night.")
    ] = False,
) -> None:
    """Write simulated images, each with a JSON file of its truth."""
    from rich.console import Console
    from rich.progress import track

    from plml.simulate import elpv, files

    if flight:
        if modality == Simulated.dpl or cells != Cells.procedural:
            raise PlmlError("--flight draws its own cells, in el or ir; leave out --cells and --modality dpl")
        from plml.simulate.flight.files import TRUTH_FILE, write_flight
        from plml.simulate.flight.route import Flight, mission_of

        frames = track(range(count), "Simulating", console=Console(stderr=True))
        write_flight(out, Flight(mission_of(count, night=modality == Simulated.el), seed), frames)
        print(f"Wrote {count:,} to {out}, with the truth in {TRUTH_FILE}")
        return
    if cells != Cells.procedural and modality != Simulated.ir:
        elpv.data_folder()  # fails now if the package is missing, not after some images
        print(elpv.CREDIT)
    out.mkdir(parents=True, exist_ok=True)
    for each in track(range(seed, seed + count), "Simulating", console=Console(stderr=True)):
        if modality == Simulated.ir:
            files.write_thermal_scene(out, each)
        else:
            write = files.write_scene if modality == Simulated.el else files.write_daylight_stack
            write(out, each, cells.value)
    print(f"Wrote {count:,} to {out}, each with its truth in a .json file")
