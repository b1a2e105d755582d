"""What editors and type checkers know of the library."""

import subprocess
import sys
from importlib import metadata
from typing import get_type_hints

import pytest
from pydantic import TypeAdapter

import fracpress
from fracpress.keywords import DecodeKeywords, EncodeKeywords, RuntimeKeywords
from fracpress.options import DecodeOptions, EncodeOptions


def values_allowed(annotation):
    schema = TypeAdapter(annotation).json_schema()
    forms = schema.get("anyOf", [schema])
    types = {form["type"] for form in forms}
    choices = [value for form in forms for value in form.get("enum", ())]
    return types - {"integer"} if "number" in types else types, choices


@pytest.mark.parametrize(
    ("keywords", "model", "named"),
    [(EncodeKeywords, EncodeOptions, "output"), (DecodeKeywords, DecodeOptions, "format")],
)
def test_the_keywords_are_the_options(keywords, model, named):
    hints = get_type_hints(keywords)
    assert {*hints, named} == {*model.model_fields, *get_type_hints(RuntimeKeywords)}
    for name in hints.keys() & model.model_fields.keys():
        types, choices = values_allowed(hints[name])
        assert (types - {"array"}, choices) == values_allowed(model.model_fields[name].annotation)


def test_mypy_catches_a_misspelt_option_and_a_wrong_value():
    pytest.importorskip("mypy")
    lines = [
        "import fracpress",
        "file: bytes = fracpress.encode([1.0], max_error=0.1, effort='fast', threads=1)",
        "picture: bytes = fracpress.decode(file, format='png', region=(0, 0, 1, 1))",
        "version: str = fracpress.__version__",
        "fracpress.encode([1.0], max_eror=0.1)",
        "fracpress.encode([1.0], effort='quick')",
        "fracpress.decode(file, scael=2)",
    ]
    command = [sys.executable, "-m", "mypy", "-c", "\n".join(lines), "--config-file="]
    said = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
    errors = {line.split(":")[1] for line in said if line.startswith("<string>")}
    assert errors == {"5", "6", "7"}


def test_the_version_is_the_distributions():
    assert fracpress.__version__ == metadata.version("fracpress")
