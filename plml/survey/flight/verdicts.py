"""A physical module's verdict from all its views: which one speaks for it, and how many agree.

A fault stays on its cell from view to view. A glint of the sun, or any other reflection, moves with the
camera, so it shows in few views of a module, and in another place in each.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from plml.records import Array, ModuleResult
from plml.schema import ACTIONS
from plml.survey.flight.stored import View

FACE_PX = 20  # along each side of a module, in which warm spots are compared
SPOT_REACH = 2  # of those, by which outlines differ from view to view: about a cell
FAINT_SHARE = 0.5  # of a spot's step; a view in which it is as strong shows it too, if below the limits
LEAST_STEP = 40  # greys of a stored view, or 1.6 K; the rim and noise of sound modules stay under it
PEER_WEIGHT = 0.35  # of a view's, from which another one is good enough to deny what it shows
MIN_DENIALS = 2  # one view against one decides nothing
MAJORITY = 0.5  # of the views that can tell; a glint may pass over fewer, but not stay on a cell in them
MIN_STAYING, MIN_STAYING_SHARE = 2, 0.3
_SPOTS = ("hot_cell", "patchwork")


class Opinion(NamedTuple):
    """What one view says."""

    action: str | None = "none"
    pattern: str | None = None  # None for luminescence
    ruled: int = 0  # 2 if a person set its action, 1 if a person judged it otherwise
    excluded: bool = False
    note: str | None = None

    @property
    def urgency(self) -> int:
        return -1 if self.action is None else ACTIONS.index(self.action)


class Verdict(NamedTuple):
    image: str  # of the view that speaks for the module, like `module`
    module: int
    n_views: int
    n_agreeing: int
    remark: str | None = None  # on what other views showed
    note: str | None = None  # a person's, on any view


def opinion_of(module: ModuleResult) -> Opinion:
    action, review = module.assessment.action, module.assessment.review
    pattern = module.values.get("thermal_pattern") if action not in ("none", None) else None
    opinion = Opinion(action, None if pattern is None else str(pattern))
    if review is None:
        return opinion
    judged = bool(review.labels or review.thermal_class or review.checked is not None)
    return opinion._replace(ruled=2 if review.action else judged, excluded=review.excluded, note=review.note)


def decide(
    views: Sequence[View], opinions: Mapping[View, Opinion], jpeg_of: Callable[[View], bytes]
) -> Verdict:
    """`views` come the best first. One that is not in `opinions` found nothing."""
    said = {view: opinions.get(view, Opinion()) for view in views}
    note = "; ".join(dict.fromkeys(each.note for each in said.values() if each.note)) or None
    face_of = cache(lambda view: _face(jpeg_of(view), view.turns))

    def verdict(view: View, agreeing: int | None = None, remark: str | None = None) -> Verdict:
        same = sum(each.action == said[view].action for each in said.values())
        return Verdict(view.image, view.module, len(views), agreeing or same, remark, note)

    if ruled := [view for view in views if said[view].ruled or said[view].excluded]:
        return verdict(
            max(ruled, key=lambda view: (said[view].excluded, said[view].ruled, said[view].urgency))
        )
    clear = [view for view in views if said[view].urgency == 0]
    standing: list[tuple[View, list[View]]] = []
    dropped: list[tuple[View, list[View]]] = []
    for view in (view for view in views if said[view].urgency > 0):
        agreeing = [other for other in views if other == view or _shows_too(view, other, said, face_of)]
        peers = [other for other in views if other.whole and other.weight >= PEER_WEIGHT * view.weight]
        denying = [other for other in peers if other not in agreeing and said[other].action is not None]
        share = len(agreeing) / (len(agreeing) + len(denying))
        stays = said[view].pattern == "hot_cell" and len(agreeing) >= MIN_STAYING
        outweighed = not view.whole and bool(denying) and len(agreeing) == 1
        holds = len(denying) < MIN_DENIALS or share >= (MIN_STAYING_SHARE if stays else MAJORITY)
        (standing if holds and not outweighed else dropped).append((view, agreeing))
    if standing := standing or ([] if clear else dropped):  # only a view that is clear can clear the module
        # Of the views of one fault, the best speaks for it; of different faults, the most urgent.
        firsts = [
            (view, agreeing)
            for index, (view, agreeing) in enumerate(standing)
            if not any(
                view in before and said[view].pattern == said[better].pattern
                for better, before in standing[:index]
                if said[view].pattern or said[better].urgency >= said[view].urgency
            )
        ]
        view, agreeing = max(firsts, key=lambda first: said[first[0]].urgency)
        return verdict(view, len(agreeing))
    if not dropped:
        return verdict((clear or views)[0])
    shown = f"{len(dropped)} of {len(views)} views"
    if said[dropped[0][0]].pattern:
        return verdict(clear[0], remark=f"warm in only {shown}: taken for a glint or a reflection")
    return verdict(clear[0], remark=f"a finding in {shown} is not in the others")


def _shows_too(
    view: View, other: View, said: Mapping[View, Opinion], face_of: Callable[[View], Array | None]
) -> bool:
    own, theirs = said[view], said[other]
    if own.pattern is None:
        return theirs.urgency >= own.urgency
    if own.pattern not in _SPOTS:
        return theirs.pattern == own.pattern
    if not (other.whole or theirs.pattern in _SPOTS):  # the frame's edge is smeared over it
        return False
    here, there = face_of(view), face_of(other)
    if here is None or there is None:
        return theirs.pattern in _SPOTS
    inner = here[1:-1, 1:-1]
    row, col = np.unravel_index(inner.argmax(), inner.shape)
    around = tuple(
        np.s_[max(at + 1 - SPOT_REACH, 1) : min(at + 2 + SPOT_REACH, FACE_PX - 1)] for at in (row, col)
    )
    least = 0 if theirs.pattern in _SPOTS else LEAST_STEP
    return bool(there[around].max() >= max(FAINT_SHARE * inner.max(), least))


def _face(jpeg: bytes, turns: int) -> Array | None:
    """A view, turned as the module lies, less what is usual along its rows and columns."""
    view = cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_GRAYSCALE) if jpeg else None
    if view is None:
        return None
    face = cv2.resize(view, (FACE_PX, FACE_PX), interpolation=cv2.INTER_AREA).astype(np.float32)
    face = np.rot90(face - np.median(face), turns)
    for axis in (0, 1):  # a camera's sharpening draws bright lines along the frame
        face = face - np.median(face, axis=axis, keepdims=True).clip(0)
    return face
