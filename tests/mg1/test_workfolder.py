"""mg1 init and mg1 start never lose a learner's work."""

import json
import os
import subprocess
import sys

import pytest

from mg1 import start, workfolder
from mg1.cli import main

FIRST, SECOND = "lectures/00_first.ipynb", "lectures/01_second.ipynb"
DATA = "exercises/01_second/data.csv"


def put(folder, name, text):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")


def held(folder):
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {p.relative_to(folder).as_posix(): p.read_text(encoding="utf-8") for p in files}


@pytest.fixture
def course(tmp_path, monkeypatch):
    """A student bundle: no solutions, and one exercise set."""
    root = tmp_path / "course"
    for name in FIRST, SECOND, DATA, "docs/formulas.md":
        put(root, name, "old")
    for name in (
        "docs/conf.py",
        "docs/Thumbs.db",
        "lectures/.ipynb_checkpoints/x.ipynb",
        "pyproject.toml",
    ):
        put(root, name, "not for the learner")
    for module in workfolder, start:
        monkeypatch.setattr(module, "shipped_root", lambda: root)
    return root


@pytest.fixture
def work(course, tmp_path):
    folder = tmp_path / "my wörk"
    assert main(["init", str(folder)]) == 0
    return folder


def test_init_copies_the_notebooks_their_data_and_the_pages(work):
    assert held(work) == dict.fromkeys([FIRST, SECOND, DATA, "docs/formulas.md"], "old")


def test_an_update_refreshes_untouched_files_and_names_those_held_back(course, work, capsys):
    put(work, SECOND, "mine")
    put(work, DATA, "mine")
    put(work, "lectures/notes.txt", "mine")
    for name in FIRST, SECOND, "lectures/02_third.ipynb":
        put(course, name, "new")
    for _ in range(2):  # the second run must not take the learner's file for an untouched one
        main(["init", str(work)])
        assert held(work) == {
            FIRST: "new",
            SECOND: "mine",
            DATA: "mine",
            "lectures/notes.txt": "mine",
            "lectures/02_third.ipynb": "new",
            "docs/formulas.md": "old",
        }
        said = capsys.readouterr().out
        assert SECOND in said and DATA not in said

    (work / SECOND).rename(work / "kept.ipynb")
    main(["init", str(work)])
    assert (held(work)[SECOND], held(work)["kept.ipynb"]) == ("new", "mine")
    assert "newer" not in capsys.readouterr().out


def test_a_file_that_the_course_no_longer_has_stays(course, work):
    (course / DATA).unlink()
    main(["init", str(work)])
    assert held(work)[DATA] == "old"


@pytest.mark.parametrize("manifest", [None, "", "{", "[]", '{"format": 1, "files": 3}'])
def test_without_a_usable_manifest_nothing_is_overwritten(course, work, manifest):
    (work / workfolder.MANIFEST).unlink()
    if manifest is not None:
        put(work, workfolder.MANIFEST, manifest)
    put(work, FIRST, "mine")
    assert main(["init", str(work)]) == 0
    put(course, SECOND, "new")
    assert main(["init", str(work)]) == 0
    assert (held(work)[FIRST], held(work)[SECOND]) == ("mine", "new")


def test_a_manifest_of_format_1_is_still_understood(course, tmp_path):
    old = "cba06b5736faf67e54b07b561eae94395e774c517a7d910a54369e1263ccfbd4"  # SHA-256 of "old"
    work = tmp_path / "work"
    put(work, ".mg1-manifest.json", json.dumps({"format": 1, "files": {FIRST: old, SECOND: old}}))
    for name, text in {FIRST: "old", SECOND: "mine"}.items():
        put(work, name, text)
        put(course, name, "new")
    assert main(["init", str(work)]) == 0
    assert (held(work)[FIRST], held(work)[SECOND]) == ("new", "mine")


def test_a_manifest_from_a_later_release_is_left_alone(work, capsys):
    text = json.dumps({"format": 2})
    put(work, workfolder.MANIFEST, text)
    assert main(["init", str(work)]) == 1
    assert "newer mg1" in capsys.readouterr().err
    assert (work / workfolder.MANIFEST).read_text(encoding="utf-8") == text


@pytest.mark.parametrize("name", [".", "lectures/mine", "pyproject.toml", "pyproject.toml/below"])
def test_an_unusable_folder_gets_one_line(course, name, capsys):
    before = held(course)
    assert main(["init", str(course / name)]) == 1
    assert capsys.readouterr().err.count("\n") == 1
    assert held(course) == before


def test_a_file_that_windows_will_not_replace_is_named_and_kept(course, work, capsys, monkeypatch):
    def refuse(partial, target):
        raise PermissionError(13, "Access is denied", str(partial))

    put(course, DATA, "new")
    monkeypatch.setattr("pathlib.Path.replace", refuse)
    assert main(["init", str(work)]) == 1
    said = capsys.readouterr().err
    assert "close it" in said and "partial" not in said
    assert held(work)[DATA] == "old" and not list(work.rglob("*.partial"))


@pytest.fixture
def launched(monkeypatch):
    arguments = []
    monkeypatch.setattr("jupyterlab.labapp.LabApp.launch_instance", arguments.extend)
    monkeypatch.setenv("JUPYTER_PREFER_ENV_PATH", "1")
    monkeypatch.setenv("JUPYTER_CONFIG_PATH", "")
    return arguments


@pytest.mark.parametrize("separator", [[], ["--"]])
def test_start_passes_options_on_and_opens_the_first_lecture(course, launched, separator):
    assert main(["start", *separator, "--port", "8890", "--no-browser"]) == 0
    assert launched[:2] == [
        f"--ServerApp.root_dir={course / 'work'}",
        f"--LabApp.default_url=/lab/tree/{FIRST}",
    ]
    assert launched[-3:] == ["--port", "8890", "--no-browser"]
    assert held(course / "work")[FIRST] == "old"


def test_an_installed_copy_works_in_the_home_folder(course, launched, tmp_path, monkeypatch):
    (course / "pyproject.toml").unlink()
    monkeypatch.setattr("pathlib.Path.home", lambda: tmp_path)
    main(["start"])
    assert FIRST in held(tmp_path / "mg1-work")


@pytest.mark.parametrize("words", [["init", "a", "--force"], ["start", "a", "b"], ["begin"]])
def test_unknown_words_are_refused(words, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(words)
    assert words[-1] in capsys.readouterr().err


def test_redirected_output_does_not_depend_on_the_code_page(tmp_path):
    command = [sys.executable, "-m", "mg1", "init", tmp_path / "ρ"]
    said = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "ρ".encode() in said
