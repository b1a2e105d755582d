"""fracpress inside a program that has top-level modules of the same names as ours."""

import tomllib

import pytest

import fracpress
from tests.cli.commands import ROOT, python_process

HOST_MODULES = ["gpu", "service", "schemas.user"]
HOST_MODULE = "print('ran', __name__); OWNER = 'host'"

SEEMING_DRIVER = """
import ctypes
load = ctypes.CDLL
ctypes.CDLL = lambda name, *more, **named: "cuda" in str(name) or load(name, *more, **named)
"""

LIBRARY = """
import io, sys
import fracpress
from PIL import Image

assert "numba" not in sys.modules
file = io.BytesIO()
Image.new("L", (8, 8), 7).save(file, "FRAC", lossless=True)
assert Image.open(file).getpixel((1, 1)) == 7
assert fracpress.decode(fracpress.encode([1, 2], output="json")).tolist() == [1, 2]
assert not {"fastapi", "starlette", "cupy", "distributed", "zarr"} & set(sys.modules)
print("coded")
"""


def console_script():
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]
    module, function = scripts["fracpress"].split(":")
    return f"from {module} import {function}; {function}()"


def host_imports(modules):
    return "".join(f"import {name}; assert {name}.OWNER == 'host'\n" for name in modules)


@pytest.fixture
def run_in_host(tmp_path):
    """Runs a script from the host's folder, which Python therefore puts first on the path."""

    def run(modules, script, *arguments, status=0):
        for name in modules:
            path = tmp_path / f"{name.replace('.', '/')}.py"
            path.parent.mkdir(exist_ok=True)
            path.write_text(HOST_MODULE)
        (tmp_path / "cupy.py").write_text("")
        (tmp_path / "main.py").write_text(SEEMING_DRIVER * ("gpu" in modules) + script)
        variables = {"PYTHONPATH": str(ROOT)}
        if "gpu" in modules:
            variables["FRACPRESS_DEVICE"] = "auto"
        with python_process(tmp_path / "main.py", *arguments, **variables) as process:
            output, errors = process.communicate()
        assert process.returncode == status, errors
        return output.splitlines(), errors

    return run


each_and_all = pytest.mark.parametrize(
    "modules", [*([name] for name in HOST_MODULES), HOST_MODULES], ids="+".join
)


@each_and_all
def test_the_library_and_the_plugin_neither_run_nor_hide_the_hosts_modules(run_in_host, modules):
    output, _ = run_in_host(modules, LIBRARY + host_imports(modules))
    assert output == ["coded", *(f"ran {name}" for name in modules)]


def test_they_work_after_the_host_has_imported_its_modules(run_in_host):
    output, _ = run_in_host(HOST_MODULES, host_imports(HOST_MODULES) + LIBRARY)
    assert output == [*(f"ran {name}" for name in HOST_MODULES), "coded"]


@each_and_all
def test_the_command_encodes_and_runs_no_module_of_the_host(run_in_host, modules, tmp_path):
    (tmp_path / "signal.json").write_text("[1, 2]")
    output, _ = run_in_host(modules, console_script(), "encode", tmp_path / "signal.json")
    assert output == []
    assert fracpress.decode(tmp_path / "signal.frac").tolist() == [1, 2]


@pytest.mark.parametrize("name", ["service", "schemas"])
def test_serve_names_the_module_that_hides_the_service(run_in_host, name, tmp_path):
    serve = ("serve", "--host", "127.0.0.1", "--port", "0")
    output, errors = run_in_host([name], console_script(), *serve, status=1)
    assert output == []
    assert f"{tmp_path / name}.py hides" in errors
