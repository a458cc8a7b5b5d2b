import numpy as np

from plml.classify.cascade import not_cleared


def test_a_named_fault_is_passed_on_sooner_than_an_unnamed_defect_and_a_cosmetic_class_never():
    probabilities = np.array([[0.2, 0.0, 0.2], [0.0, 0.0, 0.2], [0.0, 0.0, 0.4], [0.0, 1.0, 0.0]])
    assert not_cleared(probabilities, ("crack", "finger", "defect")).tolist() == [True, False, True, False]
