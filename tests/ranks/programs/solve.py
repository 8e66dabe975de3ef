"""Checks of the distributed solve, run on every rank. The arguments name the backends.

Rank 0 prints the name of each check that passes.
"""

import sys
import warnings

import numpy as np
import pytest
from mpi4py import MPI

import dafmm
from dafmm import distributions
from dafmm._ranks import mpi_network
from spec_tests.oracles import exact
from tests.clock import stages_cost
from tests.ranks.halo_checks import (
    check_each_source_counts_once,
    check_transposes,
    error_over_ranks,
)

comm = MPI.COMM_WORLD
BACKENDS = sys.argv[1:]
LAST = comm.size - 1
OUTPUTS = ("potential", "gradient", "hessian")

COUNT, TOL = 320, 1e-4
POINTS = distributions.cube(COUNT) ** 2
POINTS = POINTS[np.argsort(POINTS[:, 0])]
CHARGES = np.random.default_rng(1).normal(size=COUNT)
DIPOLES = np.random.default_rng(2).normal(size=(COUNT, 3))

# Slabs of very unequal sizes; that of rank 1 is empty if there are three or more.
_sizes = np.arange(-1, LAST) ** 2 + (comm.size < 3) * np.arange(comm.size) * 5
SLABS = np.split(np.arange(COUNT), COUNT * np.cumsum(_sizes)[:-1] // _sizes.sum())
MINE = SLABS[comm.rank]

# Small leaves give so few points a far field. Rank 0 has another backend than the rest.
OPTIONS = {
    "comm": comm,
    "tol": TOL,
    "theta": 0.5,
    "leaf_size": 5,
    "backend": BACKENDS[-1 if comm.rank else 0],
}


def solve(*arguments, **keywords):
    return dafmm.solve(*arguments, **OPTIONS | keywords)


def assert_close(result, expected, tol=TOL):
    assert comm.allreduce(result.stats.far_pairs) > 0
    for name, values in zip(OUTPUTS, expected, strict=True):
        if (got := getattr(result, name)) is not None:
            assert error_over_ranks(comm, got, values) <= tol, name


def both_backends_and_schemes_keep_tol_and_the_bound():
    expected = exact(POINTS, CHARGES, rows=MINE)
    for backend in BACKENDS:
        for scheme in ["tight", "classic"]:
            result = solve(
                POINTS[MINE], CHARGES[MINE], backend=backend, scheme=scheme, error_bound=True
            )
            assert_close(result, expected)
            assert (np.abs(result.potential - expected[0]) <= result.error_bound + 1e-12).all()
            assert len(set(comm.allgather(result.stats.error_estimate))) == 1


def default_parameters_suit_very_unequal_counts():
    points = distributions.cube(12_000) * [1, 1, 3]
    edges = [0, *np.geomspace(12_000, 3, comm.size)[::-1].round().astype(int)]
    mine = np.argsort(points[:, 2])[edges[comm.rank] : edges[comm.rank + 1]]
    result = dafmm.solve(points[mine], 1.0, comm=comm)
    some = np.flatnonzero(np.isin(mine, np.arange(0, 12_000, 600)))
    expected = exact(points, 1.0, rows=mine[some])
    assert error_over_ranks(comm, result.gradient[some], expected[1]) <= 3e-6


def halos_mirror_each_other_and_miss_nothing():
    clumps = distributions.clumps(COUNT)
    clumps = clumps[np.argsort(clumps[:, 0])]
    kinds = set()
    for keywords in [{"scheme": "tight"}, {"scheme": "classic"}, {"order": 0}]:
        plan = dafmm.Plan(clumps[MINE], **OPTIONS | keywords)
        kinds |= check_transposes(comm, plan)
        check_each_source_counts_once(comm, plan)
    assert kinds == ({"m2l", "p2p", "m2p", "p2l"} if LAST else set())


def only_some_ranks_have_targets_of_their_own():
    targets = [distributions.shell(40, comm.rank), None, np.empty((0, 3))][(LAST - comm.rank) % 3]
    mingled = np.arange(comm.rank, COUNT, comm.size)
    result = solve(POINTS[mingled], CHARGES[mingled], targets)
    assert_close(result, exact(POINTS, CHARGES, POINTS[mingled] if targets is None else targets))


def one_rank_has_the_sources_and_another_the_targets():
    sources = POINTS if comm.rank == 0 else []
    targets = distributions.cube(60) + 4 if comm.rank == LAST else np.empty((0, 3))
    assert_close(solve(sources, 1.0, targets), exact(POINTS, 1.0, targets))


def there_may_be_no_sources_or_no_targets_at_all():
    for period in [None, 1.0]:
        result = solve([], 1.0, POINTS[MINE][:5], period=period, tol=0.1)
        assert result.potential.tolist() == [0.0] * len(MINE[:5])
        assert solve(POINTS[MINE][:5], 1.0, [], period=period, tol=0.1).gradient.shape == (0, 3)


def only_one_rank_has_dipoles_softening_or_complex_charges():
    on_first, on_last = (np.isin(np.arange(COUNT), SLABS[rank]) for rank in (0, LAST))
    charges = CHARGES + 1j * on_first
    lengths = np.linspace(0, 0.2, COUNT) * on_first
    result = solve(
        POINTS[MINE],
        charges[MINE] if comm.rank == 0 else CHARGES[MINE],
        dipoles=DIPOLES[MINE] if comm.rank == LAST else None,
        softening=lengths[MINE] if comm.rank == 0 else None,
        hessian=True,
    )
    assert_close(result, exact(POINTS, charges, None, DIPOLES * on_last[:, None], lengths, MINE))


def many_sets_of_any_size_cross_in_batches():
    factors = np.array([1, -2, 1e150, 1e-150, 0, 3, 4, 5, 6])
    result = solve(POINTS[MINE], np.outer(factors, CHARGES[MINE]), gradient=False, tol=1e-2)
    expected = exact(POINTS, CHARGES, rows=MINE)[0]
    for factor, potential in zip(factors, result.potential, strict=True):
        assert error_over_ranks(comm, potential, factor * expected) <= 1e-2


def a_periodic_box_matches_the_ewald_sum():
    points = distributions.cube(COUNT // 4)
    mine = MINE[MINE % 4 == 0] // 4
    points = points[np.argsort(points[:, 0])]
    problem = {"period": (1.0, 1.0, 1.25)}
    expected = dafmm.direct(points, CHARGES[::4], points[mine], **problem)
    result = solve(points[mine], CHARGES[::4][mine], **problem)
    assert_close(result, [expected.potential, expected.gradient, None])


def all_ranks_retry_when_one_misses_tol():
    """Far from a crystal the field all but cancels. Only the last rank looks there."""
    crystal = np.indices((4, 4, 4)).reshape(3, -1).T
    signs = np.array([1.0, -1, -1, 1])[crystal].prod(axis=1)
    mine = np.array_split(np.arange(64), comm.size)[comm.rank]
    targets = distributions.cube(20 * (comm.rank == LAST)) + 12
    first_try = dafmm.Plan(crystal[mine], targets, **OPTIONS)
    with pytest.warns(RuntimeWarning, match="misses tol"):
        order = first_try.evaluate(signs[mine]).stats.parameters.order
    result = solve(crystal[mine], signs[mine], targets)
    assert result.stats.parameters.order > order
    assert_close(result, exact(crystal, signs, targets))


def a_plan_evaluates_moves_and_takes_other_targets():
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


def ranks_tune_together():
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


def one_buffer_goes_to_each_neighbour_in_each_phase():
    sent = []

    class Watched(MPI.Intracomm):
        def Dup(self):
            return Watched(super().Dup())

        def Isend(self, buffer, peer, tag):
            sent.append((peer, tag, buffer[0].nbytes))
            return super().Isend(buffer, peer, tag)

    points = distributions.cube(64, comm.rank) + np.array([comm.rank, 0, 0])
    stats = solve(points, 1.0, comm=Watched(comm), leaf_size=1, order=2).stats
    apart = np.abs(np.arange(comm.size) - comm.rank)
    # Cubes three apart are weakly connected. Two levels follow the roots, and points go next door.
    touching, near = apart == 1, apart < 3
    for phase, least, most in [
        ("tree", touching, 2 * near),
        ("multipoles", touching, near),
        ("points", 0, touching),
    ]:
        messages = [(peer, size) for peer, tag, size in sent if tag == mpi_network._tag(phase)]
        to_each = np.bincount([peer for peer, _ in messages], minlength=comm.size)
        assert ((least <= to_each) & (to_each <= most))[apart > 0].all(), phase
        assert stats.messages.get(phase, 0) == len(messages)
        assert stats.bytes.get(phase, 0) == sum(size for _, size in messages)
    assert sum(stats.messages.values()) == len(sent)


def few_collectives_are_made_and_none_is_pickled():
    made = []

    class Watched(MPI.Intracomm):
        def __getattribute__(self, name):
            if callable(found := super().__getattribute__(name)):
                made.append(name)
            return found

        def Dup(self):
            return Watched(MPI.Intracomm.Dup(self))

    def collectives():
        names = [
            name for name in made if not name.startswith(("Isend", "Irecv", "Free", "Get", "_"))
        ]
        assert {"Dup"} <= set(names) <= {"Dup", "Allgather", "Allreduce"}, names
        made.clear()
        return len(names)

    points = distributions.cube(40, comm.rank) + np.array([comm.rank, 0, 0])
    for period in [None, [[comm.size, 0, 0]]]:
        given = {"comm": Watched(comm), "period": period, "order": 2}
        solve(points, 1.0, **given)
        assert collectives() <= 10
        plan = dafmm.Plan(points, **OPTIONS | given)
        collectives()
        plan.evaluate(1.0)
        assert collectives() <= 5


def long_messages_give_the_same_bits():
    usual = solve(POINTS[MINE], CHARGES[MINE], tol=1e-2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mpi_network, "BLOCK", 8)
        in_blocks = solve(POINTS[MINE], CHARGES[MINE], tol=1e-2)
    assert usual.gradient.tobytes() == in_blocks.gradient.tobytes()


def overlap_is_warned_of_until_the_points_are_partitioned():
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


def faults_raise_on_every_rank():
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


def the_callers_communicator_is_left_alone():
    """Its messages are not touched, and every copy that is made of it is freed."""
    copies, freed = [], []
    key = MPI.Comm.Create_keyval(lambda *_: copies.append(1) or 1, lambda *_: freed.append(1))
    half = comm.Split(comm.rank % 2)
    half.Set_attr(key, 1)
    listening = half.irecv()
    points = distributions.cube(10, comm.rank)
    dafmm.solve(points, 1.0, comm=half)
    plan = dafmm.Plan(points, comm=half)
    with pytest.raises(ValueError, match="finite"):
        plan.evaluate(np.nan)
    assert len(copies) == len(freed) == 3
    half.send("mine", half.rank)
    assert listening.wait() == "mine"
    half.Free()
    with pytest.raises(ValueError, match="freed"):
        plan.evaluate(1.0)


CHECKS = [
    both_backends_and_schemes_keep_tol_and_the_bound,
    default_parameters_suit_very_unequal_counts,
    halos_mirror_each_other_and_miss_nothing,
    only_some_ranks_have_targets_of_their_own,
    one_rank_has_the_sources_and_another_the_targets,
    there_may_be_no_sources_or_no_targets_at_all,
    only_one_rank_has_dipoles_softening_or_complex_charges,
    many_sets_of_any_size_cross_in_batches,
    a_periodic_box_matches_the_ewald_sum,
    all_ranks_retry_when_one_misses_tol,
    a_plan_evaluates_moves_and_takes_other_targets,
    ranks_tune_together,
    one_buffer_goes_to_each_neighbour_in_each_phase,
    few_collectives_are_made_and_none_is_pickled,
    long_messages_give_the_same_bits,
    overlap_is_warned_of_until_the_points_are_partitioned,
    faults_raise_on_every_rank,
    the_callers_communicator_is_left_alone,
]

warnings.simplefilter("error")
for check in CHECKS:
    with stages_cost():
        check()
    if comm.rank == 0:
        print("passed", check.__name__, flush=True)
