"""Sound from a bag's audio topic, with the transforms that were recorded beside it."""

from __future__ import annotations

import posixpath
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

from ...core import FloatArray, FrameError
from ..errors import InputError, TruncatedError
from ..message_contents import stamp_of
from ..notes import warn
from ..sounds import Chunk, PcmFormat, Sound, typed_samples, untyped_samples
from ..tables import NANOSECONDS
from . import messages
from .messages import AUDIO
from .reader import TfSink, TopicReader
from .salvage import Stored
from .storage import Bag, Topic, decoded

# Bytes with a stamp (ros-drivers), typed samples (mgonzs13), and bytes alone. Earlier is preferred.
_BYTES, _TYPED, _BARE = (AUDIO + x for x in ('AudioDataStamped', 'AudioStamped', 'AudioData'))


class RecordedChunk(NamedTuple):
    """A message's samples, its header's frame, and when it was recorded, in nanoseconds."""

    chunk: Chunk
    frame_id: str
    received: int


def audio_topics(bag: Bag, topic: str | None) -> list[Topic]:
    """Return the audio topic that is asked for or, where a bag has no frames, those it can mean."""
    if topic is not None:
        found = [one for kind in (_BYTES, _TYPED, _BARE) for one in bag.topics(kind)]
        return [one for one in found if one.name == '/' + topic.lstrip('/')]
    if bag.topics(messages.FRAME):
        return []
    return [*bag.topics(_BYTES), *bag.topics(_TYPED)] or bag.topics(_BARE)


class BagSound(TopicReader, Sound):
    """The sound on one topic. `raw` gives the format of bytes that have no `AudioInfo`."""

    def __init__(
        self, path: Path, topic: str | None, raw: PcmFormat | None = None, tf: TfSink | None = None
    ) -> None:
        bag = Bag(path)
        chosen, *others = audio_topics(bag, topic)
        if others:
            names = ', '.join(one.name for one in (chosen, *others))
            raise InputError(f'{bag.path}: it has sound on {names}. Choose one with `topic`')
        Sound.__init__(self)
        TopicReader.__init__(self, bag, chosen.message_type, 'audio messages', chosen.name, tf)
        self.path, self.topic = f'{bag.path}, topic {chosen.name}', chosen.name
        self._info = None if chosen.message_type == _TYPED else self._find_info(raw)
        chunks = self._chunks()
        if (first := next(chunks, None)) is None:
            raise InputError(self.damage)
        self._remaining = chain([first], chunks)
        self.sample_rate, self.channel_count = first.chunk.sample_rate, first.chunk.samples.shape[1]

    def chunks(self) -> Iterator[RecordedChunk]:
        """Yield each message's sound, for as long as it keeps its format."""
        for recorded in self._remaining:
            found = recorded.chunk.sample_rate, recorded.chunk.samples.shape[1]
            if found != (self.sample_rate, self.channel_count):
                self.damage = f'{self.path}: the format changes at message {self._read}'
                return
            yield recorded

    def pieces(self) -> Iterator[FloatArray]:
        """Yield the samples alone."""
        return (recorded.chunk.samples for recorded in self.chunks())

    def _find_info(self, raw: PcmFormat | None) -> Any:
        """Return the format. It is sent every few seconds, so it may follow the first sound."""
        topics = self._bag.topics(AUDIO + 'AudioInfo')
        folder = posixpath.dirname(self.topic)
        topics = [one for one in topics if posixpath.dirname(one.name) == folder] or topics
        infos = {
            (info.sample_format, info.sample_rate, info.channels): info
            for info in map(decoded, self._bag.read(topics) if topics and not raw else ())
            if info
        }
        if len(infos) == 1:
            return next(iter(infos.values()))
        if raw is None:
            raise InputError(
                f'{self.path}: the bag has {len(infos)} formats (AudioInfo) for it, and needs one. '
                'Give `sample_format`, `sample_rate` and `channel_count`'
            )
        return SimpleNamespace(**vars(raw), channels=raw.channel_count, coding_format='raw')

    def _chunks(self) -> Iterator[RecordedChunk]:
        count, bad = 0, []
        try:
            for stored, message in self._messages():
                try:
                    recorded = self._chunk(stored, message)
                except FrameError as error:
                    bad.append(f'message {self._read}: {error}')
                    continue
                count += 1
                yield recorded
        except TruncatedError as error:
            self.damage = str(error)
        if bad and not count:
            self.damage = f'{self.path}, {bad[0]}'
        elif bad:
            warn(f'{self.path}: ignoring {len(bad)} messages, first {bad[0]}')

    def _chunk(self, stored: Stored, message: Any) -> RecordedChunk:
        if message is None:
            raise FrameError(f'it is not a valid {stored.message_type}')
        audio, header = getattr(message, 'audio', message), getattr(message, 'header', None)
        samples, rate = untyped_samples(audio, self._info) if self._info else typed_samples(audio)
        if rate <= 0:
            raise FrameError(f'its sample rate is {rate}')
        # With no stamp, its last sample was taken just before it was recorded.
        stamp = (header and stamp_of(header)) or stored.time - round(
            len(samples) * NANOSECONDS / rate
        )
        return RecordedChunk(
            Chunk(samples, round(rate), stamp), header.frame_id if header else '', stored.time
        )
