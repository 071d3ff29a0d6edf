"""Write the frames that an array would measure of a simulated source, and the truth."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO

from ...core import ConfigurationError, Setting, Settings
from ...io import STANDARD_STREAM, Staging, warn, xyz
from ...io.tables import (
    NANOSECONDS,
    format_stamp,
    number_cells,
    text_cell,
    write_row,
    write_sensors,
)
from ...simulation import SimulationSettings, Simulator
from ...workflows import Options
from .. import flags
from ..terminal import say, with_progress

_DEFAULT_FRAMES = 200
_RATE = Setting('rate', 'rate', float, 10.0, 'Frames a second.', 'Hz', 1e-3, 1e6)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    flags.add_array(parser)
    parser.add_argument(
        '-o',
        '--output',
        default=STANDARD_STREAM,
        help='a folder for sensors.csv, frames.csv and truth.csv, or a .csv file for the frames '
        '[default: the frames on standard output]',
    )
    parser.add_argument('--truth', metavar='FILE', help='where to write the truth')
    parser.add_argument(
        '--frames',
        type=int,
        default=_DEFAULT_FRAMES,
        metavar='COUNT',
        help=f'how many of each source, before any are missed [default: {_DEFAULT_FRAMES}]',
    )
    parser.add_argument(
        '--rate',
        type=float,
        metavar='HZ',
        help=f'frames a second [default: {_RATE.default:g}]',
    )
    flags.add_settings(parser, SimulationSettings, 'source')
    flags.add_settings(
        parser,
        Settings,
        'medium',
        only={'dimension', 'speed_of_sound', 'temperature', 'delay_stddev', 'delay_offsets'},
    )


def run(output: str, truth: str | None, frames: int, rate: float | None, **keywords: Any) -> None:
    """Write the tables."""
    if frames < 1:
        raise ConfigurationError(f'--frames must be at least 1, not {frames}')
    options = Options(**keywords)
    loaded, own = options.load_array(), options.load_array('simulator').parameters
    hertz = _RATE.checked(own.get('rate', _RATE.default) if rate is None else rate)
    settings = Settings(**options.stated(Settings, loaded.parameters))
    array = loaded.array.in_dimension(settings.dimension or 3)
    simulator = Simulator(array, settings.speed, _source(options, own, settings))
    offsets = settings.delay_offsets or (0.0,) * len(array)
    if len(offsets) != len(array):
        raise ConfigurationError(f'delay_offsets needs {len(array)} values, not {len(offsets)}')

    with Staging([loaded.path]) as staging, ExitStack() as stack:
        poses = None
        if _is_folder(output):
            folder = Path(output)
            staging.make_folder(folder)
            output, truth = str(folder / 'frames.csv'), truth or str(folder / 'truth.csv')
            if not loaded.path or (folder / 'sensors.csv').resolve() != loaded.path.resolve():
                with staging.text(folder / 'sensors.csv') as sensors:
                    write_sensors(sensors, loaded.array)
            if simulator.settings.has_robot:
                poses = stack.enter_context(staging.text(folder / 'poses.csv'))
        elif simulator.settings.has_robot:
            warn("the robot's poses are written only where the output is a folder")
        truth_file = stack.enter_context(staging.text(truth)) if truth else None
        frames_file = stack.enter_context(staging.text(output))
        steps = with_progress(range(frames), lambda done: done / frames, output == STANDARD_STREAM)
        count = _write_tables(frames_file, truth_file, poses, simulator, steps, hertz, offsets)
    if output != STANDARD_STREAM:
        say(f'Wrote {count} frames to {output}')


def _source(
    options: Options, parameters: Mapping[str, Any], settings: Settings
) -> SimulationSettings:
    source = options.stated(SimulationSettings, parameters)
    if 'noise_stddev' in options.given:
        options.warn_if_given(['delay_stddev'], '--noise-stddev gives the noise')
    elif 'delay_stddev' in options.given or 'noise_stddev' not in source:
        source['noise_stddev'] = settings.delay_stddev
    if not source.get('outlier_probability'):
        options.warn_if_given(['outlier_path'], '--outlier-probability is 0')
    if 'destination' not in source:
        options.warn_if_given(['walking_speed'], 'there is no --destination')
    return SimulationSettings(**source)


def _write_tables(
    frames: TextIO,
    truth: TextIO | None,
    poses: TextIO | None,
    simulator: Simulator,
    steps: Iterable[int],
    rate: float,
    offsets: Sequence[float],
) -> int:
    """Write each step's frames, the truth of each source and the pose. Return the frames' count."""
    has_several, count = len(simulator.truths(0.0)) > 1, 0
    write_row(frames, ['stamp', *map(text_cell, simulator.array.ids)])
    if truth:
        write_row(truth, ['stamp', 'x', 'y', 'z', *['source'] * has_several])
    if poses:
        write_row(poses, ['stamp', 'x', 'y', 'z', 'qx', 'qy', 'qz', 'qw'])
    for step in steps:
        stamp = format_stamp(round(step * NANOSECONDS / rate))
        for frame in simulator.frames(step / rate):
            write_row(frames, [stamp, *number_cells(frame.delays + offsets)])
            count += 1
        if truth:
            for index, position in enumerate(simulator.truths(step / rate)):
                write_row(truth, [stamp, *number_cells(xyz(position)), *[str(index)] * has_several])
        if poses:
            pose = simulator.pose(step / rate)
            write_row(poses, [stamp, *number_cells([*pose.translation, *pose.quaternion])])
    return count


def _is_folder(name: str) -> bool:
    path = Path(name)
    if name == STANDARD_STREAM or path.exists():
        return path.is_dir() and name != STANDARD_STREAM
    return path.suffix.lower() not in ('.csv', '.txt')
