"""Observed data: record a real queue, read a file of observations, and test M/G/1 on it."""

import sys

from qlib.traces.diagnosis import Diagnosis, diagnose
from qlib.traces.reading import read_trace
from qlib.traces.recording import record_trace, recorded_trace_path
from qlib.traces.trace import Trace, TraceWarning

__all__ = [
    "Diagnosis",
    "Trace",
    "TraceWarning",
    "diagnose",
    "read_trace",
    "record_trace",
    "recorded_trace_path",
]

# Version 1.0 had the reader's modules here, and imports of them go on working.
for _name in ("amounts", "clocks", "customers", "files", "headers", "table", "times"):
    _module = sys.modules[f"qlib.traces.reading.{_name}"]
    globals()[_name] = sys.modules[f"qlib.traces.{_name}"] = _module
