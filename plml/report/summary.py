"""Counts over a whole run, gathered one module at a time."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from plml.records import Array, ModuleResult
from plml.report.legend import EXCLUDED, NOT_JUDGED, VERDICTS, class_flags, verdict
from plml.schema import SOUND_CLASS
from plml.thermal.rules import common_cause_note

MAX_SITES = 3  # named in the title
MAX_LAYOUTS = 3  # the commonest grids get a picture of where their defects lie


@dataclass
class ClassCount:
    cells: int = 0
    judged: int = 0  # cells in which the class could be measured
    modules: int = 0


@dataclass
class Layout:
    """The modules that share one grid, and for each class how many have it in each cell."""

    modules: int = 0
    found: dict[str, Array] = field(default_factory=dict)


class Summary:
    """What the report says before it comes to single modules."""

    def __init__(self) -> None:
        self.images = 0
        self.cells = 0
        self.actions: Counter[str] = Counter()
        self.modalities: Counter[str] = Counter()
        self.classes: dict[str, ClassCount] = {}
        self.thermal_classes: Counter[str] = Counter()
        self.thermal_patterns: Counter[str] = Counter()
        self.findings: Counter[str] = Counter()  # modules, under each name that the page can filter by
        self.sites: dict[str, None] = {}
        self.has_delta_t = False
        self.thermal_modules = 0
        self._abnormal_thermal = 0
        self._layouts: dict[tuple[int, int], Layout] = {}

    @property
    def modules(self) -> int:
        return self.actions.total()

    @property
    def needing_action(self) -> int:
        """With those that were not judged, since somebody has to look at them again."""
        return self.modules - self.actions["none"]

    @property
    def verdicts(self) -> list[str]:
        """Those that the page offers, the worst first: every action, and not judged if a module was."""
        return [name for name in reversed(VERDICTS) if name != NOT_JUDGED or self.actions[name]]

    def add(self, module: ModuleResult, findings: list[str]) -> None:
        self.findings.update(findings)
        if module.assessment.excluded:
            return
        values = module.values
        self.cells += module.grid.rows * module.grid.cols
        self.actions[verdict(module)] += 1
        self.modalities[module.modality] += 1
        if values.get("site") and len(self.sites) <= MAX_SITES:
            self.sites[str(values["site"])] = None
        if module.cells and module.grid.rows:
            self._add_cells(module)
        if module.thermal:
            self.thermal_modules += 1
            self._abnormal_thermal += verdict(module) not in ("none", NOT_JUDGED)
            self.has_delta_t |= values.get("delta_t_k") is not None
            if name := values.get("thermal_class"):
                self.thermal_classes[str(name)] += 1
            if (pattern := values.get("thermal_pattern")) not in (None, "none"):
                self.thermal_patterns[str(pattern)] += 1

    def _add_cells(self, module: ModuleResult) -> None:
        layout = self._layouts.setdefault((module.grid.rows, module.grid.cols), Layout())
        whole = not module.grid.partial  # the rows and columns of a cut module are not the module's own
        layout.modules += whole
        for name, flags in class_flags(module).items():
            count = self.classes.setdefault(name, ClassCount())
            count.judged += int(np.count_nonzero(~np.isnan(flags)))
            if cells := int(np.nansum(flags)):
                count.cells += cells
                count.modules += 1
                if whole and flags.size > 1:
                    layout.found[name] = layout.found.get(name, 0) + (flags == 1)

    def layouts(self, least_modules: int) -> list[tuple[tuple[int, int], Layout]]:
        """The commonest grids that have findings."""
        found = [
            (shape, layout)
            for shape, layout in self._layouts.items()
            if layout.found and layout.modules >= least_modules
        ]
        return sorted(found, key=lambda item: -item[1].modules)[:MAX_LAYOUTS]

    def title(self) -> str:
        sites = ", ".join(list(self.sites)[:MAX_SITES]) + (
            " and others" if len(self.sites) > MAX_SITES else ""
        )
        return f"PV module inspection: {sites}" if sites else "PV module inspection"

    def common_cause(self) -> str | None:
        return common_cause_note(self._abnormal_thermal, self.thermal_modules)


def findings_of(module: ModuleResult) -> list[str]:
    """The classes and thermal patterns that a module shows, and whether it asks for a second look."""
    if module.assessment.excluded:
        return [EXCLUDED]
    values = module.values
    names = [name for name, flags in class_flags(module).items() if (flags == 1).any()]
    names += [str(values.get(column) or "none") for column in ("thermal_class", "thermal_pattern")]
    if values.get("dark_substrings"):
        names.append("dark_substring")
    if "review" in module.cells and (module.cells["review"] == 1).any():
        names.append("review")
    names += [name for name in ("corrected", "checked") if values.get(name) == 1]
    if module.warnings:
        names.append("warnings")
    return [name for name in dict.fromkeys(names) if name not in ("none", SOUND_CLASS)]
