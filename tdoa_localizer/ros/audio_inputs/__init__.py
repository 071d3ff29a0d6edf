"""Where the front end gets its sound: a card, a file or a topic."""

from ...io.sounds import Chunk, SampleClock
from .card import CardInput
from .file import FileInput
from .stream import AudioInputSettings, Input
from .topic import TopicInput

__all__ = [
    'AudioInputSettings',
    'CardInput',
    'Chunk',
    'FileInput',
    'Input',
    'SampleClock',
    'TopicInput',
]
