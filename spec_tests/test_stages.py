"""The stage properties on hard geometry, for each backend or the plug-in named by --backend."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import Phase, given, settings

from dafmm import backends
from dafmm._base.harmonics import swap
from spec_tests.stages import agreement, bound, connectivity, operators, textbook, tree
from spec_tests.stages.scenes import KINDS, Scene, scenes
from spec_tests.strategies import Recipe

unshrunk = settings(phases=[Phase.explicit, Phase.generate])  # a scene is short as it is

# Between them these have every kind of pair, whatever Hypothesis happens to draw.
EVERY_KIND = [
    Scene(Recipe("clusters", 150), depth=5, graded=True, order=6, dipoles=True, components=10),
    Scene(Recipe("duplicates", 100), softening=0.5, sets=2, dipoles=True, components=10),
    Scene(Recipe("grid", 125, placement="beside", target_shape="grid"), classic=True, eta=0.5),
]
PROPERTIES = tree.PROPERTIES + connectivity.PROPERTIES + operators.PROPERTIES + bound.PROPERTIES


def each(properties):
    return pytest.mark.parametrize("holds", properties, ids=lambda holds: holds.__name__)


@each(PROPERTIES)
@unshrunk
@given(scene=scenes(120))
def test_on_drawn_scenes(backend, holds, scene):
    holds(backends.load(backend), scene)


@each(PROPERTIES)
def test_on_every_kind_of_pair(backend, holds):
    for scene in EVERY_KIND:
        holds(backends.load(backend), scene)


@each(agreement.PROPERTIES)
@unshrunk
@given(scene=scenes(120))
def test_against_the_reference(backend, holds, scene):
    if backend == "numpy":
        pytest.skip("this is the reference")
    holds(backends.load(backend), scene)


@each(operators.OF_EXPANSIONS)
def test_operators_at_each_order(backend, holds):
    for order in [*range(16), 18, 23, 30]:
        holds(backends.load(backend), one_weak_pair(holds, order, points=9))


@each(operators.OF_EXPANSIONS)
def test_operators_at_the_highest_order(backend, holds):
    holds(backends.load(backend), one_weak_pair(holds, 100, points=4))


def one_weak_pair(holds, order, points):
    """Two spheres side by side. Each is one leaf, unless the property needs children."""
    recipe = Recipe("shell", points, "signed", "beside", "shell", points, seed=1)
    depth = int(holds in (operators.m2m_is_exact, operators.l2l_is_exact))
    scene = Scene(recipe, depth=depth, theta=0.95, order=order, dipoles=True, components=10)
    assert len(scene.lists.m2l) == 1
    return scene


@pytest.mark.parametrize("softening", [0.0, 0.3])
@pytest.mark.parametrize("placement", [None, "on sources"])
@pytest.mark.parametrize(("sets", "dipoles"), [(1, False), (1, True), (3, False), (2, True)])
@pytest.mark.parametrize("components", [1, 4, 10])
def test_p2p_in_every_form(backend, components, sets, dipoles, placement, softening):
    recipe = Recipe("cube", 70, placement=placement, target_count=40)
    form = {"sets": sets, "dipoles": dipoles, "components": components, "softening": softening}
    operators.p2p_sums_the_listed_leaves(backends.load(backend), Scene(recipe, depth=2, **form))


@pytest.mark.parametrize("dipoles", [False, True])
def test_p2p_on_crowded_leaves(backend, dipoles):
    scene = Scene(Recipe("cube", 531), depth=1, dipoles=dipoles)
    operators.p2p_sums_the_listed_leaves(backends.load(backend), scene)


def test_the_scenes_have_weak_pairs_and_every_other_kind():
    found = Counter()

    @settings(unshrunk, max_examples=100, derandomize=True)
    @given(scenes(120))
    def tally(scene):
        found.update(["scenes", *(kind for kind in KINDS if len(getattr(scene.lists, kind)))])

    tally()
    assert found["m2l"] >= 0.6 * found["scenes"]
    assert min(found["m2p"], found["p2l"], found["void"]) >= 0.05 * found["scenes"]
    for kind in KINDS[:-1]:
        assert any(len(getattr(scene.lists, kind)) for scene in EVERY_KIND), kind


def test_the_textbook_s_harmonics_are_the_closed_forms():
    x, y, z = point = np.array([[0.3], [-0.7], [0.4]])
    r2, root = x * x + y * y + z * z, 3**0.5
    second = [root * x * y, root * y * z, (3 * z * z - r2) / 2, root * x * z]
    closed = np.array([x**0, y, z, x, *second, root * (x * x - y * y) / 2])
    falloff = r2 ** (textbook.degrees(2)[0][:, None] + 0.5)
    assert abs(textbook.basis(point, 1, 2, outer=False)[0] - closed).max() < 1e-15
    assert abs(textbook.basis(point, 1, 2, outer=True)[0] - closed / falloff).max() < 1e-15


def test_the_textbook_s_series_converge_to_the_direct_sum():
    source, shift, target = np.array([[0.3, -0.2, 0.4], [1.0, 2.0, -2.5], [-0.1, 0.5, 0.2]])
    dipole, order = np.array([0.5, -1.0, 2.0]), 40
    truth = operators.as_field(*operators.exact([source], 1.0, [shift + target], [dipole]))[:, 0]
    multipole = [1, *dipole] @ textbook.basis(source[:, None], 0.6, order, False, 4)[..., 0]
    local = textbook.m2l(multipole[None], shift, 0.6, 0.7, order)[0]
    far = textbook.basis((shift + target)[:, None], 0.6, order, True, 10)[..., 0] @ multipole
    near = textbook.basis(target[:, None], 0.7, order, False, 10)[..., 0] @ local
    assert abs(far - truth).max() < 1e-15
    assert abs(near - truth).max() < 1e-15


@pytest.mark.parametrize("degree", [2, 8, 30, 100])
def test_the_swap_of_x_and_z_is_its_own_inverse_to_the_last_bits(degree):
    matrix = swap(degree).astype(np.longdouble)
    assert np.abs(matrix @ matrix - np.eye(2 * degree + 1)).max() < 4 * 2.0**-52
