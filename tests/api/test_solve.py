"""What a call promises besides its numbers: parameters, stats, progress, and untouched input."""

import numpy as np
import pytest

import dafmm
from dafmm import distributions
from spec_tests.oracles import exact, relative_error

SOURCES = distributions.cube(512)
CHARGES = np.random.default_rng(0).normal(size=512)
CHEAP = {"levels": 2, "theta": 0.6, "order": 3}


def recording(backend, stage, calls):
    """The backend, noting the arguments of each call of one stage."""
    stages = dafmm.backends.load(backend)

    def record(*arguments):
        calls.append(arguments)
        return getattr(stages, stage)(*arguments)

    return dafmm.backends.Backend(**vars(stages) | {stage: record})


@pytest.mark.parametrize("scheme", ["tight", "classic"])
@pytest.mark.parametrize("depth", [{"levels": 2}, {"leaf_size": 8}])
def test_given_parameters_are_obeyed(backend, scheme, depth):
    given = {"scheme": scheme, "theta": 0.62, "eta": 0.75, "order": 2}
    trees, translations = [], []
    stages = recording(recording(backend, "build_tree", trees), "m2l", translations)
    result = dafmm.solve(SOURCES, CHARGES, backend=stages, tol=1e-12, **given, **depth)
    assert result.stats.parameters.items() >= (given | {"leaf_size": 8}).items()
    assert trees[0][2:] == (6, 0.75, scheme == "classic", 0.0)

    ((tree, _, pairs, *_),) = translations
    assert (pairs.orders == 2).all(), "order overrides tol"
    small, large = np.sort([tree.radius[pairs.targets], tree.radius[pairs.sources]], axis=0)
    d = np.linalg.norm(tree.centre[pairs.targets] - tree.centre[pairs.sources], axis=1)
    assert 0.6 < (large / (d - small)).max() <= 0.62


@pytest.mark.parametrize("scheme", ["tight", "classic"])
@pytest.mark.parametrize("leaf_size", [1, 7, 64, 65, 511, 512])
def test_no_leaf_holds_more_than_leaf_size(backend, scheme, leaf_size):
    calls = []
    keywords = {"scheme": scheme, "leaf_size": leaf_size, "eta": 1, "order": 0}
    dafmm.solve(SOURCES, 1, backend=recording(backend, "connect", calls), **keywords)
    tree = calls[0][0]
    assert leaf_size / (1 + tree.fanout) < tree.count[tree.leaves].max() <= leaf_size


def test_a_small_problem_is_summed_directly(backend):
    result = dafmm.solve(SOURCES[:100], CHARGES[:100], tol=1e-1, backend=backend)
    stats = result.stats
    assert (stats.near_pairs, stats.far_pairs, stats.direct_pairs) == (1, 0, 100 * 100)
    assert stats.error_estimate == 0
    assert relative_error(result.gradient, exact(SOURCES[:100], CHARGES[:100])[1]) <= 1e-15


def test_a_few_targets_of_many_sources_are_summed_directly(backend):
    stats = dafmm.solve(distributions.cube(50_000), 1, SOURCES[:3], backend=backend).stats
    assert (stats.far_pairs, stats.direct_pairs) == (0, 150_000)


def test_the_work_grows_about_linearly():
    small, large = (
        dafmm.solve(distributions.cube(n), 1, tol=1e-2).stats for n in (16_000, 128_000)
    )
    assert large.direct_pairs <= 16 * small.direct_pairs
    assert large.far_pairs <= 16 * small.far_pairs


def test_the_counts_of_pairs_on_a_line_of_cells(backend):
    """Eight equal cells in a row: at this theta only neighbours are strongly connected."""
    x = np.array([[cell + 0.02, cell + 0.5, cell + 0.98] for cell in range(8)]).ravel()
    keywords = {"scheme": "classic", "levels": 1, "theta": 0.6, "eta": 0, "order": 5}
    stats = dafmm.solve(np.outer(x, [1, 0, 0]), 1, backend=backend, **keywords).stats
    assert stats.near_pairs == 8 + 2 * 7
    assert stats.far_pairs == 8 * 8 - stats.near_pairs
    assert stats.direct_pairs == 9 * stats.near_pairs


def test_the_stats_name_the_backend_and_the_stages(backend):
    result = dafmm.solve(SOURCES, CHARGES, backend=backend, **CHEAP)
    stats = result.stats
    assert stats.backend == dafmm.backends.load(backend).name
    assert {"tree", "connect", "p2m", "m2m", "m2l", "l2l", "l2p", "p2p"} <= set(stats.seconds)
    assert min(stats.seconds.values()) >= 0
    assert not any(stats.messages.values())
    assert "512 targets" in repr(result)
    assert "order 3" in repr(result)


@pytest.mark.parametrize("order", [1, 4, 8])
def test_the_error_estimate_is_near_the_true_error(backend, order):
    result = dafmm.solve(SOURCES, CHARGES, backend=backend, **CHEAP | {"order": order})
    potential, gradient, _ = exact(SOURCES, CHARGES)
    error = max(
        relative_error(result.potential, potential), relative_error(result.gradient, gradient)
    )
    assert error / 3 <= result.stats.error_estimate <= 3 * error


@pytest.mark.parametrize("sets", [(), (1,), (2,)])
@pytest.mark.parametrize(("gradient", "hessian"), [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_only_what_is_asked_for_is_returned(backend, sets, gradient, hessian):
    charges, wanted = np.ones((*sets, 20)), {"gradient": gradient, "hessian": hessian}
    result = dafmm.solve(SOURCES[:20], charges, SOURCES[-7:], backend=backend, **wanted)
    truth = exact(SOURCES[:20], 1, SOURCES[-7:])
    outputs = (result.potential, result.gradient, result.hessian)
    for got, expected, asked in zip(outputs, truth, (True, gradient, hessian), strict=True):
        if asked:
            assert got.shape == (*sets, *expected.shape)
            assert relative_error(got, expected) <= 1e-14
        else:
            assert got is None


@pytest.mark.parametrize("function", [dafmm.solve, dafmm.direct])
@pytest.mark.parametrize("count", [1, 200])
def test_inputs_are_not_modified(backend, function, count):
    rng = np.random.default_rng(0)
    shapes = {"sources": (count, 3), "targets": (count, 3), "dipoles": (count, 3)}
    shapes |= {"charges": (1, count), "softening": count}
    given = {name: np.asfortranarray(0.1 * rng.random(shape)) for name, shape in shapes.items()}
    given["charges"] *= 1e100  # these are scaled on the way in
    before = {name: array.copy() for name, array in given.items()}
    result = function(**given, backend=backend, **CHEAP if function is dafmm.solve else {})
    for name, array in given.items():
        assert np.array_equal(array, before[name]), name
        assert array.flags.writeable
        assert not np.shares_memory(array, result.potential)


def test_progress_rises_to_one_through_the_stages(backend, capsys):
    reports = []
    keywords = {"backend": backend, "progress": lambda *report: reports.append(report)}
    dafmm.solve(SOURCES, np.tile(CHARGES, (9, 1)), **keywords, **CHEAP)
    stages, fractions = zip(*reports, strict=True)
    assert {"tree", "m2l", "p2p"} <= set(stages)
    assert list(fractions) == sorted(fractions)
    assert 0 <= fractions[0] < 0.1
    assert any(0.3 < fraction < 0.7 for fraction in fractions)
    assert fractions[-1] == 1
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("progress", [None, False, True])
def test_the_bar_goes_to_stderr_and_only_on_request(capsys, progress):
    dafmm.solve(SOURCES, CHARGES, progress=progress, **CHEAP)
    out, err = capsys.readouterr()
    assert out == ""
    assert "100%" in err if progress else err == ""


def test_progress_can_stop_a_solve(backend):
    def stop(stage, _):
        if stage == "p2p":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dafmm.solve(SOURCES, CHARGES, backend=backend, progress=stop, threads=2, **CHEAP)


def test_the_default_theta_is_lower_on_surfaces_and_curves_and_follows_the_targets():
    def theta(plan):
        return plan.evaluate(1.0).stats.parameters.theta

    cube, shell, helix = (
        getattr(distributions, name)(20_000) for name in ("cube", "shell", "helix")
    )
    on_helix = dafmm.Plan(helix)
    assert theta(dafmm.Plan(cube)) == 0.52 > theta(dafmm.Plan(shell)) > theta(on_helix)
    assert theta(on_helix.with_targets(cube)) == 0.52
    assert theta(dafmm.Plan(helix, theta=0.6)) == 0.6
