"""Put the book's own HTML into a notebook's cells."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

_TEMPLATES = Environment(
    loader=PackageLoader("mg1.authoring.book"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=StrictUndefined,
)


def render(template: str, **values: Any) -> str:
    """Fill in one of the files in ``templates/``, as Markdown that passes it through."""
    return f"````{{raw}} html\n{_TEMPLATES.get_template(template).render(values)}\n````\n"


def markdown_cell(cell: dict[str, Any], text: str) -> dict[str, Any]:
    """Return a cell of prose to take the place of ``cell``."""
    return {"cell_type": "markdown", "id": cell["id"], "metadata": {}, "source": text}
