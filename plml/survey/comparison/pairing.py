"""Which module of one survey is which of the other. Nothing is paired by guess."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

from plml.survey.comparison.fingerprint import MIN_CELLS, likeness, possible_turns, shortlists
from plml.survey.comparison.modules import Surveyed
from plml.survey.comparison.places import same_places
from plml.survey.site import serial_key

SHORTLIST = 8
SAME = 0.27  # the likeness of one module; different ones come nearest if they are mono and of one make
SAME_IN_ONE_CELL = 1.5  # chance falls with the root of the number of cells
LEAD = 0.12  # over the next best
BEYOND_DOUBT = 0.5  # needs no lead: the next best is then another picture of the same module


@dataclass(frozen=True, eq=False)
class Pair:
    """A module in both surveys, or in one."""

    before: Surveyed | None
    after: Surveyed | None
    matched_by: str | None = None  # "serial", "position", "place" or "appearance"
    likeness: float | None = None
    turns: int = 0  # quarter turns anticlockwise that lay `before` on `after`
    disputed: bool = False  # the pictures show different modules
    warnings: tuple[str, ...] = ()


Couples = Iterable[tuple[Surveyed, Surveyed]]
Matcher = Callable[[list[Surveyed], list[Surveyed]], Couples]


def pair_modules(before: Sequence[Surveyed], after: Sequence[Surveyed]) -> list[Pair]:
    """Every module once: with its partner, or alone."""
    with_site = all(any("site" in module.values for module in side) for side in (before, after))
    matchers: dict[str, Matcher] = {
        "serial": partial(_by_key, _serial, "serial number"),
        "position": partial(_by_key, partial(_position, with_site=with_site), "string and position"),
        "place": _by_place,
    }
    pairs: list[Pair] = []
    taken: set[Surveyed | None] = set()

    def free(side: Iterable[Surveyed], thermal: bool) -> list[Surveyed]:
        return [module for module in side if module.thermal == thermal and module not in taken]

    def by_records(kinds: list[tuple[bool, bool]]) -> None:
        for (matched_by, matcher), (one, other) in product(matchers.items(), kinds):
            for couple in matcher(free(before, one), free(after, other)):
                if not _serials_differ(*couple, f"the module at its {matched_by}"):
                    pairs.append(_checked(*couple, matched_by))
                    taken.update(couple)

    by_records([(False, False), (True, True)])
    disputed = [pair for pair in pairs if pair.disputed]
    pairs[:] = [pair for pair in pairs if not pair.disputed]
    taken -= {module for pair in disputed for module in (pair.before, pair.after)}
    pairs += _settle(disputed, list(_by_appearance(free(before, False), free(after, False))))
    taken |= {module for pair in pairs for module in (pair.before, pair.after)}
    by_records([(False, True), (True, False)])
    pairs += [Pair(each, None, warnings=_notes(each)) for each in before if each not in taken]
    return pairs + [Pair(None, each, warnings=_notes(each)) for each in after if each not in taken]


def _notes(module: Surveyed) -> tuple[str, ...]:
    return tuple(dict.fromkeys(module.notes))


def _serial(module: Surveyed) -> str | None:
    return serial_key(module.values.get("serial"))


def _position(module: Surveyed, with_site: bool) -> Hashable:
    values = module.values
    if "string" not in values or "position" not in values:
        return None
    return (
        str(values.get("site")).casefold() * with_site,
        str(values["string"]).casefold(),
        values["position"],
    )


def _by_key(
    key: Callable[[Surveyed], Hashable], what: str, before: list[Surveyed], after: list[Surveyed]
) -> Couples:
    groups: dict[Hashable, tuple[list[Surveyed], list[Surveyed]]] = defaultdict(lambda: ([], []))
    for index, side in enumerate((before, after)):
        for module in side:
            if (value := key(module)) is not None:
                groups[value][index].append(module)
    for these, those in groups.values():
        if len(these) == len(those) == 1:
            yield these[0], those[0]
        elif these and those:
            for module in (*these, *those):
                module.notes.append(f"several modules of one survey have its {what}")


def _by_place(before: list[Surveyed], after: list[Surveyed]) -> Couples:
    these, those = ([module for module in side if module.place] for side in (before, after))
    places = ([module.place for module in side if module.place] for side in (these, those))
    return [(these[one], those[other]) for one, other in same_places(*places)]


def _serials_differ(before: Surveyed, after: Surveyed, partner: str) -> bool:
    """If so, both get a note."""
    if None in (serials := {_serial(before), _serial(after)}) or len(serials) == 1:
        return False
    for one, other in ((before, after), (after, before)):
        one.notes.append(f"{partner} in the other survey has the serial number {other.values['serial']}")
    return True


def _checked(before: Surveyed, after: Surveyed, matched_by: str) -> Pair:
    """A pair that the records give, and what the pictures say to it."""
    pair = Pair(before, after, matched_by)
    if not (before.fingerprint and after.fingerprint and possible_turns(before.grid, after.grid)):
        return pair
    score, turns = likeness(before.fingerprint, after.fingerprint)
    tells = before.grid[0] * before.grid[1] >= MIN_CELLS
    if tells and score < SAME and (before.partial or after.partial):
        return pair  # they may show different parts of it
    return replace(pair, likeness=score, turns=turns, disputed=tells and score < SAME)


def _by_appearance(before: list[Surveyed], after: list[Surveyed]) -> Iterator[Pair]:
    grids: dict[tuple[int, ...], tuple[list[Surveyed], list[Surveyed]]] = defaultdict(lambda: ([], []))
    for index, side in enumerate((before, after)):
        for module in side:
            if module.fingerprint and module.grid[0] * module.grid[1] >= MIN_CELLS:
                grids[tuple(sorted(module.grid))][index].append(module)
    for (rows, cols), (these, those) in grids.items():
        if these and those:
            yield from _look_alike(these, those, max(SAME, SAME_IN_ONE_CELL / (rows * cols) ** 0.5))


def _look_alike(before: list[Surveyed], after: list[Surveyed], least: float) -> Iterator[Pair]:
    """The likest first, where they stand out from the other candidates of both."""
    these, those = ([each.fingerprint for each in side if each.fingerprint] for side in (before, after))
    rivals: dict[Surveyed, list[float]] = defaultdict(list)
    candidates = []
    for one, other in sorted(set(shortlists(these, those, SHORTLIST))):
        score, turns = likeness(these[one], those[other])
        rivals[before[one]].append(score)
        rivals[after[other]].append(score)
        if score >= least:
            candidates.append((score, turns, before[one], after[other]))
    taken: set[Surveyed] = set()
    for score, turns, first, second in sorted(candidates, key=lambda candidate: -candidate[0]):
        if first in taken or second in taken:
            first.notes[:0] = _resembles(first, second)
            second.notes[:0] = _resembles(second, first)
        elif _stands_out(score, rivals[first]) and _stands_out(score, rivals[second]):
            taken |= {first, second}
            yield Pair(first, second, "appearance", score, turns)
        else:
            for module in (first, second):
                module.notes.append("it looks like several modules of the other survey")


def _resembles(module: Surveyed, other: Surveyed) -> list[str]:
    """A note, unless the module has one about a likeness."""
    if any(note.startswith("it looks like") for note in module.notes):
        return []
    return [f"it looks like {other.name}, which has a closer partner"]


def _stands_out(score: float, scores: list[float]) -> bool:
    others = sorted(scores, reverse=True)
    others.remove(score)
    # What a whole shortlist shares is no fingerprint: it may be dust on the camera.
    if len(others) >= SHORTLIST - 1 and score - others[SHORTLIST - 2] < LEAD:
        return False
    return score >= BEYOND_DOUBT or not others or score - others[0] >= LEAD


def _settle(disputed: list[Pair], by_appearance: list[Pair]) -> Iterator[Pair]:
    """A serial number keeps its pair against the pictures. A position or a place yields to them."""
    twins = {pair.before: pair.after for pair in by_appearance} | {p.after: p.before for p in by_appearance}
    held, moved = set(), set()
    for pair in disputed:
        both = {pair.before, pair.after}
        if pair.matched_by != "serial" and both & twins.keys():
            moved |= both
            for module in filter(None, both):
                module.notes.append(f"another module is at its {pair.matched_by} in the other survey")
            continue
        held |= both
        what = "serial number" if pair.matched_by == "serial" else pair.matched_by
        warning = f"the {what} is the same but the pictures disagree: the module may have been swapped"
        if twin := twins.get(pair.after):
            warning += f", and now looks like {twin.name} of the first survey"
        yield replace(pair, warnings=(warning,))
    for pair in by_appearance:
        assert pair.before and pair.after
        if pair.before in held or pair.after in held:
            pair.before.notes.append(f"it looks like {pair.after.name}, but a serial number says otherwise")
            pair.after.notes.append(f"it looks like {pair.before.name}, but a serial number says otherwise")
        elif _serials_differ(pair.before, pair.after, "the module that looks like it"):
            warning = "the pictures agree but the serial numbers differ: a module or its label was swapped"
            yield replace(pair, warnings=(warning,))
        elif pair.before in moved or pair.after in moved:
            yield replace(pair, warnings=("it has moved, or was swapped with another module",))
        else:
            yield pair
