"""Write the frames that an array would measure of a simulated source, and the truth."""

from __future__ import annotations

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path

from ...core import ConfigurationError, Setting, Settings
from ...io import STANDARD_STREAM, Staging, xyz
from ...io.tables import (
    NANOSECONDS,
    format_stamp,
    number_cells,
    text_cell,
    write_row,
    write_sensors,
)
from ...simulation import SimulationSettings, Simulator
from .. import flags
from ..terminal import with_progress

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
        help=f'how many [default: {_DEFAULT_FRAMES}]',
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
        only={'dimension', 'speed_of_sound', 'temperature', 'delay_stddev'},
    )


def run(options: argparse.Namespace) -> None:
    """Write the tables."""
    if options.frames < 1:
        raise ConfigurationError(f'--frames must be at least 1, not {options.frames}')
    loaded, own = flags.array_file(options), flags.array_file(options, 'simulator')
    rate = _RATE.checked(
        own.parameters.get('rate', _RATE.default) if options.rate is None else options.rate
    )
    settings = Settings(**flags.keywords(Settings, options, loaded))
    source = flags.keywords(SimulationSettings, options, own)
    if options.noise_stddev is not None:
        flags.warn_if_given(options, ['delay_stddev'], '--noise-stddev gives the noise')
    elif options.delay_stddev is not None or 'noise_stddev' not in source:
        source['noise_stddev'] = settings.delay_stddev
    if not source.get('outlier_probability'):
        flags.warn_if_given(options, ['outlier_path'], '--outlier-probability is 0')
    array = loaded.array.in_dimension(settings.dimension or 3)
    simulator = Simulator(array, settings.speed, SimulationSettings(**source))

    with Staging([loaded.path]) as staging, ExitStack() as stack:
        frames_name, truth_name = options.output, options.truth
        if _is_folder(options.output):
            folder = Path(options.output)
            folder.mkdir(parents=True, exist_ok=True)
            frames_name, truth_name = folder / 'frames.csv', truth_name or folder / 'truth.csv'
            if not loaded.path or (folder / 'sensors.csv').resolve() != loaded.path.resolve():
                write_sensors(
                    stack.enter_context(staging.text(folder / 'sensors.csv')), loaded.array
                )
        truth = stack.enter_context(staging.text(truth_name)) if truth_name else None
        frames = stack.enter_context(staging.text(frames_name))
        write_row(frames, ['stamp', *map(text_cell, array.ids)])
        if truth:
            write_row(truth, ['stamp', 'x', 'y', 'z'])
        on_stdout = options.output == STANDARD_STREAM
        for index in with_progress(
            range(options.frames), lambda done: done / options.frames, on_stdout
        ):
            delays, position = simulator.frame(index / rate)
            stamp = format_stamp(round(index * NANOSECONDS / rate))
            write_row(frames, [stamp, *number_cells(delays)])
            if truth:
                write_row(truth, [stamp, *number_cells(xyz(position))])
    if not on_stdout:
        print(f'Wrote {options.frames} frames to {frames_name}', file=sys.stderr)


def _is_folder(name: str) -> bool:
    path = Path(name)
    if name == STANDARD_STREAM or path.exists():
        return path.is_dir() and name != STANDARD_STREAM
    return path.suffix.lower() not in ('.csv', '.txt')
