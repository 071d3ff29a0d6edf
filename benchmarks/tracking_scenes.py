"""Seeded scenes for the tracker: what arrays estimated over time, and what was true."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from benchmarks.scenes import ROOM, surrounded
from tdoa_localizer.core import FloatArray, Localizer, MicrophoneArray, preset
from tdoa_localizer.simulation import SimulationSettings, Simulator
from tdoa_localizer.tracking import Observation, Track, Tracker

SECOND = 10**9
SPEED_OF_SOUND = 343.0
BOARD_NOISE = 1e-5
BOARD = {'delay_stddev': BOARD_NOISE, 'half_space': (0, 0, 1)}
DRIVE_LENGTH, DRIVING_SPEED = 4.0, 0.4


@dataclass(frozen=True, eq=False)
class Step:
    """One frame. Points are in the frame of the odometry.

    Attributes:
        truths: (sources, 3) at its stamp.
        source: the one that it is of; None for clutter.
        microphones: (count, 3), which measured `delays` (count,).
    """

    observation: Observation
    truths: FloatArray
    source: int | None
    microphones: FloatArray
    delays: FloatArray


def simulate(
    array: MicrophoneArray,
    times: Sequence[float] | FloatArray,
    localizer: dict[str, Any] = BOARD,
    speed_of_sound: float = SPEED_OF_SOUND,
    **settings: Any,
) -> list[Step]:
    """Return what a localizer with those keywords makes of the simulator with these settings."""
    settings.setdefault('noise_stddev', localizer['delay_stddev'])
    simulator = Simulator(array, speed_of_sound, SimulationSettings(**settings))
    locator, steps = Localizer(array, **localizer), []
    for time in times:
        pose, truths = simulator.pose(time), simulator.truths(time)
        microphones = pose.apply(array.in_dimension(3).positions)
        for delays, source in simulator.frames(time):
            estimate = locator.locate(delays, pose=pose if simulator.settings.has_robot else None)
            centroid = microphones.mean(axis=0)
            observation = Observation.from_estimate(round(time * SECOND), centroid, estimate)
            steps.append(Step(observation, truths, source, microphones, delays))
    return steps


def follow(steps: Sequence[Step], **settings: Any) -> list[tuple[Track, Step]]:
    """Return the rows that a tracker with these settings gives, each with its frame."""
    tracker = Tracker(**settings)
    return [(track, step) for step in steps if (track := tracker.update(step.observation))]


def board(x: float = 0.0, y: float = 0.0, z: float = 0.5) -> MicrophoneArray:
    """Return a level ReSpeaker 6-mic at this place."""
    return preset('respeaker_6mic').transformed((x, y, z))


def drive_settings(seed: int) -> dict[str, Any]:
    """Return a drive that turns by 30 to 90 degrees, with a talker 2 to 4 m beside its middle."""
    random = np.random.default_rng([seed, 11])
    duration = DRIVE_LENGTH / DRIVING_SPEED
    turn_rate = random.choice([-1, 1]) * random.uniform(30.0, 90.0) / duration
    robot = {'driving_speed': DRIVING_SPEED, 'turn_rate': turn_rate}
    middle = Simulator(board(), SPEED_OF_SOUND, SimulationSettings(**robot)).pose(duration / 2)
    angle = random.choice([-1, 1]) * math.radians(random.uniform(60.0, 120.0))
    distance, height = random.uniform(2.0, 4.0), random.uniform(1.1, 1.8)
    source = middle.apply((distance * math.cos(angle), distance * math.sin(angle), height))
    return {**robot, 'source': tuple(source), 'seed': seed}


def drive(seed: int, **changes: Any) -> list[Step]:
    """Return that drive at 4 frames a second, a tenth of them clutter."""
    times = np.arange(0.0, DRIVE_LENGTH / DRIVING_SPEED + 0.1, 0.25)
    return simulate(
        board(), times, **{**drive_settings(seed), 'clutter_probability': 0.1, **changes}
    )


def drifting_drive(seed: int) -> list[Step]:
    """Return that drive with odometry that is always off by 2 % and by 1 degree a metre."""
    scale, heading = np.random.default_rng([seed, 12]).choice([-1, 1], 2)
    return drive(seed, odometry_scale_error=0.02 * scale, odometry_heading_error=float(heading))


def walker(seed: int) -> list[Step]:
    """Return that drive while the talker walks 2 to 6 m and back, any way, at 0.2 to 1.2 m/s."""
    random = np.random.default_rng([seed, 17])
    angle, length = random.uniform(0.0, math.tau), random.uniform(2.0, 6.0)
    end = drive_settings(seed)['source'] + length * np.array([math.cos(angle), math.sin(angle), 0])
    return drive(seed, destination=end, walking_speed=random.uniform(0.2, 1.2))


def on_the_spot(seed: int, seconds: float = 20.0) -> list[Step]:
    """Return a robot that stands or turns, its board up to 0.2 m off axis. Some talkers walk."""
    random = np.random.default_rng([seed, 13])
    settings = {**drive_settings(seed), 'driving_speed': 0.0, 'clutter_probability': 0.1}
    settings['turn_rate'] = seed % 2 * random.uniform(10.0, 60.0)
    if seed % 4 > 1:
        x, y, z = settings['source']
        settings['destination'] = x - y, y + x, z
    return simulate(board(random.uniform(0.0, 0.2)), np.arange(0.0, seconds, 0.25), **settings)


def two_boards(seed: int, seconds: float = 10.0) -> list[Step]:
    """Return boards on tables 3 m apart, and a talker who walks to and fro 1 to 3 m before them.

    Each gives 4 frames a second, a tenth of them clutter. They arrive up to 0.2 s out of order.
    """
    random = np.random.default_rng([seed, 14])
    height = random.uniform(1.4, 1.8)
    start, end = (random.uniform((x, 1.0, height), (x + 1.0, 3.0, height)) for x in (-0.5, 2.5))
    walk = {'source': start, 'destination': end, 'walking_speed': 1.0, 'clutter_probability': 0.1}
    steps = []
    for index, x in enumerate((0.0, 3.0)):
        times = np.arange(random.uniform(0.0, 0.25), seconds, 0.25)
        steps += simulate(board(x, 0.0, 0.8), times, seed=2 * seed + index, **walk)
    return sorted(steps, key=lambda step: step.observation.stamp + random.uniform(0, 0.2) * SECOND)


def crossing(seed: int, seconds: float = 12.0) -> list[Step]:
    """Return a room array, and three talkers who walk to and fro through the room's middle.

    They meet there, within about 0.3 m, and their heights differ by at most 0.2 m. Each gives 5
    frames a second with 100 µs of noise; a fifth are missed, and a tenth of the rest are clutter.
    """
    random = np.random.default_rng([seed, 15])
    array = MicrophoneArray(surrounded(random).positions)
    angles = random.uniform(0.0, math.tau) + np.radians(random.normal((0, 120, 240), 20))
    arms = 1.8 * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(3)])
    middles = (*ROOM[:2] / 2, 1.6) + random.uniform(-1.0, 1.0, (3, 3)) * (0.15, 0.15, 0.1)
    steps = simulate(
        array,
        np.arange(0.0, seconds, 0.2),
        {'delay_stddev': 1e-4, 'speed_of_sound': SPEED_OF_SOUND},
        source=middles - arms,
        destination=middles + arms,
        walking_speed=random.uniform(0.5, 1.2),
        miss_probability=0.2,
        clutter_probability=0.1,
        seed=seed,
    )
    return sorted(steps, key=lambda step: (step.observation.stamp, random.random()))


def batch_fit(steps: Sequence[Step]) -> FloatArray:
    """Return the likeliest standing source, from the delays of the good frames and their truth."""
    good = [step for step in steps if step.source is not None]
    microphones = np.array([step.microphones for step in good])
    paths = SPEED_OF_SOUND * np.array([step.delays for step in good])

    def residuals(point: FloatArray) -> FloatArray:
        errors = np.linalg.norm(microphones - point, axis=2) - paths
        return (errors - errors.mean(axis=1, keepdims=True)).ravel()

    point: FloatArray = least_squares(residuals, good[-1].truths[0], gtol=1e-12).x
    return point


def squared_distance(track: Track, truth: FloatArray) -> float:
    """Return the squared Mahalanobis distance of `truth` from a track in 3D."""
    error = track.position - truth
    return float(error @ np.linalg.solve(track.covariance, error))
