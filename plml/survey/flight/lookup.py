"""Which frames may overlap where no position tells: those whose features fall into the same hash buckets."""

from collections.abc import Callable, Sequence

import numpy as np

from plml.survey.flight.landmarks import DESCRIPTOR_BYTES, Features

MAX_FRAMES = 6000  # keeps the index within 100 MB
TABLES = 12
KEY_BYTES = 3  # two views of a feature differ in about one bit in eight, so one key in 25 is the same
MAX_BUCKET = 6  # a fuller one holds a pattern that repeats
MIN_VOTES = 4


def look_alike(
    frames: Sequence[int], features: Callable[[int], Features], block_of: Sequence[int]
) -> list[tuple[int, int]]:
    """Pairs of frames from different blocks, the likest first."""
    descriptors = [features(frame).descriptors for frame in frames]
    owners = np.repeat(np.array(frames, np.int64), [len(each) for each in descriptors])
    stacked, blocks = np.concatenate(descriptors), np.array(block_of)
    del descriptors
    rng, pairs = np.random.default_rng(0), []
    width = KEY_BYTES + (len(frames) > 500)  # longer keys keep chance from filling the buckets
    for _ in range(TABLES):
        keys = np.zeros(len(stacked), np.int64)
        for column in rng.choice(DESCRIPTOR_BYTES, width, replace=False):
            keys = keys << 8 | stacked[:, column]
        order = np.argsort(keys, kind="stable")
        keys, own = keys[order], owners[order]
        usable = np.searchsorted(keys, keys, "right") - np.searchsorted(keys, keys) <= MAX_BUCKET
        for gap in range(1, MAX_BUCKET):
            same = np.flatnonzero(usable[gap:] & (keys[gap:] == keys[:-gap]))
            one, other = own[same], own[same + gap]
            pairs.append((one * len(blocks) + other)[blocks[one] != blocks[other]])
    codes, votes = np.unique(np.concatenate(pairs), return_counts=True)
    ranked = codes[np.argsort(-votes, kind="stable")[: (votes >= MIN_VOTES).sum()]]
    return [divmod(code, len(blocks)) for code in ranked.tolist()]
