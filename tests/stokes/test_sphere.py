"""Flows round a sphere, whose closed forms are in any book on slow viscous flow."""

import numpy as np
import pytest

import dafmm
from spec_tests.oracles import relative_error
from tests.stokes.oracle import sphere

RADIUS, VISCOSITY = 2.5, 0.7
CENTRE = np.array([1000.0, -20, 3])
VELOCITY = np.array([0.3, -0.4, 1.2])


def test_a_moving_sphere_has_the_flow_and_the_drag_of_stokes():
    nodes, areas = sphere(100)
    # The traction on a moving sphere is uniform, and its total is the drag.
    drag = 6 * np.pi * VISCOSITY * RADIUS * VELOCITY
    forces = drag * areas / areas.sum()
    normals, weights = sphere(50)
    targets = RADIUS * np.array([0.7 * normals, 1.4 * normals])
    flow = dafmm.stokes(
        CENTRE + RADIUS * nodes, forces, CENTRE + targets, pressure=True, gradient=True, tol=1e-9
    )
    assert flow.stats.far_pairs
    within, without = flow.velocity / (8 * np.pi * VISCOSITY)
    assert relative_error(within, np.broadcast_to(VELOCITY, within.shape)) < 2e-9

    along, ratio = normals * (normals @ VELOCITY)[:, None], 1 / 1.4
    expected = 0.75 * ratio * (VELOCITY + along) + 0.25 * ratio**3 * (VELOCITY - 3 * along)
    assert relative_error(without, expected) < 2e-9

    # The fluid beyond any surface round the sphere holds it back by the whole drag.
    gradient, pressure = flow.gradient[1], flow.pressure[1, :, None, None]
    stress = (gradient + gradient.swapaxes(1, 2) - pressure * np.eye(3)) / (8 * np.pi)
    traction = np.einsum("mil,ml->mi", stress, normals)
    assert relative_error((traction * weights).sum(axis=0) * (1.4 * RADIUS) ** 2, -drag) < 2e-9


@pytest.mark.long
def test_a_constant_double_layer_jumps_by_its_density():
    nodes, areas = sphere(100)
    layer = {"stresslets": VELOCITY * areas * RADIUS**2, "normals": nodes}
    targets = np.multiply.outer([0.7, 1.4], RADIUS * dafmm.distributions.shell(5000))
    flow = dafmm.stokes(RADIUS * nodes, None, targets, **layer, tol=1e-8)
    assert flow.stats.far_pairs
    expected = np.broadcast_to([[-8 * np.pi * VELOCITY], [0 * VELOCITY]], (2, 5000, 3))
    assert relative_error(flow.velocity, expected) < 1e-8
