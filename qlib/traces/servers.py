"""Count the servers in a trace, and replay its sittings through them."""

import numpy as np

from qlib.simulation import replay
from qlib.traces.trace import Trace, clock_tick


def replayed_waits(
    trace: Trace, arrivals: np.ndarray, services: np.ndarray, servers: int
) -> np.ndarray:
    """Replay times that are laid out like the trace's. Each sitting starts empty."""
    return replay(_apart(trace, arrivals, services), services, servers=servers).waits


def count_servers(trace: Trace) -> tuple[int, int]:
    """Return the number of servers, and the most services that were ever under way at once.

    People wait only when every server is busy. So the full number is at work about as often as
    someone waits, and an overlap that is much rarer than that is taken for a slip.
    """
    if trace.waits is None:
        return 1, 1
    services = trace.services
    tick = clock_tick(trace.arrivals + trace.waits)
    coarser = len(trace) >= 30 and tick > clock_tick(services) and tick <= 60
    slack = max(tick if coarser else min(tick, 1), 0.01 * services.mean())
    starts = _apart(trace, trace.arrivals, trace.waits + services) + trace.waits
    most = int(_under_way(starts, services - slack).max(initial=1))
    if len(trace) >= 30:  # an end that is an hour late would overlap many services
        services = np.where(services > 2 * np.sort(services)[-3], 0, services)
    levels = np.sort(_under_way(starts, services - slack))
    waited = np.count_nonzero(trace.waits > slack + 0.1 * services.mean())
    often = max(round(waited / 5), 1)
    return (int(levels[-often]) if often <= levels.size else 1), most


def _apart(trace: Trace, arrivals: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Move each sitting on, until all that the one before began must be over."""
    firsts, pauses = trace.firsts, np.zeros(len(trace))
    pauses[firsts[1:]] = np.ceil(np.add.reduceat(lengths, firsts)[:-1])
    return arrivals + pauses.cumsum()


def _under_way(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Count the services under way as each one starts, itself included."""
    real = lengths > 1e-6 * np.abs(lengths).mean()
    begun, over = np.sort(starts[real]), np.sort(starts[real] + lengths[real] * (1 - 1e-6))
    return np.searchsorted(begun, begun, "right") - np.searchsorted(over, begun, "right")
