"""The library inside somebody else's program."""

from tests.service.commands import ROOT, python_process

APPLICATION = """
import io, sys
import schemas, service
import fracpress
from PIL import Image

assert "numba" not in sys.modules
file = io.BytesIO()
Image.new("L", (8, 8), 7).save(file, "FRAC", lossless=True)
assert Image.open(file).getpixel((1, 1)) == 7
assert fracpress.decode(fracpress.encode([1, 2], output="json")).tolist() == [1, 2]
assert service.OURS and schemas.OURS
print(*sys.modules)
"""


def test_it_works_beside_modules_called_service_and_schemas_and_loads_no_server(tmp_path):
    for name in ("service", "schemas"):
        (tmp_path / f"{name}.py").write_text("OURS = True")
    (tmp_path / "cupy.py").write_text("")  # So that an import of it would succeed, and show.
    (tmp_path / "application.py").write_text(APPLICATION)
    with python_process(tmp_path / "application.py", PYTHONPATH=str(ROOT)) as process:
        modules, errors = process.communicate()
    assert process.returncode == 0, errors
    assert "fracpress.api" in modules.split()
    assert not {"fastapi", "starlette", "cupy", "distributed", "zarr"} & set(modules.split())
