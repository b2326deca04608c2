"""Pictures in the course's style. Everything here draws on plain Matplotlib axes."""

from qlib.plots.diagnosis_page import diagnosis
from qlib.plots.diagrams import state_diagram
from qlib.plots.figures import picture
from qlib.plots.marks import compare, guide, setting, simulated, theory, theory_bars
from qlib.plots.paths import shaded, until
from qlib.plots.style import BLUE, COLOURS, GREEN, GREY, ORANGE, PURPLE, RED, SKY

__all__ = [
    "BLUE",
    "COLOURS",
    "GREEN",
    "GREY",
    "ORANGE",
    "PURPLE",
    "RED",
    "SKY",
    "compare",
    "diagnosis",
    "guide",
    "picture",
    "setting",
    "shaded",
    "simulated",
    "state_diagram",
    "theory",
    "theory_bars",
    "until",
]
