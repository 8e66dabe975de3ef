import shlex

import pytest

from dafmm._cli import main
from tests.cli.test_solve import write_inputs


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """The status, stdout and stderr of a command, run among the usual input files."""
    monkeypatch.chdir(tmp_path)
    write_inputs(tmp_path)

    def run(command):
        return main(shlex.split(command)), *capsys.readouterr()

    return run
