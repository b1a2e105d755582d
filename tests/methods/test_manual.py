import re

from benchmarks.report import DOCS
from fracpress.methods.table import METHODS

PAGE = (DOCS / "methods.md").read_text()


def test_the_examples_run():
    examples = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    assert examples
    exec("\n".join(examples), {})


def test_every_method_and_option_is_explained():
    for method in METHODS:
        for name in (method.name, *method.options, *(method.textbook_options or ())):
            assert f"`{name}`" in PAGE
