"""Slider labs: the ``explore`` engine, and one module of labs for each lecture."""

from qlib.labs.controls import Choice, Clock, Slider, Steps
from qlib.labs.engine import Lab, explore

__all__ = ["Choice", "Clock", "Lab", "Slider", "Steps", "explore"]
