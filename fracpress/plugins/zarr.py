"""The serializer of an array in Zarr's format 3."""

import asyncio
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

from zarr.abc.buffer import Buffer, BufferPrototype, NDBuffer
from zarr.abc.codec import ArrayBytesCodec
from zarr.registry import register_codec

from fracpress.api import decode
from fracpress.plugins import CODEC_NAME
from fracpress.plugins.chunks import checked_options, encode_chunk

ArraySpec: TypeAlias = Any  # No public module of Zarr exports it.


@dataclass(frozen=True)
class Fracpress(ArrayBytesCodec):
    """Takes `write_once`, and the options of `fracpress.encode`, which apply to each chunk."""

    is_fixed_size = False
    options: tuple[tuple[str, Any], ...]

    def __init__(self, **options: Any) -> None:
        object.__setattr__(self, "options", tuple(checked_options(options).items()))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(**data.get("configuration", {}))

    def to_dict(self) -> dict[str, Any]:
        return {"name": CODEC_NAME, "configuration": dict(self.options)}

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError  # Zarr's way to say that it varies.

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        chunk = chunk_data.as_numpy_array()
        options = dict(self.options)
        # Zarr's fill value is 0 unless one is named, and in signed data that is a reading.
        if chunk.dtype.kind in "iuf" and (chunk_spec.fill_value or not (chunk < 0).any()):
            options.setdefault("fill_value", chunk_spec.fill_value)
        file = await asyncio.to_thread(encode_chunk, chunk, options)
        prototype: BufferPrototype = chunk_spec.prototype
        return prototype.buffer.from_bytes(file)

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        chunk = await asyncio.to_thread(lambda: decode(chunk_data.to_bytes()))
        prototype: BufferPrototype = chunk_spec.prototype
        return prototype.nd_buffer.from_numpy_array(chunk.reshape(chunk_spec.shape))


register_codec(CODEC_NAME, Fracpress)
