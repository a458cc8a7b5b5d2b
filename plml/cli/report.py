"""`plml report`: the tables and the report again, from a finished run."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from plml.cli import options, power_options
from plml.errors import PlmlError

if TYPE_CHECKING:
    from plml.survey.store import Store

_OWNER = "The owner's copy"

Results = Annotated[Path, typer.Argument(metavar="RESULTS", help="The --out folder of plml inspect.")]


def report(
    results: Results,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write here and leave RESULTS as it is.")
    ] = None,
    threshold: options.Threshold = None,
    rules: options.RulesFile = None,
    survey: options.SurveyTable = None,
    nominal_power: power_options.NominalPower = None,
    power_calibration: power_options.PowerCalibration = None,
    corrections: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table saved from the report, or a labelling tool's export."),
    ] = None,
    owner: Annotated[
        bool, typer.Option("--owner", help="Without editing controls; needs --out.", rich_help_panel=_OWNER)
    ] = False,
    inspector: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who signs it.", rich_help_panel=_OWNER)
    ] = None,
    logo: Annotated[
        Path | None, typer.Option(metavar="FILE", help="PNG, JPEG or SVG.", rich_help_panel=_OWNER)
    ] = None,
    remarks: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="For its first page; @FILE reads them.", rich_help_panel=_OWNER),
    ] = None,
) -> None:
    """Rebuild the report and the tables of a run, with other thresholds, rules, survey data or corrections.

    Nothing is classified again, and the images are not needed.
    """
    from plml.cli import summary
    from plml.report.owner import owners_copy
    from plml.report.page import write_report
    from plml.schema import ANOMALY, DEFAULT_THRESHOLD
    from plml.survey.site import join_site, read_site_table
    from plml.survey.store import STORE_FILE, Store
    from plml.survey.tables import write_tables

    in_place = out is None or out.resolve() == results.resolve()
    out = out or results
    if not in_place and (out / STORE_FILE).exists():
        raise PlmlError("holds the results of another run; choose another --out", out)
    copy = owners_copy(inspector, logo, remarks) if owner or inspector or logo or remarks else None
    if copy and in_place:
        raise PlmlError("an owner's copy would replace the report that you edit; give it a folder with --out")
    changes = options.parse_thresholds(threshold)
    new_rules = {"rules": asdict(options.read_rules(rules))} if rules else {}
    site = read_site_table(survey) if survey else None
    power = power_options.run_entries(nominal_power, power_calibration)
    with Store.open(results, write=in_place) as store:
        thresholds = dict(store.run_info()["thresholds"])
        thresholds.setdefault(ANOMALY, DEFAULT_THRESHOLD)  # not every store has it
        if unknown := changes.keys() - thresholds.keys():
            known = ", ".join(thresholds)
            raise PlmlError(f"no class {min(unknown)!r} to set a threshold for; choose from {known}")
        corrected = _correct(store, corrections) if corrections else []  # on the findings that were seen
        store.update_run(thresholds=thresholds | changes, **new_rules, **power)
        notes = [] if site is None else join_site(store, site)
        counts = write_tables(store, out)
        page = write_report(store, out, copy)
        summary.show_results(store, counts)
        summary.show_lines(notes, len(notes))
        summary.show_lines(corrected, len(corrected), len(corrected))
        if corrections and not in_place:
            print(f"The corrections are in {out} only. To keep them with the run, repeat this without --out.")
        if not store.run_info()["finished_at"]:
            print("This run was stopped before its end: repeat the plml inspect command to finish it.")
        print(f"Report: {page}")


def _correct(store: "Store", path: Path) -> list[str]:
    """Add a file's corrections to the store. Returns what the terminal is to say of it."""
    from plml.cli.summary import SHOWN_ROWS
    from plml.io.corrections import read_corrections
    from plml.report.labels.annotations import as_corrections, read_export
    from plml.report.labels.files import is_export
    from plml.survey.corrections import add_corrections

    notes, refused = [], []
    if is_export(path):
        export = read_export(store, path)
        notes, refused = export.notes, export.refused
        added = add_corrections(store, list(enumerate(as_corrections(export.modules), 1)))
    else:
        added = add_corrections(store, *read_corrections(path))
    refused += added.messages(path)
    store.update_run(corrections_not_used=refused)
    lines = [
        *notes[:SHOWN_ROWS],
        f"Corrections: {added.used:,} used, {added.set_aside:,} set aside, {len(refused):,} not used",
    ]
    lines += [f"  {cause}" for cause in refused[:SHOWN_ROWS]]
    return lines + ["  run.json lists them all"] * (len(refused) > SHOWN_ROWS)
