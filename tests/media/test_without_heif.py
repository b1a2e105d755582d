"""A user may remove pillow-heif, whose wheel is under the GPL."""

from tests.cli.commands import python_process

PROGRAM = r"""
import sys
sys.modules["pillow_heif"] = None

import numpy as np
import fracpress, service.app
from fracpress.errors import UnsupportedFormatError

stored = fracpress.encode(np.zeros((8, 9, 3), np.uint8), method="original")
for format in ("avif", "png", "jpeg", "webp", "tiff", "gif"):
    file = fracpress.decode(stored, format=format)
    assert fracpress.decode(fracpress.encode(file, method="original")).shape[:2] == (8, 9)
try:
    fracpress.encode(b"\0\0\0\x18ftypheic" + bytes(12))
except UnsupportedFormatError as error:
    print(error)
"""


def test_all_but_heic_works_and_heic_names_the_package():
    with python_process("-c", PROGRAM) as process:
        said, log = process.communicate()
    assert "needs the package pillow-heif" in said, log
