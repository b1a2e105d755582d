"""Runs CUDA source on the CPU, and checks each launch as a driver would not."""

import ctypes
import functools
import re
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import NamedTuple

import numpy as np

FOLDER = Path(__file__).parent
_KERNEL = re.compile(r"__global__ void (\w+)\(([^)]*)\)")
# A struct that is passed to a kernel has its fields first, before a blank line or its end.
_STRUCT = re.compile(r"^struct (\w+) \{\n((?:    .*\n)+)", re.MULTILINE)
_DECLARATION = re.compile(r"(?:const )?([\w ]*?\w)([ *]+\w+(?:\[.*\])?(?:, \*?\w+)*)")
_DTYPES = {
    "signed char": np.int8,
    "Byte": np.uint8,
    "unsigned short": np.uint16,
    "int": np.int32,
    "Group": np.int32,
    "unsigned": np.uint32,
    "Index": np.int64,
    "unsigned long long": np.uint64,
    "float": np.float32,
    "Sample": np.float32,
    "double": np.float64,
}
# Around each array lie this many bytes that are NaN as floats, and must stay as they are.
_GUARD = 2048
POISON = 0xFF


class LaunchError(Exception):
    pass


class Launch(NamedTuple):
    """The bytes of each argument, and each array with the argument and offset that point to it."""

    arguments: list
    arrays: list


class Work(NamedTuple):
    """Of a launch. The last four are those of the block that took most steps."""

    array_bytes: list
    multiply_adds: int
    # The threads that take part in a vote.
    lanes: int
    barriers: int
    votes: int
    block_multiply_adds: int


def kernels_in(source):
    return [name for name, _ in _KERNEL.findall(source)]


def compile_to(output, source, options, *flags):
    # NVRTC fuses multiply-add unless told not to. So does g++ here, where the processor can.
    fusing = ["-ffp-contract=off"] * ("--fmad=false" in options)
    barriers = ["-DBARRIERS"] if "__syncthreads" in source else []
    listed = "".join(f"KERNEL({name}), " for name in kernels_in(source))
    command = ["g++", "-std=c++17", *fusing, *barriers, *flags, "-xc++", "-", "-o", output]
    text = f"{source}\nconst Kernel KERNELS[] = {{{listed}}};\n"
    text += "const Kernel* kernels() { return KERNELS; }"
    subprocess.run(command, input=text, text=True, check=True)


class Library:
    """In this process, one thread at a time: see fibres.h."""

    flags = "-O2", "-march=native"

    def __init__(self, source, options):
        self.source, self._lock = source, threading.Lock()
        shared = "-shared", "-fPIC", "-fno-gnu-unique", "-fvisibility=hidden", "-U_FORTIFY_SOURCE"
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "kernels.so")
            compile_to(path, source, options, *self.flags, *shared, "-include", FOLDER / "fibres.h")
            self._launch = ctypes.CDLL(str(path)).launch
        self._launch.restype = ctypes.c_char_p

    def launch(self, name, blocks, threads, given):
        buffers = [ctypes.create_string_buffer(argument) for argument in given.arguments]
        addresses = (ctypes.c_void_p * len(buffers))(*map(ctypes.addressof, buffers))
        counts, number = (ctypes.c_longlong * 5)(), kernels_in(self.source).index(name)
        with self._lock:
            if fault := self._launch(number, blocks, threads, addresses, counts):
                raise LaunchError(f"{name} {fault.decode()}")
        if not all(_is_intact(array) for array, _, _ in given.arrays):
            raise LaunchError(f"{name} wrote outside an array")
        return Work([array.nbytes for array, _, _ in given.arrays], *counts)


def checked(source, name, arguments, pointed_to):
    """CuPy passes whatever it is given, and the kernel reads it as what it expects."""
    parameters, launch = _parameters(source, name), Launch([], [])
    if len(parameters) != len(arguments):
        raise LaunchError(f"{name} got {len(arguments)} arguments")
    for number, (fields, argument) in enumerate(zip(parameters, arguments, strict=True)):
        is_struct = argument.dtype.names is not None
        values = list(argument["fields"][0]) if is_struct else [argument]
        if len(fields) != len(values):
            raise LaunchError(f"Argument {number} of {name} has {len(fields)} fields")
        words = []
        for place, ((dtype, is_pointer), value) in enumerate(zip(fields, values, strict=True)):
            if is_pointer and is_struct and value:
                found = [array for array in pointed_to if array.ctypes.data == value]
                value = max(found, key=lambda array: (array.dtype == dtype, array.nbytes))
            is_array = isinstance(value, np.ndarray)
            is_null = is_pointer and not is_array and not value
            if not is_null and (is_array, value.dtype) != (is_pointer, dtype):
                raise LaunchError(f"Field {place} of argument {number} of {name} is not {value!r}")
            if is_array:
                launch.arrays.append((value, number, 8 * place))
            words.append((np.uint64(value.ctypes.data) if is_array else value).tobytes())
        launch.arguments.append(b"".join(words))
    return launch


@functools.cache
def _parameters(source, name):
    """For each, its fields as (dtype, whether it is a pointer). Structs are pointed to as bytes."""
    structs = dict(_STRUCT.findall(source))
    real = np.float64 if "using Real = double" in source else np.float32
    dtypes = _DTYPES | {"Real": real, "Number": real}

    def fields(declaration):
        kind, names = _DECLARATION.fullmatch(declaration.strip()).groups()
        for one in names.split(","):
            if kind in structs and "*" not in one and kind not in dtypes:
                length = re.search(r"\[(\w+) \+ 1\]", one)
                copies = int(re.search(rf"{length[1]} = (\d+)", source)[1]) + 1 if length else 1
                lines = structs[kind].split(";")[:-1] * copies
                yield from (field for line in lines for field in fields(line))
            else:
                yield np.dtype(dtypes.get(kind, np.uint8)), "*" in one

    listed = dict(_KERNEL.findall(source))[name]
    return [list(fields(parameter)) for parameter in listed.split(",")]


def guarded(values):
    buffer = np.empty(values.nbytes + 2 * _GUARD, np.uint8)
    buffer[:_GUARD] = buffer[-_GUARD:] = POISON
    copy = buffer[_GUARD:-_GUARD].view(values.dtype).reshape(values.shape)
    copy[...] = values
    return copy


def _is_intact(array):
    buffer = array.base
    is_guarded = buffer is not None and buffer.dtype == np.uint8 and buffer.ndim == 1
    return not is_guarded or (buffer[:_GUARD].min(), buffer[-_GUARD:].min()) == (POISON, POISON)
