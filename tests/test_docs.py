"""The manual's examples run. A page's Python blocks are one program; its `sh` blocks are commands, in order.

Blocks marked `console` need real hardware, or install something, and are not run.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT

from utm_ophyd._profile_files import load_machine
from utm_ophyd.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("UTM_CATALOG", str(tmp_path / "catalog"))
    names = {"__name__": "example"}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if file := re.match(r"# (\S+\.(?:py|toml|csv))\n", text):  # a file for later blocks to use
            Path(file[1]).write_text(text, encoding="utf-8")
            if language == "toml" and file[1] != "pyproject.toml":
                load_machine(file[1])
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            for command, *arguments in filter(
                None, (shlex.split(line, comments=True) for line in text.replace("\\\n", "").splitlines())
            ):
                with pytest.raises(SystemExit) as ending:
                    main(arguments)
                assert (command, ending.value.code) == ("utm", 0), arguments


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_notebook_runs_and_finds_what_it_invented(tmp_path):
    script = (
        "import sys, nbclient, nbformat\n"
        "book = nbclient.execute(nbformat.read(sys.argv[1], 4))\n"
        "print(book.cells[-1].outputs[0].text)"
    )
    environment = {**os.environ, "TMPDIR": str(tmp_path), "IPYTHONDIR": str(tmp_path)}
    command = [sys.executable, "-c", script, ROOT / "docs/print-orientations.ipynb"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert [int(figure) for figure in re.findall(r"\d+", done.stdout)] == pytest.approx([26, 2], abs=1)
