"""Call a student's function quietly, and see whether it hands the work to qlib."""

import functools
import inspect
import io
import sys
import traceback
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from types import FrameType
from typing import Any

import numpy as np

from qlib.course.checking.compare import settled


@dataclass
class Outcome:
    """What came of one call. `borrowed` is the part of qlib that it should not have used."""

    value: Any = None
    error: str | None = None  # what it raised, in words that start with the error's type
    printed: bool = False
    borrowed: str | None = None


class Elsewhere:
    """A function that lives in another process, as a student's does during grading."""

    def watched_call(
        self, arguments: Sequence[Any], allow: Sequence[str], forbid: Sequence[str]
    ) -> Outcome:
        """Make the call there, with `watched_call`."""
        raise NotImplementedError


class _Sink(io.StringIO):
    """Notes that something was printed, without keeping it."""

    used = False

    def write(self, text: str) -> int:
        self.used = True
        return len(text)


def private_copy(value: Any) -> Any:
    """Copy what a student's code could change in place."""
    if isinstance(value, list):
        return [private_copy(item) for item in value]
    return value.copy() if isinstance(value, np.ndarray | dict) else value


def watched_call(
    function: Callable[..., Any],
    arguments: Sequence[Any],
    allow: Sequence[str],
    forbid: Sequence[str],
) -> Outcome:
    """Call the function, which may use the modules in `allow` but not the functions in `forbid`.

    It is the calls that are watched, not the source text, so an alias or a helper hides nothing.
    """
    if isinstance(function, Elsewhere):
        return function.watched_call(arguments, allow, forbid)
    outcome, sink = Outcome(), _Sink()

    def is_allowed(frame: FrameType) -> bool:
        module = frame.f_globals.get("__name__", "")
        return module.startswith(tuple(allow)) and frame.f_code.co_name not in forbid

    def on_call(frame: FrameType, event: str, argument: Any) -> None:
        module = frame.f_globals.get("__name__", "")
        if outcome.borrowed or not module.startswith("qlib.") or module.startswith("qlib.course"):
            return
        # What an allowed function calls in its turn is its own business.
        caller: FrameType | None = frame
        while caller is not None and caller.f_code is not watched_call.__code__:
            if caller.f_code is _call_argument.__code__ or is_allowed(caller):
                return
            caller = caller.f_back
        owner = frame.f_locals.get("self")
        name = frame.f_code.co_name
        outcome.borrowed = type(owner).__name__ if name.startswith("__") else name

    handed = [_hand_over(argument) for argument in arguments]
    tracer = sys.gettrace()
    with redirect_stdout(sink), redirect_stderr(_Sink()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sys.settrace(on_call)
        try:
            outcome.value = settled(function(*handed))
        except NotImplementedError:
            outcome.value = ...
        except (Exception, SystemExit) as error:
            outcome.error = _explain(error)
        finally:
            sys.settrace(tracer)
    outcome.printed = sink.used
    return outcome


def _hand_over(argument: Any) -> Any:
    """A function given as an input may be called, even if it is one of qlib's."""
    if inspect.isroutine(argument) or isinstance(argument, functools.partial):
        return functools.partial(_call_argument, argument)
    return private_copy(argument)


def _call_argument(function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    return function(*args, **kwargs)


def _explain(error: BaseException) -> str:
    text = f"{type(error).__name__}: {str(error)[:200]}"
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame.line for frame in frames if frame.filename == frames[0].filename and frame.line]
    return f"{text}, at the line `{own[-1]}`." if own else f"{text}."
