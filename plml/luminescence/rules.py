"""From a luminescence module's measurements to flags, and from flags to findings. No model is needed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from plml.flags import count_flags, imply_defect, thresholded
from plml.luminescence.measure import LuminescenceCells, LuminescenceMeasurement
from plml.luminescence.substrings import Substring, dark_substrings, substring_means
from plml.records import Array, Assessment, Finding, Value
from plml.rules import Rules
from plml.schema import DEFAULT_THRESHOLD, defect_class

MIN_JUDGED_SHARE = 0.9  # of its cells, for a module to be cleared: a few may lie outside the frame
NO_FINDING = "no fault found"
NOT_JUDGED = "its cells could not be judged"


@dataclass(frozen=True, eq=False)
class Flagged:
    """What the thresholds make of a module's probabilities."""

    scores: Mapping[str, Array]  # by class
    flags: Mapping[str, Array]
    pid: int | None  # of the module as a whole
    review: Array


def flag_cells(module: LuminescenceMeasurement, thresholds: Mapping[str, float], rules: Rules) -> Flagged:
    """Each class's flags, and the cells that a person should look at."""
    scores = imply_defect(module.cells.scores)
    flags, pid = thresholded(scores, thresholds), None
    if module.p_pid is not None:
        pid = int(module.p_pid >= thresholds.get("pid", DEFAULT_THRESHOLD))
        flags["pid"] = flags["pid"] * pid  # a dark cell is PID only in a module that has it
    review = np.zeros((module.grid.rows, module.grid.cols), bool)
    for name, p in scores.items():
        if name == "defect" or defect_class(name).fault:
            review |= np.abs(p - thresholds.get(name, DEFAULT_THRESHOLD)) < rules.review_margin
    if module.cells.novelty is not None:
        review |= module.cells.novelty > rules.review_novelty
    if module.cells.unusual is not None:  # where a fault explains the difference, nobody need look
        explained = imply_defect(flags).get("defect", np.zeros(review.shape)) == 1
        review |= (module.cells.unusual > rules.review_unusual) & ~explained
    return Flagged(scores, flags, pid, review.astype(float))


def judge(module: LuminescenceMeasurement, flagged: Flagged, rules: Rules) -> Assessment:
    """The findings of a module with these flags, and the columns that depend on them."""
    cells, flags = module.cells, imply_defect(flagged.flags)
    intensity = np.full(flagged.review.shape, np.nan) if cells.rel_intensity is None else cells.rel_intensity
    substrings = dark_substrings(intensity)
    in_substring = np.zeros(intensity.shape, bool)
    for substring in substrings:
        in_substring[substring.index] = True

    findings = [*_darkness_findings(intensity, substrings, in_substring, rules)]
    if flagged.pid:
        darkened = count_flags(flags["pid"]) or 0
        findings.append(Finding(rules.pid_action, f"PID pattern, with {darkened} darkened cells"))
    faults = {name: each for name, each in flags.items() if defect_class(name).fault}
    for name, each in sorted(faults.items(), key=lambda fault: fault[0] != "isolated"):  # it costs most
        if (each == 1).any() and not (name == "pid" and flagged.pid):
            findings.append(_fault_finding(name, each, cells, rules))
    if "defect" in flags and all(finding.action == "none" for finding in findings):
        explained = np.any([in_substring, *(each == 1 for each in faults.values())], axis=0)
        if (unexplained := (flags["defect"] == 1) & ~explained).any():
            findings.append(Finding("observe", _cells_with("defect", unexplained)))

    judged, notes = _coverage(flags, intensity.shape, found=bool(findings))
    values: dict[str, Value] = {} if flagged.pid is None else {"pid": flagged.pid}
    if intensity.size > 1 and cells.rel_intensity is not None:
        values["dark_substrings"] = ", ".join(map(str, substrings)) or None
        means = substring_means(intensity)
        values["substring_intensities"] = " ".join(f"{mean:.2f}" for mean in means) or None
    columns = {**_sizes_and_modes(cells, flags), "review": flagged.review}
    return Assessment(flags, flagged.scores, tuple(findings), judged, notes, columns, values)


def _darkness_findings(
    intensity: Array, substrings: list[Substring], in_substring: Array, rules: Rules
) -> Iterator[Finding]:
    if substrings:
        yield Finding(rules.dark_substring_action, f"dark substring in {', '.join(map(str, substrings))}")
    if dead := int(np.sum((intensity < rules.dead_cell_intensity) & ~in_substring)):
        yield Finding("investigate", f"{dead} of {intensity.size} cells give almost no light")


def _fault_finding(name: str, flags: Array, cells: LuminescenceCells, rules: Rules) -> Finding:
    text = _cells_with(name, flags)
    if name != "isolated":
        many = np.nansum(flags) >= rules.investigate_share * np.sum(~np.isnan(flags))
        return Finding("investigate" if many and defect_class(name).counts_by_share else "observe", text)
    if cells.isolated_area is None:  # this model measures no areas, so somebody must look
        return Finding("investigate", text)
    # A region that was too faint to measure must not outrank a small one that is certain.
    area = np.fmax.reduce(cells.isolated_area[flags == 1])
    action = "investigate" if area >= rules.investigate_isolated_area else "observe"
    size = f", up to {area:.0%} of a cell" if area >= 0.01 else ""
    return Finding("replace" if area >= rules.replace_isolated_area else action, text + size)


def _cells_with(name: str, flags: Array) -> str:
    return f"{np.sum(flags == 1)} of {flags.size} cells {defect_class(name).phrase}"


def _coverage(
    flags: Mapping[str, Array], shape: tuple[int, ...], found: bool
) -> tuple[bool, tuple[str, ...]]:
    """Whether enough cells were judged to clear the module, and the words for what was not."""
    # PID is judged from brightness alone, which says nothing of the rest of a cell.
    own = {name: each for name, each in flags.items() if name != "pid"} or flags
    known = np.zeros(shape, bool)
    for each in [own["defect"]] if "defect" in own else own.values():
        known |= ~np.isnan(each)
    judged = bool(known.mean() >= MIN_JUDGED_SHARE)
    if not known.any():
        return False, (NOT_JUDGED,)
    notes = [NO_FINDING] if judged and not found else []
    if not known.all():
        notes.append(f"{np.sum(~known)} of {known.size} cells could not be judged")
    missed = [name for name, each in own.items() if defect_class(name).fault and np.isnan(each).all()]
    if missed and judged and not found:
        notes.append(f"not judged: {', '.join(missed)}")
    return judged, tuple(notes)


def _sizes_and_modes(cells: LuminescenceCells, flags: Mapping[str, Array]) -> dict[str, Array]:
    """A cell without a class has none of it, whereas one that has it may still be of unknown size."""
    columns = {}
    sizes = (
        ("isolated_area", "isolated", cells.isolated_area),
        ("crack_length", "crack", cells.crack_length),
    )
    for column, name, size in sizes:
        if size is not None and name in flags:
            columns[column] = np.where(np.isnan(size) & (flags[name] == 0), 0, size)
    if (modes := cells.dark_area_mode) is not None:
        compared = True if cells.voltage_drop_mv is None else ~np.isnan(cells.voltage_drop_mv)
        columns["crack_mode"] = np.where((modes == "") & (flags.get("crack") == 1) & compared, "A", modes)
    return columns
