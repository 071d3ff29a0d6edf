"""The lengths and limits that follow from the settings, the geometry and the sample rate."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist

from ..core import ConfigurationError, FloatArray
from .settings import AudioSettings

# A slice is the span of one short spectrum: brief enough to part an onset from its echoes.
SLICE_SECONDS = 0.016
STEPS_PER_SLICE = 4
# At low sample rates a slice is stretched until it resolves the spectrum.
_MIN_SLICE_SAMPLES = 128
# A spread array hears less of the direct sound, and needs longer to gather it.
_COMPACT_SLICES, _SPREAD_SLICES = 32, 40
# With less than this, noise cannot be told from a peak.
_MIN_SLICES_PER_WINDOW = 4
_MIN_BINS = 3
# Windows overlap by half, so with three crossings every sound lies whole in one of them.
_CROSSINGS_PER_WINDOW = 3
# Bounds memory, at about a gigabyte.
_MAX_WINDOW_VALUES = 16_000_000
# The first bin of a slice's spectrum holds offset and rumble; converters filter the last ones.
_LOWEST_BIN = 1.5
_HIGHEST_SHARE_OF_RATE = 0.47
# Most sounds lie within this many bins (8 kHz), and correlating no more takes far less time.
_USUAL_BINS = 128
# Lags are searched this far beyond the geometry's: sound is 5 % slower at -10 C than at 20 C.
_LAG_ALLOWANCE = 1.05
# Seconds of crossing (half a metre of air) from which echoes make peaks of their own.
_SPREAD_CROSSING = 1.5e-3
# Seconds of crossing (about 30 m of air) from which waveforms may differ between microphones.
_WIDE_CROSSING = 0.08
# Shares of the crossing time. Indoors a tape measure or one degree errs by the first; outdoors a
# breeze of 2 m/s changes travel times by the second.
_SURVEY_ERROR, _WIND_ERROR = 0.002, 0.005
# Metres. Even on a circuit board, microphones and their phase responses differ by this much path.
_PLACEMENT_ERROR = 1e-3


class Plan:
    """How one array is listened to at one sample rate.

    Attributes:
        positions: (count, 3) in seconds of travel, from the first microphone.
        travel: (count, count) seconds that sound needs from one microphone to another.
        max_lags: (count, count) seconds within which each pair's delay is searched.
        min_channels: how many channels must be usable for a frame.
        crossing: the longest of `travel`.
        spread: whether echoes fall within the lags that are searched.
        wide: whether impulses are timed by their onsets where the waveforms do not match.
        slice, step, window, hop: lengths in samples; `hop` is a multiple of `step`.
        latency: samples by which the whitened sound lags the input.
        band: lowest and highest frequency, in hertz.
        usual_top: the band is correlated up to here, unless a window's sound lies higher.
        min_stddevs: (count,) seconds.
    """

    def __init__(
        self, positions: FloatArray, rate: float, speed: float, settings: AudioSettings
    ) -> None:
        self.rate = rate
        self.threshold = settings.threshold
        self.min_channels = min(3, len(positions))
        self.positions: FloatArray = (positions - positions[0]) / speed
        self.travel: FloatArray = cdist(positions, positions) / speed
        self.max_lags: FloatArray = _LAG_ALLOWANCE * self.travel + 0.5 / rate
        self.crossing = float(self.travel.max())
        self.spread = self.crossing > _SPREAD_CROSSING
        self.wide = self.crossing > _WIDE_CROSSING
        wanted = max(SLICE_SECONDS * rate, _MIN_SLICE_SAMPLES)
        self.step: int = fft.next_fast_len(round(wanted / STEPS_PER_SLICE), real=True)
        self.slice = STEPS_PER_SLICE * self.step
        self.latency = self.slice - self.step
        self.hop = self.step * math.ceil(self._window(settings) / 2 / self.step - 1e-9)
        self.window = 2 * self.hop
        self.band = self._band(settings)
        usual = self.band[0] + _USUAL_BINS * rate / self.slice
        self.usual_top = self.band[1] if settings.max_frequency else usual
        share = _WIND_ERROR if self.wide else _SURVEY_ERROR
        floor = settings.min_stddev or (max(share * self.crossing, _PLACEMENT_ERROR / speed),)
        self.min_stddevs: FloatArray = np.broadcast_to(floor, len(positions))

    def band_bins(self, spacing: float, highest: float) -> slice:
        """Return the bins, `spacing` hertz apart, from the band's lower edge to `highest`."""
        return slice(math.ceil(self.band[0] / spacing), math.floor(highest / spacing) + 1)

    def _window(self, settings: AudioSettings) -> float:
        crossings = _CROSSINGS_PER_WINDOW * self.crossing * self.rate
        least = max(crossings, _MIN_SLICES_PER_WINDOW * self.slice)
        samples = max(crossings, (_SPREAD_SLICES if self.spread else _COMPACT_SLICES) * self.slice)
        if settings.window is not None:
            samples = settings.window * self.rate
        if samples < least:
            raise ConfigurationError(
                f'audio.window must be at least {least / self.rate + 5e-4:.3f} s for this array '
                f'and sample rate, not {settings.window:g}'
            )
        if samples * len(self.travel) > _MAX_WINDOW_VALUES:
            raise ConfigurationError(
                f'a window of {samples / self.rate:.3g} s is too large for {len(self.travel)} '
                f'channels at {self.rate:g} Hz (sound needs {self.crossing:.3g} s to cross the '
                'array): check that the positions are in metres, or lower the sample rate'
            )
        return samples

    def _band(self, settings: AudioSettings) -> tuple[float, float]:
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
        return low, high
