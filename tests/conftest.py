import pytest
from hypothesis import HealthCheck, settings
from support import Outcome

import ceasd
from ceasd.cli import main
from ceasd.kernels import dispatch
from ceasd.observables import colour_fields

# Scripts: the first needs atheris, and the others mpiexec.
collect_ignore = ["fuzz_formats.py", "search/collective_cases.py", "properties/on_ranks.py"]
pytest.register_assert_rewrite("oracle", "routes")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(params=list(dispatch.WIDTHS))
def isa(request, monkeypatch):
    if request.param not in dispatch.AVAILABLE:
        pytest.skip(f"this CPU has no {request.param}")
    monkeypatch.setattr(dispatch, "_requested", request.param)
    return request.param


@pytest.fixture(scope="session")
def rough():
    """Small, with unequal extents, and at a coupling strong enough for many copies."""
    links = ceasd.generate([4, 6, 4, 8], 4.5, seed=1, thermalisation=30).links
    links.flags.writeable = False
    return links


@pytest.fixture(scope="session")
def medium():
    """Large enough for site loops to use several threads."""
    links = ceasd.generate([8, 8, 12, 12], 5.7, seed=2, thermalisation=10).links
    links.flags.writeable = False
    return links


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def config(here, rough):
    ceasd.write("conf", rough, metadata={"ENSEMBLE_ID": "rough"})
    return "conf"


@pytest.fixture
def configs(here):
    names = [f"cfg.{i}" for i in range(5)]
    chain = ceasd.generate_ensemble([4, 4, 4, 6], 4.5, 5, seed=3, thermalisation=20, separation=5)
    for name, config in zip(names, chain, strict=True):
        ceasd.write(name, config)
    return names


@pytest.fixture
def cli(capfd):
    """Runs `ceasd ...` in this process."""

    def call(*arguments):
        status = main.main([str(argument) for argument in arguments])
        return Outcome(status, *capfd.readouterr())

    return call


@pytest.fixture(params=[32, 64])
def precision_of_solvers(request, monkeypatch):
    """Small lattices get float64, unless they are made to take the way of large ones."""
    if request.param == 32:
        monkeypatch.setattr(colour_fields, "SINGLE_FROM", 0)
    return request.param
