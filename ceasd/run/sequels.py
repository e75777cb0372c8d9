"""What takes a maximum further: to a covariant gauge, or to the residual of the Abelian one."""

from __future__ import annotations

import time

from ceasd.gauge import diagonal as diagonal_gauge
from ceasd.gauge.covariant import Source
from ceasd.gauge.covariant_solver import Solver, State
from ceasd.gauge.refinement import Refinement
from ceasd.lattice.arrays import Matrices
from ceasd.run.outcome import Outcome
from ceasd.run.progress import Show, of_descent
from ceasd.run.stepper import Stepper
from ceasd.run.store import storage
from ceasd.search.problem import Problem


def _after(found: Outcome, end: Refinement, began: float) -> Outcome:
    """The outcome with the work of its sequel, and with any shortfall of that."""
    if not end.converged:
        found = found._replace(theta=end.theta, converged=False, stop_reason=end.stop_reason)
    return found._replace(
        evaluations=found.evaluations + end.gradient_evaluations,
        seconds=found.seconds + time.monotonic() - began,
    )


def diagonal(problem: Problem, found: Outcome, transform: Matrices) -> tuple[Outcome, Matrices]:
    began, options = time.monotonic(), problem.options
    goal = problem.goal(options.theta, "cg")
    end = diagonal_gauge.fixed(problem.domain, transform, goal, options.precision, problem.context)
    return _after(found, end, began)._replace(residual_functional=end.functional), end.transform


def covariant(
    problem: Problem,
    found: Outcome,
    transform: Matrices,
    source: Source,
    stepper: Stepper,
    show: Show | None,
) -> tuple[Outcome, Matrices]:
    """The stepper keeps the solver's progress, which is taken up if it is for the same Λ."""
    began, goal = time.monotonic(), problem.goal(problem.options.theta)
    solver = Solver(problem.domain, source, goal, problem.setting.seed, problem.context)
    mark = problem.domain.comm.broadcast(lambda: storage.digest([source.values[0]]))
    mark += repr(source.variance)
    stored = dict(stepper.sequel or {})
    state = State(**stored) if stored.pop("source", None) == mark else State(transform)
    del stored
    try:
        while not solver.stop_reason(state):
            state = solver.advanced(state)
            stepper.keep(state._asdict() | {"source": mark})
            if show:
                share, status = of_descent(state.functional, state.theta, goal.theta)
                show(share, f"covariant gauge, {state.gradients} gradients  {status}")
    finally:
        stepper.save()
    end = solver.end(state)
    reason = found.stop_reason if found.converged else stepper.stop_reason or "stopped"
    found = found._replace(functional=end.functional, theta=end.theta)
    return _after(found._replace(converged=True, stop_reason=reason), end, began), end.transform
