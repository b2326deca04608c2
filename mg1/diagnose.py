"""``mg1 diagnose``: from a spreadsheet of observations to one page with a verdict."""

import argparse
import base64
import re
import warnings
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from mg1.errors import CourseError
from qlib.plots import diagnosis_page, figures
from qlib.plots.style import course_style
from qlib.traces import Diagnosis, TraceWarning, diagnose, read_trace
from qlib.traces.reading.headers import ROLES

_PASSED_ON = (*ROLES, "decimal", "dayfirst", "skip_bad", "skip_blank", "lines")
# An argument as the library's messages write it, or else text that they quote from the file.
_ARGUMENT = re.compile(
    rf"\b({'|'.join(_PASSED_ON)}|unit|sheet|where|sittings|servers)="
    r"""(\{.*?\}|\(.*?\)|'[^']*'|"[^"]*"|\w*)(, (?=\w+=['"]))?|(?<!\w)'[^'\n]*'"""
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("file", metavar="FILE", nargs="?", help="CSV or xlsx, with one row for each customer")
    add("-o", "--output", metavar="PAGE", help="default: NAME-diagnosis.html, beside FILE")
    add("--servers", type=int, metavar="N", help="default: found from overlapping services")
    add("--speed", type=float, metavar="X", help="also try service X times as fast")
    add("--demand", type=float, metavar="X", help="also try X times the demand")
    add = parser.add_argument_group("reading the file").add_argument
    add("--sittings", nargs="*", metavar="HEADER", help="split at breaks, or by these columns")
    add("--skip-bad", action="store_true", help="leave out the rows that cannot be right")
    add("--skip-blank", action="store_true", help="leave out the rows with a blank time")
    for role in ROLES:
        add(f"--{role}", metavar="HEADER", help=f"the column of the {role}")
    add("--unit", action="append", default=[], help="such as min, or service=mm:ss; repeatable")
    add("--sheet", help="a workbook's sheet, by name or counted from 0")
    add("--where", action="append", default=[], metavar="HEADER=VALUE", help="only these rows")
    add("--lines", type=int, nargs=2, metavar=("FIRST", "LAST"), help="only these lines")
    add("--decimal", choices=".,", metavar="MARK", help="a point or a comma")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02 is in February")


def run(args: argparse.Namespace) -> None:
    """Write the page, and print its verdict."""
    if not (args.file or args.sittings):
        args.parser.error("the following arguments are required: FILE")
    file = Path(args.file or args.sittings.pop()).expanduser()  # as in --sittings notes.csv
    page = Path(args.output or file.parent / f"{file.stem}-diagnosis.html").expanduser()
    if page.suffix.lower() not in (".html", ".htm") or (page.exists() and page.samefile(file)):
        raise CourseError(f"--output must be an .html file other than FILE, got {page}")
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = diagnose(read_trace(file, **_options(args)), servers=args.servers, warn=False)
            if args.speed is not None or args.demand is not None:
                speed, demand = (1 if x is None else x for x in (args.speed, args.demand))
                own = found.what_if(speed=speed, demand=demand)
                found.what_ifs[f"speed ×{speed:g}, demand ×{demand:g}"] = own
        except ValueError as error:
            raise CourseError(_as_flags(str(error))) from None
    notes = [_as_flags(str(w.message)) for w in caught if w.category is TraceWarning]
    page.write_text(_page(file.name, found, notes), encoding="utf-8", errors="replace")
    print(*(f"Note: {note}" for note in notes), _as_flags(str(found)), f"Wrote {page}", sep="\n")


def _options(args: argparse.Namespace) -> dict[str, Any]:
    if not all("=" in pair for pair in args.where):
        raise CourseError(f"--where needs HEADER=VALUE, such as Day=Mon, got {args.where}")
    units = {
        role: float(unit) if re.fullmatch(r"\d*\.?\d+(e-?\d+)?", unit) else unit
        for role, _, unit in (text.rpartition("=") for text in args.unit)
    }
    return {name: getattr(args, name) for name in _PASSED_ON} | {
        "unit": units,
        "sheet": int(args.sheet) if re.fullmatch(r"0|[1-9]\d?", args.sheet or "") else args.sheet,
        "where": dict(pair.split("=", 1) for pair in args.where),
        "sittings": args.sittings or args.sittings is not None,
    }


def _as_flags(message: str) -> str:
    """Turn the Python in a message, such as skip_bad=True, into what is typed here."""

    def flag(match: re.Match[str]) -> str:
        if not match[1]:
            return match[0]
        name, value = "--" + match[1].replace("_", "-"), match[2]
        if value.startswith("{"):
            pairs = re.findall(r"""['"](.*?)['"]: ['"](.*?)['"]""", value)
            return " ".join(f'{name} "{key}={item}"' for key, item in pairs)
        if value in ("", "True", "False"):
            return name.replace("--", "--no-") if value == "False" else name
        value = re.sub("[(,)]", "", value) if value.startswith("(") else value
        value = f'"{value[1:-1]}"' if value.startswith("'") else value
        return f"{name} {value}" + " " * bool(match[3])

    return _ARGUMENT.sub(flag, message).replace("trace.between(start, end)", "--lines FIRST LAST")


def _page(name: str, found: Diagnosis, notes: list[str]) -> str:
    with course_style():
        figure = figures.new_figure(540)
        diagnosis_page.draw(figures.add_panels(figure, (2, 3)), found)
        figures.add_legend(figure)
        figures.lay_out(figure)
        figure.canvas.draw()
    template = files("mg1").joinpath("diagnosis.html").read_text(encoding="utf-8")
    return jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        name=name,
        found=found,
        notes=[note.removeprefix(f"{name}: ") for note in notes],
        rows=[
            (asked, re.sub(r"^(yes|NO|\?) +", r"\1: ", said).replace("?:", "cannot tell:"))
            for asked, said in found.rows()
        ],
        cautions=[_as_flags(caution) for caution in found.cautions],
        picture=base64.b64encode(figures.to_png(figure)).decode(),
        description=diagnosis_page.DESCRIPTION.format(found.servers),
    )
