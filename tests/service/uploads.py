"""Files to send, and the ways that clients send them."""

import io

import numpy as np
from PIL import Image

JSON = {"Content-Type": "application/json"}
CURL_DEFAULT = {"Content-Type": "application/x-www-form-urlencoded"}

# Each gives the keyword arguments of `client.post`.
WAYS_TO_SEND_A_FILE = {
    "form": lambda file: {"files": {"file": ("upload.bin", file)}},
    "form field": lambda file: {"files": {"file": (None, file)}},
    "curl's default": lambda file: {"content": file, "headers": CURL_DEFAULT},
    "wrong type": lambda file: {"content": file, "headers": {"Content-Type": "image/gif"}},
    "no type": lambda file: {"content": file},
}


def png(pixels):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG")
    return file.getvalue()


def pixels_of(response):
    assert response.status_code == 200, response.text[:500]
    return np.asarray(Image.open(io.BytesIO(response.content)))
