import sys
from importlib import import_module

import pytest


@pytest.fixture(autouse=True)
def skip_without_the_extra(monkeypatch):
    """A test is skipped when it reaches a library that is absent, unless it hid that itself."""

    def load(package):
        return import_module(package) if package in sys.modules else pytest.importorskip(package)

    monkeypatch.setattr("dafmm._files.readers.libraries.import_module", load)


@pytest.fixture
def write(tmp_path):
    def write(content, name="points.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(tmp_path / name)

    return write
