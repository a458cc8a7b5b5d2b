import cv2
import numpy as np
import pytest

from plml.survey.flight.stored import View
from plml.survey.flight.verdicts import Opinion, decide

HOT = Opinion("replace", "hot_cell")


def verdict(*seen):
    """Of views as `view` gives them, the best first."""
    views, opinions, pictures = [], {}, {}
    for number, (opinion, spot, step, changes) in enumerate(seen):
        view = View(f"{number}.tif", 1, 40.0 - number, 0, True)._replace(**changes)
        face = np.full((60, 60), 70, np.uint8)
        cv2.circle(face, spot or (0, 0), 4, 70 + step, -1)
        views.append(view)
        opinions[view], pictures[view] = (
            opinion,
            cv2.imencode(".jpg", np.rot90(face, -view.turns))[1].tobytes(),
        )
    return decide(views, opinions, pictures.get)


def view(opinion=None, spot=None, step=150, **changes):
    return opinion or Opinion(), spot, step if spot else 0, changes


def test_a_spot_that_stays_on_its_cell_is_a_fault_whichever_way_the_drone_faces():
    found = verdict(view(), view(HOT, (15, 20)), view(HOT, (15, 20), turns=2), view(HOT, (16, 21), turns=1))
    assert (found.image, found.n_views, found.n_agreeing, found.remark) == ("1.tif", 4, 3, None)


def test_a_spot_in_one_view_of_five_is_a_glint_even_in_the_best():
    found = verdict(view(HOT, (15, 20)), *[view()] * 4)
    assert (found.image, found.n_agreeing) == ("1.tif", 4) and "glint" in found.remark


def test_a_spot_that_moves_over_the_module_is_a_glint_even_in_most_views():
    found = verdict(*(view(HOT, (30, y)) for y in (8, 30, 52)), view(), view())
    assert found.image == "3.tif" and "3 of 5 views" in found.remark


def test_a_spot_just_under_the_limit_confirms_the_view_in_which_it_is_over():
    found = verdict(*[view(spot=(15, 20), step=60)] * 4, view(HOT, (15, 20), step=80))
    assert (found.image, found.n_agreeing) == ("4.tif", 5)


def test_a_glint_neither_hides_a_fault_nor_makes_it_worse():
    diode = Opinion("investigate", "warm_substring")
    assert verdict(view(HOT, (15, 20)), *[view(diode)] * 3)[:4] == ("1.tif", 1, 4, 3)


@pytest.mark.parametrize("others", [[view()], [view(whole=False)] * 3, [view(weight=5.0)] * 3])
def test_one_view_or_poor_views_cannot_deny_a_finding(others):
    assert verdict(view(HOT, (15, 20)), *others)[:4] == ("0.tif", 1, len(others) + 1, 1)


def test_a_whole_view_outweighs_one_that_the_frame_cuts():
    assert verdict(view(), view(HOT, (15, 20), whole=False, weight=2.0)).image == "0.tif"


def test_a_view_that_could_not_be_judged_does_not_speak_for_the_module():
    assert verdict(view(Opinion(None)), view()).image == "1.tif"


def test_a_luminescence_finding_needs_half_of_the_good_views():
    cracked = view(Opinion("observe"))
    assert verdict(view(), cracked, cracked, view())[:4] == ("1.tif", 1, 4, 2)
    assert verdict(cracked, view(), view(), view()).remark == "a finding in 1 of 4 views is not in the others"


def test_a_persons_word_on_any_view_holds_for_the_module():
    found = verdict(*[view(HOT, (15, 20))] * 3, view(Opinion("none", ruled=2, note="a leaf")))
    assert (found.image, found.note) == ("3.tif", "a leaf")
