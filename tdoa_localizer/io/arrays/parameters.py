"""Parameters by dotted name, understood in one way by the nodes and by the command."""

from __future__ import annotations

import contextlib
import difflib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from ...core import Declared, Setting
from ...core.geometry import PRESETS

_Settings = TypeVar('_Settings', bound=Declared)

# What `ros2 param dump`, `ros2 param load` and people write for no value.
_UNSET_WORDS = ('', '[]', 'null', 'None', '~')
# difflib's ratio for one wrong letter in a name of five. Other nodes' parameters, which share a
# file with ours, are less alike than that.
_TYPO_SIMILARITY = 0.8


def _array_setting(name: str, kind: type, description: str, unit: str = '') -> Setting:
    return Setting(name, f'array.{name}', kind, None, description, unit)


# Give their values to `array_from_parameters`, which checks them.
ARRAY_SETTINGS = (
    _array_setting(
        'preset', str, f'One of {", ".join(PRESETS)}. It wins over the other descriptions.'
    ),
    _array_setting(
        'file',
        str,
        'A sensors table, workbook, ODAS .cfg, Acoular or HARK XML, or parameter file. It wins '
        'over array.positions and array.ids.',
    ),
    _array_setting('ids', list, 'A name for each microphone. Unset: m0, m1, ...'),
    _array_setting('positions', tuple, 'x, y, z of each microphone, in one flat list.', 'm'),
    _array_setting('frames', list, 'A TF frame for each microphone, in place of array.positions.'),
    _array_setting('translation', tuple, "x, y, z of the array's origin in frame_id.", 'm'),
    _array_setting('rpy', tuple, 'Roll, pitch, yaw of the array in frame_id, as in URDF.', 'rad'),
)


def is_unset(value: Any) -> bool:
    """Tell whether `value` is None, an empty list, or a word for no value."""
    if isinstance(value, str):
        return value.strip() in _UNSET_WORDS
    return value is None or (isinstance(value, Iterable) and not list(value))


def understood(item: Setting, value: Any) -> Any:
    """Return a given value as a parameter holds it: checked, of the setting's kind, lists as lists.

    What is unset becomes the default. Raises `ConfigurationError`.
    """
    is_name = isinstance(value, str) and item.kind is str and item.default is not None
    if is_unset(value) and not is_name:
        is_lone = item.kind is tuple and item.default is not None and len(item.default) == 1
        value = item.default[0] if is_lone else item.default
    elif isinstance(value, Iterable) and not isinstance(value, str):
        value = list(value)
    if value is None or item.kind is list:
        return value
    if item.kind in (float, int, tuple):
        value = with_numbers_parsed(value)
    checked = item.checked(value)
    if item.kind is not tuple:
        return checked
    return list(checked) if isinstance(value, (list, tuple)) else checked[0]


def stated_settings(declared: type[Declared], values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords of `declared` that values by parameter name give. None is not given."""
    given = {item.name: values.get(item.parameter) for item in declared.declarations()}
    return {name: value for name, value in given.items() if value is not None}


def settings_from(declared: type[_Settings], values: Mapping[str, Any]) -> _Settings:
    """Build `declared` from values by parameter name. The rest take their defaults."""
    return declared(**stated_settings(declared, values))


def misspellings(names: Iterable[str], settings: Iterable[Setting]) -> dict[str, str]:
    """Return the parameter that was probably meant by each unknown one of `names`.

    Files are shared between nodes, so a name that resembles none of `settings` is no mistake.
    """
    spellings = {
        spelling: item.parameter for item in settings for spelling in (item.name, item.parameter)
    }
    return {
        name: spellings[match]
        for name in names
        if name not in spellings.values() and (match := nearest_spelling(name, spellings))
    }


def nearest_spelling(name: str, known: Iterable[str]) -> str | None:
    """Return the one of `known` that `name` may be a typing mistake for."""
    return next(iter(difflib.get_close_matches(name.lower(), known, 1, _TYPO_SIMILARITY)), None)


def with_numbers_parsed(value: Any) -> Any:
    """Undo `ros2 param set`, which sends 2e-5, and a mixed list such as [0, 0.5], as text."""
    with contextlib.suppress(ValueError):
        if isinstance(value, str) and value.startswith('[') and value.endswith(']'):
            return [float(text) for text in value[1:-1].split(',')]
        if isinstance(value, str):
            return float(value)
        if isinstance(value, list):
            return [float(entry) if isinstance(entry, str) else entry for entry in value]
    return value
