"""Judging pairs of boxes, with exactly the arithmetic of the reference.

The work is done one target box at a time, so that its pairs come out together. A run is three
numbers: a target box, and the range of a pool of source boxes that are its candidates.

A tuple of boxes is (centre, radius, reach, count, child, lower, upper), and a rule is
(theta, orders, m2l_costs, point_cost, alike).
"""

import numpy as np

from .distances import distance_to_box

LEAF = -1
HIDDEN = -2
LOPSIDED = 2.0

# The values of `Kind`, with REFINE told apart by which side is split.
M2L = 0
P2P = 1
M2P = 2
P2L = 3
VOID = 4
PENDING = 5
SPLIT_TARGET = 6
SPLIT_BOTH = 7
SPLIT_SOURCE = 8
LISTS = 6
# Added to a kind that needs a second look. A verdict is a kind plus 16 times an order.
UNUSUAL = 9

# The rows of `work`, for a batch of candidates.
BATCH = 136
DISTANCE = 0
RADIUS = BATCH
REACH = 2 * BATCH
CHILD = 3 * BATCH
POINT_PAIRS = 4 * BATCH
BIN = 5 * BATCH
STRONG = 6 * BATCH
VERDICT = 7 * BATCH


# pythran export descend(int64[], int32[], int, int,
#     (float64[], float64[], float64[], int64[], int64[], float64[], float64[]),
#     (float64[], float64[], float64[], int64[], int64[], float64[], float64[]),
#     (float, int8[], float64[], float, float))
def descend(
    given_runs: np.ndarray,
    given_pool: np.ndarray,
    enough: int,
    fanout: int,
    targets: tuple,
    sources: tuple,
    rule: tuple,
) -> tuple:
    """Work through the runs and those that they beget, until none or `enough` are waiting.

    Returns the waiting runs and their pool; then for each finished run its target and the length
    of its lists; then those lists' sources and orders, end to end.
    """
    count, child = sources[3], sources[4]
    room: int = len(count) + 1
    queue = np.empty(room, np.int32)
    work = np.zeros(VERDICT + BATCH)
    sorted_sources = np.empty((SPLIT_SOURCE + 1) * room, np.int32)
    sorted_orders = np.empty((SPLIT_SOURCE + 1) * room, np.int8)
    ends = np.empty(SPLIT_SOURCE + 1, np.int64)

    runs: list[int] = [int(value) for value in given_runs]
    pool = np.empty(1024, np.int32)
    pool_size: int = 0
    columns: list[int] = []
    found = np.empty(4096, np.int32)
    orders = np.empty(4096, np.int8)
    found_size: int = 0
    done: int = 0
    while done < len(runs) and (done < len(given_runs) or len(runs) - done < 3 * enough):
        t: int = runs[done]
        first: int = runs[done + 1]
        last: int = runs[done + 2]
        queued: int = enqueue(
            given_pool if done < len(given_runs) else pool, first, last, 1, child, count, queue, 0
        )
        done += 3
        if targets[3][t] == 0:
            continue

        for kind in range(SPLIT_SOURCE + 1):
            ends[kind] = kind * room
        while queued:
            sift(
                t, queue, queued, work, targets, sources, rule, sorted_sources, sorted_orders, ends
            )
            row: int = SPLIT_SOURCE * room
            more: int = enqueue(
                sorted_sources, row, ends[SPLIT_SOURCE], fanout, child, count, queue, 0
            )
            queued, ends[SPLIT_SOURCE] = more, row

        columns.append(t)
        for kind in range(LISTS):
            size: int = ends[kind] - kind * room
            columns.append(size)
            if found_size + size > len(found):
                found = enlarged(found, size)
                orders = enlarged(orders, size)
            copy(sorted_sources, kind * room, size, found, found_size)
            copy(sorted_orders, kind * room, size, orders, found_size)
            found_size += size

        whole, halved = SPLIT_TARGET * room, SPLIT_BOTH * room
        inherited: int = ends[SPLIT_TARGET] - whole + fanout * (ends[SPLIT_BOTH] - halved)
        if inherited:
            if pool_size + inherited > len(pool):
                pool = enlarged(pool, inherited)
            middle: int = enqueue(
                sorted_sources, whole, ends[SPLIT_TARGET], 1, child, count, pool, pool_size
            )
            end: int = enqueue(
                sorted_sources, halved, ends[SPLIT_BOTH], fanout, child, count, pool, middle
            )
            child_t: int = targets[4][t]
            for k in range(fanout):
                runs.append(child_t + k)
                runs.append(pool_size)
                runs.append(end)
            pool_size = end
    waiting = np.array([runs[i] for i in range(done, len(runs))], np.int64)
    return waiting, pool, np.array(columns, np.int64), found, orders


def enqueue(
    boxes: np.ndarray,
    first: int,
    last: int,
    fanout: int,
    child: np.ndarray,
    count: np.ndarray,
    queue: np.ndarray,
    end: int,
) -> int:
    """Append boxes, or their children if fanout > 1, but none that is empty."""
    for i in range(first, last):
        box: int = int(child[boxes[i]]) if fanout > 1 else int(boxes[i])
        for k in range(fanout):
            queue[end] = box + k
            end += int(count[box + k] > 0)
    return end


def enlarged(array: np.ndarray, extra: int) -> np.ndarray:
    larger = np.empty(4 * len(array) + extra, array.dtype)
    copy(array, 0, len(array), larger, 0)
    return larger


def copy(source: np.ndarray, first: int, size: int, target: np.ndarray, at: int) -> None:
    # omp simd
    for i in range(size):
        target[at + i] = source[first + i]


def sift(
    t: int,
    queue: np.ndarray,
    queued: int,
    work: np.ndarray,
    targets: tuple,
    sources: tuple,
    rule: tuple,
    sorted_sources: np.ndarray,
    sorted_orders: np.ndarray,
    ends: np.ndarray,
) -> None:
    """Sort the candidates of box t by kind.

    The outcomes are unpredictable and slow to compute, hence short loops with hardly a branch.
    """
    centre, radius, reach, count, child, _, _ = sources
    orders, m2l_costs = rule[1], rule[2]
    x, y, z = targets[0][3 * t], targets[0][3 * t + 1], targets[0][3 * t + 2]
    count_t: int = targets[3][t]
    for first in range(0, queued, BATCH):
        size: int = min(BATCH, queued - first)
        for i in range(size):
            s: int = queue[first + i]
            dx, dy, dz = x - centre[3 * s], y - centre[3 * s + 1], z - centre[3 * s + 2]
            work[DISTANCE + i] = dx * dx + dy * dy + dz * dz
            work[RADIUS + i] = radius[s]
            work[REACH + i] = reach[s]
            work[CHILD + i] = child[s]
            work[POINT_PAIRS + i] = count_t * count[s]
        compare(targets[1][t], targets[2][t], targets[4][t], rule, work, (size + 7) & -8)

        for i in range(size):
            order: int = orders[int(work[BIN + i])]
            m2l: int = int(work[POINT_PAIRS + i] >= m2l_costs[order])
            kind: int = (1 - m2l) * int(work[STRONG + i])
            work[VERDICT + i] = kind + 16 * m2l * order
            if kind > SPLIT_SOURCE:
                work[VERDICT + i] = unusual(t, queue[first + i], kind, targets, sources, rule)
        for i in range(size):
            verdict: int = int(work[VERDICT + i])
            at: int = ends[verdict & 15]
            sorted_sources[at] = queue[first + i]
            sorted_orders[at] = verdict >> 4
            ends[verdict & 15] = at + 1


def compare(
    radius_t: float, reach_t: float, child_t: int, rule: tuple, work: np.ndarray, size: int
) -> None:
    """Fill the rows BIN and STRONG, and leave in POINT_PAIRS what an M2L may cost at most."""
    theta: float = rule[0]
    alike: float = rule[4]
    bins: float = len(rule[1]) - 1
    leaf_t: float = float(child_t == LEAF)
    hidden_t: float = float(child_t == HIDDEN)
    for i in range(size):
        d: float = np.sqrt(work[DISTANCE + i])
        radius_s: float = work[RADIUS + i]
        point_pairs: float = work[POINT_PAIRS + i]
        large: float = max(radius_t, radius_s)
        small: float = min(radius_t, radius_s)
        # Truth is 1.0 or 0.0 here, so that products say "and" and the loop has one type.
        leaf_s: float = truth(work[CHILD + i] == LEAF)
        weak: float = truth(large + theta * small <= theta * d) * truth(d > 0)
        weak *= truth(d - large - small >= max(reach_t, work[REACH + i]))
        split_t: float = (1 - leaf_t) * max(leaf_s, truth(radius_t >= alike * radius_s))
        split_s: float = (1 - leaf_s) * max(leaf_t, truth(radius_s >= alike * radius_t))
        strong: float = SPLIT_BOTH + split_s - split_t + leaf_t * leaf_s * (P2P - SPLIT_BOTH)
        hidden: float = max(split_t * hidden_t, split_s * truth(work[CHILD + i] == HIDDEN))
        odd: float = leaf_t * truth(radius_t > LOPSIDED * radius_s) + truth(d == 0)
        odd += leaf_s * truth(radius_s > LOPSIDED * radius_t)

        work[BIN + i] = large / max(max(d - small, large), 1e-300) * bins
        work[STRONG + i] = strong + hidden * (PENDING - strong) + UNUSUAL * truth(odd > 0)
        work[POINT_PAIRS + i] = weak * (point_pairs + (1 - leaf_t * leaf_s) * 1e305) + (weak - 1)


def truth(condition: bool) -> float:
    return 1.0 if condition else 0.0


def unusual(t: int, s: int, kind: int, targets: tuple, sources: tuple, rule: tuple) -> int:
    """The verdict on a pair that may be void or lopsided."""
    radius_t: float = targets[1][t]
    radius_s: float = sources[1][s]
    reach: float = max(targets[2][t], sources[2][s])
    if (targets[4][t] == LEAF) & (radius_t > LOPSIDED * radius_s):
        order: int = lopsided(targets, t, sources, s, reach, rule)
        return M2P + 16 * order if order >= 0 else kind - UNUSUAL
    if (sources[4][s] == LEAF) & (radius_s > LOPSIDED * radius_t):
        order = lopsided(sources, s, targets, t, reach, rule)
        return P2L + 16 * order if order >= 0 else kind - UNUSUAL
    return VOID if radius_t + radius_s == 0 else kind - UNUSUAL


def lopsided(one: tuple, leaf: int, other: tuple, box: int, reach: float, rule: tuple) -> int:
    """The order at which a leaf's points meet a box's expansion, or -1 if they should not."""
    theta, orders, _, point_cost, _ = rule
    radius: float = other[1][box]
    d: float = distance_to_box(other[0], box, one[5], one[6], leaf)
    if radius <= theta * d and d - radius >= reach and d > 0:
        order: int = int(orders[int(radius / d * (len(orders) - 1))])
        if other[3][box] >= point_cost * ((order + 1) * (order + 1)):
            return order
    return -1


# pythran export tally(int64[], int64[])
def tally(columns: np.ndarray, sizes: np.ndarray) -> None:
    """Add what `descend` found to sizes[list, target box + 1]."""
    stride = len(sizes) // LISTS
    for at in range(0, len(columns), LISTS + 1):
        for kind in range(LISTS):
            sizes[kind * stride + columns[at] + 1] += columns[at + 1 + kind]


# pythran export place(int64[], int32[], int8[], int64[], int32[], int8[])
def place(
    columns: np.ndarray,
    found: np.ndarray,
    found_orders: np.ndarray,
    cursors: np.ndarray,
    sources: np.ndarray,
    orders: np.ndarray,
) -> None:
    """Copy what `descend` found to cursors[list, target box], and advance them."""
    stride = len(cursors) // LISTS
    first = 0
    for at in range(0, len(columns), LISTS + 1):
        for kind in range(LISTS):
            size, cursor = columns[at + 1 + kind], kind * stride + columns[at]
            copy(found, first, size, sources, cursors[cursor])
            copy(found_orders, first, size, orders, cursors[cursor])
            cursors[cursor] += size
            first += size
