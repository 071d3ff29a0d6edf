"""The `localizer` node: frames in, estimates out."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Iterable
from typing import Any

from geometry_msgs.msg import PointStamped, Vector3Stamped
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from ...core import ConfigurationError, Estimate, Localizer, Settings
from ...diagnostics import Finding, Level, describe_array
from ...io import (
    OutputSettings,
    array_or_stand_in,
    direction_fields,
    estimate_fields,
    frame_from,
    mounting_from,
    rejection_fields,
    xyz,
)
from ...io.arrays import ARRAY_SETTINGS, settings_from, stated_settings
from ...msg import SourceDirection, SourceEstimate, TdoaFrame
from ...pipeline import (
    Frame,
    Interruption,
    Outcome,
    Pipeline,
    Rejection,
    TfSettings,
    TransformQueue,
    build_pipeline,
    internal_error,
)
from ..conversion import filled
from ..diagnostics import Diagnostics, Report, log_finding
from ..frame_input import FrameInput, InputSettings
from ..input_qos import RELIABLE_DEPTH
from ..markers import MARKER_PERIOD, array_markers, source_markers
from ..parameters import ConfiguredNode, Values
from ..runner import run
from ..shared_parameters import ChangeSender
from ..tf import TfListener, queue_time

# Seconds between log lines about rejected frames.
_LOG_PERIOD = 5.0


class LocalizerNode(ConfiguredNode):
    """Calls `Localizer.locate` once for each frame, and publishes with the frame's stamp."""

    _pipeline: Pipeline
    _reliable: bool | None

    def __init__(self) -> None:
        super().__init__('localizer')
        self._localizer_values: dict[str, Any] = {}
        self._headers: deque[Header] = deque()  # of the frames in the pipeline
        self._described: Localizer | None = None
        self._description: list[Finding] = []
        self._undrawn: tuple[Header, Estimate | None] | None = None
        self._array_markers: MarkerArray | None = None
        self._logged_at = self._drawn_at = -math.inf
        self._unlogged = 0
        self._report_time = 0.0
        self._changes = ChangeSender(self)
        self.declare_settings(
            [
                *ARRAY_SETTINGS,
                *Settings.declarations(),
                *OutputSettings.declarations(),
                *InputSettings.declarations(),
                *TfSettings.declarations(),
            ],
            read_only=['input.reliable', 'tf.max_gap'],
        )
        self._describe()
        # Publishing copies a message, so these two are reused on the way from frame to point.
        self._point, self._bearing = PointStamped(), Vector3Stamped()
        self._positions = self.create_publisher(PointStamped, 'source/position', RELIABLE_DEPTH)
        self._bearings = self.create_publisher(Vector3Stamped, 'source/bearing', RELIABLE_DEPTH)
        self._directions = self.create_publisher(
            SourceDirection, 'source/direction', RELIABLE_DEPTH
        )
        self._estimates = self.create_publisher(SourceEstimate, 'source/estimate', RELIABLE_DEPTH)
        self._markers = self.create_publisher(MarkerArray, 'source/markers', 10)
        Diagnostics(self, self._once_a_second)
        self._input = FrameInput(
            self, self._reliable, self.overrides, self._serve, lambda: self._pipeline.search_step()
        )

    def configure(self, values: Values) -> None:
        """Build all that the parameters describe, and only then replace the old."""
        output = settings_from(OutputSettings, values)
        if not output.frame_id:
            raise ConfigurationError('frame_id must not be empty')
        input_settings = settings_from(InputSettings, values)
        own = {item.parameter: values[item.parameter] for item in ARRAY_SETTINGS}
        # Only what was stated: a delay_stddev of the user's own is taken to cover all errors.
        keywords = stated_settings(Settings, values.stated)
        mounting = mounting_from(values.stated)
        if not self._localizer_values:
            max_gap = settings_from(TfSettings, values).max_gap
            self._queue: TransformQueue[Frame] = TransformQueue(max_gap, max_gap)
            self._listener = TfListener(self, self._queue, self._serve_waiting)
        described = own | keywords | {'mounting': mounting if mounting.needs_tf else None}
        if described != self._localizer_values:  # else the monitor keeps its history
            pipeline = build_pipeline(array_or_stand_in(own), keywords, mounting, self._queue)
            if mounting.needs_tf:
                self._listener.start()
            if self._headers:  # Frames that wait are of the old settings.
                self._publish_all(self._pipeline.take(math.inf))
            self._pipeline, self._array = pipeline, pipeline.localizer.array
            self._localizer_values, self._undrawn = described, None
        self._frame_id, self._uses_tf = mounting.output_frame, mounting.needs_tf
        self._output, self._input_settings = output, input_settings
        self._array_markers = None
        self._reliable = values.stated.get('input.reliable')
        self._states_timeout = 'input.timeout' in values.stated
        self._changes.send(values.stated)

    def _serve(self, frame: TdoaFrame) -> None:
        self._headers.append(frame.header)
        now = queue_time(self) if self._uses_tf else 0.0
        self._publish_all(self._pipeline.push(frame_from(frame), now))

    def _serve_waiting(self) -> None:
        self._publish_all(self._pipeline.take(queue_time(self)))

    def _publish_all(self, outcomes: Iterable[Outcome]) -> None:
        for _, result, array in outcomes:
            header = self._headers.popleft()
            header.frame_id = self._frame_id
            if isinstance(result, Rejection):
                self._reject(header, result)
                continue
            if array is not self._array:
                self._array, self._array_markers = array, None
            try:
                self._publish(header, result)
            except Exception as error:  # a bug that one frame meets must not cost all hearing
                self._reject(header, Rejection(internal_error(error)))
            else:
                self._draw(header, result)

    def _publish(self, header: Header, estimate: Estimate) -> None:
        # The point goes first: the certificate in the full estimate takes a while to compute.
        if not self._output.withholds(estimate):
            self._point.header, place = header, self._point.point
            place.x, place.y, place.z = xyz(estimate.position)
            self._positions.publish(self._point)
        if not self._output.withholds_bearing(estimate):
            self._bearing.header, vector = header, self._bearing.vector
            vector.x, vector.y, vector.z = xyz(estimate.bearing)
            self._bearings.publish(self._bearing)
        if self._directions.get_subscription_count():
            self._directions.publish(SourceDirection(header=header, **direction_fields(estimate)))
        if self._estimates.get_subscription_count():
            fields = estimate_fields(estimate, self._array)
            self._estimates.publish(filled(SourceEstimate(header=header), fields))

    def _reject(self, header: Header, rejection: Rejection) -> None:
        if rejection.interruption is Interruption.BEFORE_JUMP:  # Its time is over for everyone.
            return
        reason = rejection.reason
        self._estimates.publish(filled(SourceEstimate(header=header), rejection_fields(reason)))
        self._draw(header, None)
        if rejection.interruption:
            return
        # rclpy's own throttle inspects the stack on every call, which costs more than a solve.
        if time.monotonic() - self._logged_at < _LOG_PERIOD:
            self._unlogged += 1
            return
        others = f' ({self._unlogged} more since the last such line)' if self._unlogged else ''
        self.get_logger().warning(f'Rejected a frame: {reason}{others}')
        self._logged_at, self._unlogged = time.monotonic(), 0

    def _draw(self, header: Header, estimate: Estimate | None) -> None:
        self._undrawn = header, estimate
        now = time.monotonic()
        if now - self._drawn_at >= MARKER_PERIOD and self._markers.get_subscription_count():
            if self._uses_tf and estimate and not self._array_markers:  # it has moved
                self._draw_array()
            self._markers.publish(source_markers(self._array, header, estimate))
            self._undrawn, self._drawn_at = None, time.monotonic()

    def _draw_array(self) -> None:
        self._array_markers = self._array_markers or array_markers(self._array, self._frame_id)
        self._markers.publish(self._array_markers)

    def _describe(self) -> None:
        """Log what is new about what the array can observe. It is too slow for every change."""
        if self._described is not (localizer := self._pipeline.localizer):
            before, self._described = self._description, localizer
            if self._pipeline.is_placed:
                self._description = describe_array(localizer)
            else:
                message = (
                    f'The first frame that TF covers will place the array in {self._frame_id}.'
                )
                self._description = [Finding('geometry', Level.OK, message)]
            for finding in self._description:
                if finding not in before:
                    log_finding(self, finding)

    def _once_a_second(self) -> Report:
        start = time.monotonic()
        self._pipeline.is_sound = is_sound = self._input.is_sound()
        # A quiet room gives no frames, which is no fault unless the user says so.
        timeout = 0.0 if is_sound and not self._states_timeout else self._input_settings.timeout
        report = {'input': self._input.findings(timeout, self._report_time)}
        self._input.use_silence()
        if estimates := self._pipeline.findings(search=False):
            report['estimates'] = estimates
        self._describe()
        report['array'] = self._description
        if self._markers.get_subscription_count():
            if self._pipeline.is_placed:
                self._draw_array()
            if self._undrawn:
                self._draw(*self._undrawn)
        self._report_time = time.monotonic() - start
        return report


def main() -> int:
    """Run the node, and return the exit code."""
    return run(LocalizerNode)
