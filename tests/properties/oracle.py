"""What must hold of any result, checked in plain numpy."""

import itertools
import math

import numpy as np
import projected
import reference as ref
import smeared
from draws import weights_of
from pytest import approx  # noqa: PT013

_AGREEMENT = {"quick": 2, "normal": 3, "thorough": 8}


def flipped(links, flips):
    links = links.copy()
    for mu, k in enumerate(flips):
        np.moveaxis(links[mu], -3 - mu, 0)[-1] *= np.exp(2j * np.pi * k / links.shape[-1])
    return links


def near_theta(theta):
    """Δ itself is known to rounding."""
    return approx(theta, rel=1e-6, abs=1e-14 * math.sqrt(theta) + 1e-29)


def _height(case, links):
    gauge = projected.NAMES.get(case.options.get("gauge"))
    if gauge:
        return projected.functional(links, gauge)
    return ref.weighted_functional(links, weights_of(case))


def _check_the_source(case, report, fixed, source):
    """Only Python gets Λ itself, and other routes must give the bits of that one."""
    xi, colours = case.options["xi"], case.dice.colours
    assert (report["gauge"], report["xi"]) == ("covariant", xi)
    if source is not None:
        assert abs(source.mean(axis=tuple(range(len(fixed))))).max() < 1e-15
        count = source.size - source.shape[-1]
        expected = 2 * colours * xi / case.options["beta"]
        assert np.sum(source**2) / count == approx(expected, rel=8 * math.sqrt(2 / count))
        assert report["theta"] == near_theta(ref.covariant_theta(fixed, source))


def _check_the_gauge(case, report, fixed, source):
    weights = weights_of(case)
    assert report["weights"] == list(weights)
    assert report["functional"] == approx(_height(case, fixed), abs=1e-13)
    if report["gauge"] == "axial":
        lines = np.moveaxis(fixed[weights.index(1)], -3 - weights.index(1), 0)
        assert abs(lines[:-1] - np.eye(case.dice.colours)).max() < 1e-13
        return
    parts = ref.parts(fixed, weights)
    if gauge := projected.NAMES.get(case.options.get("gauge")):
        assert report["gauge"] == gauge
        assert report["density"] == approx(projected.density(fixed, gauge), abs=1e-14)
        assert not report["converged"] or report["copies"][0]["density"] == report["density"]
        thetas = [projected.theta(fixed, gauge)]
    else:
        assert report["density"] is None
        thetas = [ref.theta(ref.weighted(*part)) for part in parts]
    is_residual = case.options.get("residual")
    if "xi" in case.options:
        _check_the_source(case, report, fixed, source)
    elif gauge and is_residual:
        assert report["residual_functional"] == approx(ref.functional(fixed), abs=1e-13)
        assert report["theta"] in map(near_theta, (*thetas, ref.diagonal_theta(fixed)))
        goal = case.options.get("theta", 1e-14)
        assert not report["converged"] or ref.diagonal_theta(fixed) < 1.001 * goal
    else:
        assert report["theta"] == near_theta(max(thetas))
    if 0 in weights:
        assert [each["theta"] for each in report["slices"]] == list(map(near_theta, thetas))
        heights = [ref.weighted_functional(*part) for part in parts]
        assert [each["functional"] for each in report["slices"]] == approx(heights, abs=1e-13)
    if is_residual and not gauge:
        along = fixed[weights.index(0)]
        assert report["residual_functional"] == approx(ref.functional(along), abs=1e-13)
        means = np.moveaxis(along, -3 - weights.index(0), 0).mean(
            axis=tuple(range(1, len(weights)))
        )
        slope = ref.traceless(means - ref.dagger(means))
        assert abs(slope - np.roll(slope, 1, 0)).max() < 1e-7
    if case.options.get("certify") and report["converged"]:
        each = (
            [projected.eigenvalues(fixed, gauge)]
            if gauge
            else itertools.starmap(ref.eigenvalues, parts)
        )
        lowest = min(values[0] for values in each)
        assert report["lowest_eigenvalue"] == approx(lowest, rel=1e-5, abs=1e-8)
        # The steps of a loose θ are too short to tell a saddle from the slope that leads to it.
        assert lowest > -1e-6 - 10 * math.sqrt(report["theta"])
    elif not (gauge and is_residual and case.options.get("certify")):  # only its residual failed
        assert report["lowest_eigenvalue"] is None


def _check_the_report(case, report):
    options, copies, evidence = case.options, report["copies"], report["evidence"]
    assert (report["extents"], report["colours"]) == ([*case.links.extents], case.dice.colours)
    assert report["seed"] == options["seed"]
    assert report["converged"] == (report["theta"] < options.get("theta", 1e-14))
    assert report["converged"] == (report["stop_reason"] not in ("max_iterations", "precision"))
    # SD crawls in the nearly flat directions that smooth links have in the Abelian gauge.
    local = options.get("local", "auto")
    is_sd = local == "sd" or (local == "auto" and report["method"] == "ceasd")
    is_flat = report["gauge"] == "abelian" and case.links.kind == "smooth"
    may_crawl = is_sd and is_flat
    assert report["converged"] or "max_iterations" in options or may_crawl
    assert options.get("centre_flips") or not any(report["centre_flips"])
    work = [each["gradient_evaluations"] for each in report["history"]]
    assert sorted(work) == work
    assert all(0 < each <= report["gradient_evaluations"] + 1 for each in work)
    assert all(abs(each["functional"]) < 1 + 1e-12 for each in report["history"])
    assert all(a["functional"] > b["functional"] + 1e-8 for a, b in itertools.pairwise(copies))
    if not report["converged"]:
        return
    if options.get("xi"):  # the copies and the evidence are those of Landau gauge
        return
    assert copies[0]["functional"] == approx(report["functional"], abs=1e-13)
    assert copies[0]["count"] > 0 or report["kept_input"]
    if evidence:
        enough = evidence["agreeing_lines"] >= _AGREEMENT[options.get("effort", "normal")]
        assert evidence["agreed"] == enough
        assert evidence["agreeing_lines"] <= evidence["lines"]
        assert evidence["gap"] is None or evidence["gap"] > 0
        assert evidence["spread"] is None or evidence["spread"] >= 0
        assert evidence["spread"] == 0 or not evidence["agreed"] or report["slices"]
        # Only the input's gauge, or a step off a saddle, may pass the copy that was agreed on.
        if report["stop_reason"] == "agreement" and not report["kept_input"]:
            assert evidence["agreed"] or options.get("certify")
        if evidence["agreed"] and not report["slices"]:
            assert copies[0]["count"] == evidence["agreeing_lines"]


def check(case, report, links, transform, source=None):
    """`links` and `transform` are in the default layout."""
    given, options = case.links, case.options
    assert abs(transform @ ref.dagger(transform) - np.eye(case.dice.colours)).max() < 1e-13
    assert abs(np.linalg.det(transform) - 1).max() < 1e-13
    fixed = links * given.signs
    searched = smeared.by_recipe(given.plain, options.get("smear", ""))
    is_thin = options.get("output_links") == "thin"
    written = given.plain if is_thin else searched

    def moved(links):
        return ref.transformed(flipped(links, report["centre_flips"]), transform)

    assert abs(fixed - moved(written)).max() < 1e-12
    assert report["plaquette"] == approx(ref.plaquette(written), abs=1e-13)
    _check_the_gauge(case, report, moved(searched) if is_thin else fixed, source)
    _check_the_report(case, report)
    if report["method"] == "local":
        is_ordinary = options.get("method", "auto") == "auto"
        may_fall = options.get("start", "random" if is_ordinary else "identity") != "identity"
    else:  # the gauge of the input is a candidate
        may_fall = report["method"] == "axial" or "max_iterations" in options
    before = _height(case, searched)
    assert may_fall or options.get("xi") or report["functional"] > before - 1e-6
