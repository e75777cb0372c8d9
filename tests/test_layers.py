"""Imports run only downwards through the layers that docs/architecture.md draws."""

import ast
import re

from support import ROOT

BASE = ("caching", "checks", "errors", "signatures", "version")


def layers():
    drawing = re.search(r"```text\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.S)[1]
    rows = [re.findall(r"(\w+)/", line[:24]) for line in drawing.splitlines()]
    return {name: -depth for depth, row in enumerate([*rows, BASE]) for name in row}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_import_goes_down():
    height, upwards = layers(), []
    paths = [path for path in (ROOT / "ceasd").rglob("*.py") if path.parent.name != "ceasd"]
    for path in paths:
        own = path.relative_to(ROOT / "ceasd").parts[0]
        for name in imports(path):
            package, other, *_ = [*name.split("."), ""]
            if package == "ceasd" and other != own and height[other] >= height[own]:
                upwards.append((path.name, name))
    assert len(paths) > 50
    assert not upwards
    assert {path.stem for path in (ROOT / "ceasd").glob("[!_]*.py")} == set(BASE)


def test_strategies_know_nothing_of_files_threads_or_ranks():
    foreign = re.compile(
        r"threading|concurrent|ceasd\.(formats|kernels|run|machine\.(?!memory|context))"
    )
    for path in (ROOT / "ceasd/search/strategies").glob("*.py"):
        assert not list(filter(foreign.match, imports(path))), path
