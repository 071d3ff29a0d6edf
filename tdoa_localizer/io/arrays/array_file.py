"""What every kind of array file gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...core import Declared, MicrophoneArray
from ...core.geometry import Preset
from ..errors import InputError
from ..geodetic import LocalFrame
from .parameters import stated_settings


@dataclass(frozen=True)
class ArrayFile:
    """What a preset's name or an array file describes.

    Attributes:
        array: with its pose applied. It is in 3D, unless the caller gave a 2D array itself.
        parameters: the node's parameters by dotted name; for a preset, `array.preset` alone.
        path: the file; None for a preset.
        front_ends: by node name, the parameters of each audio front end that may feed the node.
        preset: the board that the array is, if it is one.
        sample_format: of the board's raw samples, where the file states it.
        local_frame: for an array in latitude and longitude, the frame that `array` is in.
    """

    array: MicrophoneArray
    parameters: Mapping[str, Any] = field(default_factory=dict)
    path: Path | None = None
    front_ends: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    preset: Preset | None = None
    sample_format: str | None = None
    local_frame: LocalFrame | None = None

    @property
    def front_end_parameters(self) -> Mapping[str, Any]:
        """What the file gives to the audio front end. Several that differ are an `InputError`."""
        first, *others = self.front_ends.values() or [{}]
        if any(other != first for other in others):
            raise InputError(
                f'{self.path}: it configures several audio front ends '
                f'({", ".join(self.front_ends)}). Choose the localizer beside one with `node`'
            )
        return first

    @property
    def sound_parameters(self) -> Mapping[str, Any]:
        """What applies to sound offline: the front end's parameters over the localizer's."""
        return {**self.parameters, **self.front_end_parameters}

    def settings(self, declared: type[Declared]) -> dict[str, Any]:
        """Return those keywords of `declared` that the file sets."""
        return stated_settings(declared, self.parameters)
