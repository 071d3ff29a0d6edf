"""Seeded drives of a robot with a board on it, on which poses or sources mislead a tracker."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from benchmarks.tracking_scenes import SECOND, SPEED_OF_SOUND
from tdoa_localizer.core import FloatArray, MicrophoneArray, Pose, preset
from tdoa_localizer.pipeline import Frame, Transform

Random = np.random.Generator
# Paths and sources are sampled at these times, in seconds. Sound comes from 1 s to 15 s.
_STEP, _START, END = 0.01, 1.0, 15.0
TIMES = np.arange(0.0, END + 1.0, _STEP)
# The range of each leg's speed in m/s and of its rate of turn in degrees/s, and its longest time.
_LEGS = {
    'stand': ((0.0, 0.0), (0.0, 0.0), 4.0),
    'straight': ((0.2, 0.7), (0.0, 0.0), 6.0),
    'arc': ((0.2, 0.6), (4.0, 25.0), 6.0),
    'bend': ((0.2, 0.5), (20.0, 50.0), 2.5),
    'turn': ((0.0, 0.0), (30.0, 80.0), 2.0),
}
_DRIVES = ('straight',), ('arc',), ('straight', 'arc'), ('straight', 'turn'), ('arc', 'stand')


class Heard(NamedTuple):
    """A frame, the index of its board, and (3,) where the source was in `map`."""

    board: int
    frame: Frame
    truth: FloatArray


@dataclass(frozen=True, eq=False)
class Drive:
    """One scene. Arrays have a row for each of `TIMES`.

    Attributes:
        boards: on the robot, in its axes.
        path: the robot's true x, y and heading.
        source: (times, 3) its true place; `is_there` is false if it is part of the robot.
        heard: seconds at which the boards give a frame, with `noise` seconds on each delay.
        stated: the x, y and heading that its localization gives, `pose_rate` times a second.
        lag: seconds by which the frames' stamps are late.
        settings: what a user would tell the tracker.
    """

    boards: tuple[MicrophoneArray, ...]
    path: FloatArray
    source: FloatArray
    heard: FloatArray
    noise: float
    stated: FloatArray
    pose_rate: int
    is_there: bool = True
    lag: float = 0.0
    settings: dict[str, float] = field(default_factory=dict)

    def transforms(self) -> list[Transform]:
        """Return the stated poses of `base` in `map`."""
        poses = [(time, pose_at(self.stated, time)) for time in TIMES[:: 100 // self.pose_rate]]
        return [
            Transform('map', 'base', round(time * SECOND), pose.translation, pose.quaternion)
            for time, pose in poses
        ]

    def frames(self, random: Random) -> list[Heard]:
        """Return the frames, a twentieth of them clutter. Truths are relative to the robot."""
        frames, every = [], slice(None, None, 100 // self.pose_rate)
        stated = np.transpose([np.interp(TIMES, TIMES[every], row) for row in self.stated[every].T])
        for time in self.heard:
            near = pose_at(self.path, time).inverse().apply(self.source[round(time / _STEP)])
            for index, board in enumerate(self.boards):
                clutter = random.uniform((-3.0, -3.0, 1.2), (3.0, 3.0, 2.5))
                origin = clutter if random.random() < 0.05 else near
                delays = np.linalg.norm(board.positions - origin, axis=1) / SPEED_OF_SOUND
                stamp = round((time + self.lag) * SECOND)
                frame = Frame(stamp, random.normal(delays, self.noise))
                frames.append(Heard(index, frame, pose_at(stated, time).apply(near)))
        return frames


def standing(random: Random, *legs: str) -> Drive:
    """Return a healthy scene: a talker stands 1.5 to 3.5 m from the path, and speaks in phrases."""
    path = _path(random, legs or _DRIVES[random.integers(len(_DRIVES))])
    while True:
        place = path[len(path) // 2, :2] + random.uniform(-4.0, 4.0, 2)
        if 1.5 < np.linalg.norm(path[:, :2] - place, axis=1).min() < 3.5:
            break
    source = np.tile([*place, random.uniform(1.2, 1.8)], (len(TIMES), 1))
    period, phrase, pause = random.uniform((0.1, 2.0, 0.0), (0.25, 5.0, 1.0))
    heard = _START + np.cumsum(random.uniform(0.6, 1.4, round(END / period)) * period)
    heard = heard[(heard < END) & (heard % (phrase + pause) < phrase)]
    board = preset(str(random.choice(['respeaker_4mic', 'respeaker_6mic', 'uma8'])))
    boards = (board.transformed(random.uniform((-0.25, -0.1, 0.3), (0.25, 0.1, 0.9))),)
    noise, rate = random.uniform(3e-6, 1e-5), int(random.choice([10, 25, 50]))
    return Drive(boards, path, source, heard.round(2), noise, path, rate)


def _jumping(random: Random, drive: Drive, count: int, metres: float, degrees: float) -> Drive:
    """Return the drive with jumps of its stated pose, each by a third of those sizes to all."""
    stated = drive.path.copy()
    for start in np.sort(random.integers(300, len(TIMES) - 400, count)):
        way, turn = random.uniform(0.0, math.tau), random.choice([-1, 1]) * math.radians(degrees)
        length, turn = random.uniform(1 / 3, 1.0, 2) * (metres, turn)
        places = stated[start:, :2] @ (1.0, 1j)
        places = places[0] + (places - places[0]) * np.exp(1j * turn) + length * np.exp(1j * way)
        stated[start:] = np.column_stack([places.real, places.imag, stated[start:, 2] + turn])
    return replace(drive, stated=stated)


def jump_at_rest(random: Random) -> Drive:
    return _jumping(random, standing(random, 'stand'), random.integers(1, 3), 1.5, 40.0)


def jump_on_a_drive(random: Random) -> Drive:
    return _jumping(random, standing(random), 1, 1.5, 40.0)


def jump_of_heading(random: Random) -> Drive:
    return _jumping(random, standing(random), 1, 0.0, 30.0)


def small_jumps(random: Random) -> Drive:
    return _jumping(random, standing(random), random.integers(4, 12), 0.15, 4.0)


def jump_in_a_silence(random: Random) -> Drive:
    drive = (jump_at_rest, jump_on_a_drive)[random.integers(2)](random)
    time = TIMES[np.argmax((drive.stated != drive.path).any(axis=1))]
    return replace(drive, heard=drive.heard[abs(drive.heard - time) > random.uniform(0.5, 1.8)])


def jump_with_two_boards(random: Random) -> Drive:
    drive = (jump_at_rest, jump_on_a_drive, small_jumps)[random.integers(3)](random)
    second = drive.boards[0].transformed(random.uniform((-0.9, -0.4, 0.0), (-0.4, 0.4, 0.2)))
    return replace(drive, boards=(*drive.boards, second), heard=drive.heard[::2])


def _carried(drive: Drive, offsets: FloatArray) -> Drive:
    """Return the drive with its source at (times, 3) `offsets` in the robot's axes."""
    places = drive.path[:, :2] @ (1.0, 1j) + offsets[:, :2] @ (1.0, 1j) * np.exp(
        1j * drive.path[:, 2]
    )
    return replace(drive, source=np.column_stack([places.real, places.imag, offsets[:, 2]]))


def own_fan(random: Random) -> Drive:
    legs = [('arc',), ('arc',), ('bend',), ('turn',), *_DRIVES][random.integers(9)]
    drive = standing(random, *legs)
    way, distance, up = random.uniform((0.0, 0.25, 0.05), (math.tau, 0.6, 0.3))
    place = np.add(
        drive.boards[0].centroid, (distance * math.cos(way), distance * math.sin(way), up)
    )
    return replace(_carried(drive, np.tile(place, (len(TIMES), 1))), is_there=False)


def walker_alongside(random: Random) -> Drive:
    """Someone keeps up with the robot, 1 to 2 m to one side, and drifts by some decimetres."""
    drive = standing(random, *_DRIVES[random.integers(3)])
    place = random.uniform((-1.0, 1.0, 1.4), (1.0, 2.0, 1.8)) * (1, random.choice([-1, 1]), 1)
    sizes, periods, phases = random.uniform((0.05, 5.0, 0.0), (0.3, 15.0, math.tau), (2, 3)).T
    drift = sizes * np.sin(math.tau * TIMES[:, None] / periods + phases)
    return _carried(drive, place + np.pad(drift, ((0, 0), (0, 1))))


def _walking(random: Random, drive: Drive, way: float) -> Drive:
    """Return the drive with a source that passes its place halfway, at 0.3 to 1.2 m/s."""
    velocity = random.uniform(0.3, 1.2) * np.array([math.cos(way), math.sin(way), 0.0])
    source = drive.source + (TIMES - TIMES.mean())[:, None] * velocity
    is_near = np.linalg.norm(source[:, :2] - drive.path[:, :2], axis=1) < 7.0
    return replace(
        drive, source=source, heard=drive.heard[is_near[(drive.heard / _STEP).astype(int)]]
    )


def walker_any_way(random: Random) -> Drive:
    return _walking(random, standing(random), random.uniform(0.0, math.tau))


def walker_in_an_aisle(random: Random) -> Drive:
    """Both keep a straight line and one speed. The bearings are those of a source that stands."""
    return _walking(random, standing(random, 'straight'), random.choice([0.0, math.pi]))


def cart_that_follows(random: Random) -> Drive:
    drive = standing(random, *_DRIVES[random.integers(4)])
    way = np.cumsum(np.linalg.norm(np.diff(drive.path[:, :2], axis=0, prepend=0.0), axis=1))
    behind = way - random.uniform(1.0, 2.5)
    x, y = (np.interp(behind, way, drive.path[:, axis]) for axis in range(2))
    height = np.full(len(TIMES), random.uniform(1.0, 1.4))
    return replace(drive, source=np.column_stack([x + np.minimum(behind, 0.0), y, height]))


def moved_in_a_pause(random: Random) -> Drive:
    """A talker walks 0.7 to 2 m between two utterances."""
    drive = standing(random)
    start, seconds, length, way = random.uniform((3.0, 1.5, 0.7, 0.0), (9.0, 4.0, 2.0, math.tau))
    shares = np.clip((TIMES - start) / seconds, 0.0, 1.0)[:, None]
    source = drive.source + shares * length * np.array([math.cos(way), math.sin(way), 0.0])
    is_silent = (drive.heard > start) & (drive.heard < start + seconds)
    return replace(drive, source=source, heard=drive.heard[~is_silent])


def wheel_slip(random: Random) -> Drive:
    """The wheels spin for up to a second, twice. The user has stated a drift of 5 % and 2°/m."""
    drive = standing(random)
    steps = np.diff(drive.path, axis=0, prepend=drive.path[:1])
    for start in random.integers(200, len(TIMES) - 300, 2):
        steps[start : start + random.integers(30, 100)] *= random.uniform(0.0, 0.5)
    turns = np.cumsum(steps[:, 2]) - drive.path[:, 2]
    places = np.cumsum(steps[:, :2] @ (1.0, 1j) * np.exp(1j * turns))
    path = np.column_stack([places.real, places.imag, drive.path[:, 2] + turns])
    return replace(drive, path=path, settings={'position_drift': 0.05, 'heading_drift': 2.0})


def weaving(random: Random) -> Drive:
    """A healthy drive whose rate of turn changes every few seconds, so that a lag would show."""
    legs = [('straight', 'turn'), ('bend', 'bend'), ('straight', 'bend'), ('turn', 'stand', 'bend')]
    return standing(random, *legs[random.integers(len(legs))])


def lag(random: Random) -> Drive:
    seconds = random.choice([1, 1, -1]) * random.uniform(0.08, 0.3)
    return replace(weaving(random), lag=seconds)


def lag_on_a_gentle_drive(random: Random) -> Drive:
    return replace(standing(random), lag=random.uniform(0.08, 0.3))


KINDS: dict[str, Callable[[Random], Drive]] = {
    kind.__name__.replace('_', ' '): kind
    for kind in (
        *(standing, weaving, jump_at_rest, jump_on_a_drive, jump_of_heading, small_jumps),
        *(jump_in_a_silence, jump_with_two_boards, own_fan, walker_alongside, walker_any_way),
        *(walker_in_an_aisle, cart_that_follows, moved_in_a_pause, wheel_slip),
        *(lag, lag_on_a_gentle_drive),
    )
}


def _path(random: Random, legs: tuple[str, ...]) -> FloatArray:
    """Return x, y and heading along these legs in turn. A single leg lasts throughout."""
    rates: list[tuple[float, float]] = []
    while len(rates) < len(TIMES):
        for speeds, turns, longest in map(_LEGS.__getitem__, legs):
            speed, turn = random.uniform(*speeds), random.choice([-1, 1]) * random.uniform(*turns)
            count = round(random.uniform(0.4, 1.0) * longest / _STEP)
            rates += [(speed, math.radians(turn))] * (count if len(legs) > 1 else len(TIMES))
    ramp = random.integers(1, 40)  # Speeds change within up to 0.4 s.
    steps = [np.convolve(rate, np.full(ramp, _STEP / ramp)) for rate in np.transpose(rates)]
    headings = np.cumsum(steps[1][: len(TIMES)])
    places = np.cumsum(steps[0][: len(TIMES)] * np.exp(1j * headings))
    return np.column_stack([places.real, places.imag, headings])


def pose_at(path: FloatArray, time: float) -> Pose:
    """Return the pose at `time` seconds, from (times, 3) x, y and heading."""
    x, y, heading = path[round(time / _STEP)]
    return Pose((x, y, 0.0), (0.0, 0.0, math.sin(heading / 2.0), math.cos(heading / 2.0)))
