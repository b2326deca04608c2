"""What the waits would have been with other servers or more demand, and how sure that is."""

from typing import NamedTuple

import numpy as np

from qlib.traces.servers import replayed_waits
from qlib.traces.trace import Trace
from qlib.traces.wording import ENOUGH, spoken

_BLOCKS, _RESAMPLES = 20, 40
# In spreads, on a log scale. A sample more often lacks its share of long lines than exceeds it, so
# the interval reaches further up. tests/traces/calibration.py measures what these two cover.
_DOWN, _UP = 2.1, 3.2

Interval = tuple[float, float]


class WhatIf(NamedTuple):
    """The wait in one replay: its mean and 90th percentile, in seconds.

    Each interval is for the figure over many periods like those observed, and aims at 95%. Where
    the sample allows none, both are ``None`` and ``why_none`` gives the reason.
    """

    load: float
    mean: float
    p90: float
    mean_interval: Interval | None
    p90_interval: Interval | None
    why_none: str

    def cells(self) -> tuple[str, str, str]:
        """Write out the load, the mean and the percentile."""
        mean, p90 = (
            spoken(wait) + (" ({} to {})".format(*(spoken(t, 2) for t in ends)) if ends else "")
            for wait, ends in [(self.mean, self.mean_interval), (self.p90, self.p90_interval)]
        )
        return f"{self.load:.2f}", mean, p90

    def __repr__(self) -> str:
        said = "Load {}, mean wait {}, 90th percentile {}.".format(*self.cells())
        return said + f" No interval: {self.why_none}." * bool(self.why_none)


def what_if(trace: Trace, servers: int, speed: float, demand: float) -> WhatIf:
    """Replay the trace with its gaps divided by ``demand`` and its services by ``speed``."""
    size, services = len(trace), trace.services / speed

    def figures(arrivals: np.ndarray, services: np.ndarray) -> np.ndarray:
        waits = replayed_waits(trace, arrivals / demand, services, servers)
        return np.array([waits.mean(), np.quantile(waits, 0.9)])

    found, load = figures(trace.arrivals, services), trace.load * demand / speed / servers
    mean, p90 = found.tolist()
    if size < ENOUGH:
        return WhatIf(load, mean, p90, None, None, f"it takes {ENOUGH} customers or more")
    if load > 1 - 1e-12:
        return WhatIf(load, mean, p90, None, None, "at a load of 1 or more the line keeps growing")

    # Resample runs of customers, not single ones, to keep their bursts and slow spells.
    rng, gaps, run = np.random.default_rng(20_013), trace.gaps, -(-size // _BLOCKS)
    after_gap, others = np.delete(services, trace.firsts), []
    for _ in range(_RESAMPLES):
        rows = (rng.integers(gaps.size, size=(_BLOCKS, 1)) + np.arange(run)).ravel()[:size]
        rows %= gaps.size
        others.append(figures(gaps[rows].cumsum(), after_gap[rows]))
    shift = np.array([0.1, 0.3]) * services.mean() / servers  # so that 0 has a logarithm
    ratios = np.log((others + shift) / (found + shift))
    spread = np.maximum(np.sqrt(np.mean(ratios**2, axis=0)), size**-0.5)
    low = np.maximum((found + shift) * np.exp(-_DOWN * spread) - shift, 0).tolist()
    high = ((found + shift) * np.exp(_UP * spread) - shift).tolist()
    if high[1] > max(part.arrivals[-1] for part in trace.sittings) / demand:
        return WhatIf(load, mean, p90, None, None, "it rests on a few long lines")
    return WhatIf(load, mean, p90, (low[0], high[0]), (low[1], high[1]), "")
