from itertools import combinations

from hypothesis import given
from hypothesis import strategies as st

from plml.train.data.splits import cross_validation_splits, train_val_split
from tests.train.labelled import sample

modules = st.lists(st.lists(st.integers(0, 1), min_size=1, max_size=9), min_size=6, max_size=25)


def samples_of(modules):
    return [sample(number, crack=label) for number, labels in enumerate(modules) for label in labels]


@given(modules, st.integers(0, 99))
def test_no_split_cuts_through_a_module_and_each_cell_is_held_out_once(modules, seed):
    samples = samples_of(modules)
    folds = cross_validation_splits(samples, ["crack"], 3, 0.2, seed)
    for fold in folds:
        parts = [{each.module for each in part} for part in (fold.train, fold.val, fold.held_out)]
        assert all(first.isdisjoint(second) for first, second in combinations(parts, 2))
        assert len(fold.train) + len(fold.val) + len(fold.held_out) == len(samples)
    assert sorted(id(each) for fold in folds for each in fold.held_out) == sorted(map(id, samples))


@given(st.integers(0, 99))
def test_a_class_of_two_modules_is_on_both_sides(seed):
    split = train_val_split(samples_of([[1, 0, 0]] * 2 + [[0, 0, 0]] * 38), ["crack"], 0.2, seed)
    assert [sum(each.labels["crack"] for each in part) for part in (split.train, split.val)] == [1, 1]
    assert 18 <= len(split.val) <= 30


@given(st.integers(0, 99))
def test_classes_of_one_module_each_are_learnt_rather_than_scored(seed):
    samples = [sample(number, crack=number == 0, stain=number == 1) for number in range(4)]
    split = train_val_split(samples, ["crack", "stain"], 0.2, seed)
    assert [each.module for each in split.val] in (["2"], ["3"])


def test_the_data_s_own_split_is_kept_beside_modules_that_have_none():
    fixed = [sample("a", split="train", crack=1), sample("b", split="val", crack=1)]
    split = train_val_split(fixed + samples_of([[0, 1]] * 10), ["crack"], 0.2, 0)
    assert (split.train[0], split.val[0], len(split.val)) == (*fixed, 5)


def test_a_source_that_is_left_out_is_never_trained_on():
    samples = [sample(number, source=f"lab {number % 3}", crack=number % 2) for number in range(30)]
    folds = cross_validation_splits(samples, ["crack"], "source", 0.2, 0)
    assert [{each.source for each in fold.held_out} for fold in folds] == [{"lab 0"}, {"lab 1"}, {"lab 2"}]
    assert all(each.source != fold.name for fold in folds for each in fold.train + fold.val)
