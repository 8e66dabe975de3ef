"""Draw the pictures in docs/images: mpiexec -n 6 python perf/pictures.py"""

from pathlib import Path

from matplotlib import pyplot
from mpi4py import MPI
from PIL import Image

import dafmm
from dafmm import distributions, plot

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def save(ax, name):
    ax.figure.savefig(IMAGES / name, dpi=110, bbox_inches="tight")
    # A palette keeps the file small.
    Image.open(IMAGES / name).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        IMAGES / name
    )


def main():
    pyplot.switch_backend("agg")
    comm = MPI.COMM_WORLD
    stars = distributions.galaxy(100_000)

    own = stars[comm.rank :: comm.size]
    own = dafmm.mpi.partition(own, comm).forward(own)
    boxes = plot.boxes(dafmm.Plan(own, comm=comm), level=2)
    if comm.rank > 0:
        return
    save(boxes, "boxes.png")

    potential = dafmm.solve(stars, 1 / len(stars), softening=0.01, gradient=False).potential
    save(plot.potential(stars, potential, title="Potential of a galaxy"), "galaxy.png")

    directions = distributions.shell(300_000)
    x, y, _ = directions.T
    surface = directions * (1 + 0.6 * x * y * (x + y))[:, None] * [1.3, 1, 0.7]
    ions = [[0.7, 0.3, 0.2], [-0.6, 0.2, 0.2], [0.2, -0.5, 0.1], [-0.4, -0.3, -0.2]]
    potential = dafmm.solve(ions, [1, -1, -1, 1], surface).potential
    save(plot.potential(surface, potential, title="Potential on a surface"), "surface.png")

    plan = dafmm.Plan(stars, scheme="classic", theta=0.5, eta=0.5, levels=4)
    in_an_arm = ((stars - [-0.1, -0.62, 0]) ** 2).sum(axis=1).argmin()
    save(plot.neighbours(plan, in_an_arm), "neighbours.png")


if __name__ == "__main__":
    main()
