"""The parameter `array.frames`, with which TF gives the positions of the microphones."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core import ConfigurationError, MicrophoneArray
from ..pipeline import Mounting, TfSettings
from .arrays import array_from_parameters, is_unset, settings_from
from .message_fields import OutputSettings


def microphone_frames(parameters: Mapping[str, Any]) -> tuple[str, ...]:
    """Return each microphone's TF frame, or none: as always, `array.preset` wins."""
    frames: Any = parameters.get('array.frames')
    if is_unset(frames) or not is_unset(parameters.get('array.preset')):
        return ()
    if not isinstance(frames, (list, tuple)) or not all(isinstance(one, str) for one in frames):
        raise ConfigurationError(f'array.frames must be a list of names, not {frames!r:.60}')
    return tuple(frames)


def has_positions(parameters: Mapping[str, Any]) -> bool:
    """Return whether the array has a shape without TF."""
    given = (parameters.get(name) for name in ('array.positions', 'array.file'))
    return not microphone_frames(parameters) or not all(map(is_unset, given))


def mounting_from(stated: Mapping[str, Any]) -> Mounting:
    """Return the frames of TF that the stated parameters name."""
    target, own = settings_from(TfSettings, stated).target, settings_from(OutputSettings, stated)
    return Mounting(target, own.frame_id, 'frame_id' in stated, microphone_frames(stated))


def array_or_stand_in(parameters: Mapping[str, Any]) -> MicrophoneArray:
    """Return the array or, where only TF places it, its ids on a helix, to check settings on."""
    count, given = len(microphone_frames(parameters)), {**parameters, 'array.frames': None}
    if not has_positions(parameters):
        turns = np.arange(count)
        helix = np.column_stack([np.cos(turns), np.sin(turns), turns / count])
        given['array.positions'] = helix.ravel().tolist()
    array = array_from_parameters(given)
    if count not in (0, len(array)):
        raise ConfigurationError(f'array.frames names {count} frames for {len(array)} microphones')
    return array
