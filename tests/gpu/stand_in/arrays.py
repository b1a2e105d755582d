"""Arrays that do not mix with NumPy's, and that differ from them where CuPy's do."""

import operator
from types import SimpleNamespace

import numpy as np

_ARITHMETIC = ["add", "sub", "mul", "truediv", "floordiv", "mod", "rshift", "matmul"]
_OTHER_OPERATORS = ["lt", "le", "gt", "ge", "eq", "ne", "neg"]
# These only move numbers. Whatever else touches a float32 flushes it to zero if it is subnormal.
_MOVING = {
    *("getitem", "setitem", "reshape", "ravel", "transpose", "view", "take", "copy"),
    *("ascontiguousarray", "concatenate", "stack", "repeat", "roll", "as_strided", "empty_like"),
}
# A device adds up in an order of its own. More precision stands in for that.
_SUMMING = {"sum", "cumsum", "matmul"}
_WIDER = {np.dtype(np.float32): np.float64, np.dtype(np.float64): np.longdouble}


class MixedArraysError(TypeError):
    pass


class DeviceArray:
    __array_ufunc__ = None
    __hash__ = None

    def __init__(self, values, ledger):
        self.values, self.ledger = values, ledger

    def __array__(self, *_, **__):
        raise MixedArraysError("A device array was used as a host array.")

    def __array_function__(self, function, *_):
        raise MixedArraysError(f"A device array was given to numpy.{function.__name__}.")

    def __getattr__(self, name):
        if name.startswith("__"):  # Or NumPy would find its way in by __array_interface__.
            raise AttributeError(name)
        found = getattr(self.values, name)
        if not callable(found):
            self.ledger.used.add((f"ndarray.{name}", None, ()))
            return DeviceArray(found, self.ledger) if isinstance(found, np.ndarray) else found
        return lambda *rest, **keywords: on_device(
            self.ledger, f"ndarray.{name}", getattr(np.ndarray, name), self, *rest, **keywords
        )

    @property
    def data(self):
        return SimpleNamespace(ptr=self.ledger.address_of(self.values))

    def __len__(self):
        return len(self.values)

    def __iter__(self):
        return (self[index] for index in range(len(self)))

    def __bool__(self):
        return bool(self.ledger.download(self))

    def __getitem__(self, index):
        return on_device(self.ledger, "ndarray.__getitem__", operator.getitem, self, index)

    def __setitem__(self, index, value):
        on_device(self.ledger, "ndarray.__setitem__", operator.setitem, self, index, value)


def on_device(ledger, name, function, /, *arguments, **keywords):
    """Do with NumPy's `function` what CuPy's `name` would."""
    ledger.note(name, arguments, keywords)
    job = name.rpartition(".")[2].strip("_")
    arguments = _unwrapped(arguments)
    keywords = {keyword: _unwrapped(value) for keyword, value in keywords.items()}
    with np.errstate(all="ignore"):
        if job in _MOVING or job == "at":
            result = function(*arguments, **keywords)
        elif job in _SUMMING and (wider := _WIDER.get(arguments[0].dtype)):
            precision = np.result_type(*(a for a in arguments if isinstance(a, np.ndarray)))
            widened = _flushed(arguments[0]).astype(wider)
            result = _flushed(function(widened, *arguments[1:], **keywords).astype(precision))
        else:
            result = _flushed(function(*map(_flushed, arguments), **keywords))
    if result is None or not (job.startswith("empty") or ledger.holds(result)):
        ledger.counts.update(launches=1)
    return None if result is None else ledger.hold(np.asarray(result))


def _unwrapped(value):
    if isinstance(value, np.ndarray):
        raise MixedArraysError("A host array was used on the device.")
    if isinstance(value, tuple | list):
        return (tuple if isinstance(value, tuple) else list)(map(_unwrapped, value))
    return value.values if isinstance(value, DeviceArray) else value


def _flushed(value):
    if not isinstance(value, np.ndarray) or value.dtype != np.float32:
        return value
    subnormal = (value != 0) & (np.abs(value) < np.finfo(np.float32).tiny)
    return np.where(subnormal, value * 0, value) if subnormal.any() else value


def _operator(name, swapped=False):
    def method(self, *others):
        operands = (*others, self) if swapped else (self, *others)
        return on_device(self.ledger, f"ndarray.__{name}__", getattr(operator, name), *operands)

    return method


def _in_place(name):
    def method(self, other):
        np.copyto(self.values, _operator(name)(self, other).values, casting="same_kind")
        return self

    return method


for _name in _ARITHMETIC + _OTHER_OPERATORS:
    setattr(DeviceArray, f"__{_name}__", _operator(_name))
for _name in _ARITHMETIC:
    setattr(DeviceArray, f"__r{_name}__", _operator(_name, swapped=True))
    setattr(DeviceArray, f"__i{_name}__", _in_place(_name))
