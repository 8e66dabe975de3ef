"""What the stages cost, counted in point pairs of a symmetric P2P."""

import numpy as np

from dafmm._base.structures import Boxes, Connectivity, Pairs


def m2l_cost(order: np.ndarray) -> np.ndarray:
    return 60 + 3.0 * (order + 1.0) ** 2 + 0.25 * (order + 1.0) ** 3


def far_cost(targets: Boxes, sources: Boxes, lists: Connectivity) -> float:
    """That of the weak pairs."""
    of_order = np.bincount(lists.m2l.orders)
    total = of_order @ m2l_cost(np.arange(len(of_order)))
    total += targets.count[lists.m2p.targets] @ (lists.m2p.orders + 1.0) ** 2
    return total + sources.count[lists.p2l.sources] @ (lists.p2l.orders + 1.0) ** 2


def point_pairs(targets: Boxes, sources: Boxes, pairs: Pairs) -> int:
    columns = np.flatnonzero(pairs.offsets[1:] > pairs.offsets[:-1])
    partners = np.add.reduceat(sources.count.take(pairs.sources), pairs.offsets[columns])
    return int(targets.count[columns] @ partners)
