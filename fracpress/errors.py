"""What fracpress raises. Every message names the cause and, where there is one, the remedy."""


class FracpressError(ValueError):
    """Something is wrong with the input or the options."""


class DamagedInputError(FracpressError):
    """A file is truncated, corrupt or at odds with itself."""


class UnsupportedFormatError(FracpressError):
    """A file is of a type or a version that this release does not read."""


class TooLargeError(FracpressError):
    """An input, or what it would decode to, is past a limit."""


class InvalidOptionError(FracpressError):
    """An option is unknown, out of range, or does not apply."""


class InvalidDataError(FracpressError):
    """Samples or parameters are readable but unusable: empty, ragged, ambiguous, diverging."""


class UnreachableTargetError(InvalidOptionError):
    """The target cannot be met; the message says what can."""


class FracpressWarning(UserWarning):
    """Something was repaired, dropped or grown. The result is usable."""
