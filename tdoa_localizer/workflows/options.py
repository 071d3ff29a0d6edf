"""What the caller states about a run, and how that combines with the array's parameter file."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..audio import MAX_CHANNELS, AudioSettings
from ..core import ConfigurationError, Declared, FrameError, MicrophoneArray, Settings, setting
from ..io import OutputSettings, array_or_stand_in, mounting_from, warn
from ..io.arrays import (
    ARRAY_SETTINGS,
    ArrayFile,
    array_from_parameters,
    load_array,
    misspellings,
    stated_settings,
)
from ..io.bags import DEFAULT_TOPIC
from ..io.sounds import sample_size
from ..io.tables import LENGTH_UNITS, TIME_UNITS, TimeUnits
from ..pipeline import Mounting, TfSettings
from ..simulation import SimulationSettings
from ..tracking import TrackerSettings

ArrayArgument = str | Path | MicrophoneArray

DECLARED = [
    item
    for group in (
        Settings,
        OutputSettings,
        TfSettings,
        AudioSettings,
        SimulationSettings,
        TrackerSettings,
    )
    for item in group.declarations()
]
TABLE_OPTIONS = ('reference', 'negate_delays', 'event_window')
SOUND_OPTIONS = ('sample_format', 'channel_count', 'in_order')
_DELAY_UNITS = (*TIME_UNITS, 'samples', *LENGTH_UNITS)
# ALSA's names, as in `arecord -f`, where they differ from GStreamer's.
_ALSA_FORMATS = {'S24_3': 'S24', 'S24_': 'S24_32', 'FLOAT_': 'F32', 'FLOAT64_': 'F64'}
# Two ways to say one thing: a keyword for either overrides both in a file.
_SPEED_SETTINGS = {'speed_of_sound', 'temperature'}


@dataclass(frozen=True)
class ReadingOptions(Declared):
    """How the inputs are read, where they do not say so themselves."""

    node: str | None = setting(str, None, 'The node to take from a YAML file that has several.')
    topic: str | None = setting(
        str, None, 'The topic to read, where a bag has several. An output bag takes its namespace.'
    )
    poses: str | None = setting(
        str,
        None,
        'A file with the pose of the array over time: a table of stamp,x,y,z,qx,qy,qz,qw, or a TUM '
        'trajectory. Results are then in the frame of those poses.',
    )
    tf_topic: str | None = setting(str, None, "The topic of a bag's TF, where it has several.")
    delay_unit: str | None = setting(
        str, None, f'The unit of the delays in a table: {", ".join(_DELAY_UNITS)}. Unset: s.'
    )
    stamp_unit: str | None = setting(
        str, None, f'The unit of the stamps in tables: {", ".join(TIME_UNITS)}. Unset: s.'
    )
    sample_rate: float | None = setting(
        float, None, 'Of raw PCM, or of delays that are in samples.', unit='Hz'
    )
    reference: str | None = setting(
        str, None, 'The microphone that has no column in a table, as its delay is 0.'
    )
    negate_delays: bool | None = setting(
        bool,
        None,
        "Reverse the sign of a table's delays. Without this, later is greater, and B-A or a row "
        'A,B is how much later B hears the sound.',
    )
    event_window: float | None = setting(
        float,
        None,
        'The time within which the detections of one sound lie, where no column names the event. '
        'Unset: a little more than sound needs to cross the array.',
        unit='s',
    )
    sample_format: str | None = setting(
        str,
        None,
        "Of raw PCM, such as S16_LE, S24_3LE, S32_LE or FLOAT_LE. Unset: the ODAS file's.",
    )
    channel_count: int | None = setting(
        int,
        None,
        "Of raw PCM. Unset: the preset's or the ODAS file's.",
        minimum=1,
        maximum=MAX_CHANNELS,
    )
    in_order: bool | None = setting(
        bool, None, 'Take mono files in the order of the microphones, whatever their names.'
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ('sample_rate', 'event_window'):
            if (value := getattr(self, name)) is not None and value <= 0:
                raise ConfigurationError(f'{name} must be a number above 0, not {value:g}')
        for name, units in (('delay_unit', _DELAY_UNITS), ('stamp_unit', TIME_UNITS)):
            if (text := getattr(self, name)) is not None:
                if (unit := text.casefold().replace('\u03bc', 'u')) not in units:
                    raise ConfigurationError(f'{name} must be one of {", ".join(units)}: {text!r}')
                object.__setattr__(self, name, unit)
        if self.sample_format is not None:
            name, byte_order = self.sample_format[:-2].upper(), self.sample_format[-2:].upper()
            object.__setattr__(self, 'sample_format', _ALSA_FORMATS.get(name, name) + byte_order)
            try:
                sample_size(self.sample_format)
            except FrameError as error:
                raise ConfigurationError(str(error)) from None

    @property
    def units(self) -> TimeUnits:
        """The units of tables."""
        if self.delay_unit == 'samples' and self.sample_rate is None:
            raise ConfigurationError('`delay_unit` samples and `sample_rate` go together')
        return TimeUnits(
            self.stamp_unit or 's', self.delay_unit or 's', self.sample_rate or math.nan
        )

    @property
    def full_topic(self) -> str:
        """`topic`, or else that of the node's frames, with a leading slash."""
        return '/' + (self.topic or DEFAULT_TOPIC).lstrip('/')

    def refuse_delay_unit(self, name: str) -> None:
        """Raise if a unit of delays would be ignored for the input `name`, which is no table."""
        if self.units.delay != 's':
            raise ConfigurationError(f'`delay_unit` is for tables, and {name} is not one')


class Options:
    """One array, and the keywords that the caller gives with it. A keyword of None is not given.

    Attributes:
        given: the keywords: those of `ReadingOptions`, and settings, which override the file's.
        reading: the `ReadingOptions` among them.
    """

    def __init__(self, array: ArrayArgument | None = None, **keywords: Any) -> None:
        self.array = array
        self.given = {
            name: os.fspath(value) if isinstance(value, os.PathLike) else value
            for name, value in keywords.items()
            if value is not None
        }
        self.reading = ReadingOptions(**self.stated(ReadingOptions, {}))

    def load_array(self, role: str = 'localizer', has_tf: bool = False) -> ArrayFile:
        """Read the array as the node `role` would. With `has_tf`, TF may give its positions."""
        if not isinstance(self.array, (str, os.PathLike, MicrophoneArray)):
            raise ConfigurationError(
                f"`array` must be a preset's name, a file or a MicrophoneArray: {self.array!r:.60}"
            )
        build = array_or_stand_in if has_tf else array_from_parameters
        loaded = load_array(self.array, self.reading.node, role, build)
        for parameters in (loaded.parameters, *loaded.front_ends.values()):
            self.warn_of_unknown(parameters)
        return loaded

    def stated(self, declared: type[Declared], parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Return the settings of `declared` that the keywords or else the parameters give."""
        given = {name: self.given[name] for name in declared.names() if name in self.given}
        overridden = {*given, *(_SPEED_SETTINGS if _SPEED_SETTINGS & {*given} else ())}
        in_file = stated_settings(declared, parameters)
        in_file = {name: value for name, value in in_file.items() if name not in overridden}
        for item in declared.declarations():
            if item.name in in_file:
                try:
                    item.checked(in_file[item.name])
                except ConfigurationError as error:
                    raise ConfigurationError(f'{self.array}: {error}') from None
        return in_file | given

    def mounting(self, parameters: Mapping[str, Any]) -> Mounting:
        """Return the frames of TF that the keywords or else the parameters name."""
        frames = self.stated(TfSettings, parameters) | self.stated(OutputSettings, parameters)
        return mounting_from({**parameters, **frames})

    def warn_if_given(self, names: Iterable[str], reason: str) -> None:
        """Warn of each of these keywords that was given, as it has no effect for this `reason`."""
        for name in names:
            if name in self.given:
                warn(f'ignoring `{name}`: {reason}')

    def warn_of_unknown(self, parameters: Mapping[str, Any]) -> None:
        """Warn of the file's parameters that look like ours and are not. ROS would say nothing."""
        settings = [*DECLARED, *ARRAY_SETTINGS]
        known = {item.parameter for item in settings}
        groups = tuple(name.rpartition('.')[0] + '.' for name in known if '.' in name)
        names = [name for name in parameters if name not in known and not name.startswith('input.')]
        meant = misspellings(names, settings)
        for name in names:
            if name in meant:
                warn(f'{self.array}: ignoring {name!r}. Is it {meant[name]!r}?')
            elif name.startswith(groups):
                warn(f'{self.array}: ignoring {name!r}: there is no such parameter')
