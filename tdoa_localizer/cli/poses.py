"""Where a run's transforms come from: --poses, or the TF of a bag."""

from __future__ import annotations

import argparse
from typing import Any

from ..io.bags import TfSink
from ..io.tables import read_poses
from ..pipeline import TfSettings, Transform, TransformQueue
from . import flags

# The fixed frame of --poses, where nothing names it.
POSES_FRAME = 'map'
# Seconds of a recording for which an input waits for TF. Waiting costs a replay nothing, and a
# recorder may have found /tf_static long after the node that it listened to had.
BAG_WAIT = 30.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags for an array that moves."""
    parser.add_argument(
        '--poses',
        metavar='FILE',
        help='the pose of the array over time: a table of stamp,x,y,z,qx,qy,qz,qw, or a TUM '
        'trajectory. Results are then in the frame of those poses',
    )
    parser.add_argument(
        '--tf-topic', metavar='TOPIC', help="of a bag's TF, where it has several, such as /left/tf"
    )
    flags.add_settings(parser, TfSettings, 'TF')


def from_table(
    options: argparse.Namespace, settings: TfSettings, parent: str, child: str
) -> TransformQueue[Any]:
    """Return a queue that has all of --poses, as the pose of `child` in `parent`."""
    queue: TransformQueue[Any] = TransformQueue(settings.max_gap, is_complete=True)
    queue.add(
        Transform(parent, child, stamp, pose.translation, pose.quaternion)
        for stamp, pose in read_poses(options.poses, flags.units(options))
    )
    return queue


def from_bag(
    options: argparse.Namespace, settings: TfSettings
) -> tuple[TransformQueue[Any], TfSink]:
    """Return an empty queue, and what fills it while a bag is read."""
    queue: TransformQueue[Any] = TransformQueue(settings.max_gap, max(settings.max_gap, BAG_WAIT))
    return queue, TfSink(queue.add, options.tf_topic)
