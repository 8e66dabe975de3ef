"""How well the kernels use the CPU: their rates at each level, threads, and Ctrl-C."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from measuring import median_times, print_table, problem

import dafmm
from dafmm.backends._pythran import levels

ORDERS = (4, 6, 8, 10, 14, 20, 30)


def kernel_rates() -> Iterator[list]:
    """Gathering and scattering included. A symmetric P2P pair serves both of its points."""
    points, charges = problem("cube", 20_000)
    for level in reversed(levels.runnable()):
        os.environ[levels.VARIABLE] = level
        direct = partial(dafmm.direct, points[:8000], charges[:8000], threads=1)
        times = median_times({"one-sided": partial(direct, points[8000:16000]), "both": direct}, 5)
        solve = partial(dafmm.solve, points, charges, threads=1, theta=0.5, leaf_size=20)
        m2l = []
        for order in ORDERS:
            runs = [solve(order=order).stats for _ in range(3)]
            m2l.append(round(1e9 * min(run.seconds["m2l"] / run.far_pairs for run in runs)))
        yield [level, 8000**2 / times["one-sided"] / 1e9, 8000**2 / 2 / times["both"] / 1e9, *m2l]
    del os.environ[levels.VARIABLE]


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
