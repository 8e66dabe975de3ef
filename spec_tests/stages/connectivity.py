"""Properties of `connect`. A pair within rounding of a criterion may fall on either side."""

from dataclasses import replace

import numpy as np

from spec_tests.stages.scenes import EPSILON, HIDDEN, KINDS, LEAF, lengths, root_pair, triples

SLACK = 8 * EPSILON


def every_pair_of_points_is_covered_once(stages, scene):
    (targets, sources), lists = scene.trees, scene.lists_by(stages)
    assert not len(lists.pending), "pairs are pending, though no box is hidden"
    # Each pair of boxes is a rectangle of point pairs: mark its corners, and integrate.
    corners = np.zeros((targets.stop[0] + 1, sources.stop[0] + 1), int)
    for pairs in lists.lists():
        dtypes = (pairs.offsets.dtype, pairs.sources.dtype, pairs.orders.dtype)
        assert dtypes == (np.int64, np.int32, np.int8)
        assert len(pairs.offsets) == len(targets) + 1
        t, s = pairs.targets, pairs.sources
        assert (targets.count[t] * sources.count[s]).all(), "an empty box is listed"
        for rows, row_sign in [(targets.start[t], 1), (targets.stop[t], -1)]:
            for columns, sign in [(sources.start[s], row_sign), (sources.stop[s], -row_sign)]:
                np.add.at(corners, (rows, columns), sign)
    times = corners.cumsum(axis=0).cumsum(axis=1)[:-1, :-1]
    assert (times == 1).all(), f"{(times < 1).sum()} pairs are missed, {(times > 1).sum()} repeated"


def weak_pairs_meet_the_criterion(stages, scene):
    (targets, sources), lists = scene.trees, scene.lists_by(stages)
    t, s = lists.m2l.targets, lists.m2l.sources
    assert _is_weak(scene, t, s, SLACK).all(), "an M2L pair is too close"
    d, large, small, _ = _measure(scene, t, s)
    _must_have_the_rule_s_orders(scene.rule, lists.m2l, large / (d - small))

    # In M2P and P2L a leaf is taken point by point, so each of its points must be far enough.
    for pairs, pointwise, leaf, expanded, box in [
        (lists.m2p, targets, lists.m2p.targets, sources, lists.m2p.sources),
        (lists.p2l, sources, lists.p2l.sources, targets, lists.p2l.targets),
    ]:
        assert not (scene.classic and len(pairs)), "the classic scheme has no M2P or P2L"
        assert (pointwise.child[leaf] == LEAF).all()
        centre, radius = expanded.centre[box], expanded.radius[box]
        d = lengths(centre - np.clip(centre, pointwise.lower[leaf], pointwise.upper[leaf]))
        reach = np.maximum(pointwise.reach[leaf], expanded.reach[box])
        assert (d > 0).all()
        assert (radius <= scene.theta * d * (1 + SLACK)).all(), "an M2P or P2L pair is too close"
        assert (radius + reach <= d * (1 + SLACK)).all(), "a softened pair is expanded"
        _must_have_the_rule_s_orders(scene.rule, pairs, radius / d)


def direct_pairs_are_strong_or_cheaper(stages, scene):
    (targets, sources), lists = scene.trees, scene.lists_by(stages)
    t, s = lists.p2p.targets, lists.p2p.sources
    assert (targets.child[t] == LEAF).all()
    assert (sources.child[s] == LEAF).all()
    weak = _is_weak(scene, t, s, -SLACK)
    t, s = t[weak], s[weak]
    d, large, small, _ = _measure(scene, t, s)
    cost = scene.rule.m2l_costs[_order(scene.rule, large / (d - small) * (1 + SLACK))]
    assert (targets.count[t] * sources.count[s] < cost).all(), "a weak pair is summed directly"


def only_strong_pairs_are_refined(stages, scene):
    pairs = scene.lists_by(stages).m2l
    t, s = pairs.targets, pairs.sources
    splits = 3 if scene.classic else 1
    above_t, above_s = ((t + 1) >> splits) - 1, ((s + 1) >> splits) - 1
    origins = [(above_t, above_s)] + ([] if scene.classic else [(above_t, s), (t, above_s)])
    explained = (t == 0) & (s == 0)
    for one, other in origins:
        explained |= (one >= 0) & (other >= 0) & ~_is_weak(scene, one, other, -SLACK)
    assert explained.all(), "a weak pair was refined"


def void_pairs_are_those_that_coincide(stages, scene):
    lists = scene.lists_by(stages)
    for kind in KINDS:
        pairs = getattr(lists, kind)
        d, large, _, _ = _measure(scene, pairs.targets, pairs.sources)
        assert (((d == 0) & (large == 0)) == (kind == "void")).all(), f"the {kind} list"


def lists_are_symmetric(stages, scene):
    """Exchanging targets and sources mirrors the lists; so a tree's own lists are symmetric."""
    (targets, sources), forth = scene.trees, scene.lists_by(stages)
    back = stages.connect(sources, targets, [root_pair(sources)], scene.rule)
    for kind in KINDS:
        mirror = getattr(back, {"m2p": "p2l", "p2l": "m2p"}.get(kind, kind))
        mirrored = sorted((s, t, order) for t, s, order in triples(mirror))
        assert triples(getattr(forth, kind)) == mirrored, f"the {kind} list"


def pairs_wait_for_hidden_boxes(stages, scene):
    """Connecting to the top of a tree, then going on from the pending pairs, changes nothing."""
    (targets, sources), at_once = scene.trees, scene.lists_by(stages)
    hidden = (sources.child != LEAF) & (np.arange(len(sources)) >= 7)
    top = replace(sources, child=np.where(hidden, HIDDEN, sources.child))
    first = stages.connect(targets, top, [root_pair(targets)], scene.rule)
    assert hidden[first.pending.sources].all()
    assert all((pairs.sources < 15).all() for pairs in first.lists()), "a hidden box is listed"
    rest = stages.connect(targets, sources, [first.pending], scene.rule)
    for kind in KINDS[:-1]:
        joined = sorted(triples(getattr(first, kind)) + triples(getattr(rest, kind)))
        assert joined == triples(getattr(at_once, kind)), f"the {kind} list"


def _measure(scene, t, s):
    """The distance of the centres, the larger and the smaller radius, and the softening reach."""
    targets, sources = scene.trees
    small, large = np.sort([targets.radius[t], sources.radius[s]], axis=0)
    reach = np.maximum(targets.reach[t], sources.reach[s])
    return lengths(targets.centre[t] - sources.centre[s]), large, small, reach


def _is_weak(scene, t, s, slack):
    d, large, small, reach = _measure(scene, t, s)
    d = d * (1 + slack)
    criterion = large + scene.theta * small <= scene.theta * d
    return criterion & (large + small + reach <= d) & (d > 0)


def _order(rule, ratio):
    return rule.orders[(ratio * (len(rule.orders) - 1)).astype(int)]


def _must_have_the_rule_s_orders(rule, pairs, ratio):
    assert (pairs.orders >= _order(rule, ratio * (1 - SLACK))).all(), "an order is too low"
    assert (pairs.orders <= _order(rule, ratio * (1 + SLACK))).all(), "an order is too high"


PROPERTIES = [
    every_pair_of_points_is_covered_once,
    weak_pairs_meet_the_criterion,
    direct_pairs_are_strong_or_cheaper,
    only_strong_pairs_are_refined,
    void_pairs_are_those_that_coincide,
    lists_are_symmetric,
    pairs_wait_for_hidden_boxes,
]
