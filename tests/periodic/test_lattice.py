"""Near images, far images and the background must add up to the Ewald sum."""

import itertools

import numpy as np
import pytest

from dafmm._base.harmonics import degree, derivative, order_of, regular, terms
from dafmm._periodic import lattice as _lattice
from dafmm._periodic.ewald import COMPONENT_AXES, ewald
from spec_tests.oracles import exact, relative_error

BOXES = [(1, 1, 1), (1, 1.7, 0.6), (2, 2, 1), (2, 3, 6), (1, 10, 1), (20, 20, 1), (1, 1, 20)]


def differentiate(table, axis):
    """The derivative of a table of regular harmonics, (terms, N), or of one of its derivatives."""
    result = np.zeros_like(table)
    for n in range(1, order_of(table.T) + 1):
        result[degree(n)] = derivative(n)[axis] @ table[degree(n - 1)]
    return result


def basis(points, period, order, components):
    """The harmonics about the box's centre and their derivatives, as (components, terms, N)."""
    radius = np.linalg.norm(period) / 2
    tables = {(): regular((points - period[:, None] / 2) / radius, order)}
    for axes in COMPONENT_AXES[1:components]:
        tables[axes] = differentiate(tables[axes[:-1]], axes[-1]) / radius
    return np.array(list(tables.values()))


def three_parts(sources, strengths, targets, period, order):
    shifts = _lattice.near_images(period)
    images = shifts[:, None].astype(np.longdouble) + sources.T
    near = []
    for one_set in np.tile(strengths, len(shifts)):
        dipoles = one_set[1:].T if len(one_set) > 1 else None
        potential, gradient, hessian = exact(images, one_set[0], targets.T, dipoles)
        near.append([potential, *gradient.T, *hessian.transpose(1, 2, 0)[np.triu_indices(3)]])

    at_sources = basis(sources, period, order, strengths.shape[1])
    local = _lattice.far_images(np.einsum("ksn,stn->kt", strengths, at_sources), period)
    # The constant term all but cancels the near images, and in doubles would swamp the others.
    far = np.einsum("kt,ctm->kcm", local.astype(np.longdouble), basis(targets, period, order, 10))

    moments = _lattice.background_moments(sources, strengths, period / 2)
    return (
        np.array(near) + far + _lattice.background_field(moments, targets, period / 2, period, 10)
    )


def errors(period, order, kinds=4):
    """Of the potential, gradient and Hessian, with a net charge and with points in the corners."""
    period = np.array(period, float)
    random = np.random.default_rng(0)
    sources = period[:, None] * np.c_[random.random((3, 3)), [0, 0, 0], [0.9, 0.9, 0.9]]
    targets = np.c_[sources, period[:, None] * random.random((3, 2))]
    strengths = random.normal(size=(2, kinds, 5))
    strengths[:, 0] += 1
    strengths[:, 1:] *= period.min() / 3
    got = three_parts(sources, strengths, targets, period, order)
    expected = ewald(sources, strengths, targets, period, np.zeros(5), np.zeros(7), 10)
    return np.array([relative_error(got[:, c], expected[:, c]) for c in np.s_[:1, 1:4, 4:]])


@pytest.mark.parametrize("period", BOXES, ids=str)
def test_the_parts_add_up_to_the_ewald_sum(period):
    assert errors(period, 60).max() < 3e-14


@pytest.mark.parametrize("scale", [1e-40, 1e40])
def test_charges_alone_at_extreme_lengths(scale):
    assert errors(scale * np.array([1, 1.7, 0.6]), 50, kinds=1).max() < 3e-14


def test_order_100():
    assert errors((1, 1, 1), 100).max() < 3e-14


@pytest.mark.parametrize("order", [0, 1, 2, 5, 10, 20, 30])
def test_the_error_at_least_halves_with_each_order(order):
    assert errors((1, 1.7, 0.6), order, kinds=1)[0] < 0.5**order


def test_a_lower_order_is_a_corner_of_the_same_matrix():
    period = np.array([1, 1.7, 0.6])
    low, high = (_lattice.far_images(np.eye(terms(p)), period) for p in (5, 12))
    assert relative_error(low, high[: terms(5), : terms(5)]) < 1e-14


def test_one_charge_in_a_cube_has_the_published_potential():
    period = np.full(3, 2.0)
    near = (1 / np.linalg.norm(_lattice.near_images(period)[1:], axis=1)).sum()
    far = _lattice.far_images(np.ones((1, 1)), period)[0, 0]
    assert near + far == pytest.approx(-2.837297479480620 / 2, abs=1e-14)


@pytest.mark.parametrize("period", BOXES[:4], ids=str)
def test_near_images_are_those_within_three_radii(period):
    period = np.array(period, float)
    shifts = _lattice.near_images(period)
    assert not shifts[0].any()
    found = sorted(map(tuple, shifts))
    lattice = np.array(list(itertools.product(range(-6, 7), repeat=3))) * period
    length = np.linalg.norm(lattice, axis=1) / np.linalg.norm(period / 2)
    assert found == sorted(map(tuple, lattice[length < 3]))


@pytest.mark.parametrize("period", [(1, 1, 2**0.5), (1, 2**0.5, 1), (3, 4, 11**0.5)], ids=str)
def test_an_image_at_three_radii_is_counted_once(period):
    assert errors(period, 50).max() < 3e-14


def test_the_operator_is_built_once_for_a_shape():
    _lattice._operator.cache_clear()
    for size in (1.0, 3.0, 2.0**-70):
        _lattice.far_images(np.ones((1, terms(4))), size * np.array([1.0, 2.0, 5.0]))
    assert _lattice._operator.cache_info().misses == 1


@pytest.mark.parametrize("components", [1, 4])
def test_moments_add_and_fewer_components_are_the_first(components):
    random = np.random.default_rng(0)
    points, strengths, centre = random.random((3, 9)), random.random((2, 4, 9)), np.full(3, 0.5)
    whole, *parts = (
        _lattice.background_moments(points[:, rows], strengths[..., rows], centre)
        for rows in np.s_[:, :0, :4, 4:]
    )
    got = _lattice.background_field(sum(parts), points, centre, 2 * centre, components)
    expected = _lattice.background_field(whole, points, centre, 2 * centre, 10)
    assert relative_error(got, expected[:, :components]) < 1e-15
