"""From a file of observations to a ``Trace``. Knows nothing of the diagnosis."""

from qlib.traces.reading.read import read_trace

__all__ = ["read_trace"]
