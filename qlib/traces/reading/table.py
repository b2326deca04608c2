"""Find the table in a file: its header, the columns that matter and the rows of customers."""

import itertools
import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from qlib.traces.reading.files import Layout, Rows
from qlib.traces.reading.headers import UNITS, bare, plain, role_of, unit_in

HEADER_WITHIN = 200  # lines
_TOTAL = re.compile(
    r"(?i)\s*((sub|grand )?totals?|sum|summe|averages?|avg|mean|median|std|st ?dev|std ?dev"
    r"|standard dev\w*|variance|m(ax|in)imum)\b"
)
_ZONE = re.compile(r"(?i)\W*(time[ _]?zone|tz|(utc|gmt|tz)[ _]?offset)\W*")
_ZEROS = str.maketrans("123456789", "0" * 9)


@dataclass
class Column:
    """The cells under one header, with the line that each came from."""

    role: str
    header: str
    cells: list[str]
    lines: list[int]
    unit: float | str | None = None

    def refuse(self, row: Any, cause: str) -> NoReturn:
        """Stop with a message that points at one cell."""
        cell = repr(self.cells[row][:60]) if self.cells[row] else "the cell"
        raise ValueError(f"line {self.lines[row]}: {cell} under {self.header!r} {cause}")

    def rewritten(self, cells: list[str]) -> "Column":
        """Return the same column with other text in it."""
        return replace(self, cells=cells)

    def hint(self, *units: str) -> str:
        """Spell out the arguments that would give this column each of the units."""
        return " or ".join(f'unit={{"{self.role}": "{unit}"}}' for unit in units)

    def require(self, good: Any, cause: str) -> None:
        """Refuse the first row that is not ``good``."""
        if not np.all(good):
            self.refuse(np.argmin(good), cause)

    @cached_property
    def shapes(self) -> dict[str, np.ndarray]:
        """The rows of each shape: "9:05" has the shape "0:00".

        A million cells have a handful of shapes, and each shape is made sense of only once.
        """
        seen: dict[str, int] = {}
        shapes = "\n".join(self.cells).translate(_ZEROS).split("\n")
        codes = np.array([seen.setdefault(shape, len(seen)) for shape in shapes])
        groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
        return dict(zip(seen, groups, strict=True))


@dataclass
class Table:
    """A header that was found, and the rows below it."""

    layout: Layout
    header: list[str]
    places: dict[str, int]  # the column of each role
    title: str
    rows: Rows
    notes: list[str] = field(default_factory=list)


def find_table(layouts: list[Layout], named: dict[str, str]) -> Table:
    """Return the first table that has arrivals and services. ``named`` maps roles to headers."""
    tables, closest, failure = [], (-1, 0, 0, [""]), None
    for layout in layouts:
        title = ""
        try:
            for line, row in itertools.islice(layout.rows, HEADER_WITHIN):
                places = _places(row, named)
                if _complete(places, named):
                    below = list(itertools.islice(layout.rows, 30))
                    row, places = _settle_header(row, places, below, named)
                    layout = layout._replace(rows=itertools.chain(below, layout.rows))
                    texts = (" ".join(cells) for _, cells in below)
                    filled = any(re.search(r"\d", t) and not _TOTAL.match(t) for t in texts)
                    tables.append((line, row, places, layout, title, filled))
                    break
                title += " ".join(row) + "\n"
                if layout.separator != " ":
                    closest = max(closest, (len(places), sum(map(bool, row)), -line, row))
        except ValueError as error:
            failure = failure or error
    if not tables:
        _, width, line, row = closest
        raise failure or ValueError(_no_header(-line, row, named) if width else "it is empty.")

    # Spaces are the last resort, or a title such as "Arrival and service times" would be a header.
    tables = [t for t in tables if t[5]] or tables  # a sheet of averages is no trace
    best = max(tables, key=lambda t: (t[3].separator != " ", 0 if t[3].sheet else len(t[2])))
    line, header, places, layout, title, _ = best
    for role, found in places.items():
        if len(found) > 1 and "date" not in role:
            raise ValueError(
                f"line {line}: {' and '.join(repr(header[i]) for i in found)} could each be the "
                f"{role}. Choose one with {role}=, or rename the other."
            )
    table = Table(layout, header, {r: found[0] for r, found in places.items()}, title, layout.rows)
    if layout.sheet and len(tables) > 1:
        others = [other[3].sheet for other in tables[1:]]
        table.notes.append(f"read sheet {layout.sheet!r}, not {others}. Choose with sheet=.")
    _take_row_of_units(table)
    return table


def _settle_header(
    header: list[str],
    places: dict[str, list[int]],
    below: list[tuple[int, list[str]]],
    named: dict[str, str],
) -> tuple[list[str], dict[str, list[int]]]:
    """Take a header's second row out of ``below``, and choose among columns of one role."""
    second = below[0][1] if below else []
    under = " ".join(second[i] for found in places.values() for i in found if i < len(second))
    if re.search(r"[^\W\d]", under) and not re.search(r"\d", under):
        spread = list(header)
        for i in range(1, len(header)):
            spread[i] = header[i] or spread[i - 1]  # merged cells
        pairs = itertools.zip_longest(header, spread, second, fillvalue="")
        joined = [f"{top} {low}".strip() if low else own for own, top, low in pairs]
        if _complete(better := _places(joined, named), named):
            header, places = joined, better
            del below[0]
    for role, found in places.items():
        timed = [i for i in found if any(re.match(r"\W*\d", "".join(r[i:][:1])) for _, r in below)]
        places[role] = timed if len(timed) == 1 else found
    return header, places


def _matching(header: list[str], name: str) -> list[int]:
    exact = [i for i, cell in enumerate(header) if plain(cell) == plain(name)]
    return exact or [i for i, cell in enumerate(header) if cell and bare(cell) == plain(name)]


def _places(row: list[str], named: dict[str, str]) -> dict[str, list[int]]:
    row = row[:1000]
    places = {role: found for role, name in named.items() if (found := _matching(row, name))}
    taken = sum(places.values(), [])
    for place, cell in enumerate(row):
        role = role_of(cell) if place not in taken and 0 < len(cell) < 100 else None
        if role and role not in named:
            places.setdefault(role, []).append(place)
    for role in ("arrival", "start", "end"):
        if role not in places and role not in named and f"{role} date" in places:
            places[role] = places.pop(f"{role} date")
    time = places.pop("time", None)
    if time and not {"arrival", "gap"} & {*places, *named}:
        places["arrival"] = time
    return places


def _complete(places: dict[str, list[int]], named: dict[str, str]) -> bool:
    roles = set(places)
    return roles >= set(named) and bool(roles & {"arrival", "gap"} and roles & {"service", "end"})


def _no_header(line: int, row: list[str], named: dict[str, str]) -> str:
    places = _places(row, named)
    missing = [f"{role}={name!r}" for role, name in named.items() if role not in places]
    if not missing:
        missing = ["the service" if {"arrival", "gap"} & set(places) else "the arrivals"]
    return (
        f"found no column for {' or '.join(missing)}. The likeliest header is line {line}: "
        f"{[cell[:40] for cell in row[:30] if cell]}. Name the columns in the call, with arrival= "
        "or gap=, and with service=, or start= and end=, or end= alone. If the file has no header, "
        'add a first line such as "arrival,service".'
    )


def _take_row_of_units(table: Table) -> None:
    for line, row in table.rows:
        if any(row):
            cells = [plain(row[i]).strip("()[]") for i in table.places.values() if i < len(row)]
            if any(cells) and all(c in UNITS or isinstance(unit_in(c), str) for c in cells if c):
                pairs = itertools.zip_longest(table.header, row, fillvalue="")
                table.header = [f"{a} ({b.strip('()[] ')})" if b else a for a, b in pairs]
            else:
                table.rows = itertools.chain([(line, row)], table.rows)
                _mind_unnamed_start(table, row)
            return


def _mind_unnamed_start(table: Table, row: list[str]) -> None:
    """Before services are deduced from departures, look for a column that may be their start."""
    places = table.places
    if {"start", "wait", "service", "gap"} & set(places) or len(row) <= places["arrival"]:
        return
    for place, (name, cell) in enumerate(zip(table.header, row, strict=False)):
        alike = cell == row[places["arrival"]] or re.search(r"\d:\d\d|\d\.\d\d\.\d\d\b", cell)
        if (
            alike
            and place not in places.values()
            and not re.search(r"(?i)^\W*(id|no|n|)\W*$", name)
        ):
            table.notes.append(f"did not use {name!r}. If service began then, name it with start=.")


def read_columns(
    table: Table, where: dict[str, Any], lines: tuple[int, int] | None
) -> dict[str, Column]:
    """Return the column of each role, without blank rows, repeated headers and footers."""
    header, places = table.header, list(table.places.values())
    wanted = []
    for name, value in where.items():
        if not (found := _matching(header, name)):
            raise ValueError(f"where= names {name!r}, but the columns are {header}.")
        wanted.append((found[0], plain(value)))
    width, (first, last) = len(header), lines or (0, np.inf)
    timed = [place for role, place in table.places.items() if "date" not in role]
    cells: list[str] = []
    numbers: list[int] = []
    skipped: list[int] = []
    remarks: list[int] = []  # rows of words since the last customer: a footer, if none follows
    numbered = False  # whether the first column counts the customers
    gaps = "arrival" not in table.places
    lead = table.places["gap" if gaps else "arrival"]
    zone = next((i for i, name in enumerate(header) if _ZONE.fullmatch(name)), None)
    zones: dict[str, int] = {}  # the first line of each
    latest: list[str] = []
    for line, row in table.rows:
        if not first <= line <= last:
            continue
        if len(row) != width:
            _check_width(table, line, row, max(timed))
            row += [""] * (width - len(row))
        if wanted and any(plain(row[i]).removesuffix(" 00:00:00") != v for i, v in wanted):
            continue
        numbered = numbered if numbers else row[0].isdigit() and 0 not in places
        if not (row[0][:1].isdigit() and row[lead][:1].isdigit()):
            label = next((cell.strip() for cell in row if cell.strip()), "")
            times = [row[i].strip() for i in timed]
            if not label or all(plain(row[i]) == plain(header[i]) for i in timed):
                continue
            worded = not any(time[:1].isdigit() for time in times)
            broken = sum(time.startswith("#") for time in times) > 1  # #REF! is no comment
            if _TOTAL.match(label) or (worded and label.startswith("#") and not broken):
                skipped.append(line)
                continue
            unused = not row[lead] and not re.search("[1-9]", "".join(times))  # formulas run on
            titled = numbered and re.fullmatch(r"\W*[^\W\d]\D*", row[0])
            apart = numbers and (line > numbers[-1] + 1 or numbers[-1:] == remarks[-1:])
            unlike = re.fullmatch(r"\W*[^\W\d]\D*", row[lead]) or (numbered and gaps and not row[0])
            if unused or titled or (apart and unlike) or (worded and sum(map(bool, times)) < 2):
                remarks.append(line)
        numbers.append(line)
        cells += [row[i] for i in places]
        latest = row
        if zone is not None and row[zone].strip():
            zones.setdefault(row[zone].strip(), line)
    if len(zones) > 1 and not gaps:
        table.notes.append(
            f"did not use the column of time zones, which changes on line {[*zones.values()][1]}. "
            "If the times are local, write each one's offset after it, as in 09:05:30+01:00."
        )
    rows_before_trimming = len(numbers)
    while remarks and remarks[-1] == numbers[-1]:
        skipped.append(remarks.pop())
        del numbers[-1], cells[-len(places) :]
    if gaps or not all(cells[-len(places) :]):
        columns = [cells[places.index(i) :: len(places)] for i in timed]
        for end in (len(numbers) - 1, len(numbers)):  # averages may follow the sums
            if _ends_in_sums([column[:end] for column in columns]):
                skipped += numbers[end - 1 :]
                del numbers[end - 1 :], cells[(end - 1) * len(places) :]
    total = next((cell for cell in latest if _TOTAL.fullmatch(cell.strip())), "")
    if gaps and total and len(numbers) == rows_before_trimming:
        table.notes.append(
            f"read line {numbers[-1]} as a customer, though it says {total!r}. If it is not one, "
            "leave it out with lines=(first, last)."
        )
    if skipped:
        table.notes.append(f"left out {some_lines(sorted(skipped))}: totals or remarks.")
    if not numbers:
        chosen = " that where= and lines= allow" if where or lines else ""
        raise ValueError(f"there are no rows of times under the header{chosen}.")
    return {
        role: Column(role, header[place].strip(), _tidy(cells[k :: len(places)]), numbers)
        for k, (role, place) in enumerate(table.places.items())
    }


def _ends_in_sums(columns: list[list[str]]) -> bool:
    """Whether the last row holds the sums of the others, though no word says so."""
    try:
        found = [
            [float(cell.replace(",", ".").strip("-–— ") or 0) for cell in cells]
            for cells in columns
            if len(cells) > 3 and cells[-1]
        ]
    except ValueError:
        return False
    return bool(found) and all(
        v[-1] > max(v[:-1]) and np.isclose(v[-1], sum(v[:-1])) for v in found
    )


def _check_width(table: Table, line: int, row: list[str], last: int) -> None:
    """Refuse a row whose cells may have slid under the wrong headers."""
    separator, width = table.layout.separator, len(table.header)
    spilled = any(row[width:]) and re.fullmatch(r"\s*\d[\d.:]*\s*", row[last + 1])
    if (separator and spilled) or (separator == " " and row and row[0][:1].isdigit()):
        raise ValueError(
            f"line {line} has {len(row)} cells but the header has {width}. If a cell holds a "
            f"{separator!r}, put it in quotes; otherwise give every column a header."
        )


def _tidy(cells: list[str]) -> list[str]:
    text = "\0".join(cells)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
        text = re.sub("[\u200b-\u200f]", "", text)
    tidy = text.replace("\n", " ").split("\0")
    if len(tidy) != len(cells):
        raise ValueError("the file has zero bytes among its times, so it is damaged.")
    wrapping = " \t\r'" + "[]" * text.startswith("[")
    return [cell.strip(wrapping) for cell in tidy]


def some_lines(lines: list[int]) -> str:
    """Name a few lines, and count the rest."""
    more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:5]))}{more}"
