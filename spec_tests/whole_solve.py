"""What any solver of the 1/r sum must satisfy. Each property takes an adapter and a recipe.

A solver may be off by its `tol` in the 2-norm, and by the rounding of a direct sum. Each property
allows what follows from that and no more, so a solver that keeps its promise passes them all.
"""

from dataclasses import dataclass, replace

import numpy as np
from hypothesis import reject
from numpy.linalg import norm

from spec_tests.oracles import exact

EPSILON = np.finfo(float).eps
ROUNDING = 32 * EPSILON  # of a sum, relative to the sum of its terms' sizes


@dataclass(frozen=True)
class Output:
    """A potential or a gradient, and how far from the truth it may be in the 2-norm."""

    name: str
    values: np.ndarray
    slack: float

    def __add__(self, other):
        return Output(self.name, self.values + other.values, self.slack + other.slack)

    def __rmul__(self, factor):
        return Output(self.name, factor * self.values, abs(factor) * self.slack)

    def must_match(self, values, slack=0.0):
        gap, allowed = float(norm(self.values - values)), self.slack + slack
        assert gap <= allowed, (
            f"the {self.name} is off by {gap:.2e} in {float(norm(values)):.2e}; "
            f"{allowed:.2e} is allowed"
        )


def distances(sources, targets):
    """(M, N), with infinity for the pairs that the sum leaves out."""
    targets = sources if targets is None else targets
    r = np.sqrt(sum((targets[:, None, k] - sources[:, k]) ** 2 for k in range(3)))
    return np.where(r > 0, r, np.inf)


def run(solver, sources, charges, targets):
    """The solver's potential and gradient, as two `Output`s."""
    r = distances(sources, targets)
    if not solver.coincident:
        points = sources if targets is None else np.concatenate([sources, targets])
        if len(np.unique(points, axis=0)) < len(points):
            reject()
    copies = [None if array is None else array.copy() for array in (sources, charges, targets)]
    potential, gradient = solver.solve(*copies)
    outputs = []
    for name, values, shape, terms in [
        ("potential", np.asarray(potential), (len(r),), 1 / r),
        ("gradient", np.asarray(gradient), (len(r), 3), 1 / r**2),
    ]:
        assert values.shape == shape, f"the {name} has shape {values.shape}, not {shape}"
        assert np.isfinite(values).all(), f"the {name} is not finite"
        truncation = solver.tol / (1 - solver.tol) * norm(values)
        outputs.append(Output(name, values, truncation + ROUNDING * norm(terms @ abs(charges))))
    return outputs


def _moved(move, sources, charges, targets):
    return move(sources), charges, None if targets is None else move(targets)


def _rng(recipe):
    return np.random.default_rng([recipe.seed, 1])


def accuracy(solver, recipe):
    """The results are those of a direct sum in long double."""
    problem = recipe.build()
    for output, truth in zip(run(solver, *problem), exact(*problem)[:2], strict=True):
        output.must_match(truth)


def linearity(solver, recipe):
    """The field of a q + b p is a times that of q, plus b times that of p."""
    sources, q, targets = recipe.build()
    rng = _rng(recipe)
    p = rng.permutation(q) * rng.uniform(0.5, 2, len(q))
    a, b = (float(x) for x in rng.uniform(0.5, 2, 2) * [1, -1 if solver.signed else 1])
    results = [run(solver, sources, charges, targets) for charges in (q, p, a * q + b * p)]
    for of_q, of_p, of_both in zip(*results, strict=True):
        (a * of_q + b * of_p).must_match(of_both.values, of_both.slack)


def permutation(solver, recipe):
    """The order of the sources does not matter, and results follow the order of the targets."""
    sources, charges, targets = problem = recipe.build()
    rng = _rng(recipe)
    order = rng.permutation(len(sources))
    rows = order if targets is None else rng.permutation(len(targets))
    shuffled = sources[order], charges[order], None if targets is None else targets[rows]
    for before, after in zip(run(solver, *problem), run(solver, *shuffled), strict=True):
        after.must_match(before.values[rows], before.slack)


def translation(solver, recipe):
    """Shifting every point changes nothing."""
    sources, _, targets = problem = recipe.build()
    reach = max(abs(points).max() for points in (sources, targets) if points is not None)
    rng = _rng(recipe)
    shift = reach * 10 ** rng.uniform(0, 3, 3) * rng.choice([-1, 1], 3)
    # Going there rounds the points and coming back does not, so the two are exact translates.
    there = _moved(lambda points: points + shift, *problem)
    back = _moved(lambda points: points - shift, *there)
    for before, after in zip(run(solver, *back), run(solver, *there), strict=True):
        after.must_match(before.values, before.slack)


def rotation(solver, recipe):
    """Turning or mirroring the points keeps the potential, and turns the gradient with them."""
    sources, charges, targets = problem = recipe.build()
    matrix = np.linalg.qr(_rng(recipe).normal(size=(3, 3)))[0]

    def turn(vectors):  # not `@`, which may round two equal rows differently
        return sum(vectors[:, k, None] * matrix[k] for k in range(3))

    # Turned coordinates are rounded, which changes each distance by up to `jitter`.
    r = distances(sources, targets)
    radii = norm(sources, axis=1)
    jitter = 4 * EPSILON * (radii + (radii if targets is None else norm(targets, axis=1))[:, None])
    if (jitter > r / 4).any():
        reject()
    potential, gradient = run(solver, *problem)
    turned = run(solver, *_moved(turn, *problem))
    turned[0].must_match(potential.values, potential.slack + 2 * norm(jitter / r**2 @ abs(charges)))
    turned[1].must_match(
        turn(gradient.values), gradient.slack + 5 * norm(jitter / r**3 @ abs(charges))
    )


def scaling(solver, recipe):
    """Stretching space by s divides the potential by s and the gradient by its square."""
    problem = recipe.build()
    s = 2.0 ** int(_rng(recipe).integers(1, 20))  # a power of two rounds nothing
    s = s if recipe.scale < 1 else 1 / s
    results = run(solver, *problem), run(solver, *_moved(lambda points: s * points, *problem))
    for power, before, after in zip((1, 2), *results, strict=True):
        (s**power * after).must_match(before.values, before.slack)


def reciprocity(solver, recipe):
    """The energy of charges p in the field of q is that of q in the field of p."""
    sources, q, targets = recipe.build()
    p = _rng(recipe).uniform(0.1, 1, len(sources if targets is None else targets))
    of_q = run(solver, sources, q, targets)[0]
    of_p = run(solver, *((sources, p, None) if targets is None else (targets, p, sources)))[0]
    energy = Output("energy", p @ of_q.values, norm(p) * of_q.slack)
    energy.must_match(q @ of_p.values, norm(q) * of_p.slack)


def zero_net_force(solver, recipe):
    """The forces that the sources exert on each other add up to nothing."""
    sources, charges, _ = replace(recipe, placement=None).build()
    gradient = run(solver, sources, charges, None)[1]
    force = Output("net force", charges @ gradient.values, norm(charges) * gradient.slack)
    force.must_match(np.zeros(3))


def finite_differences(solver, recipe):
    """The gradient predicts the change in the potential across a short step."""
    placement = "among" if recipe.placement in (None, "on sources") else recipe.placement
    sources, charges, targets = replace(recipe, placement=placement).build()
    r = distances(sources, targets)
    off_sources = np.isfinite(r).all(axis=1)
    if not off_sources.any():
        reject()
    targets, r = targets[off_sources], r[off_sources]
    length = min(0.1, max(solver.tol, EPSILON) ** (1 / 3)) * r.min(axis=1, keepdims=True)
    direction = _rng(recipe).normal(size=targets.shape)
    step = length * direction / norm(direction, axis=1, keepdims=True)

    gradient = run(solver, sources, charges, targets)[1]
    ahead, behind = (run(solver, sources, charges, targets + s)[0] for s in (step, -step))
    # The odd terms of 1/r's Legendre series beyond the first, and the rounding of the ends.
    curvature = 2 * length**3 / (r**2 * (r**2 - length**2))
    jitter = 2 * EPSILON * norm(targets, axis=1, keepdims=True) / (r - length) ** 2
    predicted = 2 * (step * gradient.values).sum(axis=1)
    change = replace(ahead + -1.0 * behind, name="change in the potential")
    change.must_match(
        predicted, 2 * length.max() * gradient.slack + norm((curvature + jitter) @ abs(charges))
    )


PROPERTIES = [
    accuracy,
    linearity,
    permutation,
    translation,
    rotation,
    scaling,
    reciprocity,
    zero_net_force,
    finite_differences,
]
