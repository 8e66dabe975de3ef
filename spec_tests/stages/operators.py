"""Properties of the eight operators, against the textbook's formulas and direct sums.

Rounding is allowed in proportion to the sizes of the terms that make up each number, degree by
degree, so that a fault in a high degree cannot hide behind the low ones.
"""

from dataclasses import replace
from math import comb

import numpy as np

from dafmm.backends import Pairs
from spec_tests.oracles import exact
from spec_tests.stages import textbook
from spec_tests.stages.scenes import EPSILON, lengths, must_be_close, points_of

UNDERFLOW = 1e-200  # the least double, over the squared scale of a box that is one point
# How many times each row of a field is differentiated.
TIMES = np.array([len(axes) for axes in textbook.DERIVATIVES])


def p2m_expands_each_leaf(stages, scene):
    tree = scene.trees[1]
    got = _added_by(stages.p2m, tree, scene.strengths, scene.expansions(tree))
    expected = _expand(scene, tree, _with_themselves(tree, tree.leaves, scene.order), outer=False)
    _must_match(scene, "multipoles", got, *expected)


def p2l_expands_far_leaves(stages, scene):
    (targets, sources), pairs = scene.trees, _lopsided(scene, "p2l")
    got = _added_by(stages.p2l, targets, sources, pairs, scene.strengths, scene.expansions(targets))
    _must_match(scene, "locals", got, *_expand(scene, targets, pairs, outer=True))


def l2p_evaluates_each_leaf(stages, scene):
    tree = scene.trees[0]
    given, pairs = scene.expansions(tree, 1), _with_themselves(tree, tree.leaves, scene.order)
    got = _added_by(stages.l2p, tree, given, scene.field())
    _must_match(scene, "field", got, *_evaluate(scene, tree, pairs, given, outer=False))


def m2p_evaluates_far_multipoles(stages, scene):
    (targets, sources), pairs = scene.trees, _lopsided(scene, "m2p")
    given = _far_multipoles(scene, pairs)
    got = _added_by(stages.m2p, targets, sources, pairs, given, scene.field())
    _must_match(scene, "field", got, *_evaluate(scene, sources, pairs, given, outer=True))


def m2m_is_exact(stages, scene):
    """Every box gets the multipole that its points would give it directly."""
    scene = replace(scene, dipoles=False)
    tree, inner = scene.trees[1], 2**scene.depth - 1
    every_box = _with_themselves(tree, np.arange(len(tree)), scene.order)
    expected, sizes = _expand(scene, tree, every_box, outer=False)
    got = expected.astype(float)
    got[:inner] = 0
    stages.m2m(tree, got)
    # Rounding is carried up as if each charge lay as far out as the chain of centres allows.
    n = textbook.degrees(scene.order)[0]
    extent = np.where(np.arange(len(tree)) >= inner, tree.radius, 0)
    for child in np.flatnonzero(tree.count)[:0:-1]:
        parent = (child - 1) // 2
        shift = lengths(tree.centre[child] - tree.centre[parent])
        extent[parent] = max(extent[parent], shift + extent[child])
    sizes = sizes[:, :, :1] * (extent / tree.scale)[:, None, None] ** n
    _must_match(scene, "multipoles", got, expected, sizes)


def l2l_is_exact(stages, scene):
    """On a child's sphere, its new expansion is worth its old one plus its parent's."""
    tree = scene.trees[0]
    given = scene.expansions(tree, 1)
    got = given.copy()
    stages.l2l(tree, got)
    assert (got[0] == given[0]).all(), "the root has no parent"
    child = np.flatnonzero(tree.count)[1:]
    parent = (child - 1) // 2
    directions = scene.rng("probes").normal(size=(3, len(child)))
    offsets = directions / lengths(directions, axis=0) * tree.scale[child]
    shifts = (tree.centre[child] - tree.centre[parent]).T

    def value(expansions, box, at):
        table = textbook.basis(at, tree.scale[box], scene.order, outer=False)[0]
        return np.einsum("ikc,ci->ik", expansions[box], table)

    extent = (lengths(shifts, axis=0) + tree.scale[child]) / tree.scale[parent]
    growth = extent[:, None, None] ** textbook.degrees(scene.order)[0]
    sizes = (abs(got[parent]) * growth + abs(given[child])).sum(axis=2)
    inherited = value(got, parent, offsets + shifts)
    _must_match(scene, "values", value(got - given, child, offsets), inherited, sizes)


def m2l_equals_the_plain_one(stages, scene):
    (targets, sources), pairs = scene.trees, scene.some("m2l", 1 + 300 // (scene.order + 6))
    given = _far_multipoles(scene, pairs)
    got = _added_by(stages.m2l, targets, sources, pairs, given, scene.expansions(targets))
    expected, sizes = np.zeros((2, *got.shape), np.longdouble)
    for t, s, order in zip(pairs.targets, pairs.sources, pairs.orders.tolist(), strict=True):
        n, all_n = textbook.degrees(order)[0], np.arange(order + 1)
        multipole, shift = given[s, :, : len(n)], targets.centre[t] - sources.centre[s]
        scales, d = (sources.scale[s], targets.scale[t]), lengths(shift)
        expected[t, :, : len(n)] += textbook.m2l(multipole, shift, *scales, order)
        # Degree n gives degree k at most C(n + k, k) (source / d)**n (target / d)**k / d of itself.
        binomials = np.array([[float(comb(a + b, a)) for a in all_n] for b in all_n])
        shares = (_degree_norms(multipole, 1)[:, all_n**2] * (scales[0] / d) ** all_n) @ binomials
        sizes[t, :, : len(n)] += (shares * (scales[1] / d) ** all_n / d)[:, n]
    _must_match(scene, "locals", got, expected, sizes)


def p2p_sums_the_listed_leaves(stages, scene):
    (targets, sources), pairs = scene.trees, scene.lists.p2p
    got = _added_by(stages.p2p, targets, sources, pairs, scene.strengths, scene.field())
    separate = None if targets is sources else targets.points.T
    softening = sources.softening if sources.softening.size else np.zeros(sources.stop[0])
    filled = targets.leaves[targets.count[targets.leaves] > 0]
    for leaf in scene.rng("leaves").permutation(filled)[:5]:
        listed = np.zeros(sources.stop[0])
        for partner in pairs.sources[pairs.offsets[leaf] : pairs.offsets[leaf + 1]]:
            listed[points_of(sources, partner)] = 1
        rows = np.arange(targets.start[leaf], targets.stop[leaf])
        r = lengths(targets.points[:, rows, None] - sources.points[:, None], axis=0)
        h = np.maximum(softening, softening[rows, None] if separate is None else 0)
        inverse = 1 / np.where(r > 0, np.maximum(r, h / 4), np.inf)
        for field, strengths in zip(got, scene.strengths * listed, strict=True):
            dipoles = strengths[1:].T if scene.dipoles else None
            truth = exact(sources.points.T, strengths[0], separate, dipoles, softening, rows)
            terms = abs(strengths[0]) * inverse + lengths(strengths[1:], axis=0) * inverse**2
            sizes = np.array([(terms * (3 * inverse) ** k).sum(axis=1) for k in TIMES])
            expected, allowed = as_field(*truth)[: len(field)], 64 * EPSILON * sizes[: len(field)]
            must_be_close(f"leaf {leaf}'s field", field[:, rows], expected, allowed)


def as_field(potential, gradient, hessian):
    """The oracle's outputs as the ten rows of a field."""
    return np.vstack([potential, gradient.T, hessian.transpose(1, 2, 0)[np.triu_indices(3)]])


def _added_by(stage, *arguments):
    """Half of what two calls leave: a stage adds to its last argument and changes no other."""
    *others, given, total = arguments
    untouched = given.copy()
    stage(*others, given, total)
    stage(*others, given, total)
    assert (given == untouched).all(), "the stage changed its input"
    return total / 2


def _far_multipoles(scene, pairs):
    """Random multipoles that grow with the degree, so that the last still counts at a distance."""
    (targets, sources), t, s = scene.trees, pairs.targets, pairs.sources
    d = lengths(targets.centre[t] - sources.centre[s]) - targets.radius[t]
    return scene.expansions(sources, max(1, (d / sources.scale[s]).min(initial=4)))


def _with_themselves(tree, boxes, order):
    return Pairs.compress(len(tree), boxes, boxes, order)


def _lopsided(scene, kind):
    """Some pairs for M2P or P2L. Any weak pair will do, if its pointwise side is a leaf."""
    own, weak = scene.some(kind, 6), scene.some("m2l", 200)
    boxes = weak.targets if kind == "m2p" else weak.sources
    kept = scene.rng("weak").permutation(np.flatnonzero(boxes >= 2**scene.depth - 1))[:6]
    parts = [
        np.concatenate([getattr(own, name), getattr(weak, name)[kept]])
        for name in ("targets", "sources", "orders")
    ]
    return Pairs.compress(len(scene.trees[0]), *parts)


def _tables(cloud, leaves, boxes, partners, orders, outer, rows):
    """For each order: the points of `leaves`, the box that each meets, and the basis there."""
    for order in np.unique(orders).tolist():
        leaf, partner = leaves[orders == order], partners[orders == order]
        point = np.concatenate([np.arange(cloud.start[b], cloud.stop[b]) for b in leaf])
        box = np.repeat(partner, cloud.count[leaf])
        offsets = cloud.points[:, point] - boxes.centre[box].T
        yield point, box, textbook.basis(offsets, boxes.scale[box], order, outer, rows)


def _expand(scene, boxes, pairs, outer):
    sides = (scene.trees[1], pairs.sources, boxes, pairs.targets, pairs.orders)
    expected, sizes = np.zeros((2, *scene.expansions(boxes).shape), np.longdouble)
    for point, box, table in _tables(*sides, outer, scene.strengths.shape[1]):
        strengths, kept = scene.strengths[:, :, point], slice(table.shape[1])
        np.add.at(expected[:, :, kept], box, np.einsum("ksi,sci->ikc", strengths, table))
        terms = np.einsum("ksi,sci->ikc", abs(strengths), _table_sizes(table))
        np.add.at(sizes[:, :, kept], box, terms)
    return expected, sizes


def _evaluate(scene, boxes, pairs, given, outer):
    sides = (scene.trees[0], pairs.targets, boxes, pairs.sources, pairs.orders)
    expected, sizes = np.zeros((2, *scene.field().T.shape), np.longdouble)
    for point, box, table in _tables(*sides, outer, scene.components):
        coefficients = given[box, :, : table.shape[1]]
        np.add.at(expected, point, np.einsum("ikc,rci->irk", coefficients, table))
        np.add.at(sizes, point, np.einsum("ikc,rci->irk", abs(coefficients), _table_sizes(table)))
    return expected.T, sizes.T


def _table_sizes(table):
    """The sizes of a basis and its derivatives that no rotation of the axes changes much."""
    norms, times = _degree_norms(table, 1), TIMES[: len(table)]
    return np.array([norms[times == k].max(axis=0) for k in times])


def _degree_norms(array, axis):
    """Beside each coefficient, the 2-norm of all those of its degree."""
    order = round(array.shape[axis] ** 0.5) - 1
    squares = np.add.reduceat(np.longdouble(array) ** 2, np.arange(order + 1) ** 2, axis=axis)
    return np.sqrt(squares).take(textbook.degrees(order)[0], axis=axis)


def _must_match(scene, what, got, expected, sizes):
    must_be_close(what, got, expected, 8 * (scene.order + 4) * EPSILON * sizes + UNDERFLOW)


OF_EXPANSIONS = [
    p2m_expands_each_leaf,
    m2m_is_exact,
    m2l_equals_the_plain_one,
    l2l_is_exact,
    l2p_evaluates_each_leaf,
    m2p_evaluates_far_multipoles,
    p2l_expands_far_leaves,
]
PROPERTIES = [*OF_EXPANSIONS, p2p_sums_the_listed_leaves]
