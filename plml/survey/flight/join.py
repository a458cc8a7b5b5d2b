"""From the landmarks in a store to its physical modules. The result depends on nothing but the frames."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from plml.io.parts import file_of
from plml.survey.flight.earth import in_space, to_degrees, to_map
from plml.survey.flight.landmarks import Shot, as_xy
from plml.survey.flight.layout import lay_out
from plml.survey.flight.merging import merge_views, sightings
from plml.survey.flight.network import Network
from plml.survey.flight.placing import Mapped, place
from plml.survey.flight.stored import StoredFlight, View
from plml.survey.flight.tracks import doubled, gather

MIN_MODULES = 3  # of a flight; fewer are photographs of one module
MIN_TRAVEL_M = 1.0  # of a camera that is not known to fly; on a rig it stays where it is
NEAR_M = 30.0  # a drone's frames that are closer than this probably overlap
BETWEEN_BLOCKS_M = 1.5  # modules of two blocks that are this close by GPS may be one

UNTIED = "its frame could not be tied to the flight, so it may be counted twice"
DOUBLED = "it lies on a module of frames that could not be tied to its own, so it may be counted twice"


def join_frames(flight: StoredFlight) -> dict[str, Any] | None:
    """Replace the stored modules. Returns the entry of run.json, or None if the run holds no flight."""
    shots = sorted(flight.shots(), key=lambda shot: _natural(shot.name))
    mosaics = defaultdict(list)
    for shot in shots:
        if shot.pose.georeference:
            mosaics[file_of(shot.name)].append(shot)
    frames = [shot for shot in shots if not shot.pose.georeference]
    blocks = [*map(_mosaic, mosaics.values()), *(_flights(frames, flight) if len(frames) > 1 else ())]
    blocks.sort(key=lambda block: not block.tied)
    strays: list[View] = []
    tables, doubts = count(1), _doubts(blocks)
    modules = (
        module
        for number, (block, own) in enumerate(zip(blocks, doubts, strict=True), 1)
        for module in place(block, number, tables.__next__, own, strays)
    )
    flight.replace(modules, strays)
    if not blocks:
        return None
    return {
        "frames": sum(len(block.names) for block in blocks if block.tied),
        "blocks": sum(block.tied for block in blocks),
        "tables": next(tables) - 1,
        "untied": [block.names[0] for block in blocks if not block.tied],
        "in_doubt": sum(own.count(DOUBLED) for own in doubts),
    }


def _natural(name: str) -> tuple[list[Any], str]:
    """Sorts 2 before 10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def _flights(shots: Sequence[Shot], flight: StoredFlight) -> Iterator[Mapped]:
    network = Network(shots, flight.features)
    others, cameras = [], set()
    for block in network.build():
        own = [shots[frame] for frame in block.frames]
        moved = np.abs(block.offsets - block.offsets[0]).max() >= MIN_TRAVEL_M
        if len(own) > 1 and (moved or all(map(_is_airborne, own))):
            mapped = merge_views(network, block)
            if len(mapped.tracks.corners) >= MIN_MODULES:
                cameras |= {(shot.shape, shot.thermal) for shot in own}
                yield mapped
                continue
        others += block.frames.tolist()
    in_company = _near_another(shots)
    for frame in sorted(others):
        if frame in in_company or (shots[frame].shape, shots[frame].thermal) in cameras:
            yield _untied(network, frame)


def _is_airborne(shot: Shot) -> bool:
    return shot.pose.height_m is not None or shot.pose.pitch_deg is not None


def _near_another(shots: Sequence[Shot]) -> set[int]:
    """A drone's frames that should have had a tie, by where they were taken."""
    frames = np.array([index for index, shot in enumerate(shots) if shot.position and _is_airborne(shot)])
    if len(frames) < 2:
        return set()
    places = in_space(np.array([shots[frame].position for frame in frames]))
    return set(frames[KDTree(places).query(places, 2)[0][:, 1] < NEAR_M].tolist())


def _untied(network: Network, frame: int) -> Mapped:
    shot, view = network.shots[frame], network.views[frame]
    (block,) = lay_out([shot], [view], {})
    seen = sightings([shot], block.factors[0] * view.corners + block.offsets[0])
    tracks = gather(seen, np.arange(len(shot.corners)), lambda these, those: False)
    return Mapped([shot.name], seen, tracks, block.origin, None, tied=False)


def _mosaic(windows: Sequence[Shot]) -> Mapped:
    """Its windows need no ties. A module on the border of two is in both, at the same place."""
    references = np.array([window.pose.georeference for window in windows]).reshape(-1, 3, 2)
    origin = tuple(references[len(windows) // 2, 0].tolist())
    on_map = []
    for window, (top_left, top_right, bottom_left) in zip(windows, to_map(references, origin), strict=True):
        x, y = np.moveaxis((as_xy(window.corners) + 0.5) / window.shape[::-1], -1, 0)
        on_map.append(top_left + x * (top_right - top_left) + y * (bottom_left - top_left))
    seen = sightings(windows, np.concatenate(on_map), central=True)
    tracks = gather(seen, np.arange(len(seen.frames)), lambda these, those: these != those)
    return Mapped([window.name for window in windows], seen, tracks, origin, None)


def _doubts(blocks: Sequence[Mapped]) -> list[list[str | None]]:
    """For each module of each block, why it may have another row too."""
    in_doubt = [doubled(block.tracks.corners) for block in blocks]
    places = {
        number: in_space(to_degrees(block.tracks.corners.mean(axis=1), block.origin))
        for number, block in enumerate(blocks)
        if block.origin and block.tied
    }
    if len(places) > 1:
        owners = np.repeat(list(places), [len(each) for each in places.values()])
        tree = KDTree(np.concatenate(list(places.values())))
        pairs = tree.query_pairs(BETWEEN_BLOCKS_M, output_type="ndarray")
        close = np.isin(np.arange(len(owners)), pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]])
        for number in places:
            in_doubt[number] |= close[owners == number]
    return [
        [UNTIED if not block.tied else DOUBLED if twice else None for twice in own.tolist()]
        for block, own in zip(blocks, in_doubt, strict=True)
    ]
