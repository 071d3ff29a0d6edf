"""The `tracker` node: the estimates of any number of localizers in, tracks out."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Iterable, Sequence

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos_overriding_options import QoSOverridingOptions
from visualization_msgs.msg import MarkerArray

from ...core import ConfigurationError
from ...diagnostics import Finding, Level
from ...io import OutputSettings, best_pose_fields, observation_from, track_fields
from ...io.arrays import settings_from
from ...msg import SourceEstimate, SourceTrack, SourceTrackArray
from ...pipeline import TfSettings, TransformQueue, internal_error
from ...tracking import EstimateFeed, Observation, Track, Tracker, TrackerSettings, Update
from ..conversion import filled, header_at
from ..diagnostics import Diagnostics, Report
from ..input_qos import RELIABLE_DEPTH
from ..markers import MARKER_PERIOD
from ..node_settings import ESTIMATE_TOPICS
from ..parameters import ConfiguredNode, Values
from ..runner import run
from ..tf import TfListener, queue_time
from ..track_markers import TrackMarkers

# Seconds between two looks for tracks that have fallen silent.
_POLL = 0.2
# Seconds. A clock that goes back by more was reset, and not just corrected.
_JUMP = 1.0


class TrackerNode(ConfiguredNode):
    """Calls `Tracker.update` once for each estimate, and publishes with the estimate's stamp."""

    _feed: EstimateFeed

    def __init__(self) -> None:
        super().__init__('tracker')
        self._settings: tuple[TrackerSettings, TfSettings, str] | None = None
        self._shown: list[Track] = []
        self._pictures, self._is_drawn, self._drawn_at = TrackMarkers(), True, -math.inf
        self._stamp, self._heard_at, self._count, self._failure = 0, 0.0, 0, ''
        link = [item for item in OutputSettings.declarations() if item.name == 'frame_id']
        self.declare_settings(
            [*TrackerSettings.declarations(), *TfSettings.declarations(), *link, ESTIMATE_TOPICS],
            read_only=['tf.max_gap', ESTIMATE_TOPICS.parameter],
        )
        self._tracks = self.create_publisher(SourceTrackArray, 'source/tracks', RELIABLE_DEPTH)
        self._poses = self.create_publisher(
            PoseWithCovarianceStamped, 'source/pose', RELIABLE_DEPTH
        )
        self._markers = self.create_publisher(MarkerArray, 'source/track_markers', 10)
        options = QoSOverridingOptions.with_default_policies()
        for topic in self._topics:
            serve = functools.partial(self._serve, topic)
            self.create_subscription(
                SourceEstimate, topic, serve, RELIABLE_DEPTH, qos_overriding_options=options
            )
        self.create_timer(_POLL, self._poll, clock=Clock(clock_type=ClockType.STEADY_TIME))
        Diagnostics(self, self._once_a_second)
        self.get_logger().info(f'Tracking the estimates on {", ".join(self._topics)}.')

    def configure(self, values: Values) -> None:
        """Start a new tracker if its settings have changed."""
        own, tf = settings_from(TrackerSettings, values), settings_from(TfSettings, values)
        robot_frame = str(values.stated.get('frame_id', ''))
        settings, frame_id = (own, tf, robot_frame), tf.target
        if self._settings is None:
            self._topics = self._resolved(values[ESTIMATE_TOPICS.parameter] or ['source/estimate'])
            self._queue: TransformQueue[tuple[Observation, str]] = TransformQueue(
                tf.max_gap, tf.max_gap
            )
            self._max_wait = tf.max_gap
            self._listener = TfListener(self, self._queue, self._serve_waiting)
        elif settings == self._settings:
            return
        else:
            self._publish_all(self._feed.take(math.inf))
            frame_id = frame_id or self._feed.frame_id  # for the news that the tracks have ended
        self._feed = EstimateFeed(Tracker(**vars(own)), tf.target, self._queue, robot_frame)
        self._feed.frame_id = frame_id
        self._settings, self._pictures = settings, TrackMarkers()

    def _resolved(self, topics: str | Sequence[str]) -> list[str]:
        names = topics if isinstance(topics, list) else [topics]
        try:
            return list(dict.fromkeys(self.resolve_topic_name(str(name)) for name in names))
        except (InvalidTopicNameException, RuntimeError, ValueError) as error:
            raise ConfigurationError(f'{ESTIMATE_TOPICS.parameter}: {error}') from None

    def _serve(self, topic: str, message: SourceEstimate) -> None:
        self._count += 1
        if (observation := observation_from(message, topic)) is None:
            return
        frame_id = message.header.frame_id
        if self._feed.needs_tf(frame_id) or self._feed.follows_robot:
            try:
                self._listener.start()
                self._listener.take_waiting()  # No estimate waits for the robot's pose.
            except ConfigurationError as error:
                if self._feed.needs_tf(frame_id):  # Others can do without the robot's pose.
                    self._failure = f'Estimates in {frame_id!r:.60} cannot be transformed: {error}.'
                    return
        self._publish_all(self._feed.push(observation, frame_id, queue_time(self)))

    def _serve_waiting(self) -> None:
        self._publish_all(self._feed.take(queue_time(self)))

    def _publish_all(self, updates: Iterable[Update]) -> None:
        try:
            for observation, track in updates:
                tracker, stamp, now = self._feed.tracker, observation.stamp, self._now()
                # A stamp that fits neither the tracker's time nor the node's must not set the time.
                if track or any(
                    abs(stamp - other) <= _JUMP * 1e9 for other in (now, tracker.stamp)
                ):
                    self._stamp, self._heard_at = stamp, queue_time(self)
                else:
                    stamp = now
                self._publish(stamp, tracker.tracks(min(stamp, now)), track)
        except Exception as error:  # a bug that one estimate meets must not end the tracks
            self._failure = internal_error(error)
            self.get_logger().error(self._failure, throttle_duration_sec=30.0)

    def _publish(self, stamp: int, tracks: list[Track], updated: Track | None) -> None:
        header = header_at(stamp, self._feed.frame_id)
        if pose := best_pose_fields(tracks, updated):
            self._poses.publish(filled(PoseWithCovarianceStamped(header=header), {'pose': pose}))
        if self._tracks.get_subscription_count():
            messages = [filled(SourceTrack(), track_fields(track)) for track in tracks]
            self._tracks.publish(SourceTrackArray(header=header, tracks=messages))
        self._pictures.note(tracks, updated)
        self._shown, self._is_drawn = tracks, False
        self._draw()

    def _draw(self) -> None:
        is_due = not self._is_drawn and time.monotonic() - self._drawn_at >= MARKER_PERIOD
        if is_due and self._markers.get_subscription_count():
            header = header_at(self._stamp, self._feed.frame_id)
            self._markers.publish(self._pictures.drawn(header, self._shown))
            self._is_drawn, self._drawn_at = True, time.monotonic()

    def _now(self) -> int:
        """Return the time on the clock of the stamps, which need not be the node's own."""
        return self._stamp + round((queue_time(self) - self._heard_at) * 1e9)

    def _poll(self) -> None:
        if self._shown:
            if queue_time(self) < self._heard_at - _JUMP:
                self._feed.tracker.reset()
            # Estimates that wait for TF, as behind a stray stamp, may still continue a track.
            now = self._now() - (round(self._max_wait * 1e9) if len(self._queue) else 0)
            if len(tracks := self._feed.tracker.tracks(now)) < len(self._shown):
                self._publish(now, tracks, None)
        self._draw()

    def _once_a_second(self) -> Report:
        topics = ', '.join(self._topics)
        rate = Finding('rate', Level.OK, f'{self._count} estimates so far from {topics}.')
        if unserved := [topic for topic in self._topics if not self.count_publishers(topic)]:
            message = (
                f'No localizer publishes on {", ".join(unserved)}: start it, or check its '
                f'namespace and {ESTIMATE_TOPICS.parameter}.'
            )
            rate = Finding('rate', Level.WARNING, message)
        failure, self._failure = self._failure, ''
        failures = [Finding('failure', Level.ERROR, failure)] if failure else []
        return {'input': [rate, *failures], 'tracks': self._feed.findings(self._now())}


def main() -> int:
    """Run the node, and return the exit code."""
    return run(TrackerNode)
