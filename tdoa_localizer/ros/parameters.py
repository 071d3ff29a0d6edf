"""ROS parameters derived from declared settings, changed as a whole or not at all."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..core import ConfigurationError, Setting
from ..io.arrays import is_unset, misspellings, understood
from .node_settings import owner_of

# rclpy declares these for every node, and checks their types as it does so.
_BUILT_IN = ('use_sim_time', 'start_type_description_service')


class Values(dict[str, Any]):
    """The value of every declared parameter, by name, with defaults filled in.

    Attributes:
        stated: those that the user gave, whether or not they equal their defaults.
    """

    def __init__(self, declared: Mapping[str, Setting], given: Mapping[str, Any]) -> None:
        super().__init__({name: understood(declared[name], given.get(name)) for name in declared})
        self.stated = {name: self[name] for name in declared if not is_unset(given.get(name))}


class ConfiguredNode(Node):
    """A node whose parameters are declared settings.

    A subclass implements `configure`, and calls `declare_settings` once when it is ready for it.
    Parameters are dynamically typed, so that 343 does as well as 343.0, and a number as well as a
    list of one. Deleting a parameter, or setting it to an empty value, restores its default.

    Attributes:
        overrides: all that files and arguments gave the node at start-up, by parameter name.
    """

    def __init__(self, name: str) -> None:
        # Having rclpy declare the overrides is the only public way to learn their names.
        self._is_reading_overrides = True
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self._is_reading_overrides = False
        self.overrides = {
            name: given.value
            for name, given in self.get_parameters_by_prefix('').items()
            if name not in _BUILT_IN
        }
        for name in self.overrides:
            self.undeclare_parameter(name)

    def configure(self, values: Values) -> None:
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
        for name, meant in misspellings(self.overrides, self._declared.values()).items():
            if not owner_of(name):
                self.get_logger().warning(
                    f'Ignoring the unknown parameter {name!r}. Did you mean {meant}?'
                )
        self._values = self._proposed = Values(self._declared, self.overrides)
        self.configure(self._values)
        for name in self._declared:
            self._declare(name)
        self.add_on_set_parameters_callback(self._on_set)

    def declare_parameters(
        self, namespace: str, parameters: Sequence[Any], ignore_override: bool = False
    ) -> list[Parameter]:
        """Declare parameters, as `Node` does."""
        if self._is_reading_overrides and ignore_override:
            # rclpy would fail on an empty list, which has no type, and not check its own two.
            parameters = [
                item for item in parameters if item[1] is not None and item[0] not in _BUILT_IN
            ]
        return super().declare_parameters(namespace, parameters, ignore_override)

    def set_parameters(self, parameter_list: list[Parameter]) -> list[SetParametersResult]:
        """Set each parameter on its own."""
        return [self.set_parameters_atomically([parameter]) for parameter in parameter_list]

    def set_parameters_atomically(self, parameter_list: list[Parameter]) -> SetParametersResult:
        """Set all of the parameters or none. Every parameter service ends up here.

        `ros2 param load` sends a whole file. So it is no failure to give a read-only parameter
        the value that it has, or to name a parameter of another of the package's nodes.
        """
        foreign = {
            given.name: owner
            for given in parameter_list
            if not self.has_parameter(given.name) and (owner := owner_of(given.name))
        }
        try:
            result = self._change([given for given in parameter_list if given.name not in foreign])
        except ConfigurationError as error:
            return SetParametersResult(successful=False, reason=str(error))
        if result.successful:
            result.reason = '; '.join(
                f'{name} is for the {owner}, and has no effect on this node'
                for name, owner in foreign.items()
            )
        return result

    def _change(self, parameters: list[Parameter]) -> SetParametersResult:
        own = {given.name: given.value for given in parameters if given.name in self._declared}
        proposed = Values(self._declared, self._values.stated | own)
        parameters = [
            Parameter(given.name, value=proposed[given.name]) if given.name in own else given
            for given in parameters
        ]
        changes = [given for given in parameters if not self._is_fixed_at(given)]
        if not changes:
            return SetParametersResult(successful=True)
        self._proposed = proposed
        try:
            result = super().set_parameters_atomically(changes)
        finally:
            self._proposed = self._values
        for name in own:
            if self.has_parameter(name):
                # rclpy notes a value's type in the descriptor even when the value is refused.
                self.describe_parameter(name).type = self.get_parameter(name).type_.value
            else:  # rclpy undeclares what is unset, which would forbid setting it again
                self._declare(name)
        return result

    def _is_fixed_at(self, given: Parameter) -> bool:
        return (
            self.has_parameter(given.name)
            and self.describe_parameter(given.name).read_only
            and self.get_parameter(given.name).value == given.value
        )

    def _declare(self, name: str) -> None:
        descriptor = _descriptor(self._declared[name], name in self._read_only)
        self.declare_parameter(name, self._values[name], descriptor, ignore_override=True)

    def _on_set(self, _: list[Parameter]) -> SetParametersResult:
        # Humble has no callback for after a change, so this one, the last that can refuse, adopts.
        if (self._proposed, self._proposed.stated) != (self._values, self._values.stated):
            try:
                self.configure(self._proposed)
            except ConfigurationError as error:
                return SetParametersResult(successful=False, reason=str(error))
            self._values = self._proposed
        return SetParametersResult(successful=True)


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
