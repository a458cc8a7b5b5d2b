"""From an estimated share of lost power to a calibrated one, and to watts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from plml.errors import PlmlError
from plml.records import Array, Value

FORMAT_VERSION = 1  # of a calibration file
MIN_MODULES = 6
COVERAGE = 0.9  # of the held-out errors, which the bounds include
PRIOR_SPREAD = 0.02  # estimates that spread less than this say little of the slope, which then stays near 1
MAX_EXTRAPOLATION = 0.05
MAX_NOMINAL_W = 2000.0
LOSS_COLUMNS = ("power_loss", "power_loss_low", "power_loss_high")
BEYOND_CALIBRATION = "its loss is beyond those that were calibrated on, so the bounds may be too narrow"


@dataclass(frozen=True)
class Calibration:
    """A line from the estimate to the loss that flash tests gave. Losses and errors are shares."""

    offset: float
    slope: float
    margin: float  # from the loss to each bound
    largest_estimate: float
    modules: int
    error: float  # mean absolute, of modules that were left out of the fit
    uncalibrated_error: float
    constant_error: float  # of giving each module the mean loss of the others

    @classmethod
    def from_mapping(cls, values: Any, file: object = None) -> "Calibration":
        """As read from JSON."""
        advice = "make one with plml calibrate"
        if not isinstance(values, Mapping):
            raise PlmlError(f"is not a power calibration; {advice}", file)
        if values.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
            raise PlmlError(f"has a format other than {FORMAT_VERSION}; upgrade plml", file)
        for name in cls.__dataclass_fields__:
            value = values.get(name)
            if not isinstance(value, int | float) or not math.isfinite(value):
                raise PlmlError(f"has no number {name!r}; {advice}", file)
            if value < 0 and name != "offset":
                raise PlmlError(f"has a negative {name}; {advice}", file)
        return cls(**{name: values[name] for name in cls.__dataclass_fields__})


@dataclass(frozen=True)
class Rating:
    """What a run knows of its modules' power."""

    nominal_w: float | None = None  # where the survey table gives none
    calibration: Calibration | None = None


def calibrate(estimates: Array, measured: Array, modules: Sequence[object]) -> Calibration:
    """Fit measured to estimated losses, and score the fit on each module with all its pictures left out.

    Args:
        estimates: The uncalibrated `power_loss` of each picture.
        measured: One minus the measured over the nominal power.
        modules: For each picture, what names its physical module.
    """
    numbers = {name: number for number, name in enumerate(dict.fromkeys(modules))}
    if len(numbers) < MIN_MODULES:
        raise PlmlError(f"a calibration needs {MIN_MODULES} modules or more, and has {len(numbers)}")
    groups = np.array([numbers[name] for name in modules])
    held_out, constant = np.empty((2, len(groups)))
    for number in numbers.values():
        own = groups == number
        offset, slope = _line(estimates[~own], measured[~own])
        held_out[own], constant[own] = np.clip(offset + slope * estimates[own], 0, 1), measured[~own].mean()
    errors = np.abs(held_out - measured)
    rank = min(math.ceil(COVERAGE * (len(errors) + 1)), len(errors))
    return Calibration(
        *_line(estimates, measured),
        margin=float(np.sort(errors)[rank - 1]),
        largest_estimate=float(estimates.max()),
        modules=len(numbers),
        error=float(errors.mean()),
        uncalibrated_error=float(np.abs(estimates - measured).mean()),
        constant_error=float(np.abs(constant - measured).mean()),
    )


def _line(estimates: Array, measured: Array) -> tuple[float, float]:
    x, y = estimates - estimates.mean(), measured - measured.mean()
    slope = max(float((x @ y + PRIOR_SPREAD**2) / (x @ x + PRIOR_SPREAD**2)), 0)
    return float(measured.mean() - slope * estimates.mean()), slope


def rated(
    values: Mapping[str, Any], rating: Rating, thermal: bool
) -> tuple[dict[str, Value], tuple[str, ...]]:
    """The columns that a rating adds to a module's `values` or changes in them, and any warnings."""
    if (estimate := values.get("power_loss")) is None:
        return {}, ()
    columns: dict[str, Any] = {name: values[name] for name in LOSS_COLUMNS if name in values}
    warnings: tuple[str, ...] = ()
    if (line := rating.calibration) and not thermal:
        loss = line.offset + line.slope * estimate
        bounded = np.clip([loss, loss - line.margin, loss + line.margin], 0, 1).tolist()
        columns = dict(zip(LOSS_COLUMNS, bounded, strict=True)) | {"power_loss_uncalibrated": estimate}
        warnings = (BEYOND_CALIBRATION,) * (estimate > line.largest_estimate + MAX_EXTRAPOLATION)
    if nominal_w := values.get("nominal_power_w") or rating.nominal_w:
        columns |= {f"{name}_w": columns[name] * nominal_w for name in LOSS_COLUMNS if name in columns}
        columns["nominal_power_w"] = nominal_w
    return columns, warnings
