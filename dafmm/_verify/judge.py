"""Judging another code's potentials and gradients."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dafmm._api.annotations import has_masked_entries
from dafmm._api.direct import direct
from dafmm._api.exclusions import with_exclusions
from dafmm._api.inputs import as_cloud, as_numbers
from dafmm._api.solve import solve
from dafmm._api.strengths import as_strengths
from dafmm._fmm.cloud import Exclusions
from dafmm._periodic.cell import Cell
from dafmm._result import Result
from dafmm._verify.excluded import group_of, keywords_for
from dafmm._verify.slips import INCOMING, Setting, Slip, diagnose, norm

EPSILON = float(np.finfo(float).eps)
WORST_LISTED = 5
SAMPLED_TARGETS = 16


@dataclass(frozen=True)
class Report:
    """The verdict of `verify`. It is true when `ok`, and prints as a diagnosis.

    The errors are relative 2-norms over the targets, in the worst set of charges; they are
    infinite where a value is not finite. `worst_targets` holds the rows that add most to them,
    and `slips` names what was recognised. Both map "potential" and "gradient" to a tuple.
    """

    ok: bool
    potential_error: float
    gradient_error: float | None
    worst_targets: dict[str, tuple[int, ...]]
    slips: dict[str, tuple[str, ...]]
    _text: str = field(repr=False)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return self._text


def verify(
    sources: Any,
    charges: Any,
    potential: Any,
    gradient: Any = None,
    *,
    targets: Any = None,
    tol: float = 1e-6,
    period: Any = None,
    exclusions: Any = None,
    exclusion_scale: Any = 0.0,
    wavenumber: Any = None,
    screening: Any = None,
) -> Report:
    """Judge another code's `potential` and `gradient` at every target, in time linear in N.

    The arguments and shapes are those of `solve` and its result. An output passes if its relative
    2-norm error is at most `tol`, or no more than the rounding of a direct sum in doubles.
    Non-finite results are diagnosed; a malformed argument raises ValueError or TypeError.
    """
    tolerance = as_numbers(tol, "tol")
    if tolerance.ndim or not 1e-15 <= tolerance <= 1e-1:
        raise ValueError(f"tol must be a number between 1e-15 and 0.1, not {tol}")
    tol = float(tolerance)
    if charges is None:
        raise ValueError("charges is None: verify needs a charge for each source")
    cloud = with_exclusions(as_cloud(sources, targets, None, period), exclusions, exclusion_scale)
    source_points, target_points = (
        cloud.sources.T,
        None if cloud.targets is None else cloud.targets.T,
    )
    strengths = as_strengths(charges, None, len(source_points))
    assert strengths.charges is not None
    kernel = {"wavenumber": wavenumber, "screening": screening}
    problem = _Problem(
        source_points, strengths.charges, target_points, cloud.period, kernel, cloud.exclusions
    )

    sets = (strengths.sets,) if strengths.has_set_axis else ()
    rows = len(problem.places)
    theirs = {"potential": _as_output(potential, "potential", (*sets, *cloud.shape))}
    if gradient is not None:
        theirs["gradient"] = _as_output(gradient, "gradient", (*sets, *cloud.shape, 3))

    reference, verdicts = problem.solve(gradient is not None, tol), {}
    for name, got in theirs.items():
        verdict = _judge(problem, name, got, getattr(reference, name), tol)
        verdicts[name] = _as_incoming(problem, name, got, verdict, tol)
    ok = all(verdict.ok for verdict in verdicts.values())
    lines = [f"{'PASS' if ok else 'FAIL'} at tol = {tol:g}, over {rows:,} targets"]
    for name, verdict in verdicts.items():
        lines += _describe(name, verdict, tol, name_the_set=bool(sets))
    return Report(
        ok,
        verdicts["potential"].error,
        verdicts["gradient"].error if gradient is not None else None,
        {name: tuple(row for row, _, _ in verdict.worst) for name, verdict in verdicts.items()},
        {name: tuple(slip.name for slip in verdict.slips) for name, verdict in verdicts.items()},
        "\n".join(lines),
    )


def _as_incoming(
    problem: "_Problem", name: str, got: np.ndarray, verdict: "_Verdict", tol: float
) -> "_Verdict":
    """A failure that no other slip explains may be a wave that runs the other way."""
    if verdict.ok or verdict.slips or not problem.k.real:
        return verdict
    other = replace(problem, kernel={"wavenumber": -problem.k.conjugate(), "screening": None})
    found = _judge(other, name, got, getattr(other.solve(name == "gradient", tol), name), tol)
    if not (found.ok or found.slips):
        return verdict
    remaining = found.error if found.ok else found.remaining
    return replace(verdict, slips=(INCOMING, *found.slips), remaining=remaining)


def _as_output(value: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    """Like `as_numbers`, except that NaN and infinity are findings here and not bad input."""
    if has_masked_entries(value):
        raise ValueError(f"{name} must have no masked entries")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype.kind in "fc":
        with np.errstate(over="ignore"):
            array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    else:
        array = as_numbers(array, name, complex_allowed=True)
    if array.shape != shape and (array.size or 0 not in shape):
        cure = ": transpose it" if sorted(array.shape) == sorted(shape) else ""
        raise ValueError(
            f"{name} must have shape {shape}, to match the targets and charges, "
            f"not {array.shape}{cure}"
        )
    return array.reshape(shape)


@dataclass(frozen=True)
class _Problem:
    sources: np.ndarray  # (N, 3)
    charges: np.ndarray  # (K, N)
    targets: np.ndarray | None  # (M, 3)
    period: Cell | None
    kernel: dict[str, Any]  # the keywords that set it
    exclusions: Exclusions | None

    @property
    def places(self) -> np.ndarray:
        return self.sources if self.targets is None else self.targets

    @property
    def k(self) -> complex:
        return complex(self.kernel["wavenumber"] or 1j * (self.kernel["screening"] or 0))

    def solve(self, gradient: bool, tol: float) -> Result:
        """Far more accurately than `tol`."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "rounding stopped")  # the verdict allows for rounding
            return solve(
                self.sources,
                self.charges,
                self.targets,
                period=None if self.period is None else self.period.vectors,
                gradient=gradient,
                tol=min(max(tol / 1000, 1e-15), 1e-10),
                **self.kernel,
                **keywords_for(self.exclusions),
            )

    def direct(self, name: str, rows: np.ndarray) -> np.ndarray:
        period = None if self.period is None else self.period.vectors

        def summed(sources: Any, charges: Any, targets: Any = None, **more: Any) -> np.ndarray:
            result = direct(sources, charges, targets, period=period, **self.kernel, **more)
            return getattr(result, name)

        if self.exclusions is None:
            return summed(self.sources, self.charges, self.places[rows])
        # The rows and their partners are summed among themselves, and the rest at them.
        group, among = group_of(self.exclusions, rows)
        rest = self.charges.copy()
        rest[:, group] = 0
        within = summed(self.sources[group], self.charges[:, group], **keywords_for(among))
        return (
            summed(self.sources, rest, self.places[rows]) + within[:, np.searchsorted(group, rows)]
        )

    def term_sizes(self, rows: np.ndarray, power: int) -> np.ndarray:
        """The sum of |q| / r**power at `rows`, (K, rows): the scale of a sum's rounding."""
        sizes = np.empty((len(self.charges), len(rows)))
        absolute = np.abs(self.charges)
        for column, place in enumerate(self.places[rows]):
            offsets = self.sources - place
            if self.period is not None:
                offsets -= self.period.shift(self.period.steps(offsets.T)).T
            r = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
            r[r == 0] = np.inf if self.period is None else self.period.shortest
            terms = r**-power
            if self.k:
                # The phase is rounded too, and its slope adds to the gradient.
                r[r == np.inf] = 0
                terms *= np.exp(-self.k.imag * r) * (1 + abs(self.k) * r) ** power
            if self.exclusions is not None:
                end, pair = np.nonzero(self.exclusions.pairs == rows[column])
                terms[self.exclusions.pairs[1 - end, pair]] *= np.abs(self.exclusions.shares[pair])
            sizes[:, column] = absolute @ terms
        return sizes

    def setting(self, charges: np.ndarray) -> Setting:
        """What lies at each target, for (N, columns) charges."""
        points = np.concatenate([self.sources, self.places]) + 0.0  # -0.0 is 0.0
        labels = np.unique(points, axis=0, return_inverse=True)[1].ravel()
        of_sources, of_targets = np.split(labels, [len(self.sources)])
        totals = np.zeros((len(points), charges.shape[1]))
        np.add.at(totals, of_sources, charges)
        counts = np.bincount(of_sources, minlength=len(points))[of_targets]
        own = [charges] if self.targets is None and (counts > 1).any() else []
        return Setting(counts, [totals[of_targets], *own], self.period is not None)


@dataclass(frozen=True)
class _Verdict:
    """On one output, as told by its worst set of charges."""

    ok: bool = True
    error: float = 0.0
    charge_set: int = 0
    cancels: bool = False  # the true values are zero, to rounding
    worst: tuple[tuple[int, np.ndarray, np.ndarray], ...] = ()  # row, their value, the direct sum
    slips: tuple[Slip, ...] = ()
    remaining: float | None = None  # the error apart from the slips


@np.errstate(all="ignore")  # their values may be anything
def _judge(problem: _Problem, name: str, got: np.ndarray, ours: np.ndarray, tol: float) -> _Verdict:
    if not ours.size:
        return _Verdict()
    sets, count = ours.shape[:2]
    kind = np.result_type(got, ours)
    got, ours = (array.astype(kind).reshape(sets, count, -1) for array in (got, ours))

    # The rows that decide the verdict are taken from the direct sum, and not from an FMM.
    gaps = np.nan_to_num(np.hypot.reduce(np.abs(got - ours), axis=2), nan=np.inf, posinf=np.inf)
    worst = np.argsort(-gaps, axis=1, kind="stable")[:, :WORST_LISTED]
    suspects = worst[np.argmax([norm(gaps[k]) / (norm(ours[k]) or 1) for k in range(sets)])]
    ours[:, suspects] = problem.direct(name, suspects).reshape(sets, len(suspects), -1)

    power = 1 if name == "potential" else 2
    sample = np.linspace(0, count - 1, min(count, SAMPLED_TARGETS)).astype(int)
    typical = np.median(problem.term_sizes(sample, power), axis=1) * count**0.5
    terms = np.maximum(typical, np.hypot.reduce(problem.term_sizes(suspects, power), axis=1))
    sizes = np.array([norm(values) for values in ours])
    # Each term is rounded; and so is each partial sum, which matters if they have one sign.
    rounding = EPSILON * (8 * terms + len(problem.sources) ** 0.5 / 2 * sizes)
    cancels = sizes <= rounding
    scales = np.where(cancels, np.where(terms > 0, terms, 1), sizes)
    misses = np.nan_to_num([norm(values) for values in got - ours], nan=np.inf, posinf=np.inf)
    allowed = np.maximum(tol * sizes, rounding)
    errors, passes = misses / scales, misses <= allowed

    k = int(np.lexsort((errors, ~passes))[-1])
    if (worst[k] != suspects).any():
        ours[k, worst[k]] = problem.direct(name, worst[k])[k].reshape(len(suspects), -1)
    slips: list[Slip] = []
    remaining = None
    if not passes[k]:
        here = problem.setting(problem.charges[k, :, None].astype(kind).view(float))
        truth = np.zeros_like(ours[k]) if cancels[k] else ours[k]
        slips, remaining = diagnose(
            _real(got[k]), _real(truth), here, allowed[k] / scales[k], name == "gradient"
        )
    listed = tuple((int(row), got[k, row], ours[k, row]) for row in worst[k])
    return _Verdict(
        bool(passes[k]), float(errors[k]), k, bool(cancels[k]), listed, tuple(slips), remaining
    )


def _real(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values).view(float)


def _describe(name: str, verdict: _Verdict, tol: float, name_the_set: bool) -> list[str]:
    head = f"{name}: {'passes' if verdict.ok else 'fails'}, relative error {verdict.error:.2e}"
    if name_the_set:
        head += f" in set {verdict.charge_set}, the worst"
    notes = [slip.text for slip in verdict.slips]
    if verdict.cancels:
        notes.append("The true values are zero, so the error is relative to the terms summed.")
    elif verdict.ok and verdict.error > tol:
        notes.append("That is above tol, but within the rounding of a direct sum in doubles.")
    if verdict.remaining is not None:
        notes.append(f"Apart from that, the error is about {verdict.remaining:.1e}.")
    if not verdict.ok:
        if not verdict.slips:
            notes.append("None of the usual slips explains it.")
        notes.append("Worst targets (rows count from 0):")
        digits = int(np.clip(3 - np.log10(max(verdict.error, 1e-17)), 6, 17))
        for row, theirs, ours in verdict.worst:
            shown = _show(theirs, digits), _show(ours, digits)
            if shown[0] != shown[1]:
                notes.append(f"  row {row}: {shown[0]}, direct {shown[1]}")
    return [head, *(f"  {note}" for note in notes)]


def _show(values: np.ndarray, digits: int) -> str:
    text = ", ".join(f"{value:.{digits}g}" for value in values)
    return text if len(values) == 1 else f"({text})"
