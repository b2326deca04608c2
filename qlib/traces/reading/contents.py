"""Tell the arrival, the start and the end by what they hold, where the headers do not say."""

import itertools
import re

import numpy as np

from qlib.traces.reading.clocks import CLOCK, DAY
from qlib.traces.reading.column import ZEROS

_DATE = re.compile(r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{4}|\d\d?/\d\d?/\d\d)( [0:]+)?")
_MOST_COLUMNS = 12  # of rising times; every three of them are tried


def rough_time(cell: str) -> tuple[float, bool]:
    """Return a cell's value, good enough to compare, or ``nan``; and whether it is a clock's."""
    cell = " ".join(cell[:100].split()).strip("'[]")
    if re.fullmatch(r"\d+([.,]\d+)?(e0)?", cell):
        return float(cell.replace(",", ".")), False
    if not (match := CLOCK.fullmatch(cell.translate(ZEROS))) or _DATE.fullmatch(cell):
        return np.nan, False
    hours, minutes, seconds = (int(cell[slice(*match.span(key))] or 0) for key in "hms")
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].lower() == "p")
    fraction = float("0." + cell[slice(*match.span("part" if match["part"] else "fraction"))])
    return hours * 3600 + minutes * 60 + seconds + fraction, True


def count_times(row: list[str]) -> int:
    """Count the cells that may be times."""
    return sum(not np.isnan(rough_time(cell)[0]) for cell in row[:100])


def date_column(rows: list[list[str]]) -> int | None:
    """Return the place of the one column of dates, if there is one."""
    columns = enumerate(itertools.zip_longest(*rows, fillvalue=""))
    dated = [i for i, cells in columns if all(_DATE.fullmatch(c.strip()) for c in cells)]
    return dated[0] if len(dated) == 1 else None


def readings(rows: list[list[str]]) -> list[tuple[int, ...]]:
    """Return every choice of columns for (arrival, start, end) that fits nearly all the rows."""
    kinds: dict[bool, dict[int, np.ndarray]] = {True: {}, False: {}}
    for place, cells in enumerate(itertools.zip_longest(*(r[:100] for r in rows), fillvalue="")):
        values, clocked = np.array([rough_time(cell) for cell in cells]).T
        known = values[np.isfinite(values)]
        counts = not clocked.any() and np.sum(np.abs(np.diff(known)) == 1) > 0.7 * (known.size - 1)
        if known.size > max(len(rows) / 2, 1) and np.ptp(known) and not counts:
            kinds[2 * clocked.sum() > known.size][place] = values
    for clock, columns in kinds.items():
        triples = [
            triple
            for lead in [place for place in columns if _runs(columns[place], clock)][:_MOST_COLUMNS]
            for triple in _with(lead, columns, clock).items()
        ]
        for allowed in len(rows) // 20, max(len(rows) // 5, len(rows) > 3):
            if fitting := sorted({places for places, wrong in triples if wrong <= allowed}):
                # Equal columns, as where nobody waited, give one trace whichever is which.
                same = {np.array([columns[i] for i in t]).tobytes(): t for t in fitting[::-1]}
                return sorted(same.values())
    return []


def _runs(values: np.ndarray, clock: bool) -> bool:
    """Whether the rows are in the order of this column, but for slips and new sittings."""
    steps = np.diff(values[np.isfinite(values)])
    up, down = np.sum(steps > 0), np.sum(steps < 0)
    return min(up, down) <= max(up, down) / (2.5 if clock else 8)


def _with(lead: int, columns: dict[int, np.ndarray], clock: bool) -> dict[tuple[int, ...], int]:
    """Count the rows out of order, for every three columns that keep time with ``lead``."""
    ahead = {}
    for place, values in columns.items():
        apart = values - columns[lead]
        if clock and np.nanmax(values) <= DAY:
            apart -= DAY * np.round(apart / DAY)  # across midnight
        both = np.isfinite(apart)
        own, other = columns[lead][both], (columns[lead] + apart)[both]
        if own.size > 1 and np.ptp(other) and np.ptp(own):
            # Ticket numbers and lengths of time may rise too, but not at the clock's pace.
            pace = other.std() / own.std()
            together = np.corrcoef(*(np.searchsorted(np.sort(x), x) for x in (own, other)))[0, 1]
            near = abs(np.median(apart[both])) < (10 if clock else 1) * np.ptp(own)
            if together > 0.5 and near and (clock or 1 / 3 < pace < 3):
                ahead[place] = apart
    return {
        (a, b, c): int(np.sum((ahead[a] > ahead[b]) | (ahead[b] > ahead[c])))
        for a, b, c in itertools.permutations([*ahead][:_MOST_COLUMNS], 3)
        if np.any(ahead[b] < ahead[c])
    }
