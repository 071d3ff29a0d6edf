"""Where the microphones are: arrays and the presets of common boards."""

from .array import MAX_COORDINATE, MicrophoneArray
from .presets import PRESETS, Preset, preset

__all__ = ['MAX_COORDINATE', 'PRESETS', 'MicrophoneArray', 'Preset', 'preset']
