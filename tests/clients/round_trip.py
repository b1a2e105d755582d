"""`python round_trip.py ADDRESS KEY`: a user's program on the generated Python client."""

import io
import json
import sys
from pathlib import Path

from fracpress_client import AuthenticatedClient
from fracpress_client.api.compression import decode, encode, inspect
from fracpress_client.models import (
    DecodeFormat,
    DecodePayloadRequest,
    EncodeFilesBody,
    EncodeRequest,
    Inspection,
    Problem,
)
from fracpress_client.types import File

client = AuthenticatedClient(sys.argv[1], token=sys.argv[2], httpx_args={"trust_env": False})


def content_of(reply: File | Problem | None) -> bytes:
    assert isinstance(reply, File), reply
    return reply.payload.read()


form = EncodeFilesBody(File(io.BytesIO(Path("photo.png").read_bytes()), "photo.png"))
stored = content_of(encode.sync(client=client, body=form, psnr=35))
found = inspect.sync(client=client, body=File(io.BytesIO(stored)))
assert isinstance(found, Inspection)
assert found.bytes_ == len(stored)
picture = decode.sync(client=client, body=File(io.BytesIO(stored)), format_=DecodeFormat.PNG)
Path("decoded.png").write_bytes(content_of(picture))

request = EncodeRequest(data=json.loads(Path("signal.json").read_text()), max_error=0.01)
document = json.loads(content_of(encode.sync(client=client, body=request)))
samples = decode.sync(client=client, body=DecodePayloadRequest.from_dict(document))
Path("decoded.json").write_bytes(content_of(samples))

refusal = decode.sync(client=client, body=File(io.BytesIO(stored[:-1])))
assert isinstance(refusal, Problem)
assert refusal.status == 400
