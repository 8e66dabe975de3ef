"""The paper's convergence test as a figure: the error and its bounds against the order.

    python perf/convergence.py [docs/images/convergence.png]

1,000 positive sources and 1,000 targets fill the unit cube. The classic scheme, at theta = 0.5 and
two levels, takes its order from the theta bound for each tolerance from 1e-1 to 1e-15.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import dafmm

THETA = 0.5
FIGURE = Path(__file__).resolve().parents[2] / "docs" / "images" / "convergence.png"


def theta_bound(order: int) -> float:
    return 2 * (1 + 3 * THETA) * THETA ** (order + 1) / (1 - THETA)


def measure() -> np.ndarray:
    """Rows of tol, order, the theta bound, and the largest relative error_bound and error."""
    rng = np.random.default_rng(0)
    sources, charges, targets = rng.random((1000, 3)), rng.random(1000), rng.random((1000, 3))
    separations = targets.astype(np.longdouble)[:, None] - sources
    truth = (charges / np.sqrt((separations**2).sum(axis=2))).sum(axis=1)
    keywords = {"scheme": "classic", "theta": THETA, "levels": 2, "gradient": False}
    rows = []
    for tol in 10.0 ** -np.arange(1, 16):
        result = dafmm.solve(sources, charges, targets, tol=tol, error_bound=True, **keywords)
        order = result.stats.parameters.order
        bound, error = result.error_bound / truth, abs(result.potential - truth) / truth
        rows.append([tol, order, theta_bound(order), bound.max(), error.max()])
    return np.array(rows, float)


def draw(rows: np.ndarray, path: Path) -> None:
    _, orders, *curves = rows.T
    figure, axes = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
    styles = [
        ("theta bound, known beforehand", "0.35", "--"),
        ("error_bound, as returned", "tab:orange", "s-"),
        ("measured error", "tab:blue", "o-"),
    ]
    for curve, (label, colour, style) in zip(curves, styles, strict=True):
        axes.semilogy(orders, curve, style, color=colour, label=label, markersize=4)
    rounding = 16 * np.finfo(float).eps
    axes.axhspan(1e-19, rounding, color="0.92", zorder=0)
    axes.text(orders[0], 1e-17, "rounding, which the bounds leave out", color="0.3")
    axes.set(
        xlabel="expansion order p",
        ylabel="largest relative error of the potential",
        title=f"1,000 sources and 1,000 targets, classic scheme, theta = {THETA}",
        ylim=(1e-18, 1),
        yticks=10.0 ** -np.arange(0, 19, 3),
    )
    axes.grid(color="0.85", linewidth=0.5)
    axes.legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100, metadata={"Software": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("figure", nargs="?", type=Path, default=FIGURE)
    path, rows = parser.parse_args().figure, measure()
    print(f"{'tol':>7} {'order':>5} {'theta bound':>12} {'error_bound':>12} {'error':>12}")
    for tol, order, *errors in rows:
        print(f"{tol:7.0e} {order:5.0f}", *(f"{error:12.1e}" for error in errors))
    draw(rows, path)


if __name__ == "__main__":
    main()
