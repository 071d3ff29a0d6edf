"""Outputs that take the place of an earlier one only once they are complete."""

from __future__ import annotations

import io
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, TextIO

from .arrays import ParameterFile
from .bags import METADATA_NAME, is_own_bag
from .errors import STAGING_PREFIX, InputError, writing
from .notes import warn
from .pipes import STANDARD_STREAM, peek
from .sounds import has_sound_suffix, is_sound_file
from .text import is_binary

# Of sound that has no header, or that libsndfile does not read.
_OTHER_SOUND_SUFFIXES = ('.raw', '.pcm', '.snd', '.oga', '.m4a', '.aac', '.wma', '.wv')
_PICTURE_SIGNATURES = (b'\x89PNG', b'\xff\xd8\xff', b'%PDF')


class Staging:
    """Holds a run's outputs aside. Leaving it by an exception changes no existing file.

    Attributes:
        is_partial: set it where the outputs are worth having but the run failed. They then go
            beside an existing file and not over it.
    """

    def __init__(self, inputs: Iterable[str | Path | None] = ()) -> None:
        self.is_partial = False
        self._inputs = [path for name in inputs if name for path in _read_paths(name)]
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

    def make_folder(self, name: str | Path) -> None:
        """Create a folder for outputs, unless it exists."""
        if not Path(name).is_dir():
            self._check(name)
            Path(name).mkdir(parents=True)

    def path(self, name: str | Path, may_be_folder: bool = False) -> Path:
        """Return where to create the output `name`, after checking that it can be written."""
        self._check(name)
        target = Path(name).resolve()
        if target in self._staged:
            raise InputError(f'{name}: two outputs have this name')
        if target.is_dir():
            if not may_be_folder or (any(target.iterdir()) and not is_own_bag(target)):
                raise InputError(f'{name}: this folder exists, and is kept. Choose another name')
        elif target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f'{name}: this is not a file that may be replaced')
        try:
            # Beside the target, because a rename is atomic only within one file system.
            folder = Path(mkdtemp(prefix=STAGING_PREFIX, dir=target.parent))
        except OSError as error:
            raise InputError(f'{name}: cannot write in {target.parent}: {error.strerror}') from None
        # Spelled as the user did, where that leads there, so that `final_name` gives it back.
        spelled = Path(name) if Path(name).parent.resolve() / Path(name).name == target else target
        self._staged[target] = spelled.parent / folder.name / target.name
        return self._staged[target]

    @contextmanager
    def text(self, name: str | Path) -> Iterator[TextIO]:
        """Open a text output. '-' is standard output; a pipe or a device is written directly."""
        if str(name) in (STANDARD_STREAM, '/dev/stdout'):
            if self._has_standard_output:
                raise InputError('two outputs would go to standard output. Name a file for one')
            self._has_standard_output = True
            try:
                with writing('standard output'):
                    yield sys.stdout
                    sys.stdout.flush()
            except InputError:
                _drop_unwritable_output()
                raise
            return
        path = Path(name)
        is_stream = path.exists() and not path.is_file() and not path.is_dir()
        binary = io.BufferedWriter(_OutputFile(path if is_stream else self.path(name), 'w'))
        with (
            writing(name),
            io.TextIOWrapper(binary, 'utf-8', 'backslashreplace', '', binary.isatty()) as file,
        ):
            yield file

    def _check(self, name: str | Path) -> None:
        """Raise an `InputError` where `name` is that of an input or of a recording."""
        target = Path(name).resolve()
        for source in self._inputs:
            if source.is_relative_to(target) or (target.exists() and target.samefile(source)):
                raise InputError(f'{name}: this is an input. Choose another name for the output')
        if any(map(_is_named_as_sound, (Path(name), target))):
            raise InputError(f'{name}: this names a sound file. Choose another name for the output')
        if target.is_file() and _may_be_recording(target):
            raise InputError(f'{name}: this file may be a recording, and is kept. Choose another')

    def _publish(self, staged: Path, target: Path) -> None:
        if not staged.exists():
            return
        if self.is_partial and target.exists():
            names = (f'{target.stem}.partial{number or ""}{target.suffix}' for number in count())
            beside = next(path for path in map(target.with_name, names) if not path.exists())
            warn(f'{target} is kept as it was. The partial result is in {beside}')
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


class _OutputFile(io.FileIO):
    """Names itself when the disk is full, so that the error is right with several files open."""

    def write(self, data: Any, /) -> int:
        with writing(self.name):
            return super().write(data)


def _read_paths(name: str | Path) -> list[Path]:
    """Return all that is read for an input: itself, a bag's files, and an `array.file` it sets."""
    path = Path('/dev/stdin' if name == STANDARD_STREAM else name)
    path = path.parent if path.name == METADATA_NAME else path
    paths = [path, *(path.iterdir() if path.is_dir() else ())]
    with suppress(InputError):  # It is no parameter file.
        if path.is_file() and (path.suffix in ('.yaml', '.yml') or b'ros__' in peek(path)):
            named = map(os.path.expanduser, ParameterFile(path).array_files())
            paths += [folder / one for one in named if one for folder in (Path(), path.parent)]
    return [real for real in map(Path, map(os.path.realpath, paths)) if os.path.exists(real)]


def _is_named_as_sound(path: Path) -> bool:
    return has_sound_suffix(path) or path.suffix.lower() in _OTHER_SOUND_SUFFIXES


def _may_be_recording(file: Path) -> bool:
    """Return whether a file is sound, or other binary data than the command writes."""
    start = peek(file)
    is_unknown = is_binary(start) and not start.startswith(_PICTURE_SIGNATURES)
    return is_sound_file(file) or (is_unknown and not is_own_bag(file))


def _drop_unwritable_output() -> None:
    """Discard what standard output cannot take, or Python would fail on it again as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        with open(os.devnull, 'wb') as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
