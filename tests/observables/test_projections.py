"""Projected links, vortices, monopoles and Wilson loops."""

import json

import numpy as np
import projected
import pytest
import reference as ref

import ceasd
from ceasd.lattice import projections
from ceasd.lattice.time_slices import TimeSlices


def hidden(links):
    """In a random gauge, and slightly rough so that no angle is exactly π."""
    extents, colours = ref.extents_of(links), links.shape[-1]
    rough = links @ ref.random_links(extents, 1, 0.02, colours)
    return ref.transformed(rough, ref.random_transform(extents, 2, None, colours))


@pytest.mark.parametrize("colours", [2, 3, 4])
def test_a_planted_vortex_sheet_is_found_again(colours):
    """A block of turned links along t has the block's surface as its vortex."""
    links = ref.unit_links((6, 6, 6, 6), colours)
    links[3, 2, 1:3, 1:4, 2:5] *= np.exp(2j * np.pi / colours)
    with pytest.warns(ceasd.CeasdWarning, match="lose their vortices"):
        fixed = ceasd.fix(hidden(links), gauge="centre", method="multistart", starts=6, seed=1)
    found = ceasd.vortices(fixed)
    assert (found.sizes.tolist(), found.counts.tolist(), found.percolates) == ([42], [1], False)
    assert found.density == fixed.density == 42 / (6 * 6**4)
    assert ceasd.vortices(ceasd.project(fixed, remove=True)).density == 0


def test_a_sheet_that_spans_the_lattice_percolates():
    links = ref.unit_links((6, 6, 4, 4), 2)
    links[0, :, :, 1:4, 2] *= -1
    found = ceasd.vortices(links, time_slice=1)
    assert (found.sizes.tolist(), found.counts.tolist(), found.percolates) == ([16], [2], True)
    assert {(x, y, across) for x, y, _, across, *_ in found.scene} == {(2.5, 0.5, 2), (2.5, 3.5, 2)}


@pytest.mark.parametrize("colours", [2, 3])
def test_a_planted_monopole_loop_is_found_again(colours):
    """The smoothest field whose Dirac sheet is a square of 3 by 3 has the rim as its current."""
    sheet, momenta = np.zeros((8,) * 4), ref.momenta_squared((8,) * 4)
    sheet[2:5, 2:5, 3, 3] = 2 * np.pi
    potential = np.fft.ifftn(np.fft.fftn(sheet) / np.where(momenta > 0, momenta, np.inf)).real
    angles = np.zeros((4, *sheet.shape, 1))
    angles[0, ..., 0] = potential - np.roll(potential, 1, -2)
    angles[1, ..., 0] = np.roll(potential, 1, -1) - potential
    links = np.exp(1j * angles * [1, -1, 0][:colours])[..., None] * np.eye(colours)
    found = ceasd.monopoles(ceasd.fix(hidden(links), gauge="abelian", effort="quick", seed=1))
    assert (found.sizes.tolist(), found.percolates) == ([12], False)
    assert found.counts.tolist() == [colours - 1]  # SU(2) has one kind of monopole


@pytest.mark.parametrize("colours", [2, 3, 5])
def test_flux_and_current_are_conserved(colours):
    links = ref.random_links((4, 3, 4, 5), 1, 0.6, colours)
    slices = list(projections.Abelian().charges(TimeSlices.of(links)))
    currents = {cube: np.stack([each[cube] for each in slices], 1) for cube in slices[0]}
    assert all(each.any() and not each.sum(axis=0).any() for each in currents.values())
    outflow = sum(
        (-1) ** mu * (np.roll(each, -1, -1 - mu) - each)
        for mu, each in zip((3, 2, 1, 0), currents.values(), strict=True)
    )
    assert not outflow.any()
    for here in projections.Centre().charges(TimeSlices.of(links)):
        faces = here[1, 2], here[0, 2], here[0, 1]
        pierced = sum(face + np.roll(face, -1, -1 - mu) for mu, face in enumerate(faces))
        assert not (pierced % 2 if colours == 2 else pierced == 1).any()  # no vortex ends


@pytest.mark.parametrize("gauge", ["centre", "abelian"])
def test_from_file_to_figure(cli, config, gauge):
    objects = {"centre": "vortices", "abelian": "monopoles"}[gauge]
    cli("project", config, "-o", "no").refused("neither")
    cli("measure", objects, config).refused(f"--gauge {gauge}")
    done = cli(
        "run",
        config,
        "--gauge",
        gauge,
        "--method",
        "multistart",
        "--starts",
        4,
        "-o",
        "fixed",
        "--json",
    )
    assert ("lose their vortices" in done.err) == (gauge == "centre")
    assert cli("info", "fixed", "--json").reports[0]["gauge"] == gauge
    assert cli("project", "fixed", "-o", "kept.ildg").status == 0
    assert cli("project", "fixed", "-o", "rest.npy", "--remove").status == 0
    kept, fixed = ceasd.read("kept.ildg").links, ceasd.read("fixed").links
    assert abs(kept @ ref.dagger(kept) - np.eye(3)).max() < 1e-15
    assert abs(np.linalg.det(kept) - 1).max() < 1e-14
    assert abs(np.load("rest.npy") @ kept - fixed).max() < 1e-14
    assert "not in" in cli("project", config, "--gauge", gauge, "-o", "anyhow").err

    measured = cli("measure", objects, "fixed", "kept.ildg", "--json")
    density = projected.density(fixed, gauge)
    assert measured.reports[0]["samples"] == [done.reports[0]["density"]] * 2 == [density] * 2
    assert "percolates" in cli("measure", objects, "fixed").out
    loops = cli("measure", "wilson-loops", "fixed", "rest.npy", "--json")
    assert "creutz_ratio" in cli("measure", "wilson-loops", config).out
    for name, report in (("density", done), ("scene", measured), ("creutz", loops)):
        with open(f"{name}.json", "w") as stream:
            json.dump(report.reports, stream)
        assert cli("plot", f"{name}.json", "-o", f"{name}.png").status == 0
    cli("plot", "scene.json", "--kind", "density", "-o", "other.png").refused("no density")


def test_creutz_ratios_in_two_dimensions_are_those_of_the_plaquette():
    chain = ceasd.generate_ensemble([32, 32], 4, 100, colours=2, separation=3, seed=1)
    loops = [ceasd.wilson_loops(each, max_separation=2, max_length=2) for each in chain]
    ratios, errors = ceasd.WilsonLoops.creutz_ratios(loops)
    assert (abs(ratios + np.log(0.658047)) < 4 * errors).all()
    assert errors.max() < 0.02


def test_two_dimensions_have_no_monopoles():
    fixed = ceasd.fix(ref.random_links((6, 6), 1), gauge="abelian", method="local")
    assert fixed.density is None
    with pytest.raises(ceasd.CeasdError, match="no monopoles in 2 dimensions"):
        ceasd.monopoles(fixed)
    with pytest.raises(ceasd.CeasdError, match="leaves each site some freedom"):
        ceasd.gluon_propagator(fixed, gauge="abelian")
