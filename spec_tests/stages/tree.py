"""Properties of `build_tree` and `refit_tree`."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_array_equal

from spec_tests.stages.scenes import EPSILON, LEAF, lengths, points_of


def every_point_lies_in_one_leaf(stages, scene):
    for tree, (points, softening) in zip(scene.trees_by(stages), scene.clouds, strict=True):
        count, parents = points.shape[1], np.arange(2**scene.depth - 1)
        assert len(tree) == 2 ** (scene.depth + 1) - 1
        assert_array_equal(np.sort(tree.order), np.arange(count))
        assert_array_equal(tree.points, points[:, tree.order])
        assert_array_equal(tree.softening, softening[tree.order] if softening.size else [])

        assert (tree.start[0], tree.stop[0]) == (0, count)
        assert (tree.start <= tree.stop).all()
        assert_array_equal(tree.start[2 * parents + 1], tree.start[parents])
        assert_array_equal(tree.stop[2 * parents + 1], tree.start[2 * parents + 2])
        assert_array_equal(tree.stop[2 * parents + 2], tree.stop[parents])
        descents = np.flatnonzero(np.diff(tree.order) < 0) + 1
        assert np.isin(descents, tree.start).all(), "a leaf has lost the caller's order"

        first = np.arange(len(tree))
        for _ in range(3 if scene.classic else 1):
            first = 2 * first + 1
        assert tree.fanout == (8 if scene.classic else 2)
        assert_array_equal(tree.child, np.where(first < len(tree), first, LEAF))


def boxes_enclose_their_points(stages, scene):
    for tree in scene.trees_by(stages):
        _must_enclose(tree, scene.classic)


def refitted_boxes_enclose_their_moved_points(stages, scene):
    tree, (points, softening) = scene.trees[1], scene.clouds[0]
    rng = scene.rng("steps")
    moved = points + scene.recipe.scale * 10 ** rng.uniform(-4, 1) * rng.normal(size=points.shape)
    refitted = stages.refit_tree(tree, moved, softening)
    for name in ("order", "start", "stop", "child"):
        assert_array_equal(getattr(refitted, name), getattr(tree, name))
    assert_array_equal(refitted.points, moved[:, tree.order])
    assert_array_equal(tree.points, points[:, tree.order], "the old tree was changed")
    _must_enclose(refitted, scene.classic)


def _must_enclose(tree, classic):
    assert_array_equal(tree.centre, (tree.lower + tree.upper) / 2)
    for box in np.flatnonzero(tree.count):
        points = tree.points[:, points_of(tree, box)].T
        lower, upper, centre = tree.lower[box], tree.upper[box], tree.centre[box]
        assert ((lower <= points) & (points <= upper)).all(), f"a point is outside box {box}"
        if classic:
            needed = lengths(np.maximum(upper - centre, centre - lower))
        else:
            assert (points.min(axis=0) == lower).all()
            assert (points.max(axis=0) == upper).all()
            needed = lengths(points - centre).max()
        assert abs(tree.radius[box] - needed) <= 4 * EPSILON * needed, f"the radius of box {box}"
        assert tree.reach[box] == tree.softening[points_of(tree, box)].max(initial=0)


def eta_1_balances_to_one_point(stages, scene):
    for tree in replace(scene, eta=1.0, lean=0.0).trees_by(stages):
        for depth in range(scene.depth + 1):
            assert np.ptp(tree.count[2**depth - 1 : 2 ** (depth + 1) - 1]) <= 1


def eta_0_halves_each_box(stages, scene):
    boxes_split_between_middle_and_median(stages, replace(scene, eta=0.0))


def boxes_split_between_middle_and_median(stages, scene):
    scene = replace(scene, lean=0.0)
    for tree in scene.trees_by(stages):
        flat = tree.lower[0] == tree.upper[0]
        for box in np.flatnonzero(tree.count[: len(tree) // 2]).tolist():
            left, right = 2 * box + 1, 2 * box + 2
            in_turn = ((box + 1).bit_length() - 1) % 3
            longest = np.argmax(tree.upper[box] - tree.lower[box])
            axis = in_turn if scene.classic and not flat[in_turn] else longest
            along = tree.points[axis]
            median = np.sort(along[points_of(tree, box)])[tree.count[box] // 2]
            low, high = tree.lower[box, axis], tree.upper[box, axis]
            plane = (1 - scene.eta) * (low + high) / 2 + scene.eta * median
            slack = 4 * EPSILON * max(abs(low), abs(high))
            assert (along[points_of(tree, left)] <= plane + slack).all(), f"box {left}"
            assert (along[points_of(tree, right)] >= plane - slack).all(), f"box {right}"
            if scene.classic:
                cut = tree.upper[left, axis]
                assert abs(cut - plane) <= slack
                on_axis = np.arange(3) == axis
                assert (tree.lower[left] == tree.lower[box]).all()
                assert (tree.upper[left] == np.where(on_axis, cut, tree.upper[box])).all()
                assert (tree.lower[right] == np.where(on_axis, cut, tree.lower[box])).all()
                assert (tree.upper[right] == tree.upper[box]).all()


def leaning_splits_come_as_near_the_middle_as_they_may(stages, scene):
    scene = replace(scene, classic=False, eta=1.0, lean=scene.lean or 0.25)
    for tree in scene.trees_by(stages):
        for box in np.flatnonzero(tree.count[: len(tree) // 2]).tolist():
            axis = np.argmax(tree.upper[box] - tree.lower[box])
            along, cut = tree.points[axis, points_of(tree, box)], tree.count[2 * box + 1]
            assert along[:cut].max(initial=-np.inf) <= along[cut:].min(initial=np.inf)
            least, middle = int(len(along) * ((1 - scene.lean) / 2)), tree.centre[box, axis]
            at_middle = [(along < middle).sum(), (along <= middle).sum()]
            fewest, most = np.clip(at_middle, least, len(along) - least)
            assert fewest <= cut <= most, f"box {box}"


PROPERTIES = [
    every_point_lies_in_one_leaf,
    boxes_enclose_their_points,
    refitted_boxes_enclose_their_moved_points,
    eta_1_balances_to_one_point,
    eta_0_halves_each_box,
    boxes_split_between_middle_and_median,
    leaning_splits_come_as_near_the_middle_as_they_may,
]
