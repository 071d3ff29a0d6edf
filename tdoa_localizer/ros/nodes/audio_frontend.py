"""The `audio_frontend` node: sound from a card, a file or a topic in, `TdoaFrame` out."""

from __future__ import annotations

import dataclasses
import time
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any

from ...audio import SHARED_SETTINGS, AudioSettings, AudioSetup, Drop
from ...core import ConfigurationError, Settings
from ...diagnostics import Finding, Level
from ...io import OutputSettings, array_or_stand_in, has_positions, microphone_frames
from ...io.arrays import ARRAY_SETTINGS, preset_from_parameters, settings_from
from ...io.sounds import Chunk
from ...msg import TdoaFrame
from ...pipeline import Frame, TfSettings, TfShape, TransformQueue
from ...workflows import Hearing
from ..audio_inputs import AudioInputSettings, CardInput, FileInput, Input, TopicInput
from ..conversion import header_at
from ..diagnostics import Diagnostics, Report, log_finding
from ..frame_input import TOPIC
from ..input_qos import RELIABLE_DEPTH
from ..parameters import ConfiguredNode, Values
from ..runner import run
from ..shared_parameters import ChangeFollower
from ..tf import TfListener
from ..time_jumps import on_time_jump

# The localizer's parameters that matter here too, so that one file serves both nodes.
_SHARED = ('frame_id', *SHARED_SETTINGS)
# Seconds that the diagnostics look back, and the most events that they keep.
_RECENT, _MOST_EVENTS = 10.0, 10_000


class AudioFrontEndNode(ConfiguredNode):
    """Publishes a frame for each window in which a sound stands out."""

    def __init__(self) -> None:
        super().__init__('audio_frontend')
        self._hearing: Hearing | None = None  # for the format of the input, once that is known
        self._misfit = ''  # why the input's format does not suit the settings
        self._frame_times: deque[float] = deque(maxlen=_MOST_EVENTS)
        self._gap_times: deque[float] = deque(maxlen=_MOST_EVENTS)
        self._drop_counts: deque[tuple[float, Counter[Drop]]] = deque()  # at each report
        self._logged: set[Finding] = set()
        self._queue: TransformQueue[Any] = TransformQueue(TfSettings().max_gap)
        self._listener = TfListener(self, self._queue, lambda: None)
        self._names: tuple[Sequence[str], Sequence[str]] = (), ()  # array.frames, and the ids
        self._mounted: TfShape | None = None  # where there are array.frames
        self._shape: TfShape | None = None  # the same, where only they describe the array
        others = [*Settings.declarations(), *OutputSettings.declarations()]
        shared = [*ARRAY_SETTINGS, *(item for item in others if item.name in _SHARED)]
        fixed = AudioInputSettings.declarations()
        self.declare_settings(
            [*shared, *fixed, *AudioSettings.declarations()],
            read_only=[item.parameter for item in fixed],
        )
        self._changes = ChangeFollower(self)
        self._jumps = on_time_jump(self, self._queue.leap, lambda *_: self._forget_sound())
        self._frames = self.create_publisher(TdoaFrame, TOPIC, RELIABLE_DEPTH)
        self._input = self._open(self._input_settings)
        Diagnostics(self, self._report)

    def configure(self, values: Values) -> None:
        """Build a front end for the input's format, if that is known, and then replace the old."""
        given, audio = array_or_stand_in(values), settings_from(AudioSettings, values)
        frames, mounted = microphone_frames(values), self._mounted
        if (names := (frames, given.ids)) != self._names:
            mounted = TfShape(self._queue, *names) if frames else None
        shape = None if has_positions(values) else mounted
        if shape or (mounted and audio.ignore_directions):
            self._listener.start()
        setup = AudioSetup(
            (shape and shape.array) or given,
            settings_from(Settings, values),
            audio,
            preset_from_parameters(values),
        )
        if self._hearing:  # Otherwise the next chunk tries the new settings.
            self._use(Hearing(setup, *self._hearing.format))
        self._setup, self._frame_id = setup, values['frame_id']
        self._names, self._mounted, self._shape = names, mounted, shape
        self._stated_frame_id = values.stated.get('frame_id', '')
        self._input_settings = settings_from(AudioInputSettings, values)

    def hear(self, chunk: Chunk) -> None:
        """Take the input's next chunk."""
        if not self._has_shape():
            return
        given = chunk.sample_rate, chunk.samples.shape[1]
        if not self._hearing or self._hearing.format != given:
            try:
                self._use(Hearing(self._setup, *given))
            except ConfigurationError as error:
                self._use(None, str(error))
        if self._hearing:
            if self._mounted:
                self._hearing.follow_turn(self._mounted, self._stated_frame_id, chunk)
            gaps = self._hearing.gaps
            self._publish(self._hearing.push_chunk(chunk, time.monotonic()))
            if self._hearing.gaps > gaps:
                self._gap_times.append(time.monotonic())

    def interrupt(self, lost: bool) -> None:
        """Finish off the sound so far: the next chunk does not continue it."""
        if self._hearing:
            self._publish(self._hearing.flush())
        if lost:
            self._gap_times.append(time.monotonic())

    def destroy_node(self) -> None:
        """Let go of the sound card or the file."""
        self._input.close()
        super().destroy_node()

    def _forget_sound(self) -> None:
        """Time has jumped, so the frames of the last samples would come out after their time."""
        if self._hearing:
            self._hearing.flush()

    def _open(self, settings: AudioInputSettings) -> Input:
        if settings.topic:
            return TopicInput(self, settings, self)
        if settings.file:
            player = FileInput(self, settings, self, self._is_ready)
            try:
                Hearing(self._setup, player.file.sample_rate, player.file.channel_count)
            except ConfigurationError as error:
                raise ConfigurationError(f'{settings.file}: {error}') from None
            return player
        preset, count = self._setup.preset, settings.channel_count or self._setup.card_channels
        rate = settings.sample_rate or (preset.sample_rate if preset else 0)
        if rate:
            Hearing(self._setup, rate, count)  # settings that cannot work stop the start
        return CardInput(self, settings.device, count, rate, self)

    def _is_ready(self) -> bool:
        return self._has_shape() and bool(self._frames.get_subscription_count())

    def _has_shape(self) -> bool:
        if self._shape and self._shape.array is None:
            self._follow_shape()
        return self._shape is None or self._shape.array is not None

    def _follow_shape(self) -> None:
        if self._shape and self._shape.update(self._stated_frame_id) and self._shape.array:
            self._setup = dataclasses.replace(self._setup, array=self._shape.array)
            self._use(None)  # The next chunk starts a front end for it.

    def _use(self, hearing: Hearing | None, misfit: str = '') -> None:
        self.interrupt(lost=False)
        self._hearing, self._misfit = hearing, misfit
        self._drop_counts = deque([(time.monotonic(), Counter())])

    def _publish(self, frames: list[Frame]) -> None:
        for frame in frames:
            self._frames.publish(
                TdoaFrame(
                    header=header_at(frame.stamp or 0, self._frame_id),
                    microphone_ids=list(self._setup.array.ids),
                    delays=list(map(float, frame.delays)),
                    stddevs=list(map(float, frame.stddevs)),
                )
            )
            self._frame_times.append(time.monotonic())

    def _report(self) -> Report:
        # A new shape breaks the sound off, so it is not looked for more often than this.
        self._follow_shape()
        lasting = [self._input.finding(), *self._changes.findings]
        if self._shape and self._shape.problem:
            text = f'TF does not describe the array: {self._shape.problem}.'
            lasting.append(Finding('tf', Level.WARNING, text))
        if self._misfit:
            lasting.append(Finding('format', Level.ERROR, f'Cannot use the sound: {self._misfit}.'))
        since = time.monotonic() - _RECENT
        frames, gaps = (
            sum(moment > since for moment in moments)
            for moments in (self._frame_times, self._gap_times)
        )
        if gaps:
            text = 'Sound was lost: the computer or the network is probably overloaded.'
            lasting.append(Finding('gaps', Level.WARNING, text))
        on_sound = self._on_sound(self._hearing, frames) if self._hearing else []
        # The counts of dropped sounds change with each report, and would flood the log.
        lasting += [one for one in on_sound if not one.topic.startswith('dropped')]
        for finding in lasting:
            if finding not in self._logged:
                log_finding(self, finding)
        self._logged = set(lasting)
        text = f'{frames} frames in the last {_RECENT:g} s; silence and diffuse noise give none.'
        dropped = [one for one in on_sound if one not in lasting]
        return {'audio': [*lasting, *dropped, Finding('frames', Level.OK, text)]}

    def _on_sound(self, hearing: Hearing, frames: int) -> list[Finding]:
        now = time.monotonic()
        self._drop_counts.append((now, hearing.audio.front_end.drops.counts.copy()))
        while self._drop_counts[1][0] < now - _RECENT:
            self._drop_counts.popleft()
        # While sound flows, a search for a cause takes a step with each chunk.
        findings = hearing.audio.findings(frames, self._drop_counts[0][1], not hearing.is_flowing)
        return [one for one in findings if hearing.is_flowing or one.topic != 'muted']


def main() -> int:
    """Run the node, and return the exit code."""
    return run(AudioFrontEndNode)
