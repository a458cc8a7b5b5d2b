"""`plml demo`: the whole job on images that it makes itself."""

from pathlib import Path
from typing import Annotated

import typer

from plml.cli.inspect import run_inspection
from plml.cli.status import SOME_INPUTS_FAILED

Out = Annotated[Path, typer.Option(metavar="DIR", help="Where the images and the results go.")]


def demo(out: Out = Path("plml-demo")) -> None:
    """Simulate EL photographs, a daylight stack and a thermal frame, and inspect them."""
    from plml.settings import Settings
    from plml.simulate import elpv
    from plml.simulate.demo import write_demo_images

    images, real_cells = out / "images", elpv.is_installed()
    print(f"Simulating four EL photographs, a daylight stack and a thermal frame in {images}")
    if real_cells:
        print(elpv.CREDIT, flush=True)
    else:
        print("The cells are procedural. For real ones, run: pip install elpv-dataset", flush=True)
    write_demo_images(images, real_cells)
    if run_inspection([str(images)], out, Settings()).errors:
        raise typer.Exit(SOME_INPUTS_FAILED)
