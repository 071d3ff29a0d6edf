"""The samples of whichever kind of sound an input is."""

from __future__ import annotations

import argparse
import logging
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from ..audio import MAX_CHANNELS
from ..core import FloatArray, FrameError
from ..io import STANDARD_STREAM, InputError, TruncatedError
from ..io.arrays import ArrayFile
from ..io.bags import BagSound, TfSink
from ..io.sounds import (
    PcmFormat,
    Recorders,
    Sound,
    SoundFile,
    SoundStream,
    is_sound_file,
    match_files,
    sample_size,
)
from . import flags
from .flag_names import flag
from .inputs import Input, Kind

FLAGS = ('sample_format', 'channel_count', 'in_order')
# ALSA's names, as in `arecord -f`, where they differ from GStreamer's.
_ALSA_FORMATS = {'S24_3': 'S24', 'S24_': 'S24_32', 'FLOAT_': 'F32', 'FLOAT64_': 'F64'}

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags for sound that does not describe itself."""
    add = parser.add_argument_group('raw PCM, and one file for each microphone').add_argument
    add(
        '--sample-format',
        type=_sample_format,
        metavar='FORMAT',
        help="of raw PCM, such as S16_LE, S24_3LE, S32_LE or FLOAT_LE [default: the ODAS file's]",
    )
    add(
        '--channel-count',
        type=_channel_count,
        metavar='N',
        help="of raw PCM, which needs --sample-rate too [default: the preset's or the ODAS file's]",
    )
    add(
        '--in-order',
        action='store_const',
        const=True,
        help='take the files in the order of the microphones, whatever their names',
    )


def open_samples(
    one: Input,
    options: argparse.Namespace,
    loaded: ArrayFile | None,
    ids: Sequence[str],
    tf: TfSink | None = None,
) -> Sound:
    """Open an input of `Kind.SOUND`. `ids` are the microphones that `one.files` belong to."""
    if not one.files:
        flags.warn_if_given(options, ['in_order'], 'there is no file for each microphone')
    if Kind.BAG in one.kinds:
        raw = _raw_format(one.name, options, loaded) if options.sample_format else None
        return BagSound(Path(one.name), options.topic, raw, tf)
    if not one.files and not is_sound_file(one.name):
        return SoundStream(one.name, _raw_format(one.name, options, loaded))
    stated = ['sample_format', 'sample_rate', 'channel_count']
    flags.warn_if_given(options, stated, 'the sound states its own format')
    if not one.files:
        is_file = one.name != STANDARD_STREAM and Path(one.name).is_file()
        return SoundFile(one.name) if is_file else SoundStream(one.name)
    flags.warn_if_given(options, ['channels'], 'each microphone has its own file')
    if options.in_order and len(one.files) != len(ids):
        raise InputError(f'--in-order needs {len(ids)} files, one each, not {len(one.files)}')
    return Recorders(one.name, one.files if options.in_order else match_files(one.files, ids))


def pieces_of(sound: Sound) -> Iterator[FloatArray]:
    """Yield its samples. Of live sound, rows go out before each wait, and Ctrl-C is the end."""
    if not sound.is_live:
        yield from sound.pieces()
        return
    pieces, is_waiting, is_stopped = sound.pieces(), False, False

    def stop(*_: object) -> None:
        nonlocal is_stopped
        is_stopped = True
        signal.signal(signal.SIGINT, previous)  # A second one ends the run as usual.
        if is_waiting:
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGINT, stop)
    try:
        while not is_stopped:
            sys.stdout.flush()
            piece = None
            with suppress(KeyboardInterrupt):
                is_waiting = True
                piece = None if is_stopped else next(pieces, None)
                is_waiting = False
            if piece is None:
                return
            yield piece
    finally:
        signal.signal(signal.SIGINT, previous)


def report_flaws(sound: Sound) -> None:
    """Once it has been read, warn of lossy sound, and raise a `TruncatedError` if it is damaged."""
    if sound.is_lossy:
        _log.warning('%s: Lossy compression changes delays: record WAV or FLAC.', sound.path)
    if sound.damage:
        raise TruncatedError(sound.damage)


def _raw_format(name: str, options: argparse.Namespace, loaded: ArrayFile | None) -> PcmFormat:
    board = loaded.preset if loaded else None
    values = {
        'sample_format': options.sample_format or (loaded and loaded.sample_format),
        'sample_rate': options.sample_rate or (board and board.sample_rate),
        'channel_count': options.channel_count or (board and board.channel_count),
    }
    if missing := [flag(key) for key, value in values.items() if not value]:
        raise InputError(
            f'{name}: this is binary data with no WAV header. If it is raw PCM, give '
            + ' and '.join(missing).replace('--sample-format', '--sample-format (such as S16_LE)')
        )
    if not all(getattr(options, key) for key in values):
        _log.info('%s: reading it as %s at %g Hz in %d channels', name, *values.values())
    return PcmFormat(**values)  # type: ignore[arg-type]


def _sample_format(text: str) -> str:
    name = text.upper()
    if name[:-2] in _ALSA_FORMATS:
        name = _ALSA_FORMATS[name[:-2]] + name[-2:]
    try:
        sample_size(name)
    except FrameError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return name


def _channel_count(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) <= MAX_CHANNELS:
        raise argparse.ArgumentTypeError(f'must be from 1 to {MAX_CHANNELS}, not {text}')
    return int(text)
