"""How well the kernels use the CPU: their rates at each level, threads, and Ctrl-C."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest.mock import patch

import numpy as np
from measuring import median_times, print_table, problem, seconds

import dafmm
from dafmm.backends._pythran import levels

ORDERS = (4, 6, 8, 10, 14, 20, 30)


def nanoseconds_a_pair(level: str) -> list[float]:
    """Gathering and scattering included. A symmetric P2P pair serves both of its points."""
    points, charges = problem("cube", 20_000)
    direct = partial(dafmm.direct, points[:8000], charges[:8000], threads=1)
    solve = partial(dafmm.solve, points, charges, threads=1, theta=0.5, leaf_size=20)
    with patch.dict(os.environ, {levels.VARIABLE: level}):
        times = [seconds(partial(direct, points[8000:16000])), 2 * seconds(direct)]
        runs = [solve(order=order).stats for order in ORDERS]
    m2l = [run.seconds["m2l"] / run.far_pairs for run in runs]
    return [1e9 * time / 8000**2 for time in times] + [1e9 * time for time in m2l]


def kernel_rates(rounds: int = 7) -> Iterator[list]:
    """The levels take turns, and each figure is the best, as that is what a limit is set beside."""
    names = list(reversed(levels.runnable()))
    best = np.min([[nanoseconds_a_pair(level) for level in names] for _ in range(rounds)], axis=0)
    for level, (one_sided, symmetric, *m2l) in zip(names, best.tolist(), strict=True):
        yield [level, 1 / one_sided, 1 / symmetric, *map(round, m2l)]


def thread_gains() -> Iterator[list]:
    """Beside each gain, that of two unrelated solves at once: what the machine has to give."""
    for name, count in [("cube", 100_000), ("plummer", 100_000), ("cube", 1_000_000)]:
        solve = partial(dafmm.solve, *problem(name, count))

        def side_by_side(solve: partial = solve) -> None:
            with ThreadPoolExecutor(2) as pool:
                list(pool.map(lambda _: solve(threads=1), range(2)))

        jobs = [partial(solve, threads=1), partial(solve, threads=2), side_by_side]
        one, two, both = median_times(dict(enumerate(jobs)), 4 + 1_500_000 // count).values()
        yield [name, f"{count:,}", one, two, one / two, 2 * one / both]


def longest_wait_after_interrupt(count: int = 5_000_000) -> float:
    points, charges = problem("plummer", count)
    waits = []
    for delay in np.geomspace(0.05, 8, 8):
        timer = threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT))
        started = time.perf_counter()
        timer.start()
        try:
            while True:
                dafmm.solve(points, charges, threads=2)
        except KeyboardInterrupt:
            waits.append(time.perf_counter() - started - delay)
    return max(waits)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    rates = ["level", "P2P one-sided, G pairs/s", "symmetric", "M2L, ns at p = 4"]
    print_table([*rates, *map(str, ORDERS[1:])], kernel_rates())
    print_table(
        ["shape", "points", "1 thread, s", "2 threads, s", "gain", "gain of two separate solves"],
        thread_gains(),
    )
    print(f"\nCtrl-C stopped 5,000,000 points within {longest_wait_after_interrupt():.2f} s.")
