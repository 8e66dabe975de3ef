"""A `Result` that release 0.1.0 pickled: charges 1 and 2, at the origin and at (3, 4, 0)."""

import dataclasses
import pickle
from pathlib import Path

import numpy as np

import dafmm


def test_a_result_of_format_1_opens_whole():
    stored = pickle.loads(Path(__file__).with_name("result-1.pickle").read_bytes())
    for result in (stored, pickle.loads(pickle.dumps(stored)), dataclasses.replace(stored)):
        assert isinstance(result, dafmm.Result)
        np.testing.assert_allclose(result.potential, [2 / 5, 1 / 5])
        np.testing.assert_allclose(result.gradient * 125, [[6, 8, 0], [-3, -4, 0]])
        np.testing.assert_allclose(result.hessian[:, 2, 2] * 125, [-2, -1])
        assert result.error_bound.tolist() == [0, 0]
        assert result.virial is None

        stats = result.stats
        assert (stats.backend, stats.error_estimate, stats.work) == ("numpy", 0, None)
        assert (stats.near_pairs, stats.far_pairs, stats.direct_pairs) == (1, 0, 4)
        assert "p2p" in stats.seconds
        assert stats.messages == stats.bytes == {}
        old = {"scheme": "tight", "theta": 0.5, "eta": 1, "leaf_size": 2, "order": 0, "lean": 0}
        assert dict(stats.parameters).items() >= {**old, "precision": "double"}.items()
        assert "at 2 targets" in repr(result)
