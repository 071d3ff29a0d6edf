"""The pipeline of an array that TF places: it may move, and so may its microphones."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..core import (
    ConfigurationError,
    Estimate,
    FloatArray,
    FrameError,
    Localizer,
    MicrophoneArray,
    Pose,
    Settings,
    posed_localizer,
)
from ..core.fit import prior_planes
from ..diagnostics import Finding, HealthMonitor, Level
from .fixed import Pipeline
from .frame import Frame, Interruption, Outcome, Rejection, internal_error
from .mounting import Mounting
from .transform_queue import TransformQueue


class MovingPipeline(Pipeline):
    """Holds each frame until TF covers its stamp, and locates it in the fixed frame.

    `localizer` is that of the first pose. Until there is one, it stands in, and is not placed.

    Args:
        array: in its own frame. Where `mounting` names the microphones, only its ids count.
        settings: the keywords of `Localizer`.
        mounting: what to look up.
        queue: where the caller adds transforms.

    Raises:
        ConfigurationError: the settings cannot be used at any pose.
    """

    def __init__(
        self,
        array: MicrophoneArray,
        settings: Mapping[str, Any],
        mounting: Mounting,
        queue: TransformQueue[Frame],
    ) -> None:
        super().__init__(_unposed(array, settings))
        self.is_placed = False
        self._array, self._settings = array, dict(settings)
        self._mounting, self._queue = mounting, queue
        self._first_pose = self._pose = Pose()
        self._posed_for = b''
        self._array_frame: str | None = None

    def push(self, frame: Frame, now: float = 0.0) -> Iterator[Outcome]:
        """Take a frame at `now` seconds, and yield the outcomes that are due."""
        links = [] if frame.problem else self._mounting.links(frame.frame_id)
        self._array_frame = links[0][1] if links else self._array_frame
        self._queue.push(frame, frame.stamp or 0, links, now)
        return self.take(now)

    def take(self, now: float) -> Iterator[Outcome]:
        """Yield the outcomes of frames that waited. At infinity, all that remain."""
        for frame, poses in self._queue.take(now):
            yield self._outcome_at(frame, poses)

    def findings(self, search: bool = True) -> list[Finding]:
        """Return how TF and the latest frames stand."""
        findings = self._queue.findings()
        # TF links the default of frame_id to any robot's frames, so nothing else would show this.
        if (
            self._array_frame in (self._mounting.fixed_frame, 'map')
            and not self._mounting.microphones
        ):
            message = (
                f'The array is taken to stand still in {self._array_frame!r}. If it is on a robot, '
                'set frame_id to the link that its positions are in.'
            )
            findings.append(Finding('frame', Level.WARNING, message))
        return findings + super().findings(search)

    def _outcome_at(self, frame: Frame, poses: list[Pose] | str) -> Outcome:
        if isinstance(poses, Interruption) and not frame.problem:  # The diagnostics see no fault.
            return Outcome(frame, Rejection(poses.value, poses), self.localizer.array)
        if frame.problem or isinstance(poses, str):
            return self._reject(frame, frame.problem or str(poses))
        try:
            self._move_to(*poses)
        except (FrameError, ConfigurationError) as error:
            return self._reject(frame, str(error))
        except Exception as error:
            return self._reject(frame, internal_error(error))
        link = self._mounting.links(frame.frame_id)[0]
        correction = self._queue.correction(*link, frame.stamp or 0)
        return self._outcome(dataclasses.replace(frame, pose=poses[0], correction=correction))

    def _move_to(self, pose: Pose, *microphones: Pose) -> None:
        places = [microphone.translation for microphone in microphones]
        key = np.concatenate([pose.translation, pose.quaternion, *places]).tobytes()
        if key == self._posed_for:  # A localizer that stays keeps its factorisations.
            return
        array = MicrophoneArray(places, self._array.ids) if places else self._array
        self.latest = posed_localizer(array, self._settings, pose)
        self._pose, self._posed_for = pose, key
        if not self.is_placed:
            # The box stays behind when the array moves on, so the monitor must not know it.
            boxless = {**self._settings, 'bounding_box': None}
            self._monitor = HealthMonitor(posed_localizer(array, boxless, pose))
            self.localizer, self._first_pose, self.is_placed = self.latest, pose, True

    def _for_monitor(
        self, delays: FloatArray, estimate: Estimate, speed: float | None
    ) -> tuple[FloatArray, Estimate]:
        """Return the frame that leaves the same residuals on the array as it first was.

        The source moves with the array's frame. The delays change only where the microphones have
        moved in that frame.
        """
        size = self.latest.dimension
        source = np.append(estimate.position, 0.0)[:3]
        moved = (self._first_pose @ self._pose.inverse()).apply(source)[:size]
        now = np.linalg.norm(self.latest.array.positions - estimate.position, axis=1)
        first = np.linalg.norm(self.localizer.array.positions - moved, axis=1)
        change = (first - now) / (speed or self.latest.settings.speed)
        return delays + change - change.mean(), dataclasses.replace(estimate, position=moved)


def build_pipeline(
    array: MicrophoneArray,
    settings: Mapping[str, Any],
    mounting: Mounting | None = None,
    queue: TransformQueue[Frame] | None = None,
) -> Pipeline:
    """Return a `MovingPipeline` where `mounting` needs the transforms in `queue`, else a fixed one.

    What the localizer would raise as Python warnings is kept in the pipeline's `warnings`.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter('always', UserWarning)
        if mounting and mounting.needs_tf and queue is not None:
            pipeline: Pipeline = MovingPipeline(array, settings, mounting, queue)
        else:
            pipeline = Pipeline(Localizer(array, **settings))
    pipeline.warnings = [str(warning.message) for warning in caught]
    return pipeline


def _unposed(array: MicrophoneArray, settings: Mapping[str, Any]) -> Localizer:
    """Check the settings. A box or a height is in the fixed frame, so not against the array."""
    checked = Settings(**settings)
    dimension = checked.dimension or array.positions.shape[1]
    own = {**settings, 'bounding_box': None}
    prior_planes(Settings(bounding_box=checked.bounding_box), np.zeros(dimension))
    if checked.source_height is not None:
        prior_planes(Settings(half_space=checked.half_space), np.zeros(dimension))
        own |= {'source_height': array.in_dimension(3).centroid[2], 'half_space': None}
    return Localizer(array, **own)
