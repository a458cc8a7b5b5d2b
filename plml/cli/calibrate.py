"""`plml calibrate`: fit the estimated power loss to flash tests."""

from pathlib import Path
from typing import Annotated

import typer

from plml.cli import power_options
from plml.cli.report import Results
from plml.cli.status import SOME_INPUTS_FAILED


def calibrate(
    results: Results,
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="Each module's image or serial, and its measured power_w.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.json", help="For --power-calibration.")],
    nominal_power: power_options.NominalPower = None,
) -> None:
    """Fit the estimated power loss to measured powers, and give the error on modules left out of the fit.

    Exit status: 0, every row was used; 1, some were not; 2, wrong call.
    """
    import numpy as np

    from plml import power_rating
    from plml.cli.summary import SHOWN_ROWS, show_lines
    from plml.survey.flash_tests import join_flash_tests, write_calibration
    from plml.survey.store import Store

    power = power_options.run_entries(nominal_power, None)
    with Store.open(results) as store:
        store.update_run(**power)  # in memory only; a survey table's own values still come first
        joined = join_flash_tests(store, table)
    show_lines((f"{table}: {note}" for note in joined.notes), len(joined.notes), SHOWN_ROWS)
    fit = power_rating.calibrate(np.array(joined.estimates), np.array(joined.measured), joined.modules)
    write_calibration(fit, out)
    print(f"{fit.modules:,} modules: measured loss = {fit.offset:.1%} + {fit.slope:.2f} × estimate")
    print(f"  Mean error on modules left out of the fit: {100 * fit.error:.1f} points")
    print(f"  Without calibration: {100 * fit.uncalibrated_error:.1f}")
    print(f"  From the mean loss alone, with no image: {100 * fit.constant_error:.1f}")
    print(f"  The bounds will lie {100 * fit.margin:.1f} points to either side")
    if fit.error >= fit.constant_error:
        print("The images add nothing here: what these modules lose is not their inactive area.")
    elif fit.error >= fit.uncalibrated_error:
        print("The estimate is no better for being calibrated.")
    print(f"To use it: plml report {results} --power-calibration {out}")
    if joined.notes:
        raise typer.Exit(SOME_INPUTS_FAILED)
