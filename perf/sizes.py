"""Time and memory against the number of points, at tol = 1e-6 on one thread."""

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from measuring import median_times, print_table, problem

import dafmm


def small_problems() -> Iterator[list]:
    for count in (10, 100, 1000, 2000, 3000, 5000, 10_000, 30_000):
        jobs = {
            f: partial(f, *problem("cube", count), threads=1) for f in (dafmm.solve, dafmm.direct)
        }
        solve, direct = median_times(jobs, 5 + 100_000 // (count + 500)).values()
        yield [f"{count:,}", 1e3 * solve, 1e3 * direct, solve / direct]


def peak_bytes(name: str, count: int, backend: str) -> int:
    """The whole process at its largest: Python, the caller's arrays and the results included."""
    dafmm.solve(*problem(name, count), backend=backend, threads=1)
    with open("/proc/self/status") as status:
        return 1024 * next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))


def in_new_process(name: str, count: int, backend: str = "pythran") -> int:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(peak_bytes, name, count, backend).result()


def growth(name: str, counts: list[int]) -> Iterator[list]:
    """A small problem is solved many times in a row, so that every timing spans as much noise."""

    def repeated(solve: partial, times: int) -> None:
        for _ in range(times):
            solve()

    repeats = {count: max(1, counts[-1] // count // 3) for count in counts}
    solves = {count: partial(dafmm.solve, *problem(name, count), threads=1) for count in counts}
    totals = median_times({n: partial(repeated, solves[n], repeats[n]) for n in counts}, 2)
    times = [totals[count] / repeats[count] for count in counts]
    for i, count in enumerate(counts):
        per_point = round(in_new_process(name, count) / count) if i else ""
        yield [name, f"{count:,}", times[i], times[i] / times[i - 1] if i else "", per_point]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=7, help="power of ten")
    parser.add_argument("--shapes", nargs="+", default=["cube", "plummer"])
    options = parser.parse_args()
    print_table(["points", "solve, ms", "direct, ms", "ratio"], small_problems())
    sizes = [10**power for power in range(5, options.largest + 1)]
    print_table(
        ["shape", "points", "seconds", "over a tenth of the points", "peak bytes a point"],
        (row for name in options.shapes for row in growth(name, sizes)),
    )
    megabytes = in_new_process("cube", 100_000, "numpy") / 1e6
    print(f"\nThe NumPy reference peaks at {megabytes:.0f} MB on 100,000 points.")
