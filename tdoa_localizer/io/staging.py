"""Outputs that take the place of an earlier one only once they are complete."""

from __future__ import annotations

import logging
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from tempfile import mkdtemp
from typing import TextIO

from .bags import is_own_bag
from .errors import InputError
from .text import STANDARD_STREAM

_log = logging.getLogger(__name__)


class Staging:
    """Holds a run's outputs aside. Leaving it by an exception changes no existing file.

    Attributes:
        is_partial: set it where the outputs are worth having but the run failed. They then go
            beside an existing file and not over it.
    """

    def __init__(self, inputs: Iterable[str | Path | None] = ()) -> None:
        self.is_partial = False
        self._inputs = [Path(path).resolve() for path in inputs if path and os.path.exists(path)]
        self._staged: dict[Path, Path] = {}
        self._has_standard_output = False

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            if error_type is None:
                self.publish()
        finally:
            for staged in self._staged.values():
                shutil.rmtree(staged.parent, ignore_errors=True)

    def publish(self) -> None:
        """Move the outputs that exist so far into place. They must be complete, and closed."""
        for target, staged in self._staged.items():
            self._publish(staged, target)

    def path(self, name: str | Path, may_be_folder: bool = False) -> Path:
        """Return where to create the output `name`, after checking that it can be written."""
        target = Path(name).resolve()
        for source in self._inputs:
            if source.is_relative_to(target) or (target.exists() and target.samefile(source)):
                raise InputError(f'{name}: this is an input. Choose another name for the output')
            if target.exists() and target.parent == source:
                raise InputError(f'{name}: this is part of the input. Choose another name')
        if target in self._staged:
            raise InputError(f'{name}: two outputs have this name')
        if target.is_dir():
            if not may_be_folder or (any(target.iterdir()) and not is_own_bag(target)):
                raise InputError(f'{name}: this folder exists, and is kept. Choose another name')
        elif target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f'{name}: this is not a file that may be replaced')
        try:
            # Beside the target, because a rename is atomic only within one file system.
            folder = mkdtemp(prefix='.tdoa-localizer-', dir=target.parent)
        except OSError as error:
            raise InputError(f'{name}: cannot write in {target.parent}: {error.strerror}') from None
        self._staged[target] = Path(folder, target.name)
        return self._staged[target]

    @contextmanager
    def text(self, name: str | Path) -> Iterator[TextIO]:
        """Open a text output. '-' is standard output; a pipe or a device is written directly."""
        if str(name) in (STANDARD_STREAM, '/dev/stdout'):
            if self._has_standard_output:
                raise InputError('two outputs would go to standard output. Name a file for one')
            self._has_standard_output = True
            yield sys.stdout
            sys.stdout.flush()
            return
        path = Path(name)
        is_stream = path.exists() and not path.is_file() and not path.is_dir()
        path = path if is_stream else self.path(name)
        with path.open('w', encoding='utf-8', errors='backslashreplace', newline='') as file:
            yield file

    def _publish(self, staged: Path, target: Path) -> None:
        if not staged.exists():
            return
        if self.is_partial and target.exists():
            names = (f'{target.stem}.partial{number or ""}{target.suffix}' for number in count())
            beside = next(path for path in map(target.with_name, names) if not path.exists())
            _log.warning('%s is kept as it was. The partial result is in %s', target, beside)
            target = beside
        if target.is_file() and staged.is_file():
            shutil.copymode(target, staged)
        elif target.exists():  # Only a file can replace a file in one step.
            earlier = target.rename(staged.with_name(f'earlier-{staged.name}'))
            try:
                staged.rename(target)
            except BaseException:
                earlier.rename(target)
                raise
            return
        staged.replace(target)
