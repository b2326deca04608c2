"""Counts that move one step at a time, at rates that depend on the state."""

import numpy as np
from numpy.typing import ArrayLike

from qlib.distributions.formulas import Count, quantity
from qlib.distributions.validation import Immutable, vector
from qlib.numerics.quadrature import Array


class BirthDeath(Immutable):
    """A birth-death process on the states 0 to K. Across each cut, p[n] λ[n] = p[n + 1] μ[n + 1].

    Parameters
    ----------
    births
        The K rates upwards, out of the states 0 to K - 1. A zero closes the states above it.
    deaths
        The K positive rates downwards, out of the states 1 to K.

    Examples
    --------
    >>> BirthDeath(births=[2, 1], deaths=[1, 2]).number.pmf([0, 1, 2])
    array([0.25, 0.5 , 0.25])
    """

    births: Array
    deaths: Array

    def __init__(self, births: ArrayLike, deaths: ArrayLike) -> None:
        births, deaths = vector("births", births), vector("deaths", deaths)
        if len(births) != len(deaths) or not deaths.all():
            raise ValueError(
                "births (out of states 0 to K - 1) and deaths (out of states 1 to K) must have the "
                f"same length, and deaths must be positive. Got {len(births)} births and "
                f"{len(deaths)} deaths, the least of them {deaths.min():g}"
            )
        self._define(births=births, deaths=deaths)

    @quantity
    def number(self) -> Count:
        """The state at a random time."""
        return Count.from_pmf("the number", balance(self.births / self.deaths))


def balance(ratios: Array) -> Array:
    """The probabilities for which p[n + 1] / p[n] = ratios[n].

    The products run outwards from the likeliest state, in logarithms, so that none overflows.
    """
    with np.errstate(divide="ignore"):
        steps = np.log(ratios)
    peak = np.argmax(np.cumsum(np.append(0, steps)))
    below, above = -np.cumsum(steps[:peak][::-1])[::-1], np.cumsum(steps[peak:])
    weights = np.exp(np.concatenate([below, [0], above]))
    return weights / weights.sum()
