"""The examples in the docs run as written."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from support import BIN, ROOT, long, spawn

import ceasd

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
TUTORIAL, HAND_OVER = ROOT / "docs/tutorial.md", ROOT / "docs/hand-over.md"


def blocks(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M))


def run_python(page):
    names = {}
    exec(blocks(page, "python"), names)
    return names


def run_shell(page, changes=None):
    script = blocks(page, "sh")
    for old, new in (changes or {}).items():
        script = script.replace(old, new)
    env = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["sh", "-ec", script], env=env, check=True, capture_output=True)


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if blocks(p, "python") and p not in (TUTORIAL, HAND_OVER)],
    ids=lambda p: p.name,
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
        ("smearing", "flow.png"),
        ("analysis", "gluon.png"),
        ("covariant", "feynman.png"),
    ],
)
def test_command_line_examples(here, page, last):
    run_shell(ROOT / f"docs/{page}.md")
    assert Path(last).stat().st_size > 10_000


@pytest.mark.parametrize("count", [2, long(60)])
def test_the_tutorial(here, count):
    run_shell(TUTORIAL, {"--count 60": f"--count {count}"})
    names, report = run_python(TUTORIAL), json.loads(Path("best.json").read_text())
    assert Path("coupling.png").stat().st_size > 10_000
    assert names["best"].functional > names["first"].functional + 1e-5
    assert names["gluon"].renormalised[1:] == pytest.approx(report["gluon_renormalised"])


def test_the_hand_over_as_far_as_it_goes_without_quda(here):
    pytest.importorskip("h5py")
    run_shell(HAND_OVER)
    names = {}
    exec(blocks(HAND_OVER, "python").partition("from pyquda")[0], names)
    name, g = names["name"], names["g"]
    thin = ceasd.read(f"raw/{name}", layout="even-odd")
    fixer = ceasd.GaugeFixer(thin.links, layout="even-odd")
    assert abs(fixer.apply(g) - names["thin"]).max() < 1e-13
    smeared = ceasd.smear(names["thin"], "spatial-stout:0.125:10", layout="even-odd")
    assert abs(smeared - ceasd.read(f"smeared/{name}", layout="even-odd").links).max() < 1e-12
    assert abs(names["rotated"] - names["psi"] @ g.swapaxes(-1, -2)).max() < 1e-13


@pytest.mark.parametrize(
    ("script", "size", "printed", "times"),
    [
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
