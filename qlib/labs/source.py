"""The code of one of the course's labs, in a form that runs when it is pasted into a cell."""

import ast
import inspect
import sys
from collections.abc import Callable
from typing import Any


def code_of(draw: Callable[..., Any]) -> str:
    """Return the function that holds ``draw``, all that it uses from its module, and a call."""
    text, maker = inspect.getsource(sys.modules[draw.__module__]), draw.__qualname__.split(".")[0]
    statements, lines = ast.parse(text).body, text.splitlines()
    wanted = {maker}
    kept: set[ast.stmt] = set()
    while found := {s for s in statements if _defined(s) & wanted} - kept:
        kept |= found
        wanted |= {name for statement in found for name in _names(statement, ast.Load)}

    code, end = "", 0
    for statement in sorted(kept, key=lambda statement: statement.lineno):
        start = min(part.lineno for part in [statement, *getattr(statement, "decorator_list", [])])
        code += "\n" * (start > end + 1) + "\n".join(lines[start - 1 : statement.end_lineno]) + "\n"
        end = statement.end_lineno or start
    return f"{code.lstrip()}\n{maker}()"


def _defined(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return {alias.asname or alias.name.split(".")[0] for alias in statement.names}
    return _names(statement, ast.Store)


def _names(statement: ast.stmt, use: type[ast.expr_context]) -> set[str]:
    names = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
    return {name.id for name in names if isinstance(name.ctx, use)}
