"""``mg1 diagnose``, as someone with only a spreadsheet uses it."""

import base64
import io
import re
import shlex
from html.parser import HTMLParser
from pathlib import Path

import PIL.Image
import pytest

from mg1.cli import main

TRACES = Path(__file__).parents[1] / "traces"


@pytest.fixture
def diagnose(tmp_path, capsys):
    """Return the exit status, what was said, and the page."""

    def diagnose(file, *flags):
        page = tmp_path / "page.html"
        status = main(["diagnose", str(file), "-o", str(page), *flags])
        text = page.read_text(encoding="utf-8") if page.exists() else None
        return status, "".join(capsys.readouterr()), text

    return diagnose


def test_the_page_stands_alone_and_the_files_text_stays_text(tmp_path, diagnose):
    file = tmp_path / "a&b.csv"
    rows = (TRACES / "field" / "counters.csv").read_text(encoding="utf-8").splitlines()[1:]
    rows = [f"{day},{row}" for day in ("<script>x</script>", "{{ 7 * 191 }}") for row in rows]
    file.write_text("\n".join(["Tag,<img src=x>,Kasse,$\\ä$,Ende", *rows]), encoding="utf-8")
    status, said, page = diagnose(file, "--sittings", "Tag", "--demand", "1.5")
    assert status == 0 and "2 servers" in said
    for words in "&lt;script&gt;x", "{{ 7 * 191 }}", "&lt;img src=x&gt;", "a&amp;b", "demand ×1.5":
        assert words in page
    assert "one more server" in page and "allows no interval" in page
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    links = [found[key] for _, found in tags for key in ("src", "href") if key in found]
    assert "script" not in dict(tags) and all(link.startswith("data:") for link in links)
    with PIL.Image.open(io.BytesIO(base64.b64decode(links[-1].split(",")[1]))) as picture:
        assert len(picture.getcolors(10**6)) > 100


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("field/slips.csv", "--skip-bad"),
        ("field/bare_clock.csv", '--unit "arrival=hh:mm"'),
        ("field/sittings.csv", "--sittings"),
        ("untidy/two_days_stacked.csv", "--lines 2 3"),
        ("untidy/two_days_stacked.csv", '--where "day=Mon"'),
    ],
)
def test_the_advice_in_a_refusal_can_be_typed(diagnose, name, advice):
    status, said, page = diagnose(TRACES / name)
    assert (status, page) == (1, None) and advice in said and "=True" not in said
    assert diagnose(TRACES / name, *shlex.split(advice))[0] == 0


def test_the_answer_to_a_question_can_be_pasted(tmp_path, diagnose):
    file = tmp_path / "four.csv"
    file.write_text("a b,c,d,e\n0,5,20,29\n50,55,70,81\n95,99,130,133", encoding="utf-8")
    answer = re.search("--arrival .*", diagnose(file)[1])[0]
    assert diagnose(file, *shlex.split(answer))[0] == 0


def test_the_page_goes_beside_the_file_and_never_over_it(tmp_path, capsys):
    file = tmp_path / "notes.csv"
    file.write_bytes(data := (TRACES / "field" / "sittings.csv").read_bytes())
    assert main(["diagnose", "--sittings", str(file)]) == 0
    assert (tmp_path / "notes-diagnosis.html").exists()
    assert main(["diagnose", str(file), "--sittings", "-o", str(file)]) == 1
    assert main(["diagnose", str(tmp_path / "none.csv")]) == 1
    assert file.read_bytes() == data and "none.csv" in capsys.readouterr().err
