"""Conflicts as one phrase."""

from distdecomp.conflicts import Conflict, describe_conflicts


def test_rows_are_gathered_by_place_with_their_causes():
    deep = Conflict("scenario dry", ("water",), (Conflict("stage 3", ("demand",)),))
    phrase = describe_conflicts([deep, Conflict("scenario dry", ("fuel", "water"))])
    assert phrase == "water, fuel in scenario dry; demand in stage 3"


def test_a_long_list_still_names_each_family_of_rows():
    rows = (*(f"demand[{hour}]" for hour in range(20)), "budget")
    phrase = describe_conflicts([Conflict("the model", rows)])
    assert phrase.startswith("demand[0], budget, ") and phrase.endswith("and 13 more in the model")
