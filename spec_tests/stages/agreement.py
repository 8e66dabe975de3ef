"""A backend against the reference, stage by stage on the same arrays."""

from dataclasses import fields
from functools import lru_cache

import numpy as np
from numpy.testing import assert_array_equal

from spec_tests.stages.bound import FAR_KINDS
from spec_tests.stages.operators import TIMES, UNDERFLOW
from spec_tests.stages.scenes import KINDS, REFERENCE, must_be_close, triples

# A number can cancel to nothing by chance, but hardly in several random sets at once. So the
# reference also runs these further sets, and rounding is measured against the largest result.
SPARE_SETS = 2


def trees_are_the_reference_s(stages, scene):
    points, softening = scene.clouds[0]
    moved = points + 0.1 * scene.recipe.scale * scene.rng("steps").normal(size=points.shape)
    ours, theirs = (
        [*scene.trees_by(each), each.refit_tree(scene.trees[1], moved, softening)]
        for each in (stages, REFERENCE)
    )
    for got, expected in zip(ours, theirs, strict=True):
        for name in (field.name for field in fields(expected)):
            assert_array_equal(getattr(got, name), getattr(expected, name), name, strict=True)


def lists_are_the_reference_s(stages, scene):
    lists = scene.lists_by(stages)
    for kind in KINDS:
        assert triples(getattr(lists, kind)) == triples(getattr(scene.lists, kind)), kind


def numbers_are_the_reference_s(stages, scene):
    scene, results = _reference_results(scene)
    for name, got in run_operators(stages, scene, scene.sets).items():
        if name in ("l2p", "m2p", "p2p"):
            expected, times = results[name][: scene.sets], TIMES[: scene.components]
            sizes = np.array([abs(results[name][:, times == k]).max(axis=(0, 1)) for k in times])
        else:
            expected = results[name][:, : scene.sets]
            sizes = abs(results[name]).max(axis=(1, 2), keepdims=True)
        must_be_close(name, got, expected, 1e-12 * sizes + UNDERFLOW)


@lru_cache(maxsize=64)
def _reference_results(scene):
    return scene, run_operators(REFERENCE, scene, scene.sets + SPARE_SETS)


def run_operators(stages, scene, sets):
    (targets, sources), lists = scene.trees, scene.lists
    terms = (scene.order + 1) ** 2

    def random(boxes, *shape):
        """The same first sets, however many follow. Coefficients decay as real ones do."""
        values = scene.rng("inputs").normal(size=(sets, boxes, *shape))
        decay = 0.7 ** np.sqrt(np.arange(shape[-1])).astype(int)
        return (values * decay).transpose(1, 0, 2).copy()

    strengths = scene.rng("inputs").normal(size=(sets, *scene.strengths.shape[1:]))
    multipoles, locals_ = random(len(sources), terms), random(len(targets), terms)
    field = np.zeros((sets, *scene.field().shape[1:]))
    calls = {
        "p2m": (sources, strengths, 0 * multipoles),
        "m2m": (sources, multipoles.copy()),
        "m2l": (targets, sources, scene.some("m2l", 200_000 // terms), multipoles, 0 * locals_),
        "p2l": (targets, sources, lists.p2l, strengths, 0 * locals_),
        "l2l": (targets, locals_.copy()),
        "l2p": (targets, locals_, field.copy()),
        "m2p": (targets, sources, lists.m2p, multipoles, field.copy()),
        "p2p": (targets, sources, lists.p2p, strengths, field.copy()),
    }
    for name, arguments in calls.items():
        getattr(stages, name)(*arguments)

    sizes, errors = abs(random(len(sources), 2)), np.zeros((len(targets), sets))
    for kind in FAR_KINDS:
        stages.bound(targets, sources, getattr(lists, kind.name.lower()), kind, sizes, errors)
    return {name: arguments[-1] for name, arguments in calls.items()} | {"bound": errors[..., None]}


PROPERTIES = [trees_are_the_reference_s, lists_are_the_reference_s, numbers_are_the_reference_s]
