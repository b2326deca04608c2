"""The wait of the customers whom M/G/1/K admits.

One who finds n present waits for R, the rest of the service under way, and for n - 1 whole ones.
R depends on n, because a long service has had time to fill the room.
With d_n = E[exp(-sR); n found],

    W*(s) = P(0 found) + Σ d_n S*(s)^(n-1), over n from 1 to K - 1,
    (1 - s / λ) d_n = d_(n-1) + P(a service starts with n) S*(s) - P(it ends with n).
"""

import functools
import math

import numpy as np
from scipy import special

from qlib.distributions.transforms import Transform, residual_lst
from qlib.distributions.transforms.band import Band
from qlib.distributions.transforms.leaves import fading_steps
from qlib.distributions.transforms.sharp import Sharp
from qlib.numerics.atoms import sums_of
from qlib.numerics.moments import powers_at
from qlib.numerics.quadrature import Array
from qlib.numerics.series import discounted_recurrence, product
from qlib.queues.base import Queue
from qlib.queues.counts import less_one

MAX_CAPACITY = 20_000


class AdmittedWait(Transform):
    """W*(s), for customers who find n present with probability found[n]."""

    tiltable, dusty = False, True

    def __init__(self, queue: Queue, found: Array) -> None:
        self.rate, self.law, self.laws = queue.arrival_rate, queue.service, (queue.service,)
        self.found, self.room, self.at_start = found, len(found) - 1, less_one(found)
        self.positive = found[1:].sum()
        self.high = self.room * self.law.support()[1]
        self.at_end = functools.cache(self._at_end)

    def _at_end(self, terms: int) -> Array:
        """The pmf of the number waiting as a service ends, had nobody been lost during it."""
        return product(self.at_start, self.law._arrival_table(self.rate, terms)[0], terms)

    def _delayed(self, s: np.ndarray, S: np.ndarray) -> np.ndarray:
        """Σ d_n S*(s)^(n-1)."""
        if self.room >= MAX_CAPACITY:
            raise ValueError(
                f"capacity is {self.room + 1:,}, which is past the limit of {MAX_CAPACITY:,} for "
                "the whole law of a time. Its moments are still available."
            )
        return discounted_recurrence(1 - s / self.rate, S, self.at_start, self.at_end, self.room)

    def value(self, s: np.ndarray) -> np.ndarray:
        return self.found[0] + self._delayed(s, self.law.lst(s))

    def tail(self, s: np.ndarray, band: Band) -> np.ndarray:
        # Even a very long service can be nearly over when a customer comes, so the cap is far out.
        capped = band.capped(self.law, s, cap=4.5 * band.top)
        return (self.positive - self._delayed(s, 1 - s * capped.tail)) / s

    def sharp(self, band: Band) -> Sharp:
        """The density drops after one service and after K - 1. In between, the steps cancel."""
        first = self.found[0] * (1 + self.rate * self.law.mean() * residual_lst(self.law))
        sharp = first.sharp(band)
        for full in sums_of(*self.law.atoms(), band.cap)[self.room - 1 :][:1]:
            sharp += fading_steps(full.times(-self.rate * self.found[-1]), 1 / band.top)
        return sharp

    def moment(self, n: int) -> float:
        """The j-th arrival in a service leaves R of it, with E[(λR)^k] = k! E[C(V - j, k)]."""
        if not n or self.law.moment(n) == math.inf:
            return self.law.moment(n)
        moments, total = [self.law.moment(k) for k in range(n + 1)], 0.0
        for k, rest in enumerate(self.law._arrivals_beyond(self.rate, self.room + n, n)):
            ahead = special.comb(np.arange(self.room)[:, None], np.arange(n - k + 1))
            whole_ones = ahead @ powers_at(moments, n - k)
            total += product(self.at_start, rest, self.room) @ whole_ones / self.rate**k
        return math.factorial(n) * total
