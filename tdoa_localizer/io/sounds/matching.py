"""Which sound file is which microphone's, going by the files' names and folders."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

from ..errors import InputError
from ..notes import warn
from ..tables import listed
from .file import has_sound_suffix

# Numbers, and words, which also end where a capital starts another: micA, ARU07.
_WORD = re.compile(r'\d{1,30}|[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+')
_FIX = "Put each microphone's id in its file's name or folder, or give `in_order`"


def sound_files_in(folder: Path) -> list[Path]:
    """Return the sound files in a folder and below it, but for hidden ones; mic2 before mic10."""
    files = [
        file
        for file in folder.rglob('*')
        if has_sound_suffix(file)
        and file.is_file()
        and not any(part.startswith('.') for part in file.relative_to(folder).parts)
    ]
    return sorted(files, key=lambda file: _words(str(file)))


def own_names(files: Sequence[Path]) -> list[str]:
    """Return a name for each file: its stem if those differ, else its folder, else its path."""
    for names in ([file.stem for file in files], [file.absolute().parent.name for file in files]):
        if len(set(names)) == len(files):
            return names
    return _relative(files)


def match_files(files: Sequence[Path], ids: Sequence[str]) -> list[Path | None]:
    """Return the file of each microphone, or None where it has none."""
    found = _named_ids(files, ids)
    if not any(found):
        return [*_by_number(files, ids)]
    owned: dict[str, Path] = {}
    for file, names in zip(files, found):
        if len(names) > 1:
            raise InputError(f'{file}: its name fits the microphones {listed(names)}. {_FIX}')
        if names and owned.setdefault(names[0], file) is not file:
            raise InputError(
                f'{owned[names[0]]} and {file} are both of microphone {names[0]!r}. '
                'Name the files of one recording'
            )
    absent = [name for name in ids if name not in owned]
    extra = [text for text, names in zip(_relative(files), found) if not names]
    if absent and extra:
        raise InputError(
            f'no microphone fits {listed(extra)}, and no file fits {listed(absent)}. {_FIX}'
        )
    if absent:
        warn(f'there is no file for microphone {listed(absent)}')
    if extra:
        warn(f'ignoring {listed(extra)}: no such microphone')
    return [owned.get(name) for name in ids]


def _named_ids(files: Sequence[Path], ids: Sequence[str]) -> list[list[str]]:
    """Return the ids that each file's path has: as a whole or, failing that, among its words."""
    words = {name: _words(name) for name in ids}
    inside = [
        [name for name in ids if _contains(path, words[name])]
        for path in map(_words, _relative(files))
    ]
    # An id that is in every file's name, as 1 is in take1_mic2, counts only if no other is.
    shared = set(ids).intersection(*inside)
    found = []
    for file, names in zip(files, inside):
        names = [name for name in names if name not in shared] or names
        longest = [
            name
            for name in names
            if not any(words[name] != words[n] and _contains(words[n], words[name]) for n in names)
        ]
        stems = [name for name in ids if '.' in name and PureWindowsPath(name).stem == file.stem]
        whole = [name for name in ids if name == file.stem or _is_path_of(name, file)]
        found.append(whole or stems or longest)
    return found


def _by_number(files: Sequence[Path], ids: Sequence[str]) -> list[Path]:
    """Match files that differ in one number alone, where no name has an id."""
    varying = [words for words in zip(*map(_words, _relative(files))) if len(set(words)) > 1]
    if len(files) == len(ids) and len(varying) == 1 and all(map(str.isdecimal, varying[0])):
        numbered = dict(zip(map(int, varying[0]), files))
        own = [int(word) for name in ids for word in _words(name) if word.isdecimal()]
        if sorted(own) != sorted(numbered) and own == sorted(own):
            own = list(range(min(numbered), min(numbered) + len(ids)))
        if len(own) == len(ids) and sorted(own) == sorted(numbered):
            matched = [numbered[number] for number in own]
            pairs = ', '.join(f'{name} is {text}' for name, text in zip(ids, _relative(matched)))
            warn(f'no file has an id in its name, so they go by their numbers: {pairs}')
            return matched
    raise InputError(
        f'none of the {len(files)} files ({listed(_relative(files))}) has the id of one of the '
        f'{len(ids)} microphones ({listed(list(ids))}). {_FIX}'
    )


def _relative(files: Sequence[Path]) -> list[str]:
    """Return the paths below the folder that holds them all, without their suffixes."""
    paths = [Path(os.path.abspath(file)) for file in files]
    folder = os.path.commonpath([path.parent for path in paths])
    return [str(path.relative_to(folder).with_suffix('')) for path in paths]


def _is_path_of(name: str, file: Path) -> bool:
    parts = PureWindowsPath(name).parts  # which takes both kinds of slash
    return bool(parts) and file.absolute().parts[-len(parts) :] == parts


def _words(text: str) -> list[str]:
    return [word.zfill(30) if word.isdecimal() else word.casefold() for word in _WORD.findall(text)]


def _contains(words: list[str], part: list[str]) -> bool:
    return bool(part) and any(words[at : at + len(part)] == part for at in range(len(words)))
