"""libfrac as a shared library, through ctypes: the way in for a language with no binding."""

import ctypes
import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from fracpress.arrangement import CODED_AS
from fracpress.samples import DTYPE_NAMES
from libfrac.generate import FOLDER

DTYPES = (*DTYPE_NAMES, *CODED_AS)
STATUSES = ("ok", "damaged", "unsupported", "too_large", "missing_model")


class Bytes(ctypes.Structure):
    _fields_ = (("data", ctypes.c_void_p), ("size", ctypes.c_size_t))

    def copy(self):
        return None if self.data is None else ctypes.string_at(self.data, self.size)


class Options(ctypes.Structure):
    _fields_ = (
        ("max_samples", ctypes.c_size_t),
        ("max_memory", ctypes.c_size_t),
        ("partial", ctypes.c_bool),
        ("models", Bytes),
    )


class Result(ctypes.Structure):
    _fields_ = (
        ("kind", ctypes.c_int),
        ("dtype", ctypes.c_int),
        ("time_unit", ctypes.c_char * 16),
        ("dimensions", ctypes.c_size_t),
        ("shape", ctypes.c_size_t * 32),
        ("samples", Bytes),
        ("original", Bytes),
        ("attachments", Bytes * 64),
        ("message", ctypes.c_char * 256),
        ("missing_model", ctypes.c_char * 32),
        ("private_memory", ctypes.c_void_p),
    )


class Decoded(NamedTuple):
    samples: np.ndarray | None
    original: bytes | None
    attachments: dict[int, bytes]


class RefusedError(Exception):
    """Its text is the status and the message."""


def lacking(tool):
    """Without a tool its tests skip, or with FRACPRESS_NEED_LIBFRAC_TOOLS set, fail."""
    give_up = pytest.fail if os.environ.get("FRACPRESS_NEED_LIBFRAC_TOOLS") else pytest.skip
    give_up(f"libfrac was not tried: there is no {tool}")


def need(tool):
    if not shutil.which(tool):
        lacking(f"{tool} on PATH")


@functools.cache
def built(*settings):
    """The folder of a build with these of the Makefile's variables. It lasts for the process."""
    need("make")
    need("cc")
    folder = tempfile.TemporaryDirectory()
    subprocess.run(["make", "-s", "-C", FOLDER, f"BUILD={folder.name}", *settings], check=True)
    return folder


@functools.cache
def library(flags):
    return ctypes.CDLL(str(Path(built(f"CFLAGS={flags}").name, "libfrac.so")))


def decode(file, flags="-O2", **options):
    result = Result()
    size, wanted = ctypes.c_size_t(len(file)), ctypes.byref(Options(**options))
    if status := library(flags).frac_decode(file, size, wanted, ctypes.byref(result)):
        raise RefusedError(f"{STATUSES[status]}: {result.message.decode()}")
    samples = result.samples.copy()
    if samples is not None:
        shape = result.shape[: result.dimensions]
        unit = f"[{result.time_unit.decode()}]" if result.time_unit else ""
        samples = np.frombuffer(samples, DTYPES[result.dtype] + unit).reshape(shape)
    attachments = {tag: each.copy() for tag, each in enumerate(result.attachments) if each.data}
    decoded = Decoded(samples, result.original.copy(), attachments)
    library(flags).frac_free(ctypes.byref(result))
    return decoded
