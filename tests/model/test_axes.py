"""Axes from a start, a stop and a step."""

from hpcnf.model.axes import stepped


def test_stop_is_included_only_when_a_step_lands_on_it():
    assert stepped(0, 0.3, 0.1).tolist() == [0, 0.1, 0.2, 0.3]
    assert stepped(0, 1, 0.4).tolist() == [0, 0.4, 0.8]
    assert stepped(2, 0, -1).tolist() == [2, 1, 0]
