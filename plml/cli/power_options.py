"""The flags that turn a share of lost power into watts, or calibrate it."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from plml.errors import PlmlError

NominalPower = Annotated[
    float | None,
    typer.Option(metavar="WATTS", help="Of one module, where no table gives its nominal_power_w."),
]
PowerCalibration = Annotated[
    Path | None, typer.Option(metavar="FILE.json", help="From plml calibrate, to correct power_loss by.")
]


def run_entries(nominal_w: float | None, calibration: Path | None) -> dict[str, Any]:
    """The entries of run.json for the flags that were given."""
    from plml.power_rating import MAX_NOMINAL_W
    from plml.survey.flash_tests import read_calibration

    if nominal_w is not None and not 0 < nominal_w <= MAX_NOMINAL_W:
        raise PlmlError(f"--nominal-power is {nominal_w:g}; give one module's watts, up to {MAX_NOMINAL_W:g}")
    entries: dict[str, Any] = {"nominal_power_w": nominal_w} if nominal_w else {}
    return entries | ({"power_calibration": asdict(read_calibration(calibration))} if calibration else {})
