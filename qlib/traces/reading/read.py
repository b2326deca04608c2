"""``read_trace``: from a file of observations to arrivals, services and waits."""

import math
import os
import re
import warnings
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from qlib.traces.reading.amounts import decimal_marks
from qlib.traces.reading.customers import MOMENTS, assemble
from qlib.traces.reading.files import layouts
from qlib.traces.reading.headers import UNITS, plain, unit_in
from qlib.traces.reading.table import Column, Table, find_table, read_columns, some_lines
from qlib.traces.reading.times import UNIX, Reader, disguised_clock, fractions_of_days
from qlib.traces.trace import Trace, TraceWarning

_ROLES = (*MOMENTS, "gap", "service", "wait")
_TIME_OF_DAY = re.compile(r"(0?[6-9]|1\d|2[0-3])[:.]\d\d")
_BLANK = {"", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none"}


def read_trace(
    path: str | os.PathLike[str],
    *,
    arrival: str | None = None,
    gap: str | None = None,
    start: str | None = None,
    end: str | None = None,
    service: str | None = None,
    wait: str | None = None,
    unit: str | float | Mapping[str, str | float] | None = None,
    sheet: str | int | None = None,
    where: Mapping[str, Any] | None = None,
    lines: tuple[int, int] | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    skip_blank: bool = False,
) -> Trace:
    """Read observations of a queue from a CSV, TSV or xlsx file with one row per customer.

    It needs the arrivals, or the gaps between them; and the service times, or their start and
    end, or the end alone. In the last case one FIFO server is assumed: service starts at the
    later of the arrival and the departure before.

    Parameters
    ----------
    path
        At most 200 MB and 3 million lines, or a workbook of 50 MB unpacked.
    arrival, gap, start, end, service, wait
        The header of each column. Common English headers need not be named.
    unit
        For columns whose header states none: ``"ms"``, ``"s"`` (the default), ``"min"``, ``"h"``,
        ``"mm:ss"``, ``"hh:mm"``, or a number of seconds per unit, as for sizes in tokens. A
        mapping such as ``{"service": "min"}`` sets single columns, whatever their header says.
    sheet
        A workbook's sheet, by name or counted from 0.
    where
        Read only the rows with these cells, such as ``{"day": "Mon"}``.
    lines
        Read only the file's lines ``(first, last)``, both included.
    decimal
        ``"."`` or ``","``, where the file leaves 1,234 in doubt.
    dayfirst
        Whether 01/02/2024 is in February, where the file leaves it in doubt.
    skip_blank
        Leave out rows with a blank time, with a warning, instead of refusing them.

    Returns
    -------
    Trace
        ``arrivals`` in seconds from the first, ``services`` in seconds, and ``waits`` or ``None``.

    Raises
    ------
    ValueError
        If a time is missing, impossible or ambiguous. It names the line and says how to go on.

    Warns
    -----
    TraceWarning
        If a row was left out, or something doubtful was assumed.

    Examples
    --------
    >>> from qlib import recorded_trace_path
    >>> trace = read_trace(recorded_trace_path("poisson"))
    >>> round(trace.load, 2)
    0.81
    """
    given = dict(zip(_ROLES, (arrival, start, end, gap, service, wait), strict=True))
    named = {role: name for role, name in given.items() if name is not None}
    _check_arguments(named, where, lines, decimal, dayfirst)
    units = _units(unit)
    file = Path(path).expanduser()
    try:
        table = find_table(layouts(file, sheet, list(named.values())), named)
        _prefer_named(table.places, named)
        columns = read_columns(table, dict(where or {}), lines)
        spare = _set_aside_spare(columns, named)
        _handle_blanks(columns, table, skip_blank, spare)
        timed = {role: column for role, column in (columns | spare).items() if role in _ROLES}
        for role, column in timed.items():
            column.unit = units.get(role) or unit_in(column.header)
            column.unit = column.unit or _general(units.get(""), column, table.notes)
            if not column.unit and fractions_of_days(column):
                column.unit = UNITS["day"]
                table.notes.append(f"took {column.header!r} to be in days, as spreadsheets count.")
        marks = {decimal} if decimal else decimal_marks(timed.values(), table.layout.separator)
        reader = Reader(marks, dayfirst, _doubt(table, timed), table.notes)
        trace = assemble(columns, spare, reader)
    except ValueError as error:
        raise ValueError(f"{file.name}: {error}") from None
    for note in dict.fromkeys(table.notes):
        warnings.warn(f"{file.name}: {note}", TraceWarning, stacklevel=2)
    return trace


def _check_arguments(
    named: dict[str, str], where: Any, lines: Any, decimal: Any, dayfirst: Any
) -> None:
    for role, name in named.items():
        if not isinstance(name, str):
            raise TypeError(f"{role} must be a column's header, got {name!r}")
    if len({plain(name) for name in named.values()}) < len(named):
        raise ValueError(f"each column can have only one role, got {named}")
    if not isinstance(where, Mapping | None):
        raise TypeError(f'where must be a mapping such as {{"day": "Mon"}}, got {where!r}')
    if lines is not None and (isinstance(lines, range) or np.shape(lines) != (2,)):
        raise TypeError(f"lines must be a pair (first, last), got {lines!r}")
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", got {decimal!r}')
    if dayfirst not in (None, True, False):
        raise TypeError(f"dayfirst must be True or False, got {dayfirst!r}")


def _units(unit: Any) -> dict[str, float | str]:
    """Return the caller's unit for each role, with the one for all the rest under ""."""
    if unit is None:
        return {}
    units: dict[str, float | str] = {}
    for role, value in (unit if isinstance(unit, Mapping) else {"": unit}).items():
        if role and role not in _ROLES:
            raise ValueError(f"the keys of unit must be among {_ROLES}, got {role!r}")
        if isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf:
            units[role] = float(value)
        elif isinstance(value, str) and plain(value) in UNITS:
            units[role] = UNITS[plain(value)]
        elif isinstance(value, str) and isinstance(form := unit_in(value), str):
            units[role] = form
        else:
            raise ValueError(
                'unit must be "ms", "s", "min", "h", "mm:ss", "hh:mm" or a positive number of '
                f"seconds, got {value!r}"
            )
    return units


def _general(unit: float | str | None, column: Column, notes: list[str]) -> float | str | None:
    """Apply unit= where it can be meant: "mm:ss" to no plain number, "min" to no time of day."""
    colons = any(":" in shape for shape in column.shapes)
    disguise = disguised_clock(column) if unit and column.role in MOMENTS else ""
    if isinstance(unit, str):
        if unit == "mm:ss" and column.role == "arrival" and _TIME_OF_DAY.fullmatch(column.cells[0]):
            notes.append(
                f"took {column.header!r} as mm:ss too. If it is the time of day, use "
                'unit={"service": "mm:ss"}.'
            )
        dotted = all(re.fullmatch(r"\d\d?\.[0-5]\d", cell) for cell in column.cells)
        short = any(shape.count(":") == 1 for shape in column.shapes)
        return unit if short or dotted or disguise else None
    recent = re.fullmatch(r"(1[2-9]\d{8,})([.,]\d*)?", column.cells[0])
    if unit and column.role in MOMENTS and recent and UNIX.get(len(recent[1]), unit) != unit:
        notes.append(
            f"took {column.header!r} for Unix time, to which unit= does not apply. If it is not, "
            f"give its own unit, as in {column.hint('ms')}."
        )
        return None
    by_clock = colons or disguise == "certain" or (disguise and unit == 60)
    return None if column.role in MOMENTS and by_clock else unit


def _doubt(table: Table, columns: dict[str, Column]) -> str:
    """Return a reason to think that numbers with no unit are not seconds, or ""."""
    for column in columns.values():
        if isinstance(stated := unit_in(column.header), float) and stated != 1:
            return f"{column.header!r} is not"
    if word := re.search(r"(?i)\b(min(ute)?s|hours|ms|milliseconds|in min)\b|\(min\)", table.title):
        return f"the title says {word[0]!r}"
    return "there is a column of units" * bool({"unit", "units"} & set(map(plain, table.header)))


def _prefer_named(places: dict[str, int], named: dict[str, str]) -> None:
    """Forget a recognised column whose job a named one does."""
    rivals = {"gap": "arrival", "arrival": "gap", "wait": "start", "start": "wait"}
    if "start" in places or "wait" in places or "end" in named:
        rivals |= {"service": "end", "end": "service"}
    for role, rival in rivals.items():
        if role in named and rival not in named:
            places.pop(rival, None)


def _set_aside_spare(columns: dict[str, Column], named: dict[str, str]) -> dict[str, Column]:
    """Take out the columns that follow from the others. They serve only as a check."""
    spare = {}
    if "arrival" in columns and "gap" in columns:
        spare["gap"] = columns.pop("gap")
    if "start" in columns and "wait" in columns:
        spare["wait"] = columns.pop("wait")
    if {"service", "end"} <= set(columns) and {"start", "wait"} & set(columns):
        spare["service"] = columns.pop("service")
    for role in {"start", "wait"} & set(columns) - set(named):
        if set(columns[role].shapes) <= _BLANK:  # a column of a form that nobody filled in
            del columns[role]
    return spare


def _handle_blanks(
    columns: dict[str, Column], table: Table, skip: bool, spare: dict[str, Column]
) -> None:
    for gaps in (columns.get("gap"), spare.get("gap")):
        if gaps and gaps.cells[0].lower() in _BLANK:
            gaps.cells[0] = "0"  # nobody came before the first customer
    lines = next(iter(columns.values())).lines
    keep = np.ones(len(lines), dtype=bool)
    for role in (role for role in _ROLES if role in columns):
        for shape, rows in columns[role].shapes.items():
            keep[rows] &= shape.lower() not in _BLANK
        if not skip or "gap" in columns or not keep.any():
            way = "" if "gap" in columns else ", or leave such rows out with skip_blank=True"
            formula = " A formula has no value until a spreadsheet program has saved the file."
            cause = f"is blank: a time is missing. Fill it in{way}."
            columns[role].require(keep, cause + formula * bool(table.layout.sheet))
    if not keep.all():
        lost = np.compress(~keep, lines).tolist()
        table.notes.append(f"left out {some_lines(lost)} for a blank time, which lowers the rate.")
        kept = np.flatnonzero(keep).tolist()
        for group in (columns, spare):
            for role, old in group.items():
                cells = [old.cells[row] for row in kept]
                group[role] = Column(role, old.header, cells, [lines[row] for row in kept])
        spare.pop("gap", None)
