"""ROS parameters derived from declared settings, changed as a whole or not at all."""

from __future__ import annotations

import contextlib
import difflib
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..core import ConfigurationError, Declared, Setting
from ..core.geometry import PRESETS

_Settings = TypeVar('_Settings', bound=Declared)

# What `ros2 param dump`, `ros2 param load` and people write for no value.
_UNSET_WORDS = ('', '[]', 'null', 'None', '~')
# How alike (0 to 1) an unknown parameter and a known one must be to suggest a typing mistake.
_TYPO_LIKENESS = 0.85


def _array_setting(name: str, kind: type, description: str, unit: str = '') -> Setting:
    return Setting(name, f'array.{name}', kind, None, description, unit)


# Give their values to `io.array_file.array_from_parameters`, which checks them.
ARRAY_SETTINGS = (
    _array_setting(
        'preset', str, f'One of {", ".join(PRESETS)}. It wins over array.positions and array.ids.'
    ),
    _array_setting('ids', list, 'A name for each microphone. Unset: m0, m1, ...'),
    _array_setting('positions', tuple, 'x, y, z of each microphone, in one flat list.', 'm'),
    _array_setting('translation', tuple, "x, y, z of the array's origin in frame_id.", 'm'),
    _array_setting('rpy', tuple, 'Roll, pitch, yaw of the array in frame_id, as in URDF.', 'rad'),
)


def settings_from(declared: type[_Settings], values: Mapping[str, Any]) -> _Settings:
    """Build `declared` from values by parameter name; what is absent or None takes its default."""
    given = {item.name: values.get(item.parameter) for item in declared.declarations()}
    return declared(**{name: value for name, value in given.items() if value is not None})


class ConfiguredNode(Node):
    """A node whose parameters are declared settings.

    A subclass implements `configure`, and calls `declare_settings` once when it is ready for it.
    Parameters are dynamically typed, so that 343 does as well as 343.0, and a number as well as a
    list of one. Deleting a parameter, or setting it to an empty value, restores its default.
    """

    def configure(self, values: Mapping[str, Any]) -> None:
        """Adopt all `values`, by parameter name, or raise `ConfigurationError` and adopt none."""
        raise NotImplementedError

    def declare_settings(
        self, settings: Iterable[Setting], read_only: Collection[str] = ()
    ) -> None:
        """Declare a parameter for each setting, and call `configure` now and on every change.

        Args:
            settings: `Declared.declarations()` and `ARRAY_SETTINGS`.
            read_only: names of the parameters that can be given only at start-up.
        """
        self._declared = {item.parameter: item for item in settings}
        self._read_only = frozenset(read_only)
        # rclpy has no public view of the overrides that nothing has declared yet.
        overrides = {name: given.value for name, given in self._parameter_overrides.items()}
        self._warn_of_typos(overrides)
        self._values = {
            name: _understood(item, overrides.get(name)) for name, item in self._declared.items()
        }
        self.configure(self._values)
        for name in self._declared:
            self._declare(name)
        self.add_on_set_parameters_callback(self._on_set)

    def set_parameters(self, parameter_list: list[Parameter]) -> list[SetParametersResult]:
        """Set each parameter on its own."""
        return [self.set_parameters_atomically([parameter]) for parameter in parameter_list]

    def set_parameters_atomically(self, parameter_list: list[Parameter]) -> SetParametersResult:
        """Set all of the parameters or none. Every parameter service ends up here."""
        try:
            understood = [self._understood_parameter(given) for given in parameter_list]
        except ConfigurationError as error:
            return SetParametersResult(successful=False, reason=str(error))
        result = super().set_parameters_atomically(understood)
        for name in {given.name for given in understood} & self._declared.keys():
            if self.has_parameter(name):
                # rclpy notes a value's type in the descriptor even when the value is refused.
                self.describe_parameter(name).type = self.get_parameter(name).type_.value
            else:  # rclpy undeclares what is unset, which would forbid setting it again
                self._declare(name)
        return result

    def _understood_parameter(self, given: Parameter) -> Parameter:
        if given.name not in self._declared:
            return given
        return Parameter(given.name, value=_understood(self._declared[given.name], given.value))

    def _declare(self, name: str) -> None:
        descriptor = _descriptor(self._declared[name], name in self._read_only)
        self.declare_parameter(name, self._values[name], descriptor, ignore_override=True)

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        # Humble has no callback for after a change, so this one, the last that can refuse, adopts.
        changes = {given.name: given.value for given in parameters if given.name in self._declared}
        values = {**self._values, **changes}
        if values != self._values:
            try:
                self.configure(values)
            except ConfigurationError as error:
                return SetParametersResult(successful=False, reason=str(error))
            self._values = values
        return SetParametersResult(successful=True)

    def _warn_of_typos(self, names: Iterable[str]) -> None:
        # Files are shared between nodes, so an unknown name alone is no mistake.
        known = {item.name: name for name, item in self._declared.items() if item.name != name}
        known.update((name, name) for name in self._declared)
        for name in set(names) - self._declared.keys():
            for match in difflib.get_close_matches(name, known, 1, _TYPO_LIKENESS):
                self.get_logger().warning(
                    f'Ignoring the unknown parameter {name!r}. Did you mean {known[match]}?'
                )


def _understood(item: Setting, value: Any) -> Any:
    """Return a given value as it is stored: checked, of the setting's kind, lists as lists."""
    if isinstance(value, str):
        if value.strip() in _UNSET_WORDS and (item.kind is not str or item.default is None):
            value = None
    elif isinstance(value, Iterable):
        value = list(value) or None
    if value is None:
        is_lone = item.kind is tuple and item.default is not None and len(item.default) == 1
        value = item.default[0] if is_lone else item.default
    if value is None or item.kind is list:
        return value
    if item.kind in (float, int, tuple):
        value = _with_numbers_parsed(value)
    checked = item.checked(value)
    if item.kind is not tuple:
        return checked
    return list(checked) if isinstance(value, (list, tuple)) else checked[0]


def _with_numbers_parsed(value: Any) -> Any:
    """Undo `ros2 param set`, which sends 2e-5, and a mixed list such as [0, 0.5], as text."""
    with contextlib.suppress(ValueError):
        if isinstance(value, str) and value.startswith('[') and value.endswith(']'):
            return [float(text) for text in value[1:-1].split(',')]
        if isinstance(value, str):
            return float(value)
        if isinstance(value, list):
            return [float(entry) if isinstance(entry, str) else entry for entry in value]
    return value


def _descriptor(item: Setting, read_only: bool) -> ParameterDescriptor:
    unit = f' [{item.unit}]' if item.unit else ''
    descriptor = ParameterDescriptor(
        description=item.description + unit, dynamic_typing=True, read_only=read_only
    )
    if math.isfinite(item.minimum) and math.isfinite(item.maximum):
        if item.kind is int:
            limits = IntegerRange(from_value=int(item.minimum), to_value=int(item.maximum))
            descriptor.integer_range = [limits]
        else:
            limits = FloatingPointRange(
                from_value=float(item.minimum), to_value=float(item.maximum)
            )
            descriptor.floating_point_range = [limits]
    return descriptor
