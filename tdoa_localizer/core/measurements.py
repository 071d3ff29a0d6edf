"""The measurement model: from one frame's numbers to checked lengths and their weights."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .errors import ConfigurationError, FrameError
from .geometry import MicrophoneArray, typical_microphone_stddev
from .settings import MAX_DELAY_STDDEV, MAX_SPEED, MIN_SPEED, Settings
from .types import ArrayLike, FloatArray

# A stddev of zero is replaced by this share of the least other one. That moves a result by 1e-8 of
# its error, and the weighted sums keep eight significant digits.
_EXACT_SHARE = 1e-4
# Paths and their noise are cut to this many array radii, so that no square overflows. A path that
# long is an outlier either way.
_MAX_PATH = 1e12


class Measurements(NamedTuple):
    """What the microphones `heard` measured, with delay offsets taken off.

    Attributes:
        times, stddevs: seconds; the stddevs include the errors of the positions.
        speed, speed_stddev: of sound, in m/s.
        may_stretch: false if the stddevs are the user's `delay_stddev`, which covers every error.
    """

    heard: tuple[int, ...]
    times: list[float]
    stddevs: list[float]
    speed: float
    speed_stddev: float
    may_stretch: bool


class MeasurementModel:
    """Checks frames, and gives them the errors that the settings state or imply.

    A microphone that is out of place by some distance hears the sound late by the part of it that
    lies along the sound's way. So its stddev, over the speed, adds to that microphone's noise.

    Args:
        states_noise: whether the user gave `delay_stddev`, which then covers the positions too.
    """

    def __init__(self, array: MicrophoneArray, settings: Settings, states_noise: bool) -> None:
        self._ids, self._settings = array.ids, settings
        self._states_noise = states_noise
        self._speed = settings.speed, settings.speed_stddev
        self._delay_stddevs = per_microphone(settings.delay_stddev, len(array), 'delay_stddev')
        self._stated_placement = per_microphone(
            settings.microphone_stddev or (0.0,), len(array), 'microphone_stddev'
        )
        self._placement = self._stated_placement
        self._typical_placement = typical_microphone_stddev(array)
        if settings.microphone_stddev is None and not states_noise:
            self._placement = (self._typical_placement,) * len(array)
        self._usual_stddevs = _combined(self._delay_stddevs, self._placement, settings.speed)
        self._offsets = settings.delay_offsets
        if self._offsets and len(self._offsets) != len(array):
            raise ConfigurationError(
                f'delay_offsets needs {len(array)} values, not {len(self._offsets)}'
            )

    def measure(
        self, delays: ArrayLike, stddevs: ArrayLike | None = None, speed: float | None = None
    ) -> Measurements:
        """Return the arguments of `Localizer.locate` as measurements, or raise a `FrameError`."""
        ids = self._ids
        times = _checked_values(delays, ids, 'delays')
        for infinity in (math.inf, -math.inf):
            if infinity in times:
                name = ids[times.index(infinity)]
                raise FrameError(f'the delay of microphone {name} is infinite; NaN means missing')
        if self._offsets:
            times = [time - offset for time, offset in zip(times, self._offsets)]
        heard = tuple([index for index, time in enumerate(times) if time == time])
        noise, sound = self._usual_stddevs, self._speed
        if speed is not None:
            sound = _checked_speed(speed), self._settings.speed_of_sound_stddev or 0.0
            noise = _combined(self._delay_stddevs, self._placement, sound[0])
        if stddevs is not None:
            noise = _combined(
                _checked_stddevs(stddevs, ids, heard), self._stated_placement, sound[0]
            )
        if len(heard) < len(ids):
            times, noise = [times[k] for k in heard], [noise[k] for k in heard]
        may_stretch = stddevs is not None or not self._states_noise
        return Measurements(heard, times, noise, *sound, may_stretch)

    def is_precise(self, frame: Measurements) -> bool:
        """Return whether the frame's errors are under half of what positions alone usually have."""
        return 2.0 * max(frame.stddevs) * frame.speed < self._typical_placement


def per_microphone(values: tuple[float, ...], count: int, name: str) -> tuple[float, ...]:
    """Return `count` values from the setting `name`, which has one value for all or one each."""
    if len(values) not in (1, count):
        raise ConfigurationError(
            f'{name} needs 1 value or {count}, one per microphone, not {len(values)}'
        )
    return values * (count // len(values))


def _combined(seconds: Sequence[float], metres: Sequence[float], speed: float) -> list[float]:
    return [math.hypot(time, length / speed) for time, length in zip(seconds, metres)]


def _checked_values(values: ArrayLike, ids: Sequence[str], what: str) -> list[float]:
    """Return one float per microphone, or raise a `FrameError` about `what`."""
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise FrameError(f'{what} must be numbers: {error}') from None
    if numbers.shape != (len(ids),):
        given = numbers.size if numbers.ndim == 1 else f'shape {numbers.shape} of'
        raise FrameError(f'got {given} {what} for {len(ids)} microphones')
    result: list[float] = numbers.tolist()
    return result


def _checked_speed(speed: float) -> float:
    try:
        speed = float(speed)
    except (TypeError, ValueError, OverflowError) as error:
        raise FrameError(f'speed_of_sound must be a number: {error}') from None
    if not MIN_SPEED <= speed <= MAX_SPEED:
        raise FrameError(
            f'speed_of_sound must be from {MIN_SPEED:g} to {MAX_SPEED:g} m/s, not {speed:g}'
        )
    return speed


def _checked_stddevs(stddevs: ArrayLike, ids: Sequence[str], heard: Sequence[int]) -> list[float]:
    """Return one stddev per microphone. Only those of the microphones `heard` must make sense."""
    lone = np.isscalar(stddevs)
    values = _checked_values([stddevs] * len(ids) if lone else stddevs, ids, 'stddevs')  # type: ignore[arg-type]
    for index in heard:
        if not 0.0 <= values[index] <= MAX_DELAY_STDDEV:
            raise FrameError(
                f'the stddev of microphone {ids[index]} must be from 0 to {MAX_DELAY_STDDEV:g} s, '
                f'not {values[index]:g}'
            )
    return values


def paths_and_weights(
    times: Sequence[float], stddevs: Sequence[float], scale: float, resolution: float
) -> tuple[FloatArray, FloatArray]:
    """Return times as lengths, by `scale` per second, and the inverse variances of those.

    No length is taken to be better than `resolution`, or than the rounding of its time.
    """
    # The median is the origin, since a huge outlier would round the rest away.
    middle = sorted(times)[len(times) // 2]
    paths = [(time - middle) * scale for time in times]
    if max(paths) > _MAX_PATH or min(paths) < -_MAX_PATH:
        paths = [min(max(path, -_MAX_PATH), _MAX_PATH) for path in paths]
    least = min(stddevs) or _EXACT_SHARE * min((value for value in stddevs if value), default=0.0)
    least = max(least, resolution / scale, math.ulp(middle))
    noise = np.array([value if value > least else least for value in stddevs])
    return np.array(paths), (np.minimum(noise, _MAX_PATH / scale) * scale) ** -2.0
