"""Find the microphones' positions from claps or other sounds made around them."""

from __future__ import annotations

import argparse
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...audio import AudioSettings
from ...calibration import ROUGH_SHARE, Calibration, CalibrationError, calibrate
from ...core import ConfigurationError, MicrophoneArray, Settings
from ...io import STANDARD_STREAM, InputError, Staging, inform, is_flowing, notes_to, warn
from ...io.arrays import ArrayFile, load_array, write_parameters
from ...io.tables import write_sensors
from ...workflows import SOUND_OPTIONS, TABLE_OPTIONS, ArrayInputs, Kind, Options, by_array
from .. import flags
from ..calibration_input import Recording
from ..calibration_summary import pose_text, summary_lines
from ..flag_names import flag
from ..plots import check_picture_name, draw_calibration
from ..terminal import say, steps_shown

_SETTINGS = (
    *('dimension', 'speed_of_sound', 'temperature', 'speed_of_sound_stddev'),
    *('delay_stddev', 'delay_offsets', 'half_space'),
)
# These flags are keywords of `calibrate` as they stand.
_PASSED_ON = ('above', 'estimate_offsets', 'estimate_speed', 'seed')
_YAML_SUFFIXES = ('.yaml', '.yml')
# Significant digits of a stddev, which is itself known to a few percent.
_STDDEV_DIGITS = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add('inputs', nargs='+', metavar='INPUT', help='frames tables, bags or sound files')
    add(
        '-o',
        '--output',
        default=STANDARD_STREAM,
        help="the node's parameter file (.yaml), or a sensors table "
        '[default: a table on standard output]',
    )
    add('--plot', metavar='FILE', help='draw the moves and residuals: .png, .svg or .pdf')
    add('--topic', help='of the frames, where a bag has several')
    add('--estimate-offsets', action='store_true', help='find how late each channel is, too')
    add('--estimate-speed', action='store_true', help='find the speed; it needs a known length')
    add('--seed', type=int, default=0, metavar='N', help='of the random starts [default: 0]')

    flags.add_array(parser, required=False)
    add = parser.add_argument_group('what is known; --array gives rough positions').add_argument
    add('--known', metavar='FILE', help='a sensors table of some microphones, in place of --array')
    add(
        '--microphone-stddev',
        type=flags.numbers,
        metavar='N,...',
        help='of each coordinate of the given positions, in metres: one value, or one each '
        f"[default: as in the node's file, else {100 * ROUGH_SHARE:g} %% of their width]",
    )
    add('--fixed', metavar='ID,...', help="microphones that keep their given positions, or 'all'")
    add('--above', metavar='ID', help='a microphone that is higher than in the mirror image')
    add(
        '--max-width',
        type=flags.positive_number,
        metavar='METRES',
        help='for sound files with no --array: the greatest distance between two microphones',
    )
    add(
        '--sounds',
        choices=['claps', 'any'],
        help="in sound files: claps are timed with no geometry, 'any' by the audio front end, "
        'which needs --array [default: claps, and any if that fails]',
    )
    flags.add_reading(parser.add_argument_group('tables'), flags.UNIT_OPTIONS + TABLE_OPTIONS)
    flags.add_reading(parser.add_argument_group('raw PCM, and mono files'), SOUND_OPTIONS)
    flags.add_settings(parser, Settings, 'localizer', _SETTINGS)
    flags.add_settings(parser, AudioSettings, 'sound file')


def run(
    inputs: list[str], output: str, plot: str | None, known: str | None, **keywords: Any
) -> None:
    """Calibrate, write the array, and say how it went."""
    (given,) = by_array(inputs, keywords)
    options = given.options
    _check_flags(given, output, plot, known)
    loaded = options.load_array() if options.array else None
    placed = load_array(known) if known else loaded
    if placed and placed.local_frame:
        inform('the result is in metres east, north and up, not in latitude and longitude')

    with Staging([*given.paths(), known]) as staging:
        picture = staging.path(plot) if plot else None
        with staging.text(output) as file:
            result, recording = _calibrated(given, loaded, placed.array if placed else None)
            if Path(output).suffix.lower() in _YAML_SUFFIXES:
                values = _parameters(options, loaded, recording, result)
                node = options.reading.node
                write_parameters(file, result.array, values, loaded, node, pose_text(result))
            else:
                write_sensors(file, result.array)
                _say_what_a_table_lacks(result)
        staging.is_partial = recording.damage is not None or not _has_learnt(result)
        staging.publish()  # The array is safe, whatever becomes of the picture.
        say('\n'.join(summary_lines(result)))
        if picture:
            draw_calibration(picture, result)
    if not _has_learnt(result):
        raise InputError('nothing was calibrated')
    if recording.damage:
        raise recording.damage


def _check_flags(given: ArrayInputs, output: str, plot: str | None, known: str | None) -> None:
    options = given.options
    if options.array and known:
        raise ConfigurationError('give --array for all microphones or --known for some, not both')
    if plot:
        check_picture_name(plot)
    if Path(output).suffix.lower() in ('.bag', '.mcap', '.db3', '.xlsx', '.xml', '.cfg'):
        raise ConfigurationError(f'{output}: the output is a .csv or a .yaml file')
    if options.given.get('sounds') == 'any' and not options.array:
        raise ConfigurationError('--sounds any needs rough positions: --array')
    if Kind.SOUND not in given.kinds:
        unused = ['max_width', 'sounds', *SOUND_OPTIONS, *AudioSettings.names()]
        options.warn_if_given(unused, 'no input is a sound file')
    if not options.array:
        options.warn_if_given(['node'], 'there is no --array')
    if not options.array and not known:
        options.warn_if_given(['microphone_stddev'], 'no positions are given')
    if Kind.BAG not in given.kinds:
        options.warn_if_given(['topic'], 'no input is a bag')


def _calibrated(
    given: ArrayInputs, loaded: ArrayFile | None, rough: MicrophoneArray | None
) -> tuple[Calibration, Recording]:
    """Calibrate from claps or, where those fail, from what the audio front end measures."""
    stated = given.options.given
    keywords = given.options.stated(Settings, loaded.parameters if loaded else {})
    fixed = [name.strip() for name in stated.get('fixed', '').split(',') if name.strip()]
    if rough and fixed == ['all'] and 'all' not in rough.ids:
        fixed = list(rough.ids)

    usual = dict(keywords)
    if loaded:  # The front end must allow for as much as `calibrate` does.
        usual.setdefault('microphone_stddev', ROUGH_SHARE * loaded.array.width)

    def attempt(uses_front_end: bool) -> tuple[Calibration, Recording]:
        recording = Recording(given, loaded, Settings(**usual), uses_front_end)
        with steps_shown() as progress:
            result = calibrate(
                recording.delays,
                rough,
                ids=recording.ids,
                stddevs=recording.stddevs if np.isfinite(recording.stddevs).any() else None,
                stamps=recording.stamps,
                fixed=fixed,
                progress=progress,
                **{name: stated[name] for name in _PASSED_ON if name in stated},
                **keywords,
            )
        return result, recording

    sounds = stated.get('sounds')
    is_piped = any(one.name == STANDARD_STREAM or is_flowing(one.name) for one in given.inputs)
    # A pipe can be read only once.
    may_retry = bool(Kind.SOUND in given.kinds and loaded and sounds is None and not is_piped)
    outcome: tuple[Calibration, Recording] | CalibrationError
    try:
        outcome = attempt(sounds == 'any')
        may_retry &= not _has_learnt(outcome[0])
    except CalibrationError as error:
        outcome = error
    if may_retry:
        with suppress(CalibrationError, ConfigurationError):
            # The notes on the inputs have been given once, and this reading is only a trial.
            with notes_to(lambda _: None):
                second = attempt(True)
            if _has_learnt(second[0]):
                inform('claps did not serve, so the delays are those of --sounds any')
                return second
    if isinstance(outcome, CalibrationError):
        raise InputError(str(outcome))
    return outcome


def _has_learnt(result: Calibration) -> bool:
    return bool(np.isfinite(result.sources).any())


def _parameters(
    options: Options, loaded: ArrayFile | None, recording: Recording, result: Calibration
) -> dict[str, Any]:
    """Return what the node needs beside the positions: the flags, and what was found."""
    declarations = [*Settings.declarations(), *AudioSettings.declarations()]
    values = options.stated(Settings, {}) | options.stated(AudioSettings, {})
    found = result.settings
    if result.speed_of_sound_stddev is not None:
        values.pop('temperature', None)
        if 'speed_of_sound_stddev' in {*values, *(loaded.parameters if loaded else ())}:
            del found['speed_of_sound_stddev']  # The user's allows for the weather too.
    for name in {'microphone_stddev', 'delay_stddev', 'speed_of_sound_stddev'} & found.keys():
        rounded = [float(f'{value:.{_STDDEV_DIGITS}g}') for value in np.ravel(found[name])]
        found[name] = rounded if np.ndim(found[name]) else rounded[0]
    names = {item.name: item.parameter for item in declarations}
    values = {names[name]: value for name, value in (values | found).items()}
    if 'audio.channels' in values:
        values['audio.channels'] = [int(channel) for channel in values['audio.channels']]
    if loaded and (board := loaded.preset):  # What the preset said of the sound card.
        stated = loaded.sound_parameters
        card: dict[str, Any] = {'input.sample_rate': board.sample_rate}
        if recording.channels in (None, list(board.channels)):
            card['audio.channels'] = list(board.channels)
            card['input.channel_count'] = board.channel_count
        values = {name: value for name, value in card.items() if name not in stated} | values
    return values


def _say_what_a_table_lacks(result: Calibration) -> None:
    found = []
    if result.delay_offsets is not None and result.offset_stddevs is not None:
        offsets = ','.join(f'{offset:.6g}' for offset in result.delay_offsets)
        found.append(f'{flag("delay_offsets")}={offsets}')
    if result.speed_of_sound_stddev is not None:
        found.append(f'{flag("speed_of_sound")} {result.speed_of_sound:.2f}')
    if found:
        warn(f'a table holds positions alone. Use it with {" ".join(found)}, or write a .yaml file')
