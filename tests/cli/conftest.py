import shlex

import pytest

from dafmm._cli import main
from tests.cli.inputs import write_inputs
from tests.files.conftest import skip_without_the_extra  # noqa: F401


@pytest.fixture(autouse=True)
def _among_the_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs(tmp_path)


@pytest.fixture
def run(capsys):
    """The status, stdout and stderr of a command."""
    return lambda command: (main(shlex.split(command)), *capsys.readouterr())
