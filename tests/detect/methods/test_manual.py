import re
from pathlib import Path

from gateway.detect.published.settings import METHODS

MANUAL = (Path(__file__).parents[3] / "docs/methods.md").read_text(encoding="utf-8")


def test_the_manuals_examples_run():
    examples = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
    assert len(examples) > 5
    exec("\n".join(examples), {})


def test_the_manual_names_every_method_and_setting():
    for name, kind in METHODS.items():
        for word in (name, *kind.model_fields):
            assert f"`{word}`" in MANUAL
