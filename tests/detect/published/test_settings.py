import subprocess
import sys

import pytest
from pydantic import ValidationError

from gateway.detect.published.settings import METHODS


def test_reading_settings_imports_no_numerical_library():
    code = "import sys, gateway.detect.live_methods.settings; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("name", METHODS)
def test_unknown_keys_and_wild_numbers_are_refused(name):
    kind = METHODS[name]
    for key in [*kind.model_fields, "misspelt"]:
        for value in (-1, 10**9, float("nan")):
            with pytest.raises(ValidationError, match=key):
                kind(**{key: value})
