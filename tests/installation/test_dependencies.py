import ast
import sys
import tomllib
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.installation.building import PACKAGES, ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]

# The extras that users install, by the only part of the source that may need them.
EXTRAS = {
    "fracpress/cluster": "cluster",
    "fracpress/plugins": "zarr",
    "fracpress/media/data_frames": "pandas",
    "gpu": "cuda13",
}


def requirements(lines):
    return {canonicalize_name(each.name): each for each in map(Requirement, lines)}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def declared_for(path):
    extras = [extra for folder, extra in EXTRAS.items() if path.is_relative_to(ROOT / folder)]
    optional = [line for extra in extras for line in PROJECT["optional-dependencies"][extra]]
    return requirements(PROJECT["dependencies"] + optional).keys()


def test_every_package_that_the_source_imports_is_declared():
    providers = metadata.packages_distributions()
    undeclared = [
        f"{path.relative_to(ROOT)}: {name}"
        for package in PACKAGES
        for path in (ROOT / package).rglob("*.py")
        for name in set(imported_by(path)) - sys.stdlib_module_names - set(PACKAGES)
        if declared_for(path).isdisjoint(map(canonicalize_name, providers.get(name, [name])))
    ]
    assert undeclared == []


def test_numba_is_bounded_below_the_minor_release_after_the_tested_one():
    (pin,) = requirements((ROOT / "constraints.txt").read_text().splitlines())["numba"].specifier
    tested, allowed = Version(pin.version), requirements(PROJECT["dependencies"])["numba"].specifier
    assert tested in allowed
    assert f"{tested.major}.{tested.minor + 1}" not in allowed


def test_every_package_that_users_install_has_its_licence_listed():
    extras = PROJECT["optional-dependencies"]
    for_users = ("cuda12", "cuda13", "zarr", "pandas", "cluster")
    lines = [*PROJECT["dependencies"], *(line for extra in for_users for line in extras[extra])]
    page = (ROOT / "docs" / "licences.md").read_text()
    assert [name for name in requirements(lines) if f"`{name}`" not in page] == []
