"""Confidence intervals for the mean of correlated observations."""

from math import inf, sqrt
from typing import Any

import numpy as np
import scipy

from qlib.distributions import ServiceLaw
from qlib.queues import MGInf

# Few long batches are nearer to independent and normal than many short ones.
BATCHES = 10


class UnreliableIntervalWarning(UserWarning):
    """A confidence interval may cover the truth far less often than its level says."""


class BatchMeans:
    """The (weighted) mean of a series, judged by the spread between its long batches.

    Neighbouring observations are correlated, but the means of long batches hardly are, so
    Student's t applies to them. Batches of unequal weight are handled as a ratio estimate.
    """

    def __init__(self, values: np.ndarray, weights: np.ndarray | None) -> None:
        # Each batch is summed in ten pieces, which show whether it is long enough.
        count = 10 * BATCHES if len(values) >= 10 * BATCHES else min(BATCHES, len(values))
        edges = np.arange(count + 1) * len(values) // count
        terms = values if weights is None else values * weights
        totals = np.add.reduceat(terms, edges[:-1], dtype=float)
        sizes = np.diff(edges) if weights is None else np.add.reduceat(weights, edges[:-1])
        self.mean = totals.sum() / sizes.sum()
        self.pieces = (totals - self.mean * sizes) / sizes.sum()  # how far each moves the mean

    def interval(self, level: float) -> tuple[float, float]:
        """Return the confidence interval."""
        count = min(BATCHES, len(self.pieces))
        if count < 2:
            return -inf, inf
        error = np.std(self.pieces.reshape(count, -1).sum(axis=1), ddof=1) * sqrt(count)
        half_width = scipy.special.stdtrit(count - 1, (1 + level) / 2) * error
        return float(self.mean - half_width), float(self.mean + half_width)

    def drifts(self) -> bool:
        """Say whether each piece is so like the next that whole batches can't be independent."""
        pieces = self.pieces
        varies = np.abs(pieces).max() > 1e-12 * abs(self.mean)
        return bool(varies and pieces[:-1] @ pieces[1:] > 0.7 * (pieces @ pieces))


def doubt_about_queue(
    queue: Any, customers: int, servers: int, gaps: ServiceLaw, preemptive: bool
) -> str | None:
    """Say why the batch means of a run of this queue will mislead, if its model shows a reason."""
    laws = getattr(queue, "services", None) or [queue.service]
    load = queue.load / servers
    # A queue that blocks, loses or runs out of customers is stable at any load.
    bounded = any(getattr(queue, name, None) for name in ("capacity", "sources", "mean_patience"))
    if bounded or isinstance(queue, MGInf):
        infinite = any(law.moment(2) == inf for law in laws)
        return "the service time has infinite variance" if infinite else None
    if load >= 1 - 1e-14:
        return f"at load {load:.6g} the queue is unstable, and has no steady state"
    vacations = [queue.vacation] if hasattr(queue, "vacation") else []
    if any(law.moment(2 if preemptive else 3) == inf for law in [*laws, *vacations]):
        return "a tail is so heavy that the wait has infinite variance"
    # The queue forgets its state over about (Ca² + Cs²) / (1 - load)² customers.
    needed = 10 * BATCHES * (gaps.scv() + max(law.scv() for law in laws)) / (1 - load) ** 2
    if batch := getattr(queue, "batch", None):
        needed *= batch.moment(2) / batch.mean()
    if customers < needed:
        return f"at load {load:.6g} this queue needs about {needed:,.0f} customers after warm-up"
    return None
