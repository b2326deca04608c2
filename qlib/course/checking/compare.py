"""Read an answer as numbers, whatever form it comes in, and compare it with another."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

BY_HAND = 2e-3  # what four-figure working can lose on the way


def as_numbers(value: Any) -> np.ndarray | None:
    """Return the value as a complex array without axes of length one, or None if it is not one."""
    if value is None:  # NumPy would read it as nan
        return None
    try:
        dense = value.toarray() if hasattr(value, "toarray") else value
        return np.asarray(dense, dtype=complex).squeeze()
    except (TypeError, ValueError, OverflowError):
        return None


def settled(value: Any) -> Any:
    """Turn a generator or a map, which can be read only once, into a list."""
    return list(value) if isinstance(value, Iterator) else value


def rounded(numbers: np.ndarray, figures: int) -> np.ndarray:
    """Round the real parts to so many significant figures."""
    return np.reshape([float(f"{x:.{figures}g}") for x in numbers.real.flat], numbers.shape)


@dataclass(frozen=True)
class Tolerance:
    """How near is near enough; with `figures`, a correct rounding to that many also is."""

    rtol: float
    atol: float = 0.0
    figures: int | None = None

    def entries(self, given: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Say which entries agree, in arrays of one shape."""
        size = np.abs(wanted)
        # Only an exact zero gets slack: a tiny probability must still have the right digits.
        slack = 1e-9 * size[np.isfinite(size)].max(initial=1e-3) * (size == 0)
        with np.errstate(all="ignore"):
            error = np.abs(given - wanted)
            near = error <= self.atol + self.rtol * size + slack
            if self.figures:
                # Measured by distance, so that a tie may be rounded either way.
                last_digit = 10.0 ** (np.floor(np.log10(size)) + 1 - self.figures)
                if (close := ~near & (error <= 0.500001 * last_digit)).any():
                    is_round = np.isclose(given, rounded(given, self.figures), rtol=1e-12, atol=0)
                    near |= close & is_round
        same = (given == wanted) | (np.isnan(given) & np.isnan(wanted))
        return same | (near & np.isfinite(size))

    def accepts(self, answer: Any, expected: Any) -> bool:
        """Say whether the whole answer agrees."""
        given, wanted = as_numbers(answer), as_numbers(expected)
        if wanted is not None:
            fits = given is not None and given.shape == wanted.shape
            return given is not None and fits and bool(self.entries(given, wanted).all())
        if isinstance(expected, tuple | list):  # several results, of different shapes
            fits = isinstance(answer, tuple | list) and len(answer) == len(expected)
            return fits and all(map(self.accepts, answer, expected))
        return isinstance(answer, type(expected)) and bool(answer == expected)


def describe_shape(numbers: np.ndarray) -> str:
    """Put a shape into words."""
    if numbers.ndim == 0:
        return "one number"
    return f"{numbers.size} numbers" if numbers.ndim == 1 else f"an array of shape {numbers.shape}"


def brief(value: Any, width: int = 160) -> str:
    """Write a value on one short line, as Python would read it where possible."""
    most = width // 12  # entries of a list
    if isinstance(value, np.ndarray | np.generic):
        value = np.asarray(value)[(slice(most + 1),) * value.ndim].tolist()
    if isinstance(value, float | complex):
        text = f"{value:.8g}"
    elif isinstance(value, list | tuple):
        items = ", ".join([brief(item) for item in value[:most]] + ["…"] * (len(value) > most))
        text = f"[{items}]" if isinstance(value, list) else f"({items})"
    elif callable(value) and hasattr(value, "__name__"):
        text = f"<function {value.__name__}>"
    else:
        text = " ".join(repr(value).split())
    return text if len(text) <= width else text[: width - 1] + "…"
