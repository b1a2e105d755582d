"""The JSON bodies that Swagger UI offers. Each works as it stands."""

import base64
from typing import Any

from fracpress.bitstream import container
from fracpress.bitstream.container import Header, Section
from fracpress.media.model import Origin
from fracpress.methods.registry import METHODS

_PULSES = [0.02, 0.11, 0.58, 1.0, 0.43, -0.21, -0.05, 0.01] * 8
_RAMP = [[16 * (row + column) for column in range(8)] for row in range(8)]

ENCODE_EXAMPLES: dict[str, Any] = {
    "A signal, no sample off by more than 0.01": {"data": _PULSES, "max_error": 0.01},
    "Two channels with a gap, kept exactly": {
        "data": [[20.5, 1013], [20.7, 1012], [None, 1012], [21.2, 1010]],
        "kind": "signal",
    },
    "A grey picture at 40 dB": {"data": _RAMP, "psnr": 40},
    "The parameters of a picture": {"data": _RAMP, "psnr": 30, "output": "parameters"},
}


def _stored_file(samples: bytes) -> str:
    """A real file that needs no kernel to make, since it holds its samples as they are."""
    header = Header(METHODS[0].id, (len(samples),), "uint8", "signal", Origin.ARRAY)
    file = container.write(header, container.pack({Section.STORED: samples}, {}))
    return base64.b64encode(file).decode()


PAYLOAD_EXAMPLES: dict[str, Any] = {
    "A short signal": {"payload": _stored_file(bytes([1, 1, 2, 3, 5, 8, 13, 21]))}
}
