"""`dafmm.compat.exafmm` against direct sums. The real exafmm-t is in no package index."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest

import dafmm
from dafmm.compat.exafmm import helmholtz, laplace, modified_helmholtz, vec3
from spec_tests.oracles import relative_error
from tests.launch import ROOT

# Each module, how to make its Fmm of order p, and the k of its kernel exp(i k r) / (4 pi r).
KERNELS = {
    "laplace": (laplace, lambda p: laplace.LaplaceFmm(p, 400, filename="unused"), 0),
    "helmholtz": (helmholtz, lambda p: helmholtz.HelmholtzFmm(p, 400, 3 + 0.5j), 3 + 0.5j),
    "modified_helmholtz": (
        modified_helmholtz,
        lambda p: modified_helmholtz.ModifiedHelmholtzFmm(p=p, ncrit=400, wavek=2),
        2j,
    ),
}
each_kernel = pytest.mark.parametrize(("module", "make", "k"), KERNELS.values(), ids=KERNELS)


def exact(sources, charges, targets, k):
    d = targets[:, None] - sources
    r = np.linalg.norm(d, axis=2)
    over = np.divide(1, r, out=np.zeros_like(r), where=r > 0)
    terms = charges * np.exp(1j * k * r) * over / (4 * np.pi)
    gradient = np.einsum("ts,tsi->ti", terms * (1j * k - over) * over, d)
    return np.column_stack([terms.sum(axis=1), gradient])


def set_up(module, fmm, sources, charges, targets):
    return module.setup(module.init_sources(sources, charges), module.init_targets(targets), fmm)


@each_kernel
@pytest.mark.parametrize("separate", [False, True])
def test_new_charges_on_one_tree(module, make, k, separate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    sources, charges, fmm = rng.random((60, 3)), rng.normal(size=60), make(5)
    targets = rng.random((40, 3)) if separate else sources.copy()
    tree = set_up(module, fmm, sources, charges, targets)
    values = module.evaluate(tree, fmm)
    assert values.dtype == (complex if module is helmholtz else float)
    assert relative_error(values, exact(sources, charges, targets, k)) < 1e-14

    charges = charges[::-1] * (1j if module is helmholtz else 2)
    expected = exact(sources, charges, targets, k)
    module.update_charges(tree, charges)
    module.clear_values(tree)
    charges[:] = values[:] = 0
    assert fmm.verify(tree.leafs) == [1, 1]
    assert relative_error(module.evaluate(tree, fmm), expected) < 1e-14
    assert list(tmp_path.iterdir()) == []


# The least errors of exafmm-t's potential that were seen at these orders, for mixed charges.
@each_kernel
@pytest.mark.parametrize(("p", "error"), [(3, 4e-4), pytest.param(7, 7e-8, marks=pytest.mark.long)])
def test_an_order_is_as_accurate_as_exafmm_t_s(module, make, k, p, error):
    points = dafmm.distributions.helix(12_000)
    charges, fmm = np.random.default_rng(0).uniform(-1, 1, len(points)), make(p)
    tree = set_up(module, fmm, points, charges, points)
    values, rows = module.evaluate(tree, fmm), slice(None, None, 150)
    found = relative_error(values[rows, 0], exact(points, charges, points[rows], k)[:, 0])
    assert 1e-14 < found < error
    assert found / 5 < fmm.verify(tree.leafs)[0] < 5 * found


def test_bodies_and_the_wavenumber_can_be_changed_before_setup(capsys):
    sources = helmholtz.init_sources([[0, 0, 0], [9, 9, 9]], [0, 0])
    targets = helmholtz.init_targets([[0, 0, 1], [0, 0, 0]])
    sources[0].q, targets[1].X[0] = 4 * np.pi, 2
    fmm = helmholtz.HelmholtzFmm(4, 100, 1)
    fmm.wavek = np.pi
    tree = helmholtz.setup(sources, targets[::-1], fmm)
    assert helmholtz.evaluate(tree, fmm, verbose=True)[:, 0] == pytest.approx([-1, 0.5])
    assert "p2p" in capsys.readouterr().out


@each_kernel
def test_the_classes_have_what_exafmm_t_s_have(module, make, k):
    body, node, tree = module.Body(), module.Node(), module.Tree()
    assert (body.q, body.p, body.ibody, *body.X, *body.F, *vec3()) == (0,) * 12
    assert (node.nsrcs, node.ntrgs, tree.nodes, tree.leafs, tree.nonleafs) == (0, 0, [], [], [])

    sources, targets, fmm = np.eye(3), np.array([[0, 0, -3], [0, 1, 1]]), type(make(4))()
    tree = set_up(module, fmm, sources, [1, 2, 3], targets)
    values, (leaf,) = module.evaluate(tree, fmm), tree.leafs
    assert relative_error(values, exact(sources, [1, 2, 3], targets, 0)) < 1e-14
    assert (tree.nodes, tree.nonleafs) == ([leaf], [])
    assert (leaf.key, leaf.level, leaf.parent, leaf.is_leaf) == (0, 0, None, True)
    assert (*leaf.x, leaf.r, leaf.nsrcs, leaf.ntrgs) == (0.5, 0.5, -1, 2, 3, 2)
    assert (*leaf.isrcs, *leaf.up_equiv, *leaf.dn_equiv) == (0, 1, 2)
    assert list(leaf.trg_value) == list(values[leaf.itrgs].flat)


@each_kernel
def test_no_sources_or_no_targets(module, make, k):
    none, fmm = np.empty((0, 3)), make(4)
    assert module.evaluate(set_up(module, fmm, np.eye(3), np.ones(3), none), fmm).shape == (0, 4)
    tree = set_up(module, fmm, none, [], np.eye(3))
    assert module.evaluate(tree, fmm).tolist() == [[0] * 4] * 3
    assert fmm.verify(tree.leafs, sample=False) == [0, 0]


@pytest.mark.filterwarnings("error")
def test_charges_that_cancel_raise_the_orders():
    lattice = np.indices((16, 16, 16)).reshape(3, -1).T
    charges, fmm = (-1.0) ** lattice.sum(axis=1), laplace.LaplaceFmm(3, 400)
    targets = 7.5 + 200 * dafmm.distributions.shell(15_000)
    values = laplace.evaluate(set_up(laplace, fmm, lattice, charges, targets), fmm)
    expected = exact(lattice, charges, targets[::150], 0)
    assert 1e-12 < relative_error(values[::150], expected) < 1e-4


def test_install_makes_it_importable_as_exafmm():
    program = """if True:
        import dafmm.compat.exafmm as ours
        ours.install()
        import exafmm.laplace
        import exafmm.helmholtz as helmholtz
        from exafmm.modified_helmholtz import ModifiedHelmholtzFmm
        assert exafmm is ours and exafmm.laplace is ours.laplace and helmholtz is ours.helmholtz
        assert ModifiedHelmholtzFmm is ours.modified_helmholtz.ModifiedHelmholtzFmm
    """
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True, timeout=60)


def test_bad_input_is_refused():
    points, fmm = np.eye(3), laplace.LaplaceFmm(4, 100)
    tree = set_up(laplace, fmm, points, np.ones(3), points)
    growing = helmholtz.HelmholtzFmm(4, 100, 1 - 1j)
    for call, words in [
        (lambda: laplace.init_sources(np.ones((3, 2)), np.ones(2)), "coords must have shape"),
        (lambda: laplace.init_sources(points, np.ones(2)), r"charges must have shape \(3,\)"),
        (lambda: laplace.init_targets([[0, 0, np.inf]]), "coords must be finite"),
        (lambda: laplace.update_charges(tree, np.ones(2)), r"charges must have shape \(3,\)"),
        (lambda: laplace.LaplaceFmm(1, 100), "p must be an integer of at least 2"),
        (lambda: laplace.LaplaceFmm(4, 0.5), "ncrit must be an integer"),
        (lambda: laplace.setup(points, [], fmm), "sources must be a list of bodies"),
        (lambda: laplace.setup([], [], 4), "fmm must be"),
        (lambda: laplace.setup([laplace.Body(X=[0, 1])], [], fmm), "sources must have shape"),
        (lambda: laplace.evaluate(laplace.Tree(), fmm), "tree must be one that setup returned"),
        (lambda: laplace.clear_values(fmm), "tree must be one that setup returned"),
        (lambda: fmm.verify(tree), "leafs must be tree.leafs"),
        (lambda: set_up(helmholtz, growing, points, np.ones(3), points), "wavenumber"),
    ]:
        with pytest.raises((TypeError, ValueError), match=words):
            call()


@pytest.mark.long
def test_the_manual_s_bempp_example(tmp_path, monkeypatch):
    """bempp-cl compiles for a minute, so it is no dependency of the tests."""
    pytest.importorskip("bempp_cl")
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    page = (ROOT / "docs" / "exafmm.md").read_text("utf-8")
    (program,) = re.findall(r"^```py\n(.*?)^```", page, re.M | re.S)
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True, timeout=1800)
