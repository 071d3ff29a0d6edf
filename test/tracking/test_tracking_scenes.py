"""The tracker on a few of the benchmark's scenes."""

import numpy as np

from benchmarks import tracking_scenes as scenes
from tdoa_localizer.core import Status


def test_a_drive_turns_a_bearing_into_a_position():
    rows = scenes.follow(scenes.drive(0))
    assert {track.id for track, _ in rows} == {1}
    (first, _), (last, step) = rows[0], rows[-1]
    assert (first.status, last.status) == (Status.BEARING_ONLY, Status.OK)
    assert np.linalg.norm(last.position - step.truths[0]) < 0.3
