"""The `simulator` node: frames of simulated sources, where they really are, and a robot's TF."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Mapping
from typing import Any

from geometry_msgs.msg import PointStamped
from rclpy.clock import Clock, ClockType
from std_msgs.msg import Header

from ...core import ConfigurationError, Setting, Settings
from ...io import OutputSettings, xyz
from ...io.arrays import ARRAY_SETTINGS, array_from_parameters, settings_from
from ...msg import TdoaFrame
from ...pipeline import TfSettings
from ...simulation import SimulationSettings, Simulator
from ..conversion import point
from ..diagnostics import PERIOD
from ..frame_input import TOPIC
from ..input_qos import RELIABLE_DEPTH
from ..node_settings import SIMULATOR_RATE
from ..parameters import ConfiguredNode
from ..runner import run
from ..tf import TfBroadcaster

# The localizer's parameters that describe the world, so that one file serves both nodes.
_SHARED = (
    *('frame_id', 'fixed_frame', 'dimension', 'speed_of_sound', 'temperature'),
    *('delay_stddev', 'delay_offsets'),
)
# The frame that a robot drives in, where fixed_frame does not name it (REP 105).
_ODOMETRY_FRAME = 'odom'


def _declarations() -> list[Setting]:
    localizer = [
        *Settings.declarations(),
        *OutputSettings.declarations(),
        *TfSettings.declarations(),
    ]
    own = [
        dataclasses.replace(
            item, default=None, description=f'{item.description} Unset: delay_stddev.'
        )
        if item.name == 'noise_stddev'
        else item
        for item in SimulationSettings.declarations()
    ]
    shared = [item for item in localizer if item.name in _SHARED]
    return [*ARRAY_SETTINGS, *shared, *own, SIMULATOR_RATE]


class SimulatorNode(ConfiguredNode):
    """Publishes `Simulator`'s frames. Any change of parameters starts their sequence afresh."""

    def __init__(self) -> None:
        super().__init__('simulator')
        self._timer = None
        self._tf: TfBroadcaster | None = None
        self.declare_settings(_declarations())
        self._frames = self.create_publisher(TdoaFrame, TOPIC, RELIABLE_DEPTH)
        self._truths = self.create_publisher(PointStamped, 'source/truth', RELIABLE_DEPTH)
        waiting = ', once /clock runs' if self.get_parameter('use_sim_time').value else ''
        self.get_logger().info(
            f'Simulating {len(self._simulator.array)} microphones: {self._rate:g} frames a second '
            f'on {self._frames.topic_name}{waiting}.'
        )
        self._others: list[str] = []
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(PERIOD, self._warn_of_other_publishers, clock=steady)

    def configure(self, values: Mapping[str, Any]) -> None:
        """Build a new simulator, and only then replace the old."""
        world = settings_from(Settings, values)
        noise = world.delay_stddev if values['noise_stddev'] is None else values['noise_stddev']
        simulator = Simulator(
            array_from_parameters(values).in_dimension(world.dimension or 3),
            world.speed,
            settings_from(SimulationSettings, {**values, 'noise_stddev': noise}),
        )
        count, frame_id = len(simulator.array), values['frame_id']
        offsets = world.delay_offsets or (0.0,) * count
        if len(offsets) != count:
            raise ConfigurationError(f'delay_offsets needs {count} values, not {len(offsets)}')
        world_frame = frame_id
        if simulator.settings.has_robot:
            world_frame = settings_from(TfSettings, values).target or _ODOMETRY_FRAME
            if frame_id.lstrip('/') in (world_frame, OutputSettings.frame_id):
                raise ConfigurationError(
                    f'a robot that moves needs a frame_id of its own, such as base_link, '
                    f'and not {frame_id}'
                )
            self._tf = self._tf or TfBroadcaster(self)
        self._simulator, self._offsets = simulator, offsets
        self._frame_id, self._world_frame = frame_id, world_frame
        self._rate, self._count = values['rate'], 0
        if self._timer is not None:
            self.destroy_timer(self._timer)
        self._timer = self.create_timer(1.0 / self._rate, self._publish)

    def _publish(self) -> None:
        # Time is counted in frames, so that a seed gives the same frames on any machine.
        time = self._count / self._rate
        self._count += 1
        header = Header(stamp=self.get_clock().now().to_msg(), frame_id=self._frame_id)
        world = Header(stamp=header.stamp, frame_id=self._world_frame)
        if self._tf and self._simulator.settings.has_robot:
            self._tf.send(world, self._frame_id.lstrip('/'), self._simulator.pose(time))
        for truth in self._simulator.truths(time):
            self._truths.publish(PointStamped(header=world, point=point(xyz(truth))))
        ids = list(self._simulator.array.ids)
        for frame in self._simulator.frames(time):
            delays = (frame.delays + self._offsets).tolist()
            self._frames.publish(TdoaFrame(header=header, microphone_ids=ids, delays=delays))

    def _warn_of_other_publishers(self) -> None:
        topic = self._frames.topic_name
        others = sorted(
            f'{info.node_namespace.rstrip("/")}/{info.node_name}'
            for info in self.get_publishers_info_by_topic(topic)
        )
        with contextlib.suppress(ValueError):
            others.remove(self.get_fully_qualified_name())  # once: another may have this name too
        if others and others != self._others:
            self.get_logger().warning(
                f'Another publisher is on {topic}: {", ".join(others)}. Simulated frames are '
                'being mixed with its frames. Stop the simulator, or give it its own namespace.'
            )
        self._others = others


def main() -> int:
    """Run the node, and return the exit code."""
    return run(SimulatorNode)
