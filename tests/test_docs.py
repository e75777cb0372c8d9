"""The examples in the docs run as written."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from conftest import BIN

import ceasd

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M))


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples(here, page):
    ceasd.write("conf.100", ceasd.generate([4, 4, 4, 4], 5.7, seed=1))
    names = {}
    exec(blocks(page, "python"), names)
    assert names["result"].converged


def test_command_line_examples(here):
    script = blocks(ROOT / "docs/command-line.md", "sh")
    env = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["sh", "-ec", script], env=env, check=True, capture_output=True)
    assert ceasd.read("fixed.ildg").format == "ildg"


def test_every_public_name_is_documented():
    text = (ROOT / "docs/python.md").read_text()
    assert [name for name in ceasd.__all__ if f"`{name}" not in text] == ["__version__"]
