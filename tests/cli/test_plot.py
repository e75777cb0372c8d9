"""ceasd plot."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib import image
from support import STORED

from ceasd.cli import measurement_pictures, search_pictures


@pytest.fixture
def census(cli, config):
    done = cli(
        "run", config, "--method", "multistart", "--starts", 12, "--seed", 1, "--json", "-o", "out"
    )
    Path("census.json").write_text(done.out)
    return done.reports[0]


def test_figures_hold_the_reports_numbers(cli, census):
    bars = search_pictures.copies([("a", census)]).axes[0].patches[0].get_xy()
    assert bars[1, 1] >= census["copies"][0]["count"]
    top, bottom = search_pictures.history([("a", census)]).axes
    assert list(top.lines[0].get_ydata()) == [step["functional"] for step in census["history"]]
    assert 10 ** bottom.lines[0].get_ydata()[0] == pytest.approx(census["history"][0]["theta"])
    (gluon,) = cli("measure", "gluon", "out", "--json").reports
    left, right = measurement_pictures.propagator([("a", gluon)]).axes
    assert list(left.lines[0].get_ydata()) == gluon["propagator"]
    assert list(right.lines[0].get_ydata()) == gluon["dressing"]


def test_every_kind_and_format(cli, census):
    Path("ghost.json").write_text(cli("measure", "ghost", "out", "--json", "--sources", 1).out)
    assert cli("plot", "census.json", "-o", "a.png").status == 0
    assert np.ptp(image.imread("a.png")) > 0.9
    assert cli("plot", "census.json", "--kind", "history", "-o", "b.svg").status == 0
    assert "generation" in Path("b.svg").read_text()
    assert cli("plot", "ghost.json", "-o", "c.pdf").status == 0
    assert Path("c.pdf").read_bytes().startswith(b"%PDF")


def test_reports_as_people_save_them(cli, census):
    census["input"] = "_a$b"
    text = json.dumps([{"input": "x", "error": "bad"}, census], indent=2)
    Path("saved.json").write_text(text, "utf-16", newline="\r\n")
    assert cli("plot", "saved.json", "-o", "a.png").status == 0


def test_refusals(cli, census):
    Path("cut.json").write_text(json.dumps(census)[:50])
    Path("odd.json").write_text(json.dumps(census | {"copies": [1]}))
    cli("plot", "conf", "-o", "a.png").refused("conf", "not a report")
    cli("plot", "cut.json", "-o", "a.png").refused("cut.json", "JSON")
    cli("plot", "odd.json", "-o", "a.png").refused("odd.json", "damaged")
    cli("plot", "missing", "-o", "a.png").refused("missing")
    cli("plot", "census.json", "-o", "a.txt").refused("a.txt", ".pdf")
    cli("plot", "census.json", "-o", "a.png", "--kind", "propagator").refused("no propagator")
    assert not Path("a.png").exists()
    Path("a.png").touch()
    cli("plot", "census.json", "-o", "a.png").refused("--force")


def test_another_search_is_a_line_in_the_histogram(census):
    higher = census["functional"] + 1e-3
    other = census | {"method": "splice", "functional": higher}
    other["copies"] = [{"functional": higher, "count": 3}]
    (axes,) = search_pictures.copies([("a", census), ("b", other)]).axes
    assert (len(axes.patches), list(axes.lines[0].get_xdata())) == (1, [0, 0])


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda p: p.stem)
def test_reports_of_earlier_releases_are_drawn(cli, here, path):
    assert cli("plot", path, "-o", "a.svg").status == 0
    assert "<svg" in Path("a.svg").read_text()


@pytest.mark.parametrize("bad", ["NaN", "-Infinity", "1e999", "null"])
def test_numbers_that_are_none_are_refused(cli, census, bad):
    census["history"][1]["functional"] = "here"
    Path("bad.json").write_text(json.dumps(census).replace('"here"', bad))
    cli("plot", "bad.json", "--kind", "history", "-o", "a.png").refused("bad.json", "finite")


def test_a_hundred_files_share_one_entry_in_the_legend(census):
    reports = [(f"cfg.{i}", census | {"input": f"cfg.{i}"}) for i in range(100)]
    for draw in (search_pictures.history, search_pictures.copies):
        (entry,) = draw(reports).axes[0].get_legend().get_texts()
        assert "100 files" in entry.get_text()


def test_coulomb_measurements_are_drawn(cli, config):
    run = cli("run", config, "--gauge", "coulomb", "--method", "local", "-o", "out", "--json")
    assert len(search_pictures.slices([("a", run.reports[0])]).axes[0].lines[0].get_ydata()) == 8
    for name in ("gluon", "ghost", "wilson-lines"):
        done = cli("measure", name, "out", "--json", "--spacing", 0.1)
        Path("saved.json").write_text(done.out)
        assert cli("plot", "saved.json", "-o", f"{name}.svg").status == 0
        assert "GeV" in Path(f"{name}.svg").read_text()
    drawn = measurement_pictures.wilson_lines([("a", done.reports[0])]).axes[0].lines[0].get_ydata()
    assert list(drawn) == [c["value"] for c in done.reports[0]["correlators"] if c["length"] == 1]
