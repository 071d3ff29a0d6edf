"""What goes wrong with files, and how it is said."""

from __future__ import annotations

import importlib
from types import ModuleType

from ..core import ConfigurationError


class InputError(ValueError):
    """A file cannot be used. The message names the file, the line where there is one, and why."""


class TruncatedError(InputError):
    """Raised after all that could be read of a damaged file has been delivered."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    package = module.partition('.')[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ConfigurationError(
            f'this needs {package} ({error}). Install it with `pip install {package}`, '
            f'or with `pip install ".[{extra}]"` in a clone'
        ) from None
    except Exception as error:  # such as a release that does not suit this NumPy
        raise ConfigurationError(
            f'{package} is installed but fails to load ({error}). '
            f'`pip install ".[{extra}]"` in a clone picks a release that suits this Python'
        ) from None
