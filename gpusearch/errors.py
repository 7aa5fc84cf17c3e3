"""Everything that the library raises or warns of on purpose."""

import warnings


class GpusearchError(Exception):
    """The base of every error below."""


class InputError(GpusearchError, ValueError):
    """A file, a graph or an option cannot be used."""


class BackendError(GpusearchError):
    """The back end that was asked for is missing or has failed."""


class InfeasibleError(GpusearchError):
    """The instance has no feasible solution, or a given solution breaks a constraint."""


class GpusearchWarning(UserWarning):
    """The run goes on, but not quite with what was given or asked for."""


def warn(message: str) -> None:
    warnings.warn(message, GpusearchWarning, stacklevel=2)
