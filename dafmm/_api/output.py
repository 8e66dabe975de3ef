"""From the stages' fields to the caller's arrays."""

import numpy as np

from dafmm._api.problem import Problem
from dafmm._base.tasks import run
from dafmm._result import Result, Stats

POINTS_PER_TASK = 32_768

# The row of a field that fills each entry of an output.
ROWS = {
    "potential": np.array(0),
    "gradient": np.array([1, 2, 3]),
    "hessian": np.array([[4, 5, 6], [5, 7, 8], [6, 8, 9]]),
}


class Output:
    """The arrays of a result, filled a batch of sets at a time."""

    def __init__(self, problem: Problem, order: np.ndarray) -> None:
        strengths, names = problem.strengths, problem.request.outputs
        self._problem, self._strengths, self._order = problem, strengths, order
        self._shape = (strengths.sets, len(order))
        kind = complex if strengths.is_complex else float
        self._arrays = {name: np.empty(self._shape + ROWS[name].shape, kind) for name in names}
        self._bound: np.ndarray | None = None
        self._virial = np.zeros((strengths.sets, 3, 3)) if problem.request.virial else None

    def store(self, batch: slice, field: np.ndarray, bound: np.ndarray | None) -> None:
        def unsort(values: np.ndarray, array: np.ndarray, part: slice) -> None:
            array[self._order[part]] = values[part]

        tasks = []
        for name, array in self._arrays.items():
            parts = [array.real, array.imag] if self._strengths.is_complex else [array]
            sets = (one for part in parts for one in part[batch])
            for rows, one in zip(field, sets, strict=True):
                for entry, row in np.ndenumerate(ROWS[name]):
                    tasks += [
                        (rows[row], one[(slice(None), *entry)], slice(at, at + POINTS_PER_TASK))
                        for at in range(0, len(self._order), POINTS_PER_TASK)
                    ]
        if len(self._order) > POINTS_PER_TASK:
            run(unsort, tasks)
        else:
            for task in tasks:
                unsort(*task)
        if bound is not None:
            if self._bound is None:
                self._bound = np.empty(self._shape)
            if self._strengths.is_complex:
                bound = np.hypot(*np.split(bound, 2))
            self._bound[batch, self._order] = bound

    def store_virial(self, batch: slice, virial: np.ndarray) -> None:
        """From the scale of the stages."""
        if self._virial is not None:
            with np.errstate(over="ignore"):
                virial = self._strengths.rescale(batch, (virial + virial.swapaxes(1, 2)) / 2, 2)
            check_finite(virial)
            self._virial[batch] = virial

    def result(self, stats: Stats) -> Result:
        arrays = dict(self._arrays)
        if self._problem.request.error_bound:
            arrays["error_bound"] = np.empty(self._shape) if self._bound is None else self._bound
        shape = (self._strengths.sets,) * self._strengths.has_set_axis + self._problem.cloud.shape
        arrays = {name: array.reshape(shape + array.shape[2:]) for name, array in arrays.items()}
        gradient, hessian, bound = map(arrays.get, ("gradient", "hessian", "error_bound"))
        virial = self._virial
        if virial is not None and not self._strengths.has_set_axis:
            virial = virial[0]
        return Result(arrays["potential"], gradient, hessian, bound, stats, virial)


def result_bytes(problem: Problem, targets: int) -> float:
    entries = sum(ROWS[name].size for name in problem.request.outputs)
    return 8.0 * problem.strengths.sets * problem.strengths.parts * entries * targets


def check_finite(field: np.ndarray) -> None:
    if not np.isfinite(field).all():
        raise ValueError(
            "the result is beyond the range of doubles: the charges or dipoles are too large for "
            "the distances between the points. Use other units"
        )
