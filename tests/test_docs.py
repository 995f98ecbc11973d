"""The manual runs: its Python blocks, and the `lsmm` and `lsmm-gui` lines of its sh blocks.

Each page runs from top to bottom in an empty folder. Blocks marked `text` are not run.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import lsmm_gui
from lsmm_gui.cli.app import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^ *```(sh|python)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    """Return the anchor of each heading, as GitHub makes it."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def run_line(line):
    match shlex.split(line.removeprefix(".venv/bin/"), comments=True):
        case ["lsmm", *arguments]:
            assert main(arguments) == 0, line
        case ["lsmm-gui", *arguments]:
            command = [sys.executable, "-m", "lsmm_gui.ui", *(arguments or ["example:fss"])]
            folders = {f"XDG_{kind}_HOME": os.getcwd() for kind in ("CACHE", "CONFIG", "DATA", "STATE")}
            subprocess.run(
                [*command, "--self-test", "test.mat"], check=True, env=os.environ | folders, timeout=300
            )
        case words:
            scripts = [word for word in words if word.endswith((".py", ".spec")) or word.startswith(".ci/")]
            assert all((ROOT / script).exists() for script in scripts), line


@each_page
@pytest.mark.sweep(every=100)
def test_the_commands_and_the_code_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        else:
            for line in code.replace("\\\n", " ").splitlines():
                run_line(line)


@each_page
def test_the_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page))
    assert [file for file, _ in links if not (page.parent / file).exists()] == []
    sections = [(file or page.name, anchor) for file, anchor in links if anchor]
    assert [(file, anchor) for file, anchor in sections if anchor not in anchors(page.parent / file)] == []


@pytest.mark.parametrize("command", ["info", "response", "reduce"])
def test_every_flag_is_in_the_manual(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    usage = capsys.readouterr().out.split("\n\n")[0]
    flag, manual = re.compile(r"--[a-z-]+"), (ROOT / "docs" / "command-line.md").read_text("utf-8")
    assert set(flag.findall(usage)) <= set(flag.findall(manual))


def test_every_public_name_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in lsmm_gui.__all__ if f"`{name}" not in manual] == []
