"""The examples in the docs run as written."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from support import BIN, ROOT, spawn

import ceasd

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"


def blocks(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M))


def run_python(page):
    names = {}
    exec(blocks(page, "python"), names)
    return names


def run_shell(page):
    env = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["sh", "-ec", blocks(page, "sh")], env=env, check=True, capture_output=True)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") and p != TUTORIAL], ids=lambda p: p.name
)
def test_python_examples(here, page):
    ceasd.write("conf.100", ceasd.generate([4, 4, 4, 4], 5.7, seed=1))
    assert run_python(page)["result"].converged


@pytest.mark.parametrize(
    ("page", "last"),
    [
        ("command-line", "fixed.ildg"),
        ("measuring", "history.png"),
        ("groups", "gluon.png"),
        ("projections", "density.png"),
    ],
)
def test_command_line_examples(here, page, last):
    run_shell(ROOT / f"docs/{page}.md")
    assert Path(last).stat().st_size > 10_000


def test_the_tutorial(here):
    run_shell(TUTORIAL)
    names, report = run_python(TUTORIAL), json.loads(Path("gluon.json").read_text())
    assert Path("gluon.png").stat().st_size > 10_000
    assert names["best"].functional > names["first"].functional + 1e-5
    assert names["mean"] == pytest.approx(report["propagator"])


@pytest.mark.parametrize(
    ("script", "size", "printed", "times"),
    [
        ("first_and_best", 4, "F rises", 3),
        ("running_coupling", 4, " s", 4),
        ("su2_gluon", 0.34, "d = ", 3),
        ("creutz_ratios", 4, "vortices removed", 2),
    ],
)
def test_the_studies(here, script, size, printed, times):
    done = spawn("python", ROOT / f"docs/{script}.py", size, 3, "study.png")
    assert (done.status, done.out.count(printed)) == (0, times)
    assert Path("study.png").stat().st_size > 10_000


def test_every_public_name_is_in_the_reference():
    listed = re.findall(r"auto\w+:: ceasd\.(\w+)", (ROOT / "docs/api.md").read_text())
    assert sorted([*listed, "__version__"]) == sorted(ceasd.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
