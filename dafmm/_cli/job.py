"""The course of `solve` and `demo`: get a problem, solve it, save it, sum it up."""

import argparse
import sys
import time
import warnings
from collections.abc import Callable

from .console import Status, print_fields, print_json
from .options import method_keywords
from .problem import Problem
from .ranks import OneProcess, Ranks, launched_rank, launched_size
from .saving import STDOUT, add_saving_options, check_destinations, save
from .summary import solve_fields, solve_record


def add_job_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    add_saving_options(group)
    group.add_argument("--no-gradient", action="store_true", help="the potential alone")
    group.add_argument("--hessian", action="store_true", help="second derivatives too")
    group.add_argument(
        "--error-bound", action="store_true", help="a proven bound on each potential's error"
    )
    parser.add_argument("--mpi", action="store_true", help="share the work among mpiexec's ranks")


def run_job(
    arguments: argparse.Namespace, get_problem: Callable[[], Problem], inputs: list[str]
) -> Status:
    if not arguments.mpi:
        if launched_size() > 1 and launched_rank() == 0:
            warnings.warn("without --mpi, each rank solves the whole problem", stacklevel=1)
        _run(arguments, get_problem, inputs, OneProcess())
        return Status.DONE
    ranks = Ranks()
    if ranks.size == 1 < launched_size():
        raise ValueError(
            f"mpiexec started {launched_size()} ranks, but MPI sees one: mpiexec and mpi4py "
            "belong to different MPI libraries"
        )
    # After a shared error rank 0 alone fails, so that mpiexec cannot cut its message short.
    with ranks.failing_together():
        _run(arguments, get_problem, inputs, ranks)
    return Status.DONE


def _run(
    arguments: argparse.Namespace,
    get_problem: Callable[[], Problem],
    inputs: list[str],
    ranks: OneProcess,
) -> None:
    ranks.on_root(lambda: check_destinations(arguments, inputs))
    problem = ranks.on_root(get_problem)
    keywords = method_keywords(arguments) | {
        "gradient": not arguments.no_gradient,
        "hessian": arguments.hessian,
        "error_bound": arguments.error_bound,
    }
    start = time.perf_counter()
    outputs, stats = ranks.solve(problem, keywords)
    seconds = time.perf_counter() - start

    def report() -> None:
        assert problem is not None
        written = save(arguments, {"points": problem.evaluation_points, **outputs})
        record = solve_record(problem, outputs, stats, seconds, ranks.size)
        if arguments.json:
            print_json(record)
            return
        fields = solve_fields(problem, record, expanded=stats.far_pairs > 0 or ranks.size > 1)
        fields["potential"] = (
            f"{outputs['potential'].min():.6g} to {outputs['potential'].max():.6g}"
        )
        if written:
            fields["wrote"] = ", ".join(written)
        print_fields(fields, sys.stderr if arguments.output == STDOUT else sys.stdout)

    ranks.on_root(report)
