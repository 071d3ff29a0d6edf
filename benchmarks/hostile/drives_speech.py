"""Drives near a talker in a room, heard through the front end."""

from __future__ import annotations

import math

import numpy as np

from benchmarks.tracking_scenes import SPEED_OF_SOUND, Step
from tdoa_localizer.core import FloatArray, Pose, preset
from tdoa_localizer.pipeline import Frame
from tdoa_localizer.simulation import SimulationSettings, Simulator

from .drives_scenes import END, Drive, Heard, pose_at, weaving
from .run import Run

PATHS = 'towards', 'past', 'away'
_REVERBERATION_TIMES = 0.25, 0.6


def spoken_path(path: str, seed: int, run: Run) -> list[Step]:
    """Return 2 to 3.5 m of driving, which comes as near to the talker as 1 to 2.5 m."""
    from benchmarks.tracking_speech import located, spoken_frames

    random = np.random.default_rng([seed, 40 + PATHS.index(path)])
    length, seconds, nearest = random.uniform((2.0, 5.0, 1.0), (3.5, 8.0, 2.5))
    angle = math.radians(random.uniform(-10.0, 10.0))
    ahead, beside = nearest * math.cos(angle), nearest * math.sin(angle)
    place = {
        'towards': (length + ahead, beside),
        'past': (random.uniform(0.3, 0.9) * length, math.copysign(nearest, angle)),
        'away': (-ahead, beside),
    }[path]
    board = preset(str(random.choice(['respeaker_4mic', 'respeaker_6mic'])))
    array = board.transformed((0.0, 0.0, random.uniform(0.3, 1.1)))
    source = *place, random.uniform(1.2, 1.8)
    settings = SimulationSettings(driving_speed=length / seconds, source=source, seed=seed)
    simulator = Simulator(array, SPEED_OF_SOUND, settings)
    cache = run.cache and run.cache / f'{path}-{seed}'
    echoes = random.uniform(*_REVERBERATION_TIMES)
    return located(simulator, spoken_frames(simulator, run.recordings, cache, seconds, echoes))


class _OnDrive(Simulator):
    """Gives the poses and the standing source of a `Drive`."""

    def __init__(self, drive: Drive, seed: int) -> None:
        super().__init__(drive.boards[0], SPEED_OF_SOUND, SimulationSettings(seed=seed))
        self._drive = drive

    def pose(self, time: float) -> Pose:
        return pose_at(self._drive.path, time)

    def truths(self, time: float) -> FloatArray:
        return self._drive.source[:1]


def spoken_weave(seed: int, run: Run) -> tuple[Drive, list[Heard]]:
    """Return a drive whose rate of turn keeps changing, and its frames with their true stamps."""
    from benchmarks.tracking_speech import spoken_frames

    random = np.random.default_rng([seed, 43])
    drive, cache = weaving(random), run.cache and run.cache / f'weave-{seed}'
    echoes = random.uniform(*_REVERBERATION_TIMES)
    frames = spoken_frames(_OnDrive(drive, seed), run.recordings, cache, END, echoes)
    return drive, [
        Heard(0, Frame(one.stamp, one.delays, stddevs=one.stddevs), drive.source[0])
        for one in frames
    ]
