"""Stokes flow summed directly in long double, from the formulas in docs/kernels.md."""

import numpy as np

OUTPUTS = ("velocity", "pressure", "gradient")


def exact_flow(sources, targets, forces=None, stresslets=None, normals=None):
    """The velocity, pressure and gradient. The gradient is a complex step, in doubles."""
    d = np.asarray(targets, np.longdouble)[:, None] - np.asarray(sources, np.longdouble)
    apart = d.any(axis=2, keepdims=True)
    d[~apart[..., 0]] = np.abs(d).max(initial=0) or 1

    def flow(d):
        def along(vectors):
            return np.einsum("...i,...i->...", d, vectors)[..., None]

        over = apart / np.sqrt(along(d))
        cube, u, p = over * over * over, 0, 0
        if forces is not None:
            pull = along(forces) * cube
            u, p = forces * over + d * pull, 2 * pull
        if stresslets is not None:
            both = along(stresslets) * along(normals) * cube * over * over
            inner = (stresslets.astype(d.dtype) * normals).sum(axis=1, keepdims=True)
            u, p = u + 6 * d * both, p + 12 * both - 4 * inner * cube
        return u.sum(axis=1), p.sum(axis=1)[:, 0]

    step = 1e-10 * float(np.abs(d).max(axis=2).min(initial=1))
    slopes = [flow(d.astype(complex) + 1j * step * axis)[0].imag / step for axis in np.eye(3)]
    return (*flow(d), np.stack(slopes, axis=-1))


def assert_within(flow, rows, exact, tol):
    """The error at `rows` is at most `tol` times the norm at all targets, in each output given."""
    for name, expected in zip(OUTPUTS, exact, strict=True):
        if (found := getattr(flow, name)) is not None:
            found = found.astype(np.longdouble)
            error, norm = (np.sqrt((v * v).sum()) for v in (found[rows] - expected, found))
            assert error <= tol * norm, (name, float(error / norm / tol))


def sphere(rings):
    """A product rule on the unit sphere: (n, 3) nodes, and their (n, 1) areas."""
    z, weights = np.polynomial.legendre.leggauss(rings)
    around = np.sqrt(1 - z * z)[:, None] * np.exp(1j * np.pi * np.arange(2 * rings) / rings)
    nodes = np.column_stack([around.real.ravel(), around.imag.ravel(), z.repeat(2 * rings)])
    return nodes, weights.repeat(2 * rings)[:, None] * np.pi / rings
