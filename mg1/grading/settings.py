"""Let a TOML file stand for a command's flags.

Its keys are the flags of ``mg1 grade`` without their dashes. Those at the top hold for the whole
term, and those under ``[assignment.NAME]`` for one assignment. ``[totals]`` is for ``mg1 totals``.
"""

import argparse
import difflib
import json
import tomllib
from pathlib import Path
from typing import Any

from mg1.errors import CourseError

Table = dict[str, Any]
WEIGHT = "weight"  # the one key of an assignment that is no flag of `mg1 grade`


def add_settings(parser: argparse.ArgumentParser) -> None:
    """Add ``--settings``, which then stands for each argument that has been declared so far."""
    actions = [action for action in parser._actions if action.dest != "help"]
    defaults = {action.dest: action.default for action in actions}
    for action in actions:
        action.default = None  # so that a flag which was given can be told from one that was not
    parser.set_defaults(defaults=defaults)
    parser.add_argument(
        "--settings", type=Path, metavar="FILE", help="a TOML file of these flags (docs/term.md)"
    )


def read_settings(path: Path | None) -> tuple[Table, dict[str, Table], Table]:
    """Return the keys for the whole term, those for each assignment, and those for the totals."""
    if path is None:
        return {}, {}, {}
    content = path.read_bytes()
    try:
        text = content.decode(json.detect_encoding(content))  # Notepad may add a mark, or UTF-16
        term = tomllib.loads(text)
    except UnicodeDecodeError:
        raise CourseError(f"{path} is not UTF-8; save it so") from None
    except tomllib.TOMLDecodeError as error:
        raise CourseError(f"{path}: {error}") from None
    assignments, totals = term.pop("assignment", {}), term.pop("totals", {})
    if not _is_table(assignments) or not all(map(_is_table, [totals, *assignments.values()])):
        raise CourseError(f"{path}: the tables are [assignment.NAME] and [totals]")
    return term, assignments, totals


def table_for(name: str, assignments: dict[str, Table], path: Path | None) -> Table:
    """Return the table that is headed by an assignment's name or its number."""
    found = [table for key, table in assignments.items() if key in (name, name.partition("_")[0])]
    if assignments and len(found) != 1:
        raise CourseError(f"{path} needs one table [assignment.{name}], and has {len(found)}")
    return found[0] if found else {}


def settle(args: argparse.Namespace, *tables: Table) -> argparse.Namespace:
    """Fill in the flags that were not given, from `tables`, of which the last comes first."""
    settled = argparse.Namespace(**vars(args))
    for table in reversed(tables):
        for key, value in table.items():
            if key == WEIGHT and table is not tables[0]:
                continue
            action = _action(args, key)
            new, given = _parse(args, action, key, value), getattr(settled, action.dest)
            if given is None:
                setattr(settled, action.dest, new)
            elif _is_table(value):  # one student's extension does not cancel another's
                setattr(settled, action.dest, new + given)
    for name, default in args.defaults.items():
        if getattr(settled, name) is None:
            setattr(settled, name, default)
    return settled


def _is_table(value: object) -> bool:
    return isinstance(value, dict)


def _action(args: argparse.Namespace, key: str) -> argparse.Action:
    actions = {
        name.removeprefix("--"): action
        for action in args.parser._actions
        for name in action.option_strings or [action.dest]
        if action.dest in args.defaults
    }
    if action := actions.get(key.replace("_", "-")):
        return action
    near = difflib.get_close_matches(key, actions, n=1)
    hint = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(actions)}"
    raise CourseError(f"{args.settings}: unknown key {key!r}; {hint}")


def _parse(args: argparse.Namespace, action: argparse.Action, key: str, value: Any) -> Any:
    """Put a value through its flag's own checks, as if it had been typed."""
    where, parser, parsed = f"{args.settings}: {key}", args.parser, argparse.Namespace()
    flag = f"--{key.replace('_', '-')}"
    repeats = isinstance(action, argparse._AppendAction)
    if isinstance(value, bool) and action.nargs in (0, "?"):
        if not value:
            return False if action.const is None else args.defaults[action.dest] or False
        uses: list[list[Any]] = [[]]
    elif action.nargs == 0 or isinstance(value, bool):
        raise CourseError(f"{where} must {'not ' * isinstance(value, bool)}be true or false")
    elif _is_table(value) and repeats:
        if any(map(_is_table, value.values())):
            raise CourseError(f"{where}: put a name that has a dot in it between quotes")
        uses = [[f"{who}={what}"] for who, what in value.items()]
    elif isinstance(value, list) and (repeats or action.nargs in ("+", "*")):
        uses = [[each] for each in value] if repeats else [value]
    elif isinstance(value, list | dict):
        raise CourseError(f"{where} takes a single value")
    else:
        uses = [[value]]
    try:
        for use in uses:
            words = [str(word) for word in use]
            if action.type is Path:  # which is meant from the file's own folder
                words = [str(args.settings.parent / Path(word).expanduser()) for word in words]
            action(parser, parsed, parser._get_values(action, words), flag)
    except argparse.ArgumentError as error:
        raise CourseError(f"{where}: {error.message}") from None
    return getattr(parsed, action.dest, [])
