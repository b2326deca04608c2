"""Each lecture has a path of one class, and a quick question ends each section on that path."""

import re
from pathlib import Path

import nbformat
import pytest

from mg1.material import notebooks

LECTURES = notebooks(Path(__file__).parents[1], "lectures")
QUICK = "**Quick check.**"
SKIP = "*A first reading can skip this section.*"
OPTION = (
    r"<details><summary>([A-D])\. ([^$`*\n]+)</summary>\n\n"
    r"\*\*(Yes|No)\.\*\* ([^\n]+)\n\n</details>"
)
CLOSING = ("Summary", "The decision", "Back to", "The map", "The end")
WORDS_IN_A_CLASS = 3000

pytestmark = pytest.mark.parametrize("path", LECTURES, ids=lambda path: path.stem)


def prose(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown"]


def first_reading(path):
    """The text, less the sections and subsections that are marked, and the folded derivations."""
    text = "\n\n".join(cell.source for cell in prose(path))
    text = re.sub(r"(?s)<details><summary><b>Derivation.*?</details>", "", text)
    for hashes in ("##", "###"):
        marked = rf"(?ms)^{hashes} [^\n]*\n+{re.escape(SKIP)}.*?(?=^#{{2,{len(hashes)}}} |\Z)"
        text = re.sub(marked, "", text)
    return text


def test_a_quick_check_has_one_right_option_and_a_reply_to_each(path):
    checks = [cell for cell in prose(path) if QUICK in cell.source]
    rights = set()
    for cell in checks:
        assert cell.metadata.slideshow.slide_type == "slide"
        question, rest = cell.source.split("\n\n", 1)
        assert question.startswith(QUICK) and question.endswith("?") and len(question) < 190
        assert not re.sub(OPTION, "", rest).strip(), question
        letters, _, verdicts, replies = zip(*re.findall(OPTION, rest), strict=True)
        assert "".join(letters) in ("ABC", "ABCD") and verdicts.count("Yes") == 1, question
        assert len(set(replies)) == len(replies) and min(map(len, replies)) > 25, question
        rights.add(verdicts.index("Yes"))
    assert len(rights) >= 3, "the right option must not keep to a place"


def test_each_main_section_ends_with_a_quick_check(path):
    for section in re.split(r"(?m)^## ", first_reading(path))[1:]:
        if not section.startswith(CLOSING):
            last = section[section.rfind(QUICK) :].split("\n\n", 1)[-1]
            assert QUICK in section and not re.sub(OPTION, "", last).strip(), section[:40]


def test_the_first_reading_fits_one_class(path):
    text = first_reading(path)
    assert "**First reading.**" in text
    assert SKIP not in text, "the mark goes directly below a heading"
    text = re.sub(r"\$\$.*?\$\$|\$[^$]*\$", "formula", text, flags=re.DOTALL)
    text = re.sub(r"\*\*No\.\*\* .*|</?details>|</?summary>", "", text)  # one reply is read
    assert len(text.split()) <= WORDS_IN_A_CLASS
