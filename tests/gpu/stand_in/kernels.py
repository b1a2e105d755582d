"""Runs CUDA source on the CPU, and checks each launch as a driver would not."""

import ctypes
import functools
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

_HEADER = Path(__file__).with_name("cuda.h")
_KERNEL = re.compile(r'extern "C" __global__ void (\w+)')
_DTYPES = {
    "float": np.float32,
    "double": np.float64,
    "short int": np.int16,
    "int": np.int32,
    "long long int": np.int64,
    "Exact<float>": np.float32,
    "Exact<double>": np.float64,
}
# Around each array lie this many bytes that are NaN as floats, and must stay as they are.
_GUARD = 2048
POISON = 0xFF


class LaunchError(Exception):
    pass


def kernels_in(source):
    return _KERNEL.findall(source)


@functools.cache
def compiled(source, options):
    # NVRTC fuses multiply-add unless told not to. So does g++ here, where the processor can.
    fusing = ["-ffp-contract=off"] if "--fmad=false" in options else ["-march=native"]
    barriers = ["-DBARRIERS", "-U_FORTIFY_SOURCE"] if "__syncthreads" in source else []
    exposed = "".join(f"EXPOSE({name})\n" for name in kernels_in(source))
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "kernels.so")
        command = ["g++", "-std=c++17", "-O2", "-shared", "-fPIC", "-fno-gnu-unique", *fusing]
        command += [*barriers, "-include", _HEADER, "-xc++", "-", "-o", library]
        subprocess.run(command, input=source + exposed, text=True, check=True)
        return ctypes.CDLL(str(library))


def launch(library, name, blocks, threads, arguments):
    """`arguments` are NumPy's arrays and scalars. The kernel works on guarded copies."""
    parameters = _parameters(library, name)
    if len(parameters) != len(arguments) or blocks < 1:
        raise LaunchError(f"{name} got {blocks} blocks and {len(arguments)} arguments")
    for parameter, argument in zip(parameters, arguments, strict=True):
        _check_type(name, parameter, argument)
    guarded = [_guarded(argument) for argument in arguments]
    pointers = np.array([buffer.ctypes.data + _GUARD for buffer in guarded], np.uintp)
    addresses = [
        pointers.ctypes.data + pointers.itemsize * index if "*" in parameter else int(pointer)
        for index, (parameter, pointer) in enumerate(zip(parameters, pointers, strict=True))
    ]
    run = getattr(library, f"launch_{name}")
    run.restype = ctypes.c_bool
    if not run(blocks, threads, (ctypes.c_void_p * len(addresses))(*addresses)):
        raise LaunchError(f"{name} has a barrier that only some threads reach")
    for parameter, argument, buffer in zip(parameters, arguments, guarded, strict=True):
        if (buffer[:_GUARD] != POISON).any() or (buffer[-_GUARD:] != POISON).any():
            raise LaunchError(f"{name} wrote outside an array")
        if "*" in parameter and not parameter.startswith("const"):
            argument[...] = buffer[_GUARD:-_GUARD].view(argument.dtype).reshape(argument.shape)


@functools.cache
def _parameters(library, name):
    signature = getattr(library, f"signature_of_{name}")
    signature.restype = ctypes.c_char_p
    return re.search(r"Parameters = \{(.*)\}", signature().decode())[1].split(", ")


def _check_type(name, parameter, argument):
    """CuPy passes whatever it is given, and the kernel reads it as what it expects."""
    # Any other type is a struct, which is sent as bytes.
    dtype = _DTYPES.get(parameter.removeprefix("const ").removesuffix("*"), np.uint8)
    kind = np.ndarray if "*" in parameter else np.generic
    if not isinstance(argument, kind) or argument.dtype != dtype or not argument.flags.c_contiguous:
        raise LaunchError(f"{name} takes {parameter}, not {argument!r}")


def _guarded(argument):
    buffer = np.full(argument.nbytes + 2 * _GUARD, POISON, np.uint8)
    buffer[_GUARD:-_GUARD] = np.ravel(argument).view(np.uint8)
    return buffer
