"""What each stage of a backend must satisfy. A property takes the stages and a `Scene`."""

import pytest

_MODULES = ["agreement", "bound", "connectivity", "operators", "scenes", "tree"]
pytest.register_assert_rewrite(*(f"{__name__}.{module}" for module in _MODULES))
