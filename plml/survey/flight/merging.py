"""From the ties of one block to its physical modules on an adjusted map."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import accumulate, starmap

import numpy as np

from plml.records import Array
from plml.survey.flight.camera import off_centre
from plml.survey.flight.fitting import area, short_side
from plml.survey.flight.landmarks import Shot
from plml.survey.flight.layout import Block
from plml.survey.flight.network import Network, within
from plml.survey.flight.patches import Patchwork
from plml.survey.flight.placing import Mapped
from plml.survey.flight.ties import Tie
from plml.survey.flight.tracks import SAME_PLACE, Sightings, doubled, gather, link

MAP_HOPS = 10  # ties, over which the map is true to a fraction of a module
MAX_ROUNDS = 6


def sightings(shots: Sequence[Shot], on_map: Array, central: bool = False) -> Sightings:
    """`on_map` has the outlines of all their modules. In a mosaic, every view is `central`."""
    radii = [np.abs(off_centre(shot, shot.corners.mean(axis=1))) * (not central) for shot in shots]
    return Sightings(
        np.repeat(np.arange(len(shots)), [len(shot.corners) for shot in shots]),
        on_map,
        np.concatenate([shot.partial for shot in shots]),
        np.concatenate([np.sqrt(area(shot.corners)) for shot in shots]),
        np.concatenate(radii),
    )


def merge_views(network: Network, block: Block) -> Mapped:
    """Views are one module if a tie says so, or if they coincide on the map and few ties lie between them.

    Modules that are merged in the second way tie their frames too. So two legs that share little ground
    close like a zip, from where they are tied.
    """
    frames = block.frames.tolist()
    shots, views = [network.shots[frame] for frame in frames], [network.views[frame] for frame in frames]
    counts = [len(shot.corners) for shot in shots]
    starts, frame_of = (
        dict(zip(frames, accumulate(counts, initial=0), strict=False)),
        np.repeat(frames, counts),
    )

    def views_in(pair: tuple[int, int], tie: Tie) -> Array:
        return tie.modules + [starts[end] for end in pair]

    ties = network.ties_among(frames)
    patchwork = Patchwork(block, shots, views, ties)
    labels = link(frame_of, starmap(views_in, ties.items()))
    outlines, footprints = patchwork.map(labels)
    strained = network.strained_among(frames)
    if cleared := {pair: tie for pair, tie in strained.items() if _coincide(outlines[views_in(pair, tie)])}:
        patchwork.meet(np.searchsorted(frames, list(cleared)))
        labels = link(frame_of, starmap(views_in, {**ties, **cleared}.items()))
        outlines, footprints = patchwork.map(labels)
    for rounds_left in reversed(range(MAX_ROUNDS)):
        seen = sightings(shots, outlines)
        tracks = gather(seen, labels, partial(_are_near, patchwork.partners))
        firsts = np.unique(labels, return_index=True)[1]
        leaders = np.unique(tracks.of_view, return_index=True)[1][tracks.of_view[firsts]]
        met = seen.frames[np.column_stack([firsts, leaders])[firsts != leaders]]
        if not (rounds_left and len(met) and doubled(tracks.corners).any()):
            break
        patchwork.meet(met)
        labels = tracks.of_view
        outlines, footprints = patchwork.map(labels)
    return Mapped([shot.name for shot in shots], seen, tracks, block.origin, footprints)


def _are_near(partners: Mapping[int, set[int]], these: set[int], those: set[int]) -> bool:
    """Whether few ties lie between two sets of frames. The first look is quick, and mostly enough."""
    return any(within(partners, these, hops) & within(partners, those, hops) for hops in (1, MAP_HOPS // 2))


def _coincide(pairs: Array) -> bool:
    """Whether most of these pairs of outlines (n, 2, 4) lie on each other."""
    misses = np.abs(np.diff(pairs.mean(axis=2)))[:, 0] / short_side(pairs).max(axis=1)
    return bool(len(misses) and np.median(misses) < SAME_PLACE)
