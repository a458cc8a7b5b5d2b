import numpy as np
import pytest

from plml.train.data.labels import unexplained_odds
from plml.train.data.samples import Sample


def module(name, *groups):
    return [Sample("", "", name, labels, None) for count, labels in groups for _ in range(count)]


def test_only_a_defect_with_no_named_fault_counts_against_its_module():
    sound, cracked, bare = ({"crack": c, "defect": d} for c, d in ((0, 0), (1, 1), (0, 1)))
    samples = module("cracked", (30, cracked), (30, sound)) + module("marked down", (30, bare), (30, sound))
    odds = unexplained_odds(samples, ["crack", "defect"])
    assert not odds[:60].any()
    assert not odds[:, 0].any()
    assert odds[60:, 1] == pytest.approx(np.ones(60), abs=0.2)


def test_a_table_that_labels_defect_alone_leaves_it_all_to_the_network():
    assert not unexplained_odds(module("a", (9, {"defect": 1})), ["defect"]).any()
