import numpy as np
import pytest

from qlib import replay
from qlib.labs.animations import _present, _work_left

ARRIVALS, SIZES = np.array([0, 1, 1.5, 3]), np.array([6, 3, 1, 2.25])


# At time 4, worked by hand.
@pytest.mark.parametrize(
    ("discipline", "order", "left"),
    [
        ("fifo", [0, 1, 2, 3], [2, 3, 1, 2.25]),
        ("sjf", [0, 2, 3, 1], [2, 3, 1, 2.25]),
        ("srpt", [1, 3, 0], [5, 1, 0, 2.25]),
        ("lifo-preemptive", [3, 1, 0], [5, 2, 0, 1.25]),
    ],
)
def test_the_scene_shows_who_is_served_and_what_each_has_left(discipline, order, left):
    run = replay(ARRIVALS, SIZES, discipline)
    assert _present(run, 4).tolist() == order
    assert _work_left(run, SIZES, 4) == pytest.approx(left)
