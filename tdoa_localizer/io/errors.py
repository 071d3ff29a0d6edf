"""What goes wrong with files, and how it is said."""

from __future__ import annotations

import errno
import importlib
import shlex
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from ..core import ConfigurationError

# The optional libraries that Debian 12 and Ubuntu 24.04 both have as python3-NAME.
_DEBIAN_PACKAGES = ('matplotlib', 'openpyxl', 'pymap3d', 'soundfile')
# Of the hidden folder in which an output waits, beside the place where it belongs.
STAGING_PREFIX = '.tdoa-localizer-'
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class InputError(ValueError):
    """A file cannot be used. The message names the file, the line where there is one, and why.

    Where an argument would help, messages of this package name it in backticks: `topic`. It is
    for the caller to say how its user gives that.
    """


class TruncatedError(InputError):
    """Raised after all that could be read of a damaged file has been delivered."""


@contextmanager
def in_file(path: str | Path) -> Iterator[None]:
    """Turn a `ConfigurationError` into an `InputError` that names the file with the bad values."""
    try:
        yield
    except ConfigurationError as error:
        raise InputError(f'{path}: {error}') from None


def final_name(path: str | Path) -> str:
    """Return what messages call an output: the name that it gets once it is complete."""
    folder, name = Path(path).parent, Path(path).name
    return str(folder.parent / name if folder.name.startswith(STAGING_PREFIX) else path)


@contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """Turn a full disk into an `InputError` that names `path`. The system's error names nothing."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise InputError(f'{final_name(path)}: cannot be written: {error.strerror}') from None


def require(module: str, extra: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    package = module.partition('.')[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ConfigurationError(
            f'this needs {package} ({error}). {_how_to_install(package)}'
        ) from None
    except Exception as error:  # such as a release that does not suit this NumPy
        raise ConfigurationError(
            f'{package} is installed but fails to load ({error}). '
            f'`{_pip_install()} ".[{extra}]"` in a clone picks a release that suits this Python'
        ) from None


def _how_to_install(package: str) -> str:
    package = package.replace('backports', 'backports.zstd')
    if not _is_externally_managed():
        return f'Install it with `{_pip_install()} {package}`'
    if package in _DEBIAN_PACKAGES:
        return f'On Debian or Ubuntu, install it with `sudo apt install python3-{package}`'
    return f'Install it for this user with `{_pip_install()} {package}`'


def _pip_install() -> str:
    """Return the start of a command that installs for the Python that is running."""
    options = ' --user --break-system-packages' if _is_externally_managed() else ''
    return f'{shlex.quote(sys.executable)} -m pip install{options}'


def _is_externally_managed() -> bool:
    """Return whether a plain `pip install` is refused here (PEP 668)."""
    marker = Path(sysconfig.get_path('stdlib'), 'EXTERNALLY-MANAGED')
    return sys.prefix == sys.base_prefix and marker.is_file()
