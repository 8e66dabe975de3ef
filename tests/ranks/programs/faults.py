"""Warnings and errors reach every rank, and leave none waiting."""

import warnings

import numpy as np
import pytest

import dafmm
from dafmm import distributions
from spec_tests.oracles import exact
from tests.ranks.halo_checks import (
    error_over_ranks,
)
from tests.ranks.programs.slabs import (
    LAST,
    TOL,
    comm,
)


def test_overlap_is_warned_of_until_the_points_are_partitioned():
    points = distributions.galaxy(2000)[comm.rank :: comm.size]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mingled = dafmm.solve(points, 1.0, comm=comm, tol=TOL)
    assert ["dafmm.mpi.partition" in str(w.message) for w in caught] == [True] * (LAST > 0)
    moves = dafmm.mpi.partition(points, comm)
    apart = dafmm.solve(moves.forward(points), 1.0, comm=comm, tol=TOL)
    assert error_over_ranks(comm, moves.back(apart.gradient), mingled.gradient) <= 2 * TOL
    if LAST:
        # As an error, the warning leaves no rank behind.
        with pytest.raises(RuntimeWarning, match="overlap"):
            dafmm.Plan(points, comm=comm, tol=0.1)


def test_faults_raise_on_every_rank():
    points = distributions.cube(4, comm.rank)
    plan = dafmm.Plan(points, comm=comm)

    def refused(error, message, function, good, bad):
        with pytest.raises(error, match=message) as caught:
            function(bad if comm.rank == LAST else good)
        assert comm.size == 1 or f"rank {LAST}" in str(caught.value)

    def solve_with(changes):
        return dafmm.solve(**{"sources": points, "charges": 1.0, "comm": comm} | changes)

    for error, message, changes in [
        (ValueError, "sources must be finite", {"sources": points * np.nan}),
        (ValueError, "targets must have shape", {"targets": points.T}),
        (TypeError, "charges must hold numbers", {"charges": "one"}),
        (ValueError, "softening must not be negative", {"softening": -1}),
        (ValueError, "theta must be strictly", {"theta": 2}),
        (ValueError, "backend must be one of", {"backend": "abacus"}),
        (ValueError, "beyond the range", {"sources": points * 1e-40, "charges": 1e250}),
    ]:
        refused(error, message, solve_with, {}, changes)
    refused(ValueError, "charges must be a scalar", plan.evaluate, 1.0, np.ones(5))
    refused(ValueError, "the plan's shape", plan.move, points, points[1:])
    refused(ValueError, "targets must be finite", plan.with_targets, points, points + np.inf)
    if LAST:
        disagreements = {"tol": 0.1, "scheme": "classic", "hessian": True, "period": 1, "order": 3}
        for name, value in disagreements.items():
            refused(ValueError, f"{name} must be the same", solve_with, {}, {name: value})
        refused(ValueError, "number of sets", plan.evaluate, 1.0, np.ones((2, 4)))
        refused(ValueError, "method", lambda call: call(points), plan.move, plan.with_targets)
        other = dafmm.Plan(points, comm=comm, tol=0.1)
        refused(ValueError, "tol must be the same", lambda used: used.evaluate(1.0), plan, other)
        with pytest.raises(ValueError, match="closer than"):
            solve_with({"sources": [[0.0, 0.0, 1e-200 * comm.rank]]})
    expected = exact(np.vstack(comm.allgather(points)), 1.0, points)
    assert error_over_ranks(comm, plan.evaluate(1.0).potential, expected[0]) <= 1e-6
