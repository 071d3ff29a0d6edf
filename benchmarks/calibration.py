"""Calibration on the Lund recordings, in simulated rooms and from claps; and its cost.

Run `python -m benchmarks.calibration`. It fails if a target is missed.
"""

from __future__ import annotations

import argparse
import math
import sys
import time
import tracemalloc
from collections.abc import Iterator, Sequence
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.optimize import least_squares

from tdoa_localizer.calibration import CalibrationError, calibrate
from tdoa_localizer.cli.main import main as command
from tdoa_localizer.core import FloatArray, FrameError, Localizer, MicrophoneArray, preset
from tdoa_localizer.io.arrays import load_array
from tdoa_localizer.io.tables import write_sensors

from .calibration_claps import clapped_room
from .calibration_scenes import SPEED, room, roughly, shape_error, shape_errors, walk
from .figure import Figure, percent
from .recordings import LUND, add_recordings_option

ROUGH_ERROR = 0.2
# An array from nothing is right if it is within so many times its Cramer-Rao bound.
_RIGHT = 4.0
# Metres: the scale of the Cauchy loss with which a source is fitted to all of its delays.
_CAUCHY_SCALE = 0.015


def median_residuals(array: MicrophoneArray, delays: FloatArray) -> tuple[float, float]:
    """Return the median absolute residual in metres of Lund sounds, in two ways.

    First that of the inliers of `Localizer`; then that of all delays after a Cauchy-loss fit.
    """
    speed = LUND.speed_of_sound
    localizer = Localizer(array, speed_of_sound=speed, delay_stddev=LUND.delay_stddev)
    located, refitted = [], []
    for times in delays:
        try:
            estimate = localizer.locate(times)
        except FrameError:
            continue
        is_used = is_heard = np.isfinite(times)

        def residuals(event: FloatArray, times: FloatArray = times) -> FloatArray:
            lengths = np.linalg.norm(array.positions - event[:3], axis=1)
            return np.nan_to_num(speed * times - lengths - event[3])

        is_used = is_used & ~np.isin(np.arange(len(array)), estimate.outliers)
        event = np.append(estimate.position, 0.0)
        event[3] = residuals(event)[is_used].mean()
        located += list(residuals(event)[is_used])
        best = least_squares(residuals, event, loss='cauchy', f_scale=_CAUCHY_SCALE)
        refitted += list(best.fun[is_heard])
    return float(np.median(np.abs(located))), float(np.median(np.abs(refitted)))


def lund(root: Path) -> Iterator[Figure]:
    """Each run from rough positions and from nothing, and then locating the other run."""
    runs, random = LUND.runs(root), np.random.default_rng(0)
    for number, (run, other) in enumerate(zip(runs, runs[::-1]), 1):
        survey = run.localizer.array
        rough = MicrophoneArray(roughly(survey.positions, ROUGH_ERROR, random))
        for name, start in (('from nothing', None), ('0.2 m off', rough)):
            case = f'Lund {number}, {name}'
            array = calibrate(run.delays, start, speed_of_sound=LUND.speed_of_sound).array
            error = shape_error(array.positions, survey.positions, may_mirror=start is None)
            located, refitted = median_residuals(array, run.delays)
            yield Figure(case, 'RMS from the survey, m', error, highest=0.075)
            yield Figure(case, 'median residual, Cauchy fit, mm', 1e3 * refitted, highest=8)
            yield Figure(case, 'median residual, `Localizer`, mm', 1e3 * located)
        ours, theirs = (median_residuals(each, other.delays)[0] for each in (array, survey))
        case = f'Lund {number}, locating the other run'
        yield Figure(case, "median residual / the survey's", ours / theirs, highest=0.6)


def rooms(seeds: int) -> Iterator[Figure]:
    """6 to 16 microphones, 100 sounds, 20 us of noise and 10 % outliers."""
    ratios, covered, right, wrong = [], [], [], []
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        heard = walk(*room(6 + seed % 11, random), random)
        truth, bound = heard.microphones, heard.bound()
        rough = MicrophoneArray(roughly(truth, ROUGH_ERROR, random))
        result = calibrate(heard.delays, rough, speed_of_sound=SPEED)
        ratios.append(shape_error(result.array.positions, truth) / bound)
        errors = shape_errors(result.array.positions, truth)
        covered += list((np.abs(errors) <= 1.96 * result.stddevs).ravel())
        try:
            result = calibrate(heard.delays, speed_of_sound=SPEED)
        except CalibrationError:
            is_right, is_flagged = False, True
        else:
            is_right = shape_error(result.array.positions, truth, True) <= _RIGHT * bound
            is_flagged = not result.is_determined
        right.append(is_right)
        wrong.append(not is_right and not is_flagged)
    case = 'Simulated rooms'
    ratio = math.sqrt(np.mean(np.square(ratios)))
    yield Figure(case, 'RMS error / Cramér-Rao bound', ratio, highest=1.3)
    yield Figure(case, 'the same in the worst room', max(ratios))
    yield Figure(case, 'coordinates within 1.96 stddevs, %', percent(covered), 90, 99)
    yield Figure(case, 'from nothing: right, %', percent(right), lowest=95)
    yield Figure(case, 'from nothing: wrong and not flagged, %', percent(wrong), highest=0)


def claps(cache: Path | None, rate: int = 16000) -> Iterator[Figure]:
    """The command on a WAV file: 80 claps among 8 microphones, RT60 0.4 s, 20 dB."""
    import soundfile

    truth, samples = clapped_room(0, rate, count=80, cache=cache)
    late, is_late = samples.copy(), np.arange(len(truth)) % 2
    late[1:, 1::2] = samples[:-1, 1::2]
    with TemporaryDirectory() as name:
        folder = Path(name)
        soundfile.write(folder / 'claps.wav', samples, rate)
        soundfile.write(folder / 'late.wav', late, rate)
        with (folder / 'rough.csv').open('w') as file:
            rough = roughly(truth, ROUGH_ERROR, np.random.default_rng(0))
            write_sensors(file, MicrophoneArray(rough))

        def calibrated(sound: str, *flags: str) -> tuple[FloatArray, FloatArray]:
            output = folder / 'array.yaml'
            with redirect_stderr(StringIO()) as said:
                status = command(['calibrate', str(folder / sound), '-o', str(output), *flags])
            assert status == 0, said.getvalue()
            loaded = load_array(output)
            return loaded.array.positions, np.array(loaded.parameters.get('delay_offsets', ()))

        given = '--array', str(folder / 'rough.csv')
        error = shape_error(calibrated('claps.wav', *given)[0], truth)
        yield Figure('Claps, 0.2 m off', 'RMS error, m', error, highest=0.02)
        error = shape_error(calibrated('claps.wav', '--max-width', '8')[0], truth, True)
        yield Figure('Claps, from nothing', 'RMS error, m', error, highest=0.02)
        offsets = rate * calibrated('late.wav', *given, '--estimate-offsets')[1]
        case, worst = 'Claps, 0.2 m off, odd channels late', np.abs(offsets - is_late).max()
        yield Figure(case, 'worst offset error, samples', worst, highest=0.1)


def late_channels(seeds: int, rate: int = 16000) -> Iterator[Figure]:
    """Every second channel is a sample late, and the positions are known."""
    errors: dict[str, list[float]] = {}
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        talkers = random.uniform([-2.0, -2.0, 0.2], [2.0, 2.0, 1.0], (100, 3))
        for name, heard in (
            ('A room', walk(*room(12, random), random)),
            ('ReSpeaker 6-mic', walk(preset('respeaker_6mic').positions, talkers, random, 5e-6, 0)),
        ):
            is_late = np.arange(len(heard.microphones)) % 2
            result = calibrate(
                heard.delays + is_late / rate,
                MicrophoneArray(heard.microphones),
                microphone_stddev=0.0,
                speed_of_sound=SPEED,
                estimate_offsets=True,
            )
            assert result.delay_offsets is not None
            errors.setdefault(name, []).extend((rate * result.delay_offsets - is_late)[1:])
    for name, each in errors.items():
        case, error = f'{name}, known, odd channels late', math.sqrt(np.mean(np.square(each)))
        yield Figure(case, 'RMS offset error, samples', error, highest=0.1)


def cost(seeds: int) -> Iterator[Figure]:
    """Processor time and memory with 12 microphones, as ratios."""
    seconds, memory = np.zeros(4), np.zeros(4)
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        heard = walk(*room(12, random, 10000), random)
        rough = MicrophoneArray(roughly(heard.microphones, ROUGH_ERROR, random))
        cases = ((100, rough), (100, None), (1000, rough), (10000, rough))
        for index, (count, start) in enumerate(cases):
            began = time.process_time()
            calibrate(heard.delays[:count], start, speed_of_sound=SPEED)
            seconds[index] += time.process_time() - began
            if seed == 0 and count > 100:
                tracemalloc.start()
                calibrate(heard.delays[:count], start, speed_of_sound=SPEED)
                memory[index] = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
    case = '12 microphones'
    yield Figure(case, 'seconds for 100 sounds', seconds[0] / seeds)
    yield Figure(case, 'time from nothing / from rough', seconds[1] / seconds[0], highest=25)
    yield Figure(case, 'time for 1,000 sounds / 100', seconds[2] / seconds[0], highest=12)
    yield Figure(case, 'time for 10,000 sounds / 1,000', seconds[3] / seconds[2], highest=12)
    yield Figure(case, 'memory for 10,000 sounds / 1,000', memory[3] / memory[2], highest=12)


def main(arguments: Sequence[str] | None = None) -> int:
    """Print the table, and return 1 if a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--seeds', type=int, default=100, help='simulated rooms (default: 100)')
    parser.add_argument('--cache', type=Path, help='a folder to keep impulse responses in')
    parser.add_argument('--only', nargs='+', choices=['lund', 'rooms', 'claps', 'late', 'cost'])
    add_recordings_option(parser)
    options = parser.parse_args(arguments)
    parts = {
        'rooms': rooms(options.seeds),
        'claps': claps(options.cache),
        'late': late_channels(math.ceil(options.seeds / 20)),
        'cost': cost(math.ceil(options.seeds / 50)),
    }
    if options.recordings:
        parts = {'lund': lund(options.recordings), **parts}
    else:
        print('The recordings are left out: give --recordings.', file=sys.stderr)
    print('| Case | Measure | Value | Target | |\n| --- | --- | --- | --- | --- |')
    is_met = True
    for name, figures in parts.items():
        for figure in figures if name in (options.only or parts) else ():
            print(figure, flush=True)
            is_met &= figure.is_met
    return int(not is_met)


if __name__ == '__main__':
    sys.exit(main())
