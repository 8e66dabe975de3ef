"""What the pictures hold, read back from their axes."""

import importlib
import io
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import dafmm
from dafmm import distributions, plot
from tests.launch import run_ranks
from tests.ranks.simulated import simulate

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def _no_display():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


def dots(ax):
    """The drawn places and values, from the bottom up, and the range of the colours."""
    ax.figure.savefig(io.BytesIO(), dpi=20)
    (drawn,) = ax.collections
    return drawn.get_offsets(), drawn.get_array(), drawn.get_clim()


def rectangles(ax):
    """Under each label, rows of x0, y0, x1, y1."""
    return {
        shapes.get_label(): np.reshape(
            [path.get_extents().extents for path in shapes.get_paths()], (-1, 4)
        )
        for shapes in ax.collections
    }


def area(rows):
    return (rows[:, 2:] - rows[:, :2]).prod(axis=1).sum()


def test_signed_values_are_centred_on_zero_and_seen_from_above():
    points = distributions.cube(50)
    values = points[:, 0] - 0.2
    ax = pyplot.subplots()[1]
    assert plot.potential(points, values, ax) is ax
    places, shown, (low, high) = dots(ax)
    upwards = np.argsort(points[:, 2])
    np.testing.assert_array_equal(places, points[upwards, :2])
    np.testing.assert_array_equal(shown, values[upwards])
    assert low == -high
    (red, _, blue, _), (less_red, _, more_blue, _) = ax.collections[0].to_rgba([low, high])
    assert red > 2 * blue
    assert more_blue > 2 * less_red


def test_negative_values_are_red_without_positive_ones_too():
    dots = plot.potential(distributions.cube(50), np.linspace(-3, -1, 50)).collections[0]
    (red, green, blue, _), (_, paler_green, _, _) = dots.to_rgba([-3, -1])
    assert red > 2 * max(green, blue)
    assert paler_green > green


@pytest.mark.parametrize("count", [500, 80_000])
@pytest.mark.parametrize("offset", [0, 2], ids=["both signs", "strongest at the back"])
def test_a_surface_hides_its_own_back(count, offset):
    points = distributions.shell(count)
    places, shown, _ = dots(plot.potential(points, offset - points[:, 2]))
    heights, is_central = offset - shown, np.hypot(*places.T) < 0.7
    assert heights[is_central].min() > 0
    assert np.all(np.diff(heights) >= 0)
    front = (points[:, 2] > 0) & (np.hypot(*points[:, :2].T) < 0.7)
    assert is_central.sum() > 0.9 * front.sum()


@pytest.mark.parametrize("name", ["cube", "galaxy", "disc", "clumps"])
def test_a_cloud_keeps_its_strongest_point_even_at_the_back(name):
    points = getattr(distributions, name)(2000)
    central = np.argsort(np.hypot(*(points - np.median(points, axis=0))[:, :2].T))[:200]
    values = 1.0 + (np.arange(2000) == central[points[central, 2].argmin()])
    assert dots(plot.potential(points, values))[1][-1] == 2


def test_the_labels_of_a_narrow_frame_do_not_collide():
    points = (distributions.cube(50) - 0.5) * [0.08, 0.22, 0.01]
    ax = plot.potential(points, points[:, 0])
    ax.figure.draw_without_rendering()
    labels = [label.get_window_extent().padded(3) for label in ax.get_xticklabels()]
    assert [label.count_overlaps(labels) for label in labels] == [1] * len(labels)


def test_pictures_get_a_title_unless_they_have_one():
    points = distributions.cube(50)
    plan, titled = dafmm.Plan(points), pyplot.subplots()[1]
    titled.set_title("Mine")
    assert plot.potential(points, points[:, 0]).get_title() == "Potential"
    assert plot.potential(points, points[:, 0], titled).get_title() == "Mine"
    assert "level 1" in plot.boxes(plan, 1).get_title()
    assert "target 7" in plot.neighbours(plan, 7).get_title()
    dots(plot.potential(points, points[:, 0], title="$no_math_{$.csv"))


@pytest.mark.parametrize("factor", [1, -1, 0.6 + 0.8j])
def test_a_plummer_sphere_is_framed_by_its_bulk_with_its_core_on_top(factor):
    points = distributions.plummer(3000)
    values = (1 + (points**2).sum(axis=1)) ** -0.5
    ax = plot.potential(points, factor * values)
    places, shown, _ = dots(ax)
    assert 3 < ax.get_xlim()[1] < 10 < points[:, 0].max()
    assert abs(shown[-1]) == pytest.approx(values.max())
    np.testing.assert_array_equal(places[-1], points[values.argmax(), :2])
    assert "of 3,000 points lie outside" in ax.get_title("right")


def test_hidden_points_are_not_drawn():
    points = np.repeat(distributions.cube(20), 10_000, axis=0)
    assert len(dots(plot.potential(points, np.arange(len(points))))[1]) == 20


def test_values_over_many_decades_use_all_the_colours():
    values = -np.logspace(0, 8, 101)
    ax = plot.potential(distributions.cube(101), values)
    assert ax.collections[0].norm(-1e4) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(("flat", "labels"), [(0, "yz"), (1, "xz"), (2, "xy")])
def test_a_flat_cloud_is_seen_face_on(flat, labels):
    ax = plot.potential(distributions.cube(30) * (np.arange(3) != flat), np.ones(30))
    assert ax.get_xlabel() + ax.get_ylabel() == labels


@pytest.mark.parametrize(
    "points", [[[1, 2, 3]], [[1e30, 0, 0]] * 2, [[0, 0, 0], [0, 0, 1e-20]]], ids=str
)
def test_degenerate_clouds_are_in_the_frame(points):
    ax = plot.potential(points, np.zeros(len(points)))
    for x, y in dots(ax)[0]:
        assert ax.viewLim.fully_contains(x, y)


def test_nothing_to_draw():
    assert not plot.potential(np.empty((0, 3)), []).collections
    assert not len(rectangles(plot.boxes(dafmm.Plan(np.empty((0, 3))), 1))["rank 0"])


@pytest.mark.parametrize(("level", "count"), [(0, 1), (1, 8), (2, 64), (5, 64)])
def test_the_boxes_of_a_level_tile_the_cloud(level, count):
    points = distributions.cube(500) * [1, 1, 0]
    (drawn,) = rectangles(
        plot.boxes(dafmm.Plan(points, scheme="classic", levels=2), level)
    ).values()
    assert len(drawn) == count
    assert area(drawn) == pytest.approx(np.ptp(points[:, :2], axis=0).prod())


def test_every_rank_gets_the_boxes_of_all():
    program = """if True:
        import matplotlib; matplotlib.use("agg")
        from mpi4py.MPI import COMM_WORLD as comm
        import dafmm
        points = dafmm.distributions.cube(200) + [comm.rank, 0, 0]
        ax = dafmm.plot.boxes(dafmm.Plan(points, comm=comm, levels=1), 1)
        for rank, shapes in enumerate(ax.collections):
            assert [int(path.vertices[0, 0]) for path in shapes.get_paths()] == [rank] * 8
        assert len({tuple(shapes.get_edgecolor()[0]) for shapes in ax.collections}) == 2
    """
    job = run_ranks(2, "-c", program)
    assert job.returncode == 0, job.stderr


def test_a_leaf_and_its_neighbours_tile_the_cloud():
    points = distributions.cube(4000)
    drawn = rectangles(
        plot.neighbours(dafmm.Plan(points, scheme="classic", levels=3, theta=0.7), 7)
    )
    (leaf,) = drawn.pop("the leaf")
    assert np.all((leaf[:2] <= points[7, :2]) & (points[7, :2] <= leaf[2:]))
    assert all(map(len, drawn.values()))
    assert leaf.tolist() in drawn["strong"].tolist()
    assert sum(map(area, drawn.values())) == pytest.approx(np.ptp(points[:, :2], axis=0).prod())


def test_neighbours_include_far_ranks_and_their_images():
    def program(comm):
        points = distributions.cube(50) + np.array([5 * comm.rank, 0, 0])
        return dafmm.Plan(points, comm=comm, period=[[12, 0, 0]], leaf_size=10)

    drawn = rectangles(plot.neighbours(simulate(2, program)[0], 0))["weak, inherited"]
    assert {-7, 5, 17} <= set(drawn[:, 0].round())


def test_neighbours_include_periodic_images():
    points = distributions.cube(500)
    plan = dafmm.Plan(points, period=1, leaf_size=16)
    assert rectangles(plot.neighbours(plan, points[:, 0].argmin()))["strong"][:, 0].min() < 0


@pytest.mark.parametrize(
    ("draw", "error", "words"),
    [
        (lambda x: plot.potential(x, x.T), ValueError, "one set at a time"),
        (lambda x: plot.potential(x.T, x[:, 0]), ValueError, "points.*transpose"),
        (lambda x: plot.potential(x, x[:, 0] * np.nan), ValueError, "values must be finite"),
        (lambda x: plot.boxes(x, 1), TypeError, "plan must be a dafmm.Plan"),
        (lambda x: plot.boxes(dafmm.Plan(x), -1), ValueError, "level must be at least 0"),
        (lambda x: plot.boxes(dafmm.Plan(x), None), TypeError, "level must be an integer"),
        (lambda x: plot.neighbours(dafmm.Plan(x), 5), ValueError, "target must be at most 4"),
        (lambda x: plot.neighbours(dafmm.Plan(x, x[:0]), 0), ValueError, "no targets"),
    ],
)
def test_bad_arguments_are_refused_before_a_figure_is_opened(draw, error, words):
    with pytest.raises(error, match=words):
        draw(distributions.cube(5))
    assert not pyplot.get_fignums()


def test_a_missing_matplotlib_is_explained(monkeypatch):
    monkeypatch.delitem(sys.modules, "dafmm.plot")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        importlib.import_module("dafmm.plot")
