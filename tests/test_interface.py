"""What an editor and `help` show of the public names."""

import doctest
import inspect
import re
import subprocess
import sys
import warnings

import pytest
from support import ROOT

import ceasd
from ceasd.search.options import Options, described

PUBLIC = {name: getattr(ceasd, name) for name in ceasd.__all__ if name != "__version__"}
METHODS = {
    f"{name}.{method}": function
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for method, function in inspect.getmembers(kind, inspect.isfunction)
    if not method.startswith("_")
}
CALLABLES = {name: each for name, each in PUBLIC.items() if not name.startswith("Ceasd")} | METHODS


@pytest.mark.parametrize("name", CALLABLES)
def test_every_parameter_is_typed_public_and_described(name):
    signature, text = inspect.signature(CALLABLES[name]), inspect.getdoc(CALLABLES[name])
    described = ", ".join(re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?$", text, re.M)).split(", ")
    for each in signature.parameters.values():
        if each.name != "self" and (name, each.name) != ("measure", "options"):  # a command's own
            assert each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
            assert each.annotation is not each.empty
            assert not each.name.startswith("_")
            assert each.name in described
    assert ("Returns" in described) == (signature.return_annotation not in (None, "None"))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example(here, name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    with warnings.catch_warnings():
        failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 1) == (0, True)


@pytest.mark.parametrize("call", [ceasd.fix, ceasd.Search])
def test_every_option_is_a_keyword(call):
    keywords = inspect.signature(call).parameters
    for name in described(Options):
        assert keywords[name].default == getattr(Options, name)


def test_a_type_checker_sees_the_keywords(tmp_path):
    pytest.importorskip("mypy")
    calls = ["fix(0, seed=1).theta", "fix(0, seed='1')", "fix(0, sead=1)", "Search(0, seed=1)"]
    lines = ["from ceasd import Search, fix", *calls, "Search(0, steps='many')"]
    (tmp_path / "user.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", tmp_path / "user.py"]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert re.findall(r"user.py:(\d): error", found) == ["3", "4", "6"]
