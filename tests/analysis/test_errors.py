"""Errors with autocorrelation, on series whose mean and τ_int are known."""

import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from ceasd.analysis import chains, errors


def series(tau_int, count, trials, seed=1):
    """Of mean 0, each step keeping a share of the last."""
    kept = (2 * tau_int - 1) / (2 * tau_int + 1)
    noise = np.random.default_rng(seed).normal(size=(count + 200, trials))
    return lfilter([1], [1, -kept], noise, axis=0)[200:]


@pytest.mark.parametrize("count", [200, 1000])
@pytest.mark.parametrize("tau_int", [0.5, 1, 2, 5, 10])
def test_the_error_covers_the_true_mean(tau_int, count):
    found = errors.estimate(series(tau_int, count, 1000), [count])
    assert 0.60 <= np.mean(abs(found.value) < found.error) <= 0.76
    assert found.tau_int.mean() == pytest.approx(tau_int, rel=0.2)


@pytest.mark.parametrize("lengths", [[400], [6000, 4000]])
@pytest.mark.parametrize("tau_int", [0.5, 2, 10])
def test_against_pyerrors(tau_int, lengths):
    """It takes each chain's own mean off, and so differs for short ones."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pyerrors = pytest.importorskip("pyerrors")
    names = [f"ensemble|{index}" for index in range(len(lengths))]
    for seed in range(5):
        samples = 50 + np.concatenate([series(tau_int, n, 2, [seed, n]) for n in lengths])
        a, b = (pyerrors.Obs(np.split(c, np.cumsum(lengths)[:-1]), names) for c in samples.T)
        ratio = a / b**2
        ratio.gamma_method()
        found = errors.estimate(samples, lengths, lambda means: means[:, 0] / means[:, 1] ** 2)
        assert found.error == pytest.approx(ratio.dvalue, rel=0.1)


def test_few_files_get_the_jackknife_error():
    samples = series(2, 5, 3)
    found = errors.estimate(samples, [5])
    assert found.error == pytest.approx(samples.std(axis=0, ddof=1) / np.sqrt(5))
    assert found.tau_int.tolist() == [0.5] * 3


@pytest.mark.parametrize(
    "expected",
    [
        [["cfg.8", "cfg.9", "cfg.10", "cfg.100"]],
        [["a/cfg.9", "a/cfg.10"], ["b/cfg.9", "b/cfg.10"]],
        [["r1n9", "r1n10"], ["r2n9", "r2n10"]],
        [["b5.7_8x8.2.gz", "b5.7_8x8.11.gz"]],
    ],
)
def test_names_give_the_chains_in_any_order(expected):
    names = sorted((name for chain in expected for name in chain), reverse=True)
    found = chains.of([chains.Place(name) for name in names])
    assert [[names[index] for index in chain] for chain in found] == expected


def test_headers_go_before_names():
    places = [chains.Place(f"cfg.{i}", "ab"[i % 2], 100 - i) for i in range(4)]
    assert chains.of(places) == [[2, 0], [3, 1]]
