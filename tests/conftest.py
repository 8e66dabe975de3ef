import pytest

from tests.clock import stages_cost


@pytest.fixture(autouse=True, scope="session")
def controlled_clock():
    with stages_cost():
        yield
