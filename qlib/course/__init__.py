"""Questions, and the sheet that checks them in a notebook.

An exercise notebook calls `open_sheet`. Its file of checks uses `question` and `written`.
"""

from qlib.course.checking.questions import Question, question, written
from qlib.course.checking.sheet import open_sheet

__all__ = ["Question", "open_sheet", "question", "written"]
