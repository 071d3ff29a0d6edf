"""Settings declared once, so that ROS parameters, flags and checks all derive from one place."""

from __future__ import annotations

import dataclasses
import difflib
import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from .errors import ConfigurationError, UnknownSettingError


@dataclasses.dataclass(frozen=True)
class Setting:
    """One declared setting.

    Attributes:
        name: the keyword in Python; the flag is the same with hyphens.
        parameter: the ROS parameter, dotted where the setting belongs to a group.
        kind: bool, int, float, str, or tuple for a list of floats (a lone number is a list of one).
        default: None where the setting may be left unset.
        minimum, maximum: the closed range of a number, or of each number in a list.
    """

    name: str
    parameter: str
    kind: type
    default: Any
    description: str
    unit: str = ''
    minimum: float = -math.inf
    maximum: float = math.inf

    def checked(self, value: Any) -> Any:
        """Return `value` as this setting's kind, or raise a `ConfigurationError`."""
        if value is None and self.default is None:
            return None
        if self.kind is tuple:
            items = [value] if isinstance(value, (Real, str)) else value
            try:
                numbers = tuple(self._number(item) for item in np.ravel(np.array(items, object)))
            except TypeError:
                raise self._error('a list of numbers', value) from None
            if not numbers and self.default is not None:
                raise self._error('at least one number', value)
            return numbers or None
        if self.kind is bool or self.kind is str:
            if not isinstance(value, (bool, np.bool_) if self.kind is bool else str):
                raise self._error('true or false' if self.kind is bool else 'text', value)
            return self.kind(value)
        number = self._number(value)
        if self.kind is int and not number.is_integer():
            raise self._error('a whole number', value)
        return self.kind(number)

    def _number(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise self._error('a number', value)
        try:
            number = float(value)
        except OverflowError:  # a whole number can have any size
            number = math.inf
        if not math.isfinite(number):
            raise self._error('finite', number)
        if not self.minimum <= number <= self.maximum:
            raise self._error(f'from {self.minimum:g} to {self.maximum:g} {self.unit}', number)
        return number

    def _error(self, wanted: str, value: Any) -> ConfigurationError:
        return ConfigurationError(f'{self.parameter} must be {wanted.strip()}, not {value!r:.60}')


def setting(kind: type, default: Any, description: str, group: str = '', **details: Any) -> Any:
    """Declare a field of a `Declared` dataclass. `details` are unit, minimum and maximum."""
    metadata = {'kind': kind, 'description': description, **details}
    return dataclasses.field(default=default, metadata={'group': group, 'setting': metadata})


def check_names(given: Iterable[str], known: Sequence[str]) -> None:
    """Raise an `UnknownSettingError` unless each of the `given` keywords is `known`."""
    for name in sorted({*given} - {*known}):
        nearest = difflib.get_close_matches(name, known, 1, cutoff=0.0)[0]
        raise UnknownSettingError(f'unknown setting {name!r:.60}; the nearest is {nearest}')


@dataclasses.dataclass(frozen=True)
class Declared:
    """Base of frozen dataclasses whose fields are made by `setting` and checked on creation."""

    def __new__(cls, *_: Any, **keywords: Any) -> Any:
        check_names(keywords, cls.names())
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for item in self.declarations():
            object.__setattr__(self, item.name, item.checked(getattr(self, item.name)))

    @classmethod
    def names(cls) -> list[str]:
        """Return the keywords of the settings."""
        return [field.name for field in dataclasses.fields(cls)]

    @classmethod
    def declarations(cls) -> list[Setting]:
        """Return the settings in the order of their declaration."""
        return [
            Setting(
                name=field.name,
                parameter='.'.join(filter(None, (field.metadata['group'], field.name))),
                default=field.default,
                **field.metadata['setting'],
            )
            for field in dataclasses.fields(cls)
        ]
