"""Moments of sums and of counts, from the moments of their parts."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from qlib.numerics.quadrature import Array

Moments = Callable[[int], float]


def moment_of_sum(first: Moments, second: Moments, n: int) -> float:
    """E[(X + Y)^n] for independent X, Y >= 0, from their moments by the binomial theorem."""
    pairs = [(math.comb(n, k), first(k), second(n - k)) for k in range(n + 1)]
    return sum(ways * a * b for ways, a, b in pairs if a and b)


def moment_from_factorial(factorial_moment: Moments, n: int) -> float:
    """E[N^n] from the factorial moments E[N (N - 1) ... (N - k + 1)]."""
    ways = [scipy.special.stirling2(n, k, exact=True) for k in range(n + 1)]
    return sum(int(ways[k]) * factorial_moment(k) for k in range(1, n + 1)) if n else 1.0


def moment_of_geometric_sum(step: Moments, chance: float, n: int) -> float:
    """E[X^n], where X is 0, or else with probability `chance` a step plus a copy of X.

    E[X^n] = chance / (1 - chance) Σ C(n, k) E[step^k] E[X^(n-k)], over k from 1 to n.
    """
    steps, moments = [step(k) for k in range(n + 1)], [1.0]
    for order in range(1, n + 1):
        terms = (math.comb(order, k) * steps[k] * moments[-k] for k in range(1, order + 1))
        moments.append(chance / (1 - chance) * sum(terms))
    return moments[n]


def powers_at(moments: list[float], n: int) -> Array:
    """The coefficient of x^n in M(x)^k for k = 0, ..., n, where M(x) = Σ moments[j] x^j / j!.

    The sum starts at j = 1. Moments of sums of independent copies all come from these.
    """
    series = np.array([0.0] + [m / math.factorial(j) for j, m in enumerate(moments) if j])
    power, found = np.eye(1, n + 1)[0], []
    for _ in range(n + 1):
        found.append(power[n])
        power = np.convolve(power, series)[: n + 1]
    return np.array(found)
