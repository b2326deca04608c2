"""Turn columns of times into customers, and refuse those whose times cannot all be true."""

import re
from typing import Any

import numpy as np

from qlib.traces.reading.amounts import terms
from qlib.traces.reading.clocks import CLOCK, DAY
from qlib.traces.reading.table import Column, some_lines
from qlib.traces.reading.times import Reader, disguised_clock
from qlib.traces.trace import Trace, clock_tick

MOMENTS = ("arrival", "start", "end")


def _join_dates(columns: dict[str, Column]) -> Column | None:
    """Put separate columns of dates before their clock times. Return one of mere day names."""
    names = None
    for role in (role for role in MOMENTS if role in columns):
        dates = columns.get(f"{role} date") or (columns.get("date") if role == "arrival" else None)
        times, shape = columns[role], next(iter(columns[role].shapes))
        clock = CLOCK.fullmatch(shape[:100])
        dotted = times.unit == "hh:mm" or (not times.unit and disguised_clock(times) == "certain")
        if not dates or not clock or clock["date"] or (terms(shape) and not dotted):
            continue
        if not re.search(r"\d\W+\w+\W+\d|\d{4}", dates.cells[0]):
            names = dates
        elif len({*dates.cells} - {""}) > 1 or "end date" in columns:
            dates.require([bool(cell) for cell in dates.cells], "is blank. Fill in the date.")
            days = (cell.removesuffix(" 00:00:00") for cell in dates.cells)
            cells = [f"{day} {time}" for day, time in zip(days, times.cells, strict=True)]
            columns[role] = times.rewritten(cells)
    return names


def _read_moments(columns: dict[str, Column], reader: Reader) -> dict[str, np.ndarray]:
    """Return the arrivals, and any starts and ends, on one clock."""
    separate = columns.get("arrival")
    days = _join_dates(columns)
    moments = {role: columns[role] for role in MOMENTS if role in columns}
    times, kind = reader.moments(moments) if moments else ({}, "number")
    if "gap" in columns:
        times["arrival"] = _lengths(columns["gap"], reader).cumsum()
        if kind != "number":
            next(iter(moments.values())).refuse(
                0, "is a time of day, but gaps do not say when anyone came. Add the arrival times."
            )
        return times

    column, steps = columns["arrival"], np.diff(times["arrival"], prepend=times["arrival"][0])
    back = steps < (0 if kind != "date" else -DAY / 2 if column is not separate else -np.inf)
    if kind == "date":  # all but a date not moved on at midnight, or 1:00 for 13:00, is sorted
        hours = times["arrival"] % DAY // 3600
        if (
            hours.min() >= 1
            and hours.max() <= 12
            and re.search(r"^[^+]*\s\d+:[\d:.]+$", column.cells[0])
        ):
            back |= (steps < -DAY / 3) & (hours < np.roll(hours, 1))
        back &= (steps > -DAY) & (np.count_nonzero(steps < 0) * 4 < steps.size + 1)
    elif kind == "clock" and not days and "date" in columns and all(columns["date"].cells):
        back &= steps < -DAY / 3  # every row has the same date
    new_day = np.zeros(steps.size, dtype=bool)
    if days and kind == "clock":
        written = np.flatnonzero([bool(cell) for cell in days.cells])
        names = np.char.lower(np.take(days.cells, written).astype(str))
        new_day[written[1:]] = names[1:] != names[:-1]
        new_day[1:] &= np.diff(times["arrival"] // DAY) == 0
    if (back | new_day).any():
        row = int(np.argmax(back | new_day))
        cause = "the clock goes back" if back[row] else "another day begins"
        where = f" or where={{{days.header!r}: {days.cells[0]!r}}}" if days else ""
        column.refuse(
            row,
            f"follows {column.cells[row - 1]!r}: {cause}. Read one day at a time, with "
            f"lines=({column.lines[0]}, {column.lines[row - 1]}){where}, or give each time its "
            "date. If it is all one day, sort the rows, and mark a 12-hour clock AM or PM.",
        )
    return times


def _lengths(column: Column, reader: Reader) -> np.ndarray:
    seconds = reader.lengths(column)
    column.require(seconds >= 0, "is negative. Correct the cell.")
    return seconds


def _services(
    columns: dict[str, Column], times: dict[str, np.ndarray], reader: Reader
) -> np.ndarray | None:
    """Read the column of services, unless it holds something else under such a name."""
    column = columns["service"]
    seconds = _lengths(column, reader)
    rising = seconds.size > 2 and seconds[0] > 5 * 3600 and np.all(np.diff(seconds) >= 0)
    if rising and not column.unit and ":" in column.cells[0]:
        column.refuse(
            0,
            "looks like a time of day. If so, name its column with start= or end=; if it is a "
            f"length of time, say {column.hint('hh:mm:ss')}.",
        )
    if "end" in times and "serv" not in column.header.lower():
        arrivals, ends = times["arrival"], times["end"]
        queued = np.any(arrivals[1:] < ends[:-1]) and np.all(np.diff([arrivals, ends]) >= 0)
        if queued and np.allclose(seconds, ends - arrivals, rtol=0.02):
            reader.notes.append(f"{column.header!r} is the whole stay; took one FIFO server.")
            return None
    return seconds


def assemble(columns: dict[str, Column], spare: dict[str, Column], reader: Reader) -> Trace:
    """Build the trace from ``columns``, and hold it against those in ``spare``."""
    times = _read_moments(columns, reader)
    arrivals, starts, ends = (times.get(role) for role in MOMENTS)
    assert arrivals is not None
    noise = 1e-13 * np.abs(arrivals).max()
    tick = max(clock_tick(np.concatenate(list(times.values()))), noise)
    order = np.lexsort((arrivals if ends is None else ends, arrivals))
    if ends is None or "service" in columns or {"start", "wait"} & set(columns):
        order = np.argsort(arrivals, kind="stable")
    services = _services(columns, times, reader) if "service" in columns else None
    mend = "Correct the times on that line."

    if starts is not None:
        cause = f"says that service starts before the arrival. {mend}"
        columns["start"].require(starts >= arrivals - noise, cause)
    elif "wait" in columns:
        starts = arrivals + _lengths(columns["wait"], reader)
    elif ends is not None:
        columns["end"].require(ends >= arrivals - noise, f"is before the arrival. {mend}")
        if services is not None:
            starts = ends - services
            cause = f"is longer than the whole stay, so service starts before the arrival. {mend}"
            columns["service"].require(starts >= arrivals - max(noise, min(tick, 1)), cause)
        else:
            starts = np.empty_like(ends)
            starts[order] = np.maximum(arrivals[order], np.append(-np.inf, ends[order][:-1]))
            columns["end"].require(
                ends >= starts - noise,
                "is before the departure of someone who came earlier, so this is not one FIFO "
                "server. Name a start= or service= column, or read one server with where=.",
            )
    if services is None:
        assert ends is not None and starts is not None
        cause = f"says that service ends before it starts. {mend}"
        columns["end"].require(ends >= starts - noise, cause)
        services = np.maximum(ends - starts, 0)

    waits = None if starts is None else np.maximum(starts - arrivals, 0)
    derived = {"gap": np.diff(arrivals, prepend=np.nan), "wait": waits, "service": services}
    for role, column in spare.items():
        _cross_check(role, column, derived[role], tick, reader)
    if starts is not None:
        _mind_overlaps(starts, services, tick, next(iter(columns.values())).lines, reader.notes)
    return Trace(arrivals[order], services[order], None if waits is None else waits[order])


def _cross_check(role: str, column: Column, derived: Any, tick: float, reader: Reader) -> None:
    try:
        stated = Reader(reader.marks, None, "", []).lengths(column)
    except ValueError:
        return  # it holds something else, such as the kind of service
    slack = min(tick, 1) / 2 + 0.02 * stated + min(clock_tick(stated), 60) / 2
    if (rows := np.flatnonzero(np.abs(stated - derived) > slack)).size:
        reader.notes.append(
            f"line {column.lines[rows[0]]}: {column.header!r} reads as {stated[rows[0]]:g} s, but "
            f"the other columns give {derived[rows[0]]:g} s, which was used. To use that column "
            f"instead, name it with {role}=."
        )


def _mind_overlaps(
    starts: np.ndarray, services: np.ndarray, tick: float, lines: list[int], notes: list[str]
) -> None:
    order = np.lexsort((services, starts))
    overlap = np.maximum.accumulate((starts + services)[order])[:-1] - starts[order][1:]
    if (rows := order[1:][overlap > max(min(tick, 1), 0.01 * services.mean())]).size:
        notes.append(
            f"on {some_lines([lines[row] for row in rows])} service starts before another has "
            "ended, so this is not one server. If a column names the server, choose with where=."
        )
