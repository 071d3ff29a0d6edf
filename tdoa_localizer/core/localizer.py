"""The pipeline from one frame of delays to an estimate."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .cls import EPSILON, Uniqueness
from .errors import ConfigurationError, FrameError
from .estimate import Estimate
from .fit import Fit, Likelihood, Normalization, Subarray, prior_region, variance_factor
from .geometry import MicrophoneArray
from .measurements import checked_speed, checked_stddevs, checked_values, paths_and_weights
from .robust import RobustFit, RobustFitter
from .settings import Settings
from .types import ArrayLike
from .uncertainty import (
    CartesianResult,
    candidates,
    classify,
    fit_uncertainty,
    moved_to,
    to_cartesian,
)

# No length is known better than this many array radii, whatever the stated noise.
_RESOLUTION = 1e-9
# An array must be larger than this, in metres, for its squares to stay within a float's range.
_MIN_RADIUS = 1e-9
# How many sets of microphones keep their factorisations from frame to frame.
_CACHED_SUBARRAYS = 128


class Localizer:
    """Locates a source from the times at which its sound reached the microphones.

    It keeps nothing from one frame to the next. To change a setting, make a new one.

    Args:
        array: the microphones, in the frame in which results are wanted.
        **settings: the fields of `Settings`.

    Attributes:
        array: the microphones, with `dimension` coordinates.
        min_microphones: how many delays a frame needs.

    Raises:
        ConfigurationError: naming the setting or the geometry that cannot be used.
    """

    def __init__(self, array: MicrophoneArray, **settings: Any) -> None:
        self.settings = Settings(**settings)
        self.dimension: int = self.settings.dimension or array.positions.shape[1]
        self.array = array.in_dimension(self.dimension)
        positions, height = self.array.positions, self.settings.source_height
        if height is not None and self.dimension != 3:
            raise ConfigurationError('prior.source_height needs dimension 3')
        if np.ptp(positions, axis=0).max() < _MIN_RADIUS:
            raise ConfigurationError('all microphones are at the same position')
        self._normalization = normalization = Normalization(positions, self.array.centroid, height)
        self._region = prior_region(self.settings, self.array.centroid, normalization)
        self.min_microphones = 3 if normalization.level else 4
        self._check_places()

        stddevs = self.settings.delay_stddev
        if len(stddevs) not in (1, len(array)):
            raise ConfigurationError(
                f'delay_stddev needs 1 value or {len(array)}, one per microphone, '
                f'not {len(stddevs)}'
            )
        self._stddevs = stddevs * (len(array) // len(stddevs))
        self._speed = self.settings.speed
        rounding = 4.0 * EPSILON * float(np.abs(positions).max()) / normalization.radius
        self._resolution = max(_RESOLUTION, rounding)
        local = (
            self.array.in_dimension(3).positions - normalization.centre
        ).T / normalization.radius
        microphones = np.vstack((local, (local * local).sum(axis=0) - 1.0))
        self._subarray = lru_cache(_CACHED_SUBARRAYS)(
            partial(Subarray, positions, microphones, normalization.level, self._resolution)
        )
        self._fitter = RobustFitter(
            normalization, self._region, self._subarray, self.settings.reject_outliers
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Localizer, **vars(self.settings)), (self.array,)

    def locate(
        self,
        delays: ArrayLike,
        stddevs: ArrayLike | None = None,
        speed_of_sound: float | None = None,
    ) -> Estimate:
        """Return the estimate for one frame.

        Args:
            delays: one arrival time per microphone in seconds, with any common offset; later is
                larger, and NaN is missing.
            stddevs: in place of the setting `delay_stddev`, for this frame.
            speed_of_sound: in place of the setting, for this frame.

        Raises:
            FrameError: naming why the frame cannot be used.
        """
        ids, normalization = self.array.ids, self._normalization
        times = checked_values(delays, ids, 'delays')
        heard = self._heard(times)
        noise = self._stddevs if stddevs is None else checked_stddevs(stddevs, ids, heard)
        speed = self._speed if speed_of_sound is None else checked_speed(speed_of_sound)
        if len(heard) < len(ids):
            times, noise = [times[k] for k in heard], [noise[k] for k in heard]
        subarray = self._subarray(heard)
        if subarray.places < self.min_microphones:
            raise FrameError(
                f'the microphones with a delay are at only {subarray.places} different positions; '
                f'{self.min_microphones} are needed'
            )
        scale = speed / normalization.radius
        paths, weights = paths_and_weights(times, noise, scale, self._resolution)
        frame = Likelihood(subarray.microphones, paths, weights, normalization.level)

        solution = self._fitter.fit(frame, heard)
        best, result = self._place(solution)
        status, reason = classify(result, solution.fault)

        residuals = frame.errors(best.point)
        used = solution.subarray.indices
        if len(heard) < len(ids):
            residuals, errors = np.full(len(ids), np.nan), residuals
            residuals[subarray.indices] = errors
        offset = residuals[used].dot(solution.likelihood.weights) / solution.likelihood.total_weight
        return Estimate(
            status=status,
            reason=reason,
            position=result.candidates[0].copy(),
            covariance=result.covariance,
            candidates=result.candidates,
            bearing=result.bearing,
            bearing_covariance=result.bearing_covariance,
            bearing_stddev=result.bearing_stddev,
            range_interval=result.range_interval,
            range_observable=result.range_observable,
            outliers=tuple(sorted({*heard} - {*used.tolist()})) if len(used) < len(heard) else (),
            residuals=(offset - residuals) / scale,
            chi_square=best.chi_square,
            degrees_of_freedom=solution.freedom,
            prior_applied=solution.minima.prior_applied or self.settings.source_height is not None,
            cls=solution.cls,
        )

    def _place(self, solution: RobustFit) -> tuple[Fit, CartesianResult]:
        """Return the fit to report, and where it and its alternatives are."""
        normalization, region, cls = self._normalization, self._region, solution.cls
        factor = variance_factor(solution.minima.fits[0].chi_square, solution.freedom)
        fits = [*solution.minima.fits, *solution.alternatives]
        uncertainties = [fit_uncertainty(solution.likelihood, fit, region, factor) for fit in fits]
        cls_range = math.dist(cls.position.tolist(), self.array.centroid.tolist())
        unbounded = cls.uniqueness is Uniqueness.UNBOUNDED
        found = candidates(
            uncertainties, normalization, region, solution.freedom, cls_range, unbounded
        )
        result = to_cartesian(normalization, found, region, factor)
        # Only refinement can meet a height, or a prior that no CLS minimizer meets.
        if not self.settings.refine and self.settings.source_height is None:
            allowed = [
                point for point in cls.minimizers if region.contains(normalization.point(point))
            ]
            if allowed:
                result = moved_to(result, allowed[0], self.array.centroid)
        return found[0].uncertainty.fit, result

    def _check_places(self) -> None:
        names: dict[tuple[float, ...], list[str]] = {}
        for name, position in zip(self.array.ids, self.array.positions.tolist(), strict=True):
            names.setdefault(tuple(position), []).append(name)
        if len(names) < self.min_microphones:
            advice = (
                ''
                if self._normalization.level
                else '; 3 do with dimension 2 or prior.source_height'
            )
            raise ConfigurationError(
                f'locating in {self.dimension}D needs {self.min_microphones} microphones at '
                f'different positions, and the array has {len(names)}{advice}'
            )
        for group in names.values():
            if len(group) > 1:
                warnings.warn(
                    f'microphones {" and ".join(group)} are at the same position', stacklevel=3
                )

    def _heard(self, times: Sequence[float]) -> tuple[int, ...]:
        """Return the microphones that have a delay."""
        heard = tuple([index for index, time in enumerate(times) if time == time])
        for infinity in (math.inf, -math.inf):
            if infinity in times:
                name = self.array.ids[times.index(infinity)]
                raise FrameError(f'the delay of microphone {name} is infinite; NaN means missing')
        if len(heard) < self.min_microphones:
            raise FrameError(
                f'too few microphones: {len(heard)} of {len(times)} have a delay, '
                f'and {self.min_microphones} are needed'
            )
        return heard
