"""The arguments of `calibrate`, checked, and turned into sounds and a survey."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core import (
    ArrayLike,
    ConfigurationError,
    FloatArray,
    IndexArray,
    MicrophoneArray,
    Settings,
    per_microphone,
)
from ..core.fit import prior_planes
from ..core.geometry import check_is_array
from .alignment import principal_axes
from .clocks import Slip
from .model import Sounds, distances, row_medians, width_of
from .survey import Survey

# The default stddev of rough positions, as a share of the array's width. That is 0.3 m in a room.
ROUGH_SHARE = 0.05
# The relative prior stddev of the speed with `estimate_speed`. It covers air from -40 to 100 C.
_FREE_SPEED = 0.1
# The speed is estimated only if the given positions fix the size to this share: 2 m/s, or 3 C.
_KNOWN_LENGTH = 0.006
# No delay counts as more than this many times as precise as the median one, since some errors, such
# as the size of a hand, are the same for all.
_MOST_PRECISION = 3.0
# Positions are on one line if their second extent is under this share of their first.
_LINE = 1e-3
# Arrival times are a clock's if they advance at this share of the sounds. Delays that start anew
# advance at half of them, and the clocks of joined recordings step back only a few times.
_RUNNING_SHARE = 0.9
# Paths are clipped to this many metres, so that squares do not overflow. They stay outliers.
_LONGEST_PATH = 1e9


@dataclass(frozen=True, eq=False)
class Request:
    """What to calibrate.

    Attributes:
        stamps: the time of each sound in seconds, or None if only their order is known.
        origin: of the survey, in the user's frame.
        heights: (count, 1) the given z of a 3D array that is calibrated in 2D, else (count, 0).
        wants_speed: whether the speed of sound was asked for.
    """

    ids: tuple[str, ...]
    settings: Settings
    sounds: Sounds
    stamps: FloatArray | None
    survey: Survey
    origin: FloatArray
    heights: FloatArray
    wants_speed: bool

    @property
    def times(self) -> FloatArray:
        """The stamps or, if there are none, the number of each sound."""
        return np.arange(len(self.sounds), dtype=float) if self.stamps is None else self.stamps

    @property
    def given_offsets(self) -> FloatArray | None:
        """The delay offsets in seconds, if the user gave any."""
        offsets = self.settings.delay_offsets
        return None if offsets is None else np.array(offsets)

    def without(self, slip: Slip, columns: IndexArray) -> Request:
        """Return the request less a slip of these channels, whose offsets are then unknown."""
        paths, offsets = self.sounds.paths.copy(), self.survey.offsets.copy()
        paths[:, columns] -= np.outer(slip.course, slip.sizes)
        offsets[columns] = slip.offsets
        return replace(
            self,
            sounds=Sounds(paths * self.sounds.is_heard, self.sounds.precision),
            survey=replace(self.survey, offsets=offsets, has_free_offsets=True),
        )

    def array(self, positions: FloatArray) -> MicrophoneArray:
        """Return the array that has these positions in the survey's coordinates."""
        return MicrophoneArray(np.hstack([positions + self.origin, self.heights]), self.ids)


def checked_request(
    delays: ArrayLike,
    stddevs: ArrayLike | None,
    stamps: ArrayLike | None,
    rough: MicrophoneArray | None,
    ids: Sequence[str] | None,
    fixed: Collection[str],
    above: str | None,
    estimate_offsets: bool,
    estimate_speed: bool,
    settings: Settings,
) -> Request:
    """Return the request, or raise a `ConfigurationError`."""
    if rough is not None:
        check_is_array(rough, 'rough')
    times = _table(delays, 'delays')
    count = times.shape[1]
    if ids is None and rough is not None:
        ids = rough.ids
    if ids is not None and len(ids) != count:
        raise ConfigurationError(f'got {count} delays a sound for {len(ids)} microphones')
    dimension = settings.dimension or (rough.positions.shape[1] if rough else 3)
    if count < dimension + 2:
        raise ConfigurationError(
            f'calibrating in {dimension}D needs {dimension + 2} microphones, not {count}: '
            'with fewer, any array fits any sound'
        )
    names = MicrophoneArray(np.eye(count, 3), ids).ids
    given, heights = np.full((count, dimension), np.nan), np.zeros((count, 0))
    placement, origin = np.full(count, np.nan), np.zeros(dimension)
    if rough is not None:
        known = _indices(rough.ids, names, 'the given positions')
        given[known] = rough.in_dimension(dimension).positions
        _check_spread(given[known])
        origin = given[known].mean(axis=0)
        if rough.positions.shape[1] > dimension:
            heights = np.zeros((count, 1))
            heights[known, 0] = rough.positions[:, 2]
        stated = settings.microphone_stddev or (ROUGH_SHARE * width_of(given[known]),)
        placement[known] = per_microphone(stated, len(rough), 'microphone_stddev')
    placement[_indices(fixed, rough.ids if rough else (), 'fixed', names)] = 0.0

    noise = settings.speed * np.array(per_microphone(settings.delay_stddev, count, 'delay_stddev'))
    each = noise if stddevs is None else _table(stddevs, 'stddevs', times.shape) * settings.speed
    sounds = _sounds(times * settings.speed, each)
    if settings.delay_offsets and len(settings.delay_offsets) != count:
        raise ConfigurationError(f'delay_offsets needs {count} values, one per microphone')
    offsets = settings.speed * np.array(settings.delay_offsets or np.zeros(count))
    survey = Survey(
        given - origin,
        placement,
        _with_gross_offsets(offsets, sounds, given) if estimate_offsets else offsets,
        estimate_offsets,
        _scale_stddev(given - origin, placement, settings, estimate_speed),
        float(np.median(noise)) or settings.speed * Settings().delay_stddev[0],
        _side(settings, origin),
        None if above is None else _indices([above], names, 'above')[0],
    )
    seconds = _stamps(stamps, times)
    return Request(names, settings, sounds, seconds, survey, origin, heights, estimate_speed)


def _stamps(given: ArrayLike | None, times: FloatArray) -> FloatArray | None:
    """Return the given stamps, or else the arrival times if they run on from sound to sound."""
    if given is None:
        stamps = row_medians(times)
        steps = np.diff(stamps[np.isfinite(stamps)])
        is_clock = len(steps) and np.quantile(steps, 1.0 - _RUNNING_SHARE) > 0
        return np.nan_to_num(stamps, nan=np.nanmin(stamps)) if is_clock else None
    try:
        stamps = np.array(given, dtype=float).reshape(len(times))
    except (TypeError, ValueError, OverflowError):
        raise ConfigurationError(f'stamps must be {len(times)} numbers, one a sound') from None
    if not np.isfinite(stamps).all():
        raise ConfigurationError('stamps must be finite')
    return stamps if len(np.unique(stamps)) > 1 else None


def _table(values: ArrayLike, name: str, shape: tuple[int, ...] | None = None) -> FloatArray:
    try:
        table = np.array(values, dtype=float)
        table = table if shape is None else np.broadcast_to(table, shape)
    except (TypeError, ValueError, OverflowError) as error:
        raise ConfigurationError(f'{name} must be a regular table of numbers: {error}') from None
    if table.ndim != 2:
        raise ConfigurationError(f'{name} must have shape (sounds, microphones), not {table.shape}')
    if np.isinf(table).any() or (shape is not None and (table < 0).any()):
        kind = 'finite' if shape is None else 'finite and not negative'
        raise ConfigurationError(f'{name} must be {kind}; NaN means missing')
    return table


def _indices(
    wanted: Collection[str], allowed: Sequence[str], what: str, names: Sequence[str] | None = None
) -> list[int]:
    wanted = [wanted] if isinstance(wanted, str) else wanted
    for name in wanted:
        if name not in allowed:
            lack = 'has no given position' if name in (names or ()) else 'is no microphone id'
            raise ConfigurationError(f'{what}: {name!r:.60} {lack}')
    return [(names or allowed).index(name) for name in wanted]


def _check_spread(given: FloatArray) -> None:
    extents = principal_axes(given)[1]
    if len(extents) == 3 and extents[1] <= _LINE * extents[2]:
        raise ConfigurationError(
            'the given positions are on one line, about which the array could turn at will. '
            'Give a microphone off that line; or, for a straight array, set dimension to 2'
        )


def _sounds(paths: FloatArray, stddevs: FloatArray) -> Sounds:
    is_heard = np.isfinite(paths)
    stddevs = np.broadcast_to(stddevs, paths.shape)
    is_stated = is_heard & (stddevs > 0)
    precision = np.ones(paths.shape)
    if is_stated.any():
        typical = np.median(stddevs[is_stated])
        precision = typical / np.maximum(
            np.nan_to_num(stddevs, nan=typical), typical / _MOST_PRECISION
        )
    paths = np.clip(
        np.nan_to_num(paths - row_medians(paths)[:, None]), -_LONGEST_PATH, _LONGEST_PATH
    )
    return Sounds(paths, precision * is_heard)


def _with_gross_offsets(offsets: FloatArray, sounds: Sounds, given: FloatArray) -> FloatArray:
    """Return starting offsets, which absorb any median lag that is too long for the array."""
    is_shared = sounds.is_heard & sounds.is_heard[:, :1]
    lags = sounds.paths - offsets
    lags = lags - lags[:, :1]
    columns = [lag[rows] if rows.any() else np.zeros(1) for lag, rows in zip(lags.T, is_shared.T)]
    low, middle, high = np.transpose([np.quantile(lag, [0.15, 0.5, 0.85]) for lag in columns])
    reach = np.fmax(distances(given[0], given), high - low)
    return offsets + np.where(np.abs(middle) > reach, middle, 0.0)


def _scale_stddev(
    given: FloatArray, stddevs: FloatArray, settings: Settings, is_asked_for: bool
) -> float:
    """Return the speed's relative prior stddev, or 0 if the known lengths cannot improve on it."""
    stated = settings.speed_stddev / settings.speed
    if is_asked_for and not settings.speed_of_sound_stddev:
        stated = _FREE_SPEED
    known = np.isfinite(stddevs)
    if not known.any():
        return 0.0
    least = 1e-6 * width_of(given[known])  # the stddev of a fixed position
    weights = np.maximum(stddevs[known], least) ** -2.0
    offsets = given[known] - weights @ given[known] / weights.sum()
    size_stddev = float(weights @ (offsets**2).sum(axis=1)) ** -0.5
    return stated if size_stddev < min(stated, _KNOWN_LENGTH) else 0.0


def _side(settings: Settings, origin: FloatArray) -> tuple[FloatArray, FloatArray | None] | None:
    if settings.half_space is None:
        return None
    dimension = len(origin)
    ((normal, through),) = prior_planes(Settings(half_space=settings.half_space), origin)
    has_point = len(settings.half_space) > 3
    return normal[:dimension], through[:dimension] - origin if has_point else None
