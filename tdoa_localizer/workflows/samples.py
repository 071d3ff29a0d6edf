"""The samples of whichever kind of sound an input is."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ..io import STANDARD_STREAM, InputError, TruncatedError, inform, warn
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
)
from .inputs import Input, Kind
from .options import Options, ReadingOptions


def open_samples(
    one: Input,
    options: Options,
    loaded: ArrayFile | None,
    ids: Sequence[str],
    tf: TfSink | None = None,
) -> Sound:
    """Open an input of `Kind.SOUND`. `ids` are the microphones that `one.files` belong to."""
    reading = options.reading
    reading.refuse_delay_unit(one.name)
    if not one.files:
        options.warn_if_given(['in_order'], 'there is no file for each microphone')
    if Kind.BAG in one.kinds:
        raw = _raw_format(one.name, reading, loaded) if reading.sample_format else None
        return BagSound(Path(one.name), reading.topic, raw, tf)
    if not one.files and not is_sound_file(one.name):
        return SoundStream(one.name, _raw_format(one.name, reading, loaded))
    stated = ['sample_format', 'sample_rate', 'channel_count']
    options.warn_if_given(stated, 'the sound states its own format')
    if not one.files:
        is_file = one.name != STANDARD_STREAM and Path(one.name).is_file()
        return SoundFile(one.name) if is_file else SoundStream(one.name)
    options.warn_if_given(['channels'], 'each microphone has its own file')
    if reading.in_order and len(one.files) != len(ids):
        raise InputError(f'`in_order` needs {len(ids)} files, one each, not {len(one.files)}')
    return Recorders(one.name, one.files if reading.in_order else match_files(one.files, ids))


def report_flaws(sound: Sound) -> None:
    """Once it has been read, warn of lossy sound, and raise a `TruncatedError` if it is damaged."""
    if sound.is_lossy:
        warn(f'{sound.path}: Lossy compression changes delays: record WAV or FLAC.')
    if sound.damage:
        raise TruncatedError(sound.damage)


def _raw_format(name: str, reading: ReadingOptions, loaded: ArrayFile | None) -> PcmFormat:
    board = loaded.preset if loaded else None
    values = {
        'sample_format': reading.sample_format or (loaded and loaded.sample_format),
        'sample_rate': reading.sample_rate or (board and board.sample_rate),
        'channel_count': reading.channel_count or (board and board.channel_count),
    }
    if missing := [f'`{key}`' for key, value in values.items() if not value]:
        raise InputError(
            f'{name}: this is binary data with no WAV header. If it is raw PCM, give '
            + ' and '.join(missing).replace('`sample_format`', '`sample_format` (such as S16_LE)')
        )
    if not all(getattr(reading, key) for key in values):
        inform('{}: reading it as {} at {:g} Hz in {} channels'.format(name, *values.values()))
    return PcmFormat(**values)  # type: ignore[arg-type]
