"""The stand-in has all that NumPy has, so what was asked of it is looked up in the real CuPy."""

import ast
import functools
import inspect
import re
from pathlib import Path

import pytest

from tests.gpu import tools

ROOT = Path(__file__).parents[2]
PACKAGES = ("gpu", "fracpress", "service")
_THROUGH_MODULE = re.compile(r"(?:[\w.]+\.)?_?(?:xp|cupy)\.([\w.]+)")


def written_in(source):
    """Uses as a ledger notes them, read from the text, so that lines which never ran count too."""
    for node in ast.walk(ast.parse(source)):
        named = node.func if isinstance(node, ast.Call) else node
        if isinstance(named, ast.Attribute) and (
            found := _THROUGH_MODULE.fullmatch(ast.unparse(named))
        ):
            if named is node or any(isinstance(given, ast.Starred) for given in node.args):
                yield found[1], None, ()
            else:
                yield found[1], len(node.args), tuple(given.arg for given in node.keywords)


def faults(uses):
    cupy = tools.real_cupy()
    for name, count, keywords in uses:
        try:
            found = functools.reduce(getattr, name.split("."), cupy)
            if count is not None and not name.endswith("__"):
                signature_of(found).bind(*range(count), **dict.fromkeys(keywords))
        except (AttributeError, TypeError) as error:
            yield f"{name}: {error}"


def signature_of(function):
    """What is compiled has its signature at the head of its docstring, with C's types in it."""
    try:
        return inspect.signature(function)
    except ValueError:
        listed = re.match(r"\s*[\w.]+\((.*)\)", function.__doc__)[1].replace("\\", "")
    defaults = re.sub(r"=\s*(\([^)]*\)|[^,]*)", "=None", listed)
    return inspect.signature(eval(f"lambda {re.sub(r'[A-Za-z_.]+ (?=[a-z])', '', defaults)}: 0"))


def test_every_name_in_the_source_exists():
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    texts = filter(_THROUGH_MODULE.search, (path.read_text() for path in paths))
    uses = {use for text in texts for use in written_in(text)}
    assert ("RawModule", 0, ("code", "options")) in uses
    assert list(faults(uses)) == []


def test_every_function_and_method_that_ran_exists(compared):
    device = compared
    device.device.release_memory()
    assert ("ndarray.take", 2, ("axis",)) in device.xp.ledger.used
    assert list(faults(device.xp.ledger.used)) == []


@pytest.mark.parametrize(
    "line",
    [
        "xp.errstate",
        "backend.xp.add(a, b, where=c)",
        "xp.zeros(3, like=a)",
        "cupy.RawModule(text=a)",
    ],
)
def test_what_cupy_lacks_is_found_in_the_source(line):
    assert len(list(faults(written_in(line)))) == 1


def test_what_cupy_lacks_is_found_in_a_run():
    device = tools.stand_in()
    device.device.run(lambda: device.xp.zeros(3).max(initial=1))
    assert ["initial" in fault for fault in faults(device.xp.ledger.used)] == [True]
