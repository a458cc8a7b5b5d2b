"""From the difference of a pair's pixels to what changed in each cell.

The pixels decide whether a cell changed. The model's flags only name the change, and tell new from grown.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from plml.records import Array
from plml.schema import ACTIONS, defect_class
from plml.survey.comparison.alignment import MAX_CONTRAST, Aligned, align
from plml.survey.comparison.difference import Difference, measure_difference
from plml.survey.comparison.fingerprint import possible_turns
from plml.survey.comparison.modules import Surveyed
from plml.survey.comparison.pairing import Pair

MIN_AREA = 0.02  # of a cell
MIN_DIMMED_AREA = 0.05
MIN_FINGER_LINE = 0.25  # cell widths
MIN_RISE = 0.3  # of a probability; a wobble is less
DARKENED = 0.65  # of its brightness, against the cells round it
DIMMED = 0.85
MIN_CRACK_PX = 40  # pixels a cell
MAX_CURRENT_RATIO = 1.25
MAX_PROFILE_CHANGE = 0.04  # pictures at one current differ by up to 0.02, those at two by 0.05 to 0.18
MEASURED = ("crack", "isolated")  # the classes that the pixels show by themselves

CURRENTS_DIFFER = (
    "the currents seem to differ: areas behind a crack darken at a higher one, "
    "and weak cells at a lower one, so these changes may be no new damage"
)


@dataclass(frozen=True, eq=False)
class CellChanges:
    """Each array is (rows, cols) of the later picture. A class that could not be judged is absent."""

    new: Mapping[str, Array]
    grown: Mapping[str, Array]
    darkened: Array  # the whole cell
    recovered: Array  # a dark area, or the whole cell, shines again
    crack_length: Array  # that is new, in cell widths
    dark_area: Array  # that is new, as a share of the cell
    gain: Array

    @property
    def worse(self) -> Array:
        return np.any([self.darkened, *self.new.values(), *self.grown.values()], axis=0)


@dataclass(frozen=True, eq=False)
class Comparison:
    """A pair and what became of it."""

    pair: Pair
    cells: CellChanges | None = None  # None where they were not compared
    currents_differ: bool = False
    own_warnings: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.pair.warnings + self.own_warnings

    @property
    def side_by_side(self) -> bool:
        """Whether one picture is thermal and the other is not."""
        before, after = self.pair.before, self.pair.after
        return bool(before and after and before.thermal != after.thermal)

    @property
    def action_steps(self) -> int | None:
        """How much more urgent the action is; 0 if no cell changed, whatever the scores did."""
        before, after = self.pair.before, self.pair.after
        if not (before and after) or self.side_by_side or not (self.cells or after.thermal):
            return None
        if "action" not in before.values or "action" not in after.values:
            return None
        steps = ACTIONS.index(after.values["action"]) - ACTIONS.index(before.values["action"])
        if self.cells is None or before.action_set or after.action_set:
            return steps
        return steps if (self.cells.worse if steps > 0 else self.cells.recovered).any() else 0

    @property
    def severity(self) -> float:
        """Orders the pairs: about the number of cells' worth of area that went dark."""
        severity = 0.1 * max(self.action_steps or 0, 0)
        if cells := self.cells:
            severity += cells.dark_area.sum() + 0.5 * cells.darkened.sum() + 0.02 * cells.crack_length.sum()
            severity += 0.01 * cells.worse.sum()
        return float(severity)


def compare_pair(pair: Pair, before_view: Array | None, after_view: Array | None) -> Comparison:
    """What changed, given both rectified modules as the stores hold them."""
    return examine(pair, before_view, after_view)[0]


def examine(
    pair: Pair, before_view: Array | None, after_view: Array | None
) -> tuple[Comparison, Aligned | None]:
    """`compare_pair`, with the pixels behind it if the cells were compared."""
    before, after = pair.before, pair.after
    if not (before and after) or before.thermal or after.thermal or pair.disputed:
        return Comparison(pair), None

    def refused(cause: str) -> tuple[Comparison, None]:
        return Comparison(pair, own_warnings=(f"the cells were not compared: {cause}",)), None

    if before_view is None or after_view is None:
        return refused("a picture is missing from its result folder")
    if not possible_turns(before.grid, after.grid):
        grids = " and ".join("{}x{}".format(*each.grid) for each in (before, after))
        return refused(f"the grids are {grids}, so one is miscounted or cut off, or the module was swapped")
    if pair.likeness is None:
        return refused("the pictures seem to show different parts of the module")
    aligned = align(np.ascontiguousarray(np.rot90(before_view, pair.turns)), after_view, after.grid)
    if max(aligned.contrast, 1 / aligned.contrast) > MAX_CONTRAST:
        return refused("one picture has far less contrast than the other")
    before = _turned(before, pair.turns)
    difference = measure_difference(aligned, with_fingers=bool(_appeared("crack", before, after).any()))
    currents_differ = _currents_differ(before, after, difference)
    warnings = [CURRENTS_DIFFER] * currents_differ
    if before.modality != after.modality:
        warnings.append("the pictures were made by different methods, which show dark areas differently")
    if min(before.px_per_cell, after.px_per_cell) < MIN_CRACK_PX or aligned.washed_out:
        warnings.append("cracks were not compared: a picture is too coarse or too washed out")
        difference = replace(difference, line_length=np.full(after.grid, np.nan))
    cells = _cell_changes(before, after, difference, currents_differ)
    return Comparison(pair, cells, currents_differ, tuple(warnings)), aligned


def _turned(module: Surveyed, turns: int) -> Surveyed:
    flags, scores = (
        {name: np.rot90(each, turns) for name, each in by_class.items()}
        for by_class in (module.flags, module.scores)
    )
    seen = None if module.seen is None else np.rot90(module.seen, turns)
    return replace(module, flags=flags, scores=scores, seen=seen)


def _currents_differ(before: Surveyed, after: Surveyed, difference: Difference) -> bool:
    """A higher current drops more voltage along the fingers, so that every cell dims between its busbars."""
    low, high = sorted(abs(float(each.values.get("current_a") or 0)) for each in (before, after))
    by_record = low > 0 and high > MAX_CURRENT_RATIO * low
    return by_record or difference.profile_change > MAX_PROFILE_CHANGE


def _of(by_class: Mapping[str, Array], name: str, shape: tuple[int, int]) -> Array:
    return by_class.get(name, np.full(shape, np.nan))


def _appeared(name: str, before: Surveyed, after: Surveyed) -> Array:
    """Where the class is flagged now and was not, by more than a wobble or by a person."""
    shape = after.grid
    rise = _of(after.scores, name, shape) - _of(before.scores, name, shape)
    # The PID of a cell also follows the verdict on its module.
    clear = (rise >= MIN_RISE) | (_of(after.labels, name, shape) == 1) | (name == "pid")
    return (_of(after.flags, name, shape) == 1) & (_of(before.flags, name, shape) == 0) & clear


def _cell_changes(
    before: Surveyed, after: Surveyed, pixels: Difference, currents_differ: bool
) -> CellChanges:
    shape = after.grid
    counted = _of(after.labels, "defect", shape) != 0  # a person has the last word
    for module in (before, after):
        counted &= True if module.seen is None else module.seen
    had = {name: _of(before.flags, name, shape) == 1 for name in (*after.flags, *MEASURED, "defect")}
    had["isolated"] = (pixels.dark_before >= MIN_AREA) & (_of(before.flags, "isolated", shape) != 0)
    lines, darkened = pixels.line_length > 0, pixels.own_gain < DARKENED
    dimmed = (pixels.dimmed_area >= MIN_DIMMED_AREA) | (pixels.own_gain < DIMMED) | lines

    changed: dict[str, Array] = {}
    for name in after.flags:
        judged = not any(np.isnan(_of(each.flags, name, shape)).all() for each in (before, after))
        if name == "pid" and judged:  # it spreads smoothly from the frame, as shading does
            worsened = had[name] & (after.flags[name] == 1) & darkened
            changed[name] = (_appeared(name, before, after) & (pixels.gain < DIMMED)) | worsened
        elif judged and name not in MEASURED and defect_class(name).fault:
            changed[name] = _appeared(name, before, after) & dimmed
    if "corrosion" in changed:  # the dim area behind a fresh crack looks like it
        broke = _appeared("crack", before, after) | (lines & (_of(after.flags, "crack", shape) == 1))
        changed["corrosion"] &= ~broke | (_of(after.labels, "corrosion", shape) == 1)
    named_otherwise = np.any([np.zeros(shape, bool), *changed.values()], axis=0)
    named_otherwise &= _of(after.flags, "isolated", shape) != 1
    least_area = np.where(_appeared("isolated", before, after), MIN_AREA / 2, MIN_AREA)
    changed["isolated"] = (pixels.darkened_area >= least_area) & ~named_otherwise
    # A line along the fingers may be a broken finger, and grain stands out more at another current.
    along_fingers = pixels.finger_length >= MIN_FINGER_LINE
    by_model = _appeared("crack", before, after) & (lines | along_fingers | changed["isolated"])
    if not np.isnan(pixels.line_length).any():
        changed["crack"] = by_model if currents_differ else by_model | lines

    changed = {name: each & counted & (_of(after.labels, name, shape) != 0) for name, each in changed.items()}
    darkened &= counted
    changed["defect"] = np.any([darkened, *changed.values()], axis=0)
    length = np.where(lines, pixels.line_length, pixels.finger_length)
    return CellChanges(
        new={name: each & ~had[name] for name, each in changed.items()},
        grown={name: each & had[name] for name, each in changed.items()},
        darkened=darkened,
        recovered=counted & ((pixels.recovered_area >= MIN_AREA) | (pixels.own_gain > 1 / DARKENED)),
        crack_length=length * changed.get("crack", 0),
        dark_area=pixels.darkened_area * changed["defect"],
        gain=pixels.own_gain,
    )
