"""`plml inspect`: images in, tables and a report out."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from plml.cli import daylight_options as daylight
from plml.cli import options, power_options
from plml.cli import thermal_options as thermal
from plml.cli.status import INTERRUPTED, SOME_INPUTS_FAILED
from plml.survey.limits import TIMEOUT_S

if TYPE_CHECKING:
    from plml.settings import Settings
    from plml.survey.tables import Counts


Out = Annotated[
    Path, typer.Option(metavar="DIR", help="Where the results go. A run into it carries on the last.")
]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Processes. Default: one for each core.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Timeout = Annotated[
    float,
    typer.Option(min=1, metavar="SECONDS", help="Give up on a file after this long for each 10 MB of it."),
]
Join = Annotated[
    bool,
    typer.Option("--join/--no-join", help="Count each module of a flight once, and write plant.csv."),
]
Track = Annotated[bool, typer.Option("--track", help="Log the model, counts and throughput to MLflow.")]


def inspect(
    paths: options.Paths,
    out: Out,
    modality: options.Modality = options.ModalityChoice.auto,
    kind: options.Kind = options.KindChoice.scene,
    grid: options.Grid = None,
    model: options.Model = None,
    effort: options.Effort = options.EffortChoice.balanced,
    locator: options.Locator = None,
    threshold: options.Threshold = None,
    rules: options.RulesFile = None,
    survey: options.SurveyTable = None,
    nominal_power: power_options.NominalPower = None,
    power_calibration: power_options.PowerCalibration = None,
    corners: options.Corners = None,
    lens: options.Lens = None,
    dark: options.Dark = None,
    flat: options.Flat = None,
    join: Join = True,
    workers: Workers = None,
    scheduler: Scheduler = None,
    timeout: Timeout = TIMEOUT_S,
    track: Track = False,
    method: daylight.Method = "auto",
    frames: daylight.Frames = None,
    high_frames: daylight.HighFrames = None,
    low_frames: daylight.LowFrames = None,
    off_band: daylight.OffBand = None,
    smooth: daylight.Smooth = False,
    white_reference: daylight.WhiteReference = None,
    current_log: daylight.CurrentLog = None,
    frame_rate: daylight.FrameRate = None,
    frame_size: daylight.FrameSize = None,
    raw_type: daylight.RawType = "uint16",
    align: daylight.Align = True,
    rear: daylight.Rear = False,
    low_current: daylight.LowCurrent = None,
    emissivity: thermal.Emissivity = None,
    reflected_c: thermal.ReflectedC = None,
    kelvin_per_count: thermal.KelvinPerCount = None,
    offset_c: thermal.OffsetC = -273.15,
    irradiance: thermal.Irradiance = None,
    noct_c: thermal.NoctC = 45.0,
    efficiency: thermal.Efficiency = 0.2,
    injected_current: thermal.InjectedCurrent = False,
    unheated: thermal.Unheated = None,
) -> None:
    """Find the modules in images, classify their cells, and write tables and a report.

    Exit status: 0, all inspected; 1, finished, with files in errors.csv; 2, wrong call.
    """
    flags = locals() | {"dark_frame": dark}
    from plml.settings import DaylightOptions, ThermalOptions

    settings = options.build_settings(
        *(modality, kind, grid, corners, lens, dark, flat, locator),
        effort=effort.value,
        model=None if model is None else options.resolve_model_folder(model),
        thresholds=options.parse_thresholds(threshold),
        rules=options.read_rules(rules),
        daylight=daylight.daylight_options(**_fields(DaylightOptions, flags)),
        thermal=ThermalOptions(**_fields(ThermalOptions, flags)),
    )
    power = power_options.run_entries(nominal_power, power_calibration)
    try:
        counts = run_inspection(paths, out, settings, survey, workers, scheduler, timeout, track, power, join)
    except KeyboardInterrupt:
        typer.echo("Stopped. What was finished is kept, and the same command carries on.", err=True)
        raise typer.Exit(INTERRUPTED) from None
    if counts.errors:
        raise typer.Exit(SOME_INPUTS_FAILED)


def run_inspection(
    paths: list[str],
    out: Path,
    settings: "Settings",
    survey: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = TIMEOUT_S,
    track: bool = False,
    power: Mapping[str, Any] = {},
    join: bool = True,
) -> "Counts":
    """The whole run, as the terminal shows it. `power` holds entries for run.json."""
    from plml.cli import summary
    from plml.report.page import write_report
    from plml.survey.run import inspect_pending, join_flight, plan_survey
    from plml.survey.site import join_site, read_site_table
    from plml.survey.store import Store
    from plml.survey.tables import write_tables

    start = time.monotonic()
    if track:
        from plml.train.tracking.runs import INSPECTIONS, check_tracking

        check_tracking(INSPECTIONS)
    site = read_site_table(survey) if survey else []
    with Store.open(out, create=True) as store:
        plan = plan_survey(store, paths, settings, skip=[survey] if survey else [])
        store.update_run(**power)
        summary.show_plan(plan)
        with summary.progress_bar(plan) as advance:
            inspect_pending(store, settings, workers, scheduler, timeout_s, advance)
        if join:
            join_flight(store)
        notes = join_site(store, site)
        counts = write_tables(store, out)
        report = write_report(store, out)
        summary.show_results(store, counts)
        summary.show_lines(notes, len(notes))
        print(f"Report: {report} ({time.monotonic() - start:.1f} s)")
        if track:
            _track(out, store.run_info())
    return counts


def _fields(group: Any, flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that are named after the fields of a dataclass of options."""
    values = {name: flags[name] for name in group.__dataclass_fields__ if name in flags}
    return {name: value.absolute() if isinstance(value, Path) else value for name, value in values.items()}


def _track(out: Path, info: dict[str, Any]) -> None:
    from plml.train.tracking.runs import log_inspection

    params = {key: info["settings"][key] for key in ("modality", "kind", "grid", "effort")}
    params |= {"out": out.absolute(), "plml": info["versions"]["plml"], "model_hash": info["model_hash"]}
    params |= {f"model_{role}": model["name"] for role, model in info["models"].items()}
    params |= {f"threshold_{name}": value for name, value in info["thresholds"].items()}
    metrics = {"inspected": info["inspected"], "seconds": info["seconds"]}
    metrics["images_per_second"] = info["inspected"] / info["seconds"] if info["inspected"] else 0
    for name, count in info["counts"].items():
        metrics |= (
            {f"{name}.{key}": n for key, n in count.items()} if isinstance(count, dict) else {name: count}
        )
    log_inspection(out.absolute().name, params, metrics)
