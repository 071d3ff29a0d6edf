"""Where the front end gets its sound: a card, a file or a topic."""

from .card import CardInput
from .file import FileInput
from .stream import AudioInputSettings, Input
from .topic import TopicInput
