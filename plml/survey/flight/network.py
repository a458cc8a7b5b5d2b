"""Which pairs of frames to try: along the legs, then across them. Each frame is tried a few times at most."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import lru_cache
from statistics import median

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from plml.records import Array
from plml.survey.flight import lookup, matching
from plml.survey.flight.bearing import GPS_M, USUAL_MODULE_M
from plml.survey.flight.camera import Lens, calibrate, focal_of, footprint, level, off_centre
from plml.survey.flight.earth import in_space, to_degrees
from plml.survey.flight.landmarks import Features, Shot, as_xy
from plml.survey.flight.layout import Block, Ties, lay_out
from plml.survey.flight.ties import HEIGHT_SPREAD, USUAL_HEIGHT, LevelView, Tie, tie_cells, tie_ground

SKIPS = (2, 3)  # frames ahead to try, past a blurred one or another camera's
NEAREST = 40  # frames, among which those of the next leg are sought
REACH = 0.9  # of a frame's longer side on the ground
HOPS = 3  # frames that so few ties connect need no tie of their own
CLOSE = 0.3  # unless they are within this share of the reach: the path may be a poor one
TRIES = 3  # for a frame, in each round
ROUNDS = 2  # the ties of the first straighten the map, which shows further neighbours
BRIDGE_PLACES = 12  # for a tie that no other can contradict; chance reaches 10 in one pair of 300
SURE_FEATURES = 30  # of a tie that outweighs a jump of the GPS, or a flat map
STILL_SHARE = 0.85  # of the modules, which both frames of a hovering drone have
RECENT_HEIGHTS = 25
FEW_FRAMES = 200  # are searched for overlaps even if no two in a row have one
FEATURES_HELD = 256  # frames


class Network:
    """The frames of a run, in the order of their names, and the ties between them."""

    def __init__(self, shots: Sequence[Shot], features: Callable[[str], Features]) -> None:
        self.shots = shots
        self.ties: dict[tuple[int, int], Tie] = {}
        self.views: list[LevelView] = []
        self._features = lru_cache(FEATURES_HELD)(lambda frame: features(shots[frame].name))
        self._lenses: dict[Hashable, Lens] = defaultdict(Lens)
        self._partners: dict[int, set[int]] = defaultdict(set)
        self._strained: dict[int, dict[int, Tie]] = defaultdict(dict)
        self._joined = DisjointSet(range(len(shots)))
        self._tried: set[tuple[int, int]] = set()
        self._heights = deque([USUAL_HEIGHT] * 3, RECENT_HEIGHTS)

    def build(self) -> list[Block]:
        self._along_legs()
        blocks = lay_out(self.shots, self.views, self.ties)
        for _ in range(ROUNDS):
            before = len(self.ties)
            self._by_look(blocks)
            if len(self.ties) > before:
                blocks = lay_out(self.shots, self.views, self.ties)
            self._across_legs(blocks)
            if len(self.ties) == before:
                break
            blocks = lay_out(self.shots, self.views, self.ties)
        if strained := [pair for block in blocks for pair in block.strained if not self._is_sure(pair)]:
            for one, other in strained:
                self._strained[one][other] = self.ties.pop((one, other))
                self._partners[one].discard(other)
                self._partners[other].discard(one)
            blocks = lay_out(self.shots, self.views, self.ties)
        return blocks

    def ties_among(self, frames: Sequence[int]) -> Ties:
        """Those of a block, the surest first."""
        pairs = [(one, other) for one in frames for other in self._partners[one] if one < other]
        return {pair: self.ties[pair] for pair in sorted(pairs, key=lambda p: (-self.ties[p].strength, p))}

    def strained_among(self, frames: Sequence[int]) -> Ties:
        """The ties that a flat map of the block contradicts. They slipped, or the ground is not flat."""
        own = set(frames)
        return {
            (one, other): tie for one in frames for other, tie in self._strained[one].items() if other in own
        }

    def _is_sure(self, pair: tuple[int, int]) -> bool:
        """Many features and the usual height of the modules leave no room for a slip."""
        tie = self.ties[pair]
        usual = tie.height is None or abs(tie.height - median(self._heights)) < HEIGHT_SPREAD
        return usual and tie.strength >= SURE_FEATURES

    def _along_legs(self) -> None:
        """Each frame with the next one. These pairs also give the lens."""
        found: dict[tuple[int, int], matching.Candidates] = {}
        by_camera = defaultdict(list)
        for one in range(len(self.shots)):
            for other in (one + step for step in (1, *SKIPS)):
                if other >= len(self.shots) or self.shots[one].thermal != self.shots[other].thermal:
                    continue
                pair = matching.candidates(self._features(one), self._features(other))
                if (chosen := self._agreeing(one, other, pair)[2]) is None:
                    self._tried.add((one, other))
                    if not found:  # nothing suggests a flight so far
                        break
                    continue
                found[one, other] = pair
                if _camera(self.shots[one]) == _camera(self.shots[other]):
                    matched = (self.shots[one], self.shots[other], pair.here[chosen], pair.there[chosen])
                    by_camera[_camera(self.shots[one])].append(matched)
                break
        self._lenses.update({camera: calibrate(pairs) for camera, pairs in by_camera.items()})
        for shot in self.shots:
            lens = self._lenses[_camera(shot)]
            corners = level(shot, lens, shot.corners)
            self.views.append(LevelView(corners, shot.partial, footprint(shot, lens), focal_of(shot)))
        for (one, other), pair in found.items():
            self._try(one, other, pair)

    def _across_legs(self, blocks: list[Block]) -> None:
        """Each frame with the nearest ones that no short path of ties leads to."""
        on_earth: list[tuple[Array, Array, Array]] = []
        for block in blocks:
            middles = np.array([self.views[frame].footprint.mean() for frame in block.frames])
            centres, reach = block.factors * middles + block.offsets, REACH * np.abs(block.factors)
            fixes = [self.shots[frame].position for frame in block.frames]
            if block.origin:
                on_earth.append((block.frames, in_space(to_degrees(centres, block.origin)), reach))
            elif all(fixes):
                on_earth.append((block.frames, in_space(np.array(fixes)), reach))
            elif len(centres) > HOPS:
                self._try_nearest(block.frames, as_xy(centres), reach)
        if on_earth:
            self._try_nearest(*map(np.concatenate, zip(*on_earth, strict=True)))

    def _try_nearest(self, frames: Array, places: Array, reach: Array) -> None:
        tree, place_of = KDTree(places), dict(zip(frames.tolist(), places.tolist(), strict=True))
        for frame, place, limit in zip(frames.tolist(), places, reach, strict=True):
            distances, nearest = tree.query(place, NEAREST, distance_upper_bound=limit)
            leg, near, tries = self._leg(frame, place_of, limit), within(self._partners, {frame}, HOPS), 0
            for other, distance in zip(
                frames[nearest[nearest < len(frames)]].tolist(), distances, strict=False
            ):
                needless = other == frame or other in leg or (other in near and distance > CLOSE * limit)
                if (
                    tries < TRIES
                    and not needless
                    and (min(frame, other), max(frame, other)) not in self._tried
                ):
                    tries += 1
                    if self._try(frame, other):
                        near |= within(self._partners, {frame}, HOPS)

    def _leg(self, frame: int, place_of: Mapping[int, list[float]], limit: float) -> set[int]:
        """The frames before and after it that are tied in a chain which leads away from it."""
        leg = set()
        for way in (-1, 1):
            last, reached = frame, 0.0
            while last + way in self._partners[last] and reached < limit:
                last += way
                if (distance := math.dist(place_of[frame], place_of[last])) <= reached:
                    break
                leg.add(last)
                reached = distance
        return leg

    def _by_look(self, blocks: list[Block]) -> None:
        """Blocks without a position, with whichever frames resemble theirs."""
        lost = [block for block in blocks if not any(self.shots[frame].position for frame in block.frames)]
        frames = list(range(len(self.shots)))
        if len(frames) > FEW_FRAMES:
            frames = sorted(frame for block in blocks if len(block.frames) > 2 for frame in block.frames)
        if not lost or len(blocks) < 2 or not 1 < len(frames) <= lookup.MAX_FRAMES:
            return
        block_of = np.zeros(len(self.shots), int)
        for number, block in enumerate(blocks):
            block_of[block.frames] = number
        tries = Counter[int]()
        for one, other in lookup.look_alike(frames, self._features, block_of.tolist()):
            if not self._joined.connected(one, other) and max(tries[one], tries[other]) < TRIES:
                tries.update((one, other))
                self._try(one, other)

    def _try(self, one: int, other: int, pair: matching.Candidates | None = None) -> bool:
        one, other = sorted((one, other))
        if (one, other) in self._tried or self.shots[one].thermal != self.shots[other].thermal:
            return False
        self._tried.add((one, other))
        pair = pair or matching.candidates(self._features(one), self._features(other))
        here, there, chosen = self._agreeing(one, other, pair)
        if chosen is None or (
            matching.places(here[chosen]) < BRIDGE_PLACES and not self._joined.connected(one, other)
        ):
            return False
        given = (self.views[one], self.views[other], here[chosen], there[chosen])
        tie = tie_ground(*given, median(self._heights)) if self.shots[one].thermal else tie_cells(*given)
        if tie is None or self._contradicted(one, other, tie, here[chosen] - there[chosen]):
            return False
        self._heights.extend([] if tie.height is None else [tie.height])
        self.ties[one, other] = tie
        self._partners[one].add(other)
        self._partners[other].add(one)
        self._joined.merge(one, other)
        return True

    def _contradicted(self, one: int, other: int, tie: Tie, shifts: Array) -> bool:
        """By GPS; or by the modules' motion, where the texture stood still and so may be the sensor's own."""
        still = np.median(np.abs(shifts)) < matching.STILL
        if still and self.shots[one].thermal:
            own, partner = tie.modules.T
            moves = (self.views[one].corners[own] - self.views[other].corners[partner]).mean(axis=1)
            most = max(len(self.views[frame].corners) for frame in (one, other))
            if len(moves) < STILL_SHARE * most or np.median(np.abs(moves)) > matching.STILL / 2:
                return True
        fixes = [self.shots[frame].position for frame in (one, other)]
        if not all(fixes):
            return False
        by_tie_m = abs(tie.offset) * USUAL_MODULE_M / self.views[other].module_size
        slack_m = GPS_M * (1 / 3 if still else 1 if tie.strength < SURE_FEATURES else 3)
        return math.dist(*in_space(np.array(fixes))) > 1.5 * by_tie_m + slack_m

    def _agreeing(self, one: int, other: int, pair: matching.Candidates) -> tuple[Array, Array, Array | None]:
        ends = (self.shots[one], pair.here.astype(complex)), (self.shots[other], pair.there.astype(complex))
        here, there = (level(shot, self._lenses[_camera(shot)], points) for shot, points in ends)
        still = np.abs(off_centre(*ends[0]) - off_centre(*ends[1])) < matching.STILL
        return here, there, matching.agreeing(here, there, still)


def within(partners: Mapping[int, set[int]], frames: set[int], hops: int) -> set[int]:
    """The frames that so many ties lead to."""
    reached = edge = frames
    for _ in range(hops):
        edge = set().union(*(partners[frame] for frame in edge)) - reached
        reached = reached | edge
    return reached


def _camera(shot: Shot) -> Hashable:
    return shot.shape, shot.thermal, shot.pose.focal
