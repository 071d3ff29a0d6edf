"""From live samples to tracks."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from ..audio import AudioSettings
from ..core import ArrayLike, ConfigurationError, Estimate, FrameError, Pose, Settings, check_names
from ..diagnostics import Finding, without_symptoms
from ..io import notes_to, warn
from ..io.tables import NANOSECONDS
from ..pipeline import Frame, Mounting, Transform, TransformQueue, build_pipeline
from ..tracking import TRACKED_SOURCES, Track, Tracker, TrackerSettings
from .hearing import Hearing, audio_setup
from .options import ArrayArgument, Options
from .tracking import row_of, tracker_parameters, update_from

_KEYWORDS = [*Settings.names(), *AudioSettings.names(), *TrackerSettings.names(), 'node']
# The two frames that the caller's poses link. The first is that of the results.
_MOUNTING = Mounting('the fixed frame', 'the array')


@dataclass(frozen=True, eq=False)
class StampedEstimate(Estimate):
    """An `Estimate`, and the nanoseconds from the first sample to the centre of its sound."""

    stamp: int


@dataclass(frozen=True)
class Heard:
    """What some samples gave.

    Attributes:
        estimates: one for each frame that they completed, unless it was rejected.
        tracks: one whenever such a frame updated a track, as the rows of `tdoa-localizer track`.
    """

    estimates: list[StampedEstimate]
    tracks: list[Track]


class Listener:
    """Follows the sources in a stream of samples, in constant memory.

    The results are those of `track` for a file of the same samples, however these are cut up.

    Args:
        array: a preset's name, a geometry file, a parameter file or a `MicrophoneArray`.
        sample_rate: hertz.
        settings: those of the front end, the localizer and the tracker, such as
            `half_space=(0, 0, 1)`; and `node`. They win over the settings in a parameter file.

    Raises:
        ConfigurationError: a setting is unknown or cannot be used.
        InputError: the array's file cannot be used.
    """

    def __init__(self, array: ArrayArgument, sample_rate: float, **settings: Any) -> None:
        check_names(settings, _KEYWORDS)
        if not isinstance(sample_rate, float | Real):
            raise ConfigurationError(f'the sample rate must be a number, not {sample_rate!r:.60}')
        self._notes: dict[Finding, None] = {}
        with notes_to(self._notes.setdefault):
            options = Options(array, **settings)
            loaded = options.load_array()
            self._stated = options.stated(Settings, loaded.parameters)
            # This pipeline only checks the settings, for any pose. The first samples show whether
            # there are poses, and so which frame a box or a height is in.
            no_poses: TransformQueue[Frame] = TransformQueue(math.inf)
            self._pipeline = build_pipeline(loaded.array, self._stated, _MOUNTING, no_poses)
            for message in self._pipeline.warnings:
                warn(message)
            self._setup = audio_setup(loaded, options, Settings(**self._stated), TRACKED_SOURCES)
            tracking = options.stated(TrackerSettings, tracker_parameters([options]))
        self._tracker, self._sample_rate = Tracker(**tracking), sample_rate
        # Building a front end now checks the settings. `push` replaces it if the first samples have
        # another number of channels.
        self._hearing = Hearing(self._setup, sample_rate, self._setup.card_channels)
        self._poses: TransformQueue[Frame] | None = None
        self._pose: Pose | None = None
        self._frame_count = 0

    def push(self, samples: ArrayLike, pose: Pose | None = None) -> Heard:
        """Take the next chunk of any length, and return the results of the frames it completes.

        Args:
            samples: (length, channels) integers or floats: the channels of the board's sound card,
                or one for each microphone.
            pose: of the array at the last sample, in a fixed frame, which the results are then in.
                None: the array has not moved since the last call.

        Raises:
            FrameError: the samples or the pose cannot be used. Nothing is taken.
            ConfigurationError: the channels of the first samples do not suit the array, or the
                priors contradict each other for an array that has no pose.
        """
        chunk = np.asarray(samples)
        if chunk.ndim != 2:
            raise FrameError(f'samples must have the shape (length, channels), not {chunk.shape}')
        if not isinstance(pose, Pose | None):
            raise FrameError(f'pose must be a Pose, not {pose!r:.60}')
        if chunk.shape[1] != (channel_count := self._hearing.format[1]):
            if self._now():
                raise FrameError(f'got {chunk.shape[1]} channels, and {channel_count} before')
            self._hearing = Hearing(self._setup, self._sample_rate, chunk.shape[1])
        pose = pose or self._pose
        if pose is None and not self._pipeline.is_placed:
            self._pipeline = build_pipeline(self._setup.array, self._stated)
        frames = self._hearing.push(chunk)
        if pose:
            self._move_to(pose)
        return self._heard(frames, is_last=False)

    def flush(self) -> Heard:
        """End the stream, and return what its last samples give."""
        return self._heard(self._hearing.flush(), is_last=True)

    @property
    def tracks(self) -> list[Track]:
        """The confirmed tracks that have not ended, best first."""
        return self._tracker.tracks(self._now())

    @property
    def findings(self) -> list[Finding]:
        """The notes on the array's file, and what the nodes' diagnostics would say now.

        Sounds that gave no frame are counted from the first sample on.
        """
        sound = self._hearing.audio.findings(self._frame_count)
        self._pipeline.is_sound = True
        results = self._pipeline.findings() + self._tracker.findings(self._now())
        return [*self._notes, *sound, *without_symptoms(results, sound)]

    def _now(self) -> int:
        """Return the stamp at which the samples so far end."""
        return round(self._hearing.audio.front_end.position * NANOSECONDS / self._sample_rate)

    def _move_to(self, pose: Pose) -> None:
        """Note the latest pose. A frame takes its own from between those around its stamp."""
        stamps = [self._now()]
        if self._poses is None:
            self._poses = TransformQueue(math.inf, self._hearing.audio.front_end.window)
            self._pipeline = build_pipeline(self._setup.array, self._stated, _MOUNTING, self._poses)
            self._tracker.reset()  # Any tracks so far are in the array's own frame.
            # The first pose holds for all sound before it.
            stamps.insert(0, -round(max(self._setup.audio.latency, 0.0) * NANOSECONDS))
        link = _MOUNTING.fixed_frame, _MOUNTING.frame_id
        self._poses.add(Transform(*link, at, pose.translation, pose.quaternion) for at in stamps)
        self._pose = pose

    def _heard(self, frames: Iterable[Frame], is_last: bool) -> Heard:
        heard = Heard([], [])
        outcomes = [one for frame in frames for one in self._pipeline.push(frame)]
        # With a negative latency, frames wait for the poses of later calls.
        outcomes += self._pipeline.take(math.inf if is_last else 0.0)
        for outcome in outcomes:
            self._frame_count += 1
            if update := update_from(outcome, self._tracker, _MOUNTING.frame_id):
                values = {
                    item.name: getattr(outcome.result, item.name) for item in fields(Estimate)
                }
                heard.estimates.append(StampedEstimate(**values, stamp=update.observation.stamp))
                heard.tracks.extend(filter(None, [row_of(update)]))
        return heard
