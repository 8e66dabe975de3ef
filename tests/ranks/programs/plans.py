"""A plan on real ranks: its halos, its moves and its tuning."""

import numpy as np

import dafmm
from dafmm import distributions
from spec_tests.oracles import exact
from tests.ranks.halo_checks import (
    check_each_source_counts_once,
    check_transposes,
    error_over_ranks,
)
from tests.ranks.programs.slabs import (
    CHARGES,
    COUNT,
    DIPOLES,
    LAST,
    MINE,
    OPTIONS,
    POINTS,
    SLABS,
    TOL,
    assert_close,
    comm,
)


def test_halos_mirror_each_other_and_miss_nothing():
    clumps = distributions.clumps(COUNT)
    clumps = clumps[np.argsort(clumps[:, 0])]
    kinds = set()
    for keywords in [{"scheme": "tight"}, {"scheme": "classic"}, {"order": 0}]:
        plan = dafmm.Plan(clumps[MINE], **OPTIONS | keywords)
        kinds |= check_transposes(comm, plan)
        check_each_source_counts_once(comm, plan)
    assert kinds == ({"m2l", "p2p", "m2p", "p2l"} if LAST else set())


def test_a_plan_evaluates_moves_and_takes_other_targets():
    plan = dafmm.Plan(POINTS[MINE], **OPTIONS)
    expected = exact(POINTS, CHARGES, dipoles=DIPOLES, rows=MINE)
    assert_close(plan.evaluate(CHARGES[MINE], DIPOLES[MINE]), expected)
    # First the trees can be kept. Then only the last rank's is worn out.
    scrambled = POINTS.copy()
    scrambled[SLABS[LAST]] = np.random.default_rng(0).permutation(POINTS[SLABS[LAST]])
    for points in [POINTS + 1e-4 * DIPOLES, scrambled]:
        plan.move(points[MINE])
        assert_close(plan.evaluate(CHARGES[MINE]), exact(points, CHARGES, rows=MINE))
    targets = distributions.shell(30 * (comm.rank != 1), comm.rank)
    result = plan.with_targets(targets).evaluate(CHARGES[MINE])
    assert_close(result, exact(scrambled, CHARGES, targets))


def test_ranks_tune_together():
    points = distributions.cube(1500) + np.array([comm.rank, 0, 0])
    points = points[: 0 if comm.rank == 1 < LAST else 1500 // (1 + comm.rank)]
    plan = dafmm.Plan(points, comm=comm, autotune=True, tol=TOL, theta=0.3, eta=0.5, levels=3)
    plan.calibrate(1.0)
    before = plan.evaluate(1.0).stats
    for _ in range(2):
        plan.move(points)
        result = plan.evaluate(1.0)
        parameters = result.stats.parameters
        assert len(set(comm.allgather((parameters.theta, parameters.eta, parameters.order)))) == 1
    assert comm.allreduce(result.stats.far_pairs) < comm.allreduce(before.far_pairs)
    expected = exact(np.vstack(comm.allgather(points)), 1.0, points[:5])
    assert error_over_ranks(comm, result.potential[:5], expected[0]) <= TOL
