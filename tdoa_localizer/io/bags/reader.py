"""Frames or estimates from a ROS 2 bag, with the transforms that were recorded between them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...pipeline import Frame, Transform
from ...tracking import Observation
from ..errors import InputError, TruncatedError
from ..message_contents import frame_from, observation_from, transforms_from
from ..notes import warn
from . import messages
from .salvage import Stored
from .storage import METADATA_NAME, Bag, Topic, decoded


class TfSink(NamedTuple):
    """What takes a bag's transforms as they are read, and their topic if the user chose one."""

    add: Callable[[list[Transform]], None]
    topic: str | None = None


class RecordedEstimate(NamedTuple):
    """A `SourceEstimate`, recorded at `received` nanoseconds. A rejected one has no observation."""

    received: int
    frame_id: str
    observation: Observation | None


class TopicReader:
    """Reads one type of message. Of a damaged bag, it yields what is left and then raises."""

    def __init__(
        self, bag: Bag, message_type: str, noun: str, topic: str | None, tf: TfSink | None
    ) -> None:
        self._bag, self._noun, self._tf = bag, noun, tf
        self._asked = None if topic is None else '/' + topic.lstrip('/')
        self._wanted = f'{message_type} on {self._asked or "any topic"}'
        self._topics = [one for one in bag.topics(message_type) if self._asked in (None, one.name)]
        self._read = 0

    @property
    def progress(self) -> float:
        """The share of the messages read so far; 0 unless the bag says how many it has."""
        total = self._bag.count(self._topics)
        return self._read / total if total else 0.0

    def _messages(self) -> Iterator[tuple[Stored, Any]]:
        """Yield each message, or None where it is not valid."""
        tf_topics = []
        if self._tf and self._topics:
            tf_topics = _tf_topics(self._bag, self._topics[0].name, self._tf.topic)
        for stored in self._bag.read([*self._topics, *tf_topics]):
            message = decoded(stored)
            if not self._tf or stored.message_type != messages.TF:
                self._read += 1
                yield stored, message
            elif message is None:
                warn(f'{self._bag.path}: ignoring bad messages on {stored.topic}')
            else:
                self._tf.add(transforms_from(message, _is_static(stored.topic)))
        if self._read < (expected := self._bag.count(self._topics)):
            self._bag.damage.append(f'{METADATA_NAME} lists {expected} {self._noun}')
        if causes := '; '.join(dict.fromkeys(self._bag.damage)):
            raise TruncatedError(
                f'{self._bag.path}: the bag is truncated or damaged ({causes}). '
                f'{self._read} {self._noun} could be read'
            )
        if not self._read:
            held = self._bag.held()
            raise InputError(f'{self._bag.path}: there is no {self._wanted}. The bag has {held}')


class BagReader(TopicReader):
    """Iterates over the `TdoaFrame` messages of one topic.

    Attributes:
        topic: the one asked for, or else the only one of that type.
    """

    def __init__(self, path: Path, topic: str | None = None, tf: TfSink | None = None) -> None:
        super().__init__(Bag(path), messages.FRAME, 'frames', topic, tf)
        names = [one.name for one in self._topics]
        if len(names) > 1:
            raise InputError(
                f'{self._bag.path}: it has frames on {", ".join(names)}. Choose one with `topic`'
            )
        self.topic = names[0] if names else self._asked

    def __iter__(self) -> Iterator[Frame]:
        for stored, message in self._messages():
            if message is None:
                problem = f'{self._bag.path}, message {self._read}: it is not a valid TdoaFrame'
                yield Frame(None, problem=problem, received=stored.time)
            else:
                yield frame_from(message, stored.time)


class EstimateReader(TopicReader):
    """Iterates over the `SourceEstimate` messages of one topic, or of all.

    An observation's array is named by the bag and the topic.
    """

    def __init__(self, path: Path, topic: str | None = None, tf: TfSink | None = None) -> None:
        super().__init__(Bag(path), messages.ESTIMATE, 'estimates', topic, tf)

    def __iter__(self) -> Iterator[RecordedEstimate]:
        for stored, message in self._messages():
            if message is None:
                warn(f'{self._bag.path}: ignoring bad messages on {stored.topic}')
                yield RecordedEstimate(stored.time, '', None)
            else:
                observation = observation_from(message, f'{self._bag.path} {stored.topic}')
                yield RecordedEstimate(stored.time, message.header.frame_id, observation)


def _is_static(topic: str) -> bool:
    return 'static' in topic.rpartition('/')[2]


def _tf_topics(bag: Bag, beside: str, chosen: str | None) -> list[Topic]:
    """Return the moving and the static topic of TF for a node that has the topic `beside`."""
    topics = bag.topics(messages.TF)
    if chosen is not None:
        name = '/' + chosen.lstrip('/')
        own = [topic for topic in topics if topic.name in (name, f'{name}_static')]
        if not own:
            others = ', '.join(topic.name for topic in topics) or 'no topic'
            raise InputError(f'{bag.path}: there is no TF on {name}. It has TF on {others}')
        if any(_is_static(topic.name) for topic in own):
            return own
        topics = own + [topic for topic in topics if _is_static(topic.name)]
    return [
        topic
        for is_static in (False, True)
        for topic in _nearest([one for one in topics if _is_static(one.name) == is_static], beside)
    ]


def _nearest(topics: Sequence[Topic], beside: str) -> Sequence[Topic]:
    """Return the only topic, or the one in the innermost namespace that holds `beside`."""

    def depth(topic: Topic) -> int:
        namespace = topic.name.rpartition('/')[0] + '/'
        return len(namespace) if beside.startswith(namespace) else 0

    nearest = [topic for topic in topics if depth(topic) == max(map(depth, topics))]
    if len(nearest) > 1:
        names = ', '.join(topic.name for topic in nearest)
        raise InputError(f'the bag has TF on {names}. Choose one with `tf_topic`')
    return nearest
