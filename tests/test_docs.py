"""The code in the README and the guide runs, and prints what the guide shows."""

import re
import shlex
import sys
from pathlib import Path

import pytest

from pmjit.cli import main
from pmjit.cli.parser import READER_OPTIONS, flag

ROOT = Path(__file__).parent.parent
PAGES = sorted(path.name for path in (ROOT / "docs").glob("*.md"))
INSTALLERS = "pip", "python3"  # Their lines are not run.
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(page):
    return BLOCK.findall((ROOT / page).read_text(encoding="utf-8"))


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


def run_page(page, capsys):
    namespace, printed = {}, ""
    for language, source in blocks(page):
        if language == "python":
            exec(compile(source, page, "exec"), namespace)
        elif language == "sh":
            for program, *words in map(shlex.split, source.splitlines()):
                assert program in INSTALLERS or (program == "pmjit" and main(words) == 0)
        elif language in ("", "text"):
            assert printed == source
        printed = capsys.readouterr().out


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/reference.md", "docs/attributes.md", "docs/tables.md", "docs/servers.md"],
)
def test_a_page_prints_what_it_shows(page, capsys):
    run_page(page, capsys)


@pytest.mark.skipif(sys.version_info < (3, 11), reason="its word vectors need Python 3.11")
def test_guide_runs_and_prints_what_it_shows(capsys, tmp_path):
    run_page("docs/guide.md", capsys)
    shown = re.findall(r"\]\(images/(.+?)\)", (ROOT / "docs/guide.md").read_text(encoding="utf-8"))
    assert {path.name for path in tmp_path.glob("*.png")} == set(shown)


@pytest.mark.parametrize("page", ["README.md", *(f"docs/{name}" for name in PAGES)])
def test_links_lead_to_files(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [name for name in targets if not ((ROOT / page).parent / name).exists()] == []


def test_the_readme_lists_every_page():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [name for name in PAGES if f"(docs/{name})" not in text] == []


@pytest.mark.parametrize("command", ["demo", "build", "query", "info", "compile"])
def test_every_flag_is_documented(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    documented = re.findall(r"--[a-z-]+", (ROOT / "docs/cli.md").read_text(encoding="utf-8"))
    assert flags - {*documented, *map(flag, READER_OPTIONS)} <= {"--help", "--output"}
