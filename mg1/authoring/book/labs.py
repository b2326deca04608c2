"""A lab as it stands on a page of the book. ``docs/_site/static/labs.js`` brings it to life."""

import json
from pathlib import Path

from mg1.authoring.book.frames import INDEX, Recipe
from mg1.authoring.book.markup import render

FOLDER = "_labs"


def lab_markdown(recipe: Recipe, site: Path, page: str) -> str | None:
    """Return a drawn lab for the page of this name, or None if its cell holds no lab."""
    lab = json.loads((site / FOLDER / recipe.key / INDEX).read_bytes())
    if lab is None:
        return None
    first = 0
    for control in lab["controls"]:
        first = first * len(control["names"]) + control["start"]
    code = lab.pop("code") or recipe.cell
    lab["folder"] = f"{'../' * page.count('/')}{FOLDER}/{recipe.key}/"
    return (
        f"{render('lab.html', lab=lab, first=first, key=recipe.key)}\n"
        f"<details><summary>Show the code</summary>\n\n````python\n{code}\n````\n\n</details>\n"
    )
