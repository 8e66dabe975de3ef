"""Compute potentials and gradients for a file of points."""

import argparse

from . import options
from .job import add_job_options, run_job
from .problem import read_problem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input_options(parser).add_argument(
        "--softening",
        type=options.softening,
        metavar="H",
        help="the spline's support radius: a length, a column of FILE, or as in '2.8*eps'",
    )
    add_job_options(parser)
    options.add_method_options(parser)


def run(arguments: argparse.Namespace) -> int:
    inputs = [path for path in (arguments.file, arguments.targets) if path is not None]
    return run_job(arguments, lambda: read_problem(arguments, arguments.softening), inputs)
