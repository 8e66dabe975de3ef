"""Every call that a release accepted still means the same. Lines are added here, never changed."""

import inspect
import pkgutil

import pytest

PROBLEM = "softening=None, period=None, gradient=True, hessian=False, error_bound=False"
RUNNING = "backend='auto', threads=None, progress=None"
METHOD = (
    "tol=1e-6, comm=None, scheme='tight', theta=None, eta=None, levels=None, leaf_size=None, "
    "order=None, precision=None"
)
KERNEL = "wavenumber=None, screening=None, exclusions=None, exclusion_scale=0.0"
SUM = f"sources, charges, targets=None, *, dipoles=None, {PROBLEM}, {RUNNING}, {KERNEL}"
BOXES = "lower, upper, centre, radius, reach, start, stop, child, fanout, points, softening"
CLOUDS = ["clumps", "cube", "disc", "galaxy", "gaussian", "helix", "plummer", "shell"]

SIGNATURES = {
    "dafmm:solve": f"{SUM}, {METHOD}, virial=False",
    "dafmm:direct": f"{SUM}, virial=False",
    "dafmm:Plan": (
        f"sources, targets=None, *, autotune=False, {PROBLEM}, {RUNNING}, {METHOD}, {KERNEL}, "
        "virial=False"
    ),
    "dafmm:Plan.evaluate": "self, charges, dipoles=None",
    "dafmm:Plan.calibrate": "self, charges, dipoles=None",
    "dafmm:Plan.move": "self, sources, targets=None, *, period=None",
    "dafmm:Plan.with_targets": "self, targets",
    "dafmm:Plan.as_linear_operator": "self",
    "dafmm:Result": "potential, gradient, hessian, error_bound, stats, virial=None",
    "dafmm:stokes": (
        "sources, forces, targets=None, *, stresslets=None, normals=None, pressure=False, "
        f"gradient=False, tol=1e-6, comm=None, {RUNNING}"
    ),
    "dafmm:verify": (
        f"sources, charges, potential, gradient=None, *, targets=None, tol=1e-6, period=None, "
        f"{KERNEL}"
    ),
    "dafmm:backends.load": "backend='auto'",
    "dafmm:backends.status": "",
    "dafmm:backends.Backend": (
        "name, build_tree, refit_tree, connect, p2m, m2m, m2l, p2l, l2l, l2p, m2p, p2p, bound"
    ),
    "dafmm:backends.Boxes": BOXES,
    "dafmm:backends.Tree": f"{BOXES}, order",
    "dafmm:backends.Tree.as_one_leaf": "self",
    "dafmm:backends.Connectivity": "m2l, p2p, m2p, p2l, void, pending",
    "dafmm:backends.Connectivity.lists": "self",
    "dafmm:backends.Pairs": "offsets, sources, orders",
    "dafmm:backends.Pairs.compress": "columns, targets, sources, orders=0",
    "dafmm:backends.Rule": "theta, orders, m2l_costs, point_cost, alike",
    "dafmm:mpi.partition": "points, comm, weights=None",
    **{f"dafmm:distributions.{name}": "n, seed=0" for name in CLOUDS},
    "dafmm.plot:potential": "points, values, ax=None",
    "dafmm.plot:boxes": "plan, level, ax=None",
    "dafmm.plot:neighbours": "plan, target, ax=None",
    "dafmm.compat.fmm3dpy:Output": (
        "pot=None, grad=None, hess=None, pottarg=None, gradtarg=None, hesstarg=None, ier=0"
    ),
    "dafmm.compat.fmm3dpy:lfmm3d": (
        "*, eps, sources, charges=None, dipvec=None, targets=None, pg=0, pgt=0, nd=1"
    ),
    "dafmm.compat.fmm3dpy:l3ddir": (
        "*, sources, targets, charges=None, dipvec=None, pgt=0, nd=1, thresh=1e-16"
    ),
    "dafmm.compat.exafmm:install": "",
    "dafmm.compat.exafmm:laplace.evaluate": "tree, fmm, verbose=False",
    "dafmm.compat.exafmm:laplace.LaplaceFmm": "p=5, ncrit=400, filename=''",
    "dafmm.compat.exafmm:laplace.LaplaceFmm.verify": "self, leafs, sample=True",
    "dafmm.compat.exafmm:helmholtz.HelmholtzFmm": "p=5, ncrit=400, wavek=0, filename=''",
    "dafmm.compat.exafmm:modified_helmholtz.ModifiedHelmholtzFmm": (
        "p=5, ncrit=400, wavek=0, filename=''"
    ),
    "spec_tests.adapters:Adapter": (
        "solve, tol, signed=True, coincident=True, points=3000, seconds=120"
    ),
}


def in_order(parameters):
    return [name for name, one in parameters.items() if one.kind == one.POSITIONAL_OR_KEYWORD]


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_released_signature_has_only_gained_optional_arguments(name):
    released = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    now = inspect.signature(pkgutil.resolve_name(name)).parameters
    assert in_order(now)[: len(in_order(released))] == in_order(released)
    assert {key: now[key].default for key in released} == {
        key: one.default for key, one in released.items()
    }
    assert [
        key for key, one in now.items() if key not in released and one.default is one.empty
    ] == []
