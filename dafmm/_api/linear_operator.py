"""A plan as SciPy's solvers take it."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dafmm._accuracy.preparation import Preparation


def linear_operator(prepared: Preparation, apply: Callable[[np.ndarray], np.ndarray]) -> Any:
    """`apply` takes columns of charges to columns of potentials."""
    try:
        from scipy.sparse.linalg import LinearOperator
    except ImportError as error:
        raise ImportError("as_linear_operator needs SciPy: pip install scipy") from error
    trees = prepared.geometry.trees
    if len(trees.census.sources) > 1:
        warnings.warn(
            "on several ranks every product of this operator is collective, but SciPy's "
            "solvers take their dot products on each rank alone: they stop at different "
            "steps, and hang. Use a solver that sums them over the ranks, as docs/"
            "distributed.md shows",
            RuntimeWarning,
            stacklevel=3,
        )
    adjoint = None if trees.separate else partial(_adjoint, apply)
    dtype = float if prepared.request.wavenumber is None else complex
    return LinearOperator(trees.counts[::-1], apply, adjoint, apply, dtype, adjoint)


def _adjoint(apply: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """At the sources the matrix is symmetric, so its adjoint is its conjugate."""
    return apply(np.conj(values)).conj()
