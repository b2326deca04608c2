"""Cut a cell's code into statements, and say which names each one reads and sets."""

import ast
import re
import symtable
import warnings
from dataclasses import dataclass
from functools import cached_property

_MAGIC = re.compile(
    r"^([ \t]*)(?:\w+ *= *)?(?:%+[A-Za-z]|![^=]|\?).*|^[\w.]+\?+[ \t]*$", re.MULTILINE
)


@dataclass(frozen=True, eq=False)
class Statement:
    """One statement, or several that share a line. `tree` is None unless it is plain Python."""

    source: str
    tree: ast.Module | None
    line: int

    @cached_property
    def meaning(self) -> str:
        """The same for two statements that differ only in layout and comments."""
        return ast.dump(self.tree) if self.tree else self.source.strip()

    @property
    def reads(self) -> set[str]:
        return self._names[0]

    @property
    def sets(self) -> set[str]:
        return self._names[1]

    @cached_property
    def _names(self) -> tuple[set[str], set[str]]:
        try:
            with warnings.catch_warnings(action="ignore"):
                top = symtable.symtable(self.source, "<cell>", "exec")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            return set(re.findall(r"\w+", self.source)), set()
        reads, scopes = set(), [top]
        for scope in scopes:
            scopes += scope.get_children()
            symbols = scope.get_symbols()
            reads |= {s.get_name() for s in symbols if s.is_referenced() and s.is_global()}
        for node in ast.walk(self.tree) if self.tree else ():
            if isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Name):
                reads.add(node.target.id)
        sets = {s.get_name() for s in top.get_symbols() if s.is_assigned() or s.is_imported()}
        return reads, sets


def parse(source: str) -> ast.Module | None:
    """Return the tree of plain Python, or None."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def statements(source: str) -> list[Statement]:
    """Return a cell's statements. If it has a syntax error, each unindented line starts one."""
    lines = source.split("\n")
    tree = parse(source) or parse(_MAGIC.sub(r"\1pass", source))
    if tree is None:
        starts = [number for number, line in enumerate(lines) if re.match(r"[^\s#)\]}]", line)]
        spans = list(zip(starts, [*starts[1:], len(lines)], strict=False))
    else:
        spans = []
        for node in tree.body:
            start = min(part.lineno for part in [node, *getattr(node, "decorator_list", [])]) - 1
            if spans and start < spans[-1][1]:
                start = spans.pop()[0]
            spans.append((start, node.end_lineno or start))
    texts = [("\n".join(lines[start:end]), start) for start, end in spans]
    return [Statement(text, parse(text), start) for text, start in texts]
