"""`plml report`: the tables and the report again, from a finished run."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from plml.cli import options
from plml.errors import PlmlError

Results = Annotated[Path, typer.Argument(metavar="RESULTS", help="The --out folder of plml inspect.")]


def report(
    results: Results,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write here and leave RESULTS as it is.")
    ] = None,
    threshold: options.Threshold = None,
    rules: options.RulesFile = None,
    survey: options.SurveyTable = None,
) -> None:
    """Rebuild the report and the tables of a run, with other thresholds, rules or survey data if given.

    Nothing is classified again, and the images are not needed.
    """
    from plml.cli import summary
    from plml.report.page import write_report
    from plml.schema import ANOMALY, DEFAULT_THRESHOLD
    from plml.survey.site import join_site, read_site_table
    from plml.survey.store import STORE_FILE, Store
    from plml.survey.tables import write_tables

    in_place = out is None or out.resolve() == results.resolve()
    out = out or results
    if not in_place and (out / STORE_FILE).exists():
        raise PlmlError("holds the results of another run; choose another --out", out)
    changes = options.parse_thresholds(threshold)
    new_rules = {"rules": asdict(options.read_rules(rules))} if rules else {}
    site = read_site_table(survey) if survey else None
    with Store.open(results, write=in_place) as store:
        thresholds = dict(store.run_info()["thresholds"])
        thresholds.setdefault(ANOMALY, DEFAULT_THRESHOLD)  # not every store has it
        if unknown := changes.keys() - thresholds.keys():
            known = ", ".join(thresholds)
            raise PlmlError(f"no class {min(unknown)!r} to set a threshold for; choose from {known}")
        store.update_run(thresholds=thresholds | changes, **new_rules)
        notes = [] if site is None else join_site(store, site)
        counts = write_tables(store, out)
        page = write_report(store, out)
        summary.show_results(store, counts)
        summary.show_lines(notes, len(notes))
        if not store.run_info()["finished_at"]:
            print("This run was stopped before its end: repeat the plml inspect command to finish it.")
        print(f"Report: {page}")
