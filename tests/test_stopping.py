"""Ending a long solve from outside."""

from distdecomp.stopping import cancel_when, cancelled


def test_any_of_the_nested_conditions_cancels_until_it_is_left():
    with cancel_when(lambda: False):
        with cancel_when(lambda: True), cancel_when(lambda: False):
            assert cancelled()
        assert not cancelled()
