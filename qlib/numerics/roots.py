"""Many equations solved at once, in the complex plane."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlib.numerics.accuracy import warn_if_inaccurate


def solve(
    function: Callable[..., np.ndarray],
    target: np.ndarray,
    start: np.ndarray,
    floor: ArrayLike,
    slope: Any = 1,
    given: Sequence[np.ndarray] = (),
) -> np.ndarray:
    """The x with function(x, *given) = target and a real part above `floor`, by the secant method.

    The plain iteration, x -> x - function(x) + target, must converge there. It is slow, but takes
    over wherever a secant step would leave that half-plane.
    """
    x, todo = start.copy(), np.arange(len(start))
    floor, miss = np.broadcast_to(floor, x.shape), function(x, *given) - target
    for _ in range(200):
        step = miss / slope
        secant = np.isfinite(step) & ((x[todo] - step).real >= floor[todo])
        step = np.where(secant, step, miss)
        x[todo] -= step
        small = 1e-9 * secant * abs(x[todo] - target[todo]) + 1e-14 * abs(x[todo])
        if not (going := abs(step) > small).any():
            return x
        todo, before, step = todo[going], miss[going], step[going]
        miss = function(x[todo], *(values[todo] for values in given)) - target[todo]
        slope = (before - miss) / step
    warn_if_inaccurate("The root of an equation", abs(miss / x[todo]).max(), 1e-10)
    return x
