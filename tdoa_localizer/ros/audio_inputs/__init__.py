"""Where the front end gets its sound: a card, a file or a topic."""

from .card import CardInput
from .file import FileInput
from .stream import AudioInputSettings, Chunk, Input, SampleClock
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
