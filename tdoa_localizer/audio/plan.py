"""The lengths and limits that follow from the settings, the geometry and the sample rate."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist

from ..core import ConfigurationError, FloatArray, IndexArray, MicrophoneArray, Settings
from ..core.fit import BODY_STRETCH
from ..core.geometry import typical_microphone_stddev
from .profiles import choose_profile
from .settings import AudioSettings

# Added to a divisor that may be zero. It is far below any real value, and fits single precision.
TINY = 1e-30
# Frames per second that each detector may give from Gaussian noise alone: one an hour.
FALSE_ALARM_RATE = 1 / 3600
# The noise floor is this quantile of a window's power. It is low, as calls may fill most slices.
FLOOR_QUANTILE = 0.2
# Bins 70 dB below a slice's strongest hold little but its leakage.
LEAKAGE = 1e-7
# The length of one STFT slice. It is short enough to separate an onset from its echoes.
SLICE_SECONDS = 0.016
STEPS_PER_SLICE = 4
# An impulse shows in the slices of this many steps.
IMPULSE_STEPS = 2 * STEPS_PER_SLICE
# Steps of a table of correlations per period of the highest frequency. Between two, a peak loses
# about 7 % at most.
STEPS_PER_PERIOD = 5
# At low sample rates a slice is lengthened to this, so that it has enough frequency bins.
_MIN_SLICE_SAMPLES = 128
# With fewer slices or bins than this, a correlation peak cannot be told from noise.
_MIN_SLICES_PER_WINDOW, _MIN_BINS = 4, 3
# A spread array's hop is half a window, so with three crossings every sound lies whole in one.
_CROSSINGS_PER_WINDOW = 3
# Bounds memory, at about a gigabyte.
_MAX_WINDOW_VALUES = 16_000_000
# The first bin of a slice's spectrum holds offset and rumble; converters filter the last ones.
_LOWEST_BIN = 1.5
_HIGHEST_SHARE_OF_RATE = 0.47
# Most sounds lie within this many bins (8 kHz). Searching only these is much quicker.
_USUAL_BINS = 128
# Lags are searched at least this far beyond the geometry's, for a speed that was stated wrongly:
# sound is 5 % slower at -10 C than at 20 C.
_LAG_ALLOWANCE = 0.05
# An error is taken to lie within this many of its standard deviations.
COVERAGE = 3.0


class Plan:
    """The fixed lengths and limits for one array at one sample rate.

    Attributes:
        profile: what depends on the kind of array.
        speed: of sound, in m/s.
        positions: (count, 3) in seconds of travel, from the centroid.
        travel: (count, count) seconds that sound needs from one microphone to another.
        max_lags: (count, count) seconds within which each pair's delay is searched.
        body_lags: the same, but long enough for a compact array that sits on a body.
        model_stddev: seconds by which an arrival may miss what the source's position predicts.
        min_stddevs: (count,) seconds that are added to the stddevs of frames.
        offsets: (count,) seconds by which each channel is later than the earliest.
        lateness, fractions: the same in whole samples, and the seconds that remain.
        min_channels: how many channels must be usable for a frame.
        crossing: the longest of `travel`.
        slice, step, window, hop: lengths in samples; `hop` is the longest hop, in whole steps.
        window_steps, lag_steps: the window and the longest lag, in steps.
        onset_steps: detections within this many steps of an onset are the same sound.
        kept_steps: how many of the latest slices are kept.
        bins, frequencies: the band, as a part of a slice's spectrum and in hertz.
        usual_bins: how many of the lowest bins are searched first.
        ignored: (directions, 3) azimuth, elevation and radius in radians.
        turned: `positions` in the axes of those directions, in which the array may have turned.
    """

    def __init__(
        self, array: MicrophoneArray, rate: float, physics: Settings, settings: AudioSettings
    ) -> None:
        self.rate, self.threshold, self.max_sources = rate, settings.threshold, settings.max_sources
        self.ignored: FloatArray = np.radians(settings.ignore_directions or ()).reshape(-1, 3)
        self.count, self.min_channels = len(array), min(3, len(array))
        self.speed = physics.speed
        self.positions: FloatArray = (array.positions - array.centroid) / physics.speed
        self.turned, self.speed = self.positions, physics.speed
        self.travel: FloatArray = cdist(self.positions, self.positions)
        self.crossing = float(self.travel.max())
        self._set_errors(array, physics, settings)
        several_sources = self.max_sources > 1 or bool(len(self.ignored))
        self.profile = choose_profile(
            self.crossing, self.max_lags.max(), self.count, several_sources
        )
        stretch = 1.0 if self.profile.is_spread else BODY_STRETCH
        self.body_lags: FloatArray = np.maximum(self.max_lags, stretch * self.travel)
        self._set_lengths(settings)
        self._set_band(settings)
        self._set_offsets(physics)

    def _set_errors(
        self, array: MicrophoneArray, physics: Settings, settings: AudioSettings
    ) -> None:
        count, stated = self.count, physics.microphone_stddev
        placement = np.broadcast_to(stated or 0.0, count) / physics.speed
        # The localizer adds a stated placement error itself. A guessed one goes into the frames.
        guess = 0.0 if stated else typical_microphone_stddev(array) / physics.speed
        wind = choose_profile(self.crossing).wind_error * self.crossing
        floor = settings.min_stddev or math.hypot(guess, wind)
        self.min_stddevs: FloatArray = np.broadcast_to(floor, count)
        errors = np.hypot(placement, self.min_stddevs)
        scale_error = physics.speed_stddev / physics.speed
        # The stddev of the microphones' distances from a source, over all its directions.
        ranges = float(np.sqrt(np.mean(self.positions**2)))
        self.model_stddev = math.hypot(float(np.median(errors)), scale_error * ranges)
        # However large the stated errors are, they widen the lags by about a crossing at most.
        errors = np.hypot(placement, np.minimum(self.min_stddevs, self.crossing / 4))
        self.max_lags: FloatArray = self.travel + np.hypot(
            self.travel * min(max(_LAG_ALLOWANCE, COVERAGE * scale_error), 1.0),
            np.minimum(COVERAGE * np.hypot(errors, errors[:, None]), self.crossing),
        )

    def _set_offsets(self, physics: Settings) -> None:
        offsets = np.array(physics.delay_offsets or [0.0] * self.count)
        self.offsets: FloatArray = offsets - offsets.min()
        if self.offsets.max() * self.rate * self.count > _MAX_WINDOW_VALUES:
            raise ConfigurationError(
                f'delay_offsets differ by {self.offsets.max():g} s, which is more sound than can '
                'be held: check that they are in seconds'
            )
        self.lateness: IndexArray = np.rint(self.offsets * self.rate).astype(np.intp)
        self.fractions: FloatArray = self.offsets - self.lateness / self.rate

    def _set_lengths(self, settings: AudioSettings) -> None:
        wanted = max(SLICE_SECONDS * self.rate, _MIN_SLICE_SAMPLES)
        self.step: int = fft.next_fast_len(round(wanted / STEPS_PER_SLICE), real=True)
        self.slice = STEPS_PER_SLICE * self.step
        self.window_steps = 2 * math.ceil(self._window(settings) / 2 / self.step - 1e-9)
        self.window = self.window_steps * self.step
        hop_steps = max(self.window_steps // self.profile.hops_per_window, STEPS_PER_SLICE)
        self.hop, longest_lag = hop_steps * self.step, self.max_lags.max() * self.rate
        self.lag_steps = math.floor(longest_lag / self.step)
        self.onset_steps = max(IMPULSE_STEPS, self.lag_steps)
        # A sound that has not reached every channel yet must still be whole a hop later.
        needed = self.hop + longest_lag + 3 * self.slice
        self.kept_steps = math.ceil(max(self.window, needed) / self.step)

    def _window(self, settings: AudioSettings) -> float:
        crossings = _CROSSINGS_PER_WINDOW * self.crossing * self.rate
        least = max(crossings, _MIN_SLICES_PER_WINDOW * self.slice)
        samples = max(crossings, self.profile.window_slices * self.slice)
        if settings.window is not None:
            samples = settings.window * self.rate
        if samples < least:
            raise ConfigurationError(
                f'audio.window must be at least {least / self.rate + 5e-4:.3f} s for this array '
                f'and sample rate, not {settings.window:g}'
            )
        if samples * self.count > _MAX_WINDOW_VALUES:
            raise ConfigurationError(
                f'a window of {samples / self.rate:.3g} s is too large for {self.count} '
                f'channels at {self.rate:g} Hz (sound needs {self.crossing:.3g} s to cross the '
                'array): check that the positions are in metres, or lower the sample rate'
            )
        return samples

    def _set_band(self, settings: AudioSettings) -> None:
        spacing = self.rate / self.slice
        low, high = settings.min_frequency, settings.max_frequency
        low = max(low or 0.0, _LOWEST_BIN * spacing)
        high = _HIGHEST_SHARE_OF_RATE * self.rate if high is None else min(high, self.rate / 2)
        if high - low < _MIN_BINS * spacing:
            raise ConfigurationError(
                f'audio.min_frequency to audio.max_frequency must span at least '
                f'{_MIN_BINS * spacing:.0f} Hz below half the sample rate ({self.rate / 2:g} Hz), '
                f'not {low:g} to {high:g} Hz'
            )
        self.bins = slice(math.ceil(low / spacing), math.floor(high / spacing) + 1)
        self.frequencies: FloatArray = spacing * np.r_[self.bins]
        count = len(self.frequencies)
        self.usual_bins = count if settings.max_frequency else min(count, _USUAL_BINS)
