"""From one frame of delays to an estimate."""

from __future__ import annotations

import math
import warnings
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .cls import EPSILON, Uniqueness
from .errors import ConfigurationError, FrameError
from .estimate import Estimate
from .fit import (
    FarField,
    Fit,
    Likelihood,
    Normalization,
    Subarray,
    is_compact,
    prior_planes,
    prior_region,
    variance_factor,
)
from .geometry import MicrophoneArray, Pose, check_is_array
from .measurements import MeasurementModel, Measurements, paths_and_weights
from .pair import PairLocator
from .robust import RobustFit, RobustFitter, StretchSelector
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
        min_microphones: how many delays a frame needs. On a board, three give a bearing.
            An array of two needs both.

    Raises:
        ConfigurationError: naming the setting or the geometry that cannot be used.
    """

    def __init__(self, array: MicrophoneArray, **settings: Any) -> None:
        check_is_array(array, 'array')
        self.settings = Settings(**settings)
        # What was given is kept apart from the defaults, as `MeasurementModel` tells them apart.
        self._given = array, {name: getattr(self.settings, name) for name in settings}
        self.dimension: int = self.settings.dimension or array.positions.shape[1]
        self.array = array.in_dimension(self.dimension)
        positions, height = self.array.positions, self.settings.source_height
        if height is not None and self.dimension != 3:
            raise ConfigurationError('prior.source_height needs dimension 3')
        if np.ptp(positions, axis=0).max() < _MIN_RADIUS:
            raise ConfigurationError('all microphones are at the same position')
        self._normalization = normalization = Normalization(self.array, height)
        self._region = prior_region(self.settings, self.array.centroid, normalization)
        far_field = FarField(normalization, self._region)
        self.min_microphones = 3 if normalization.level or far_field.applies else 4
        self._pair = None
        if len(array) == 2:
            self.min_microphones = 2
            self._pair = PairLocator(self.array, normalization, self._region)
        self._check_places()
        self._model = MeasurementModel(self.array, self.settings, 'delay_stddev' in settings)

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
            normalization, self._region, far_field, self._subarray, self.settings.reject_outliers
        )

    def __reduce__(self) -> tuple[Any, ...]:
        array, settings = self._given
        return partial(Localizer, **settings), (array,)

    def locate(
        self,
        delays: ArrayLike,
        stddevs: ArrayLike | None = None,
        speed_of_sound: float | None = None,
        pose: Pose | None = None,
    ) -> Estimate:
        """Return the estimate for one frame.

        Args:
            delays: one arrival time per microphone in seconds, with any common offset; later is
                larger, and NaN is missing.
            stddevs: in place of the setting `delay_stddev`, for this frame.
            speed_of_sound: in place of the setting, for this frame.
            pose: of the array's frame in a fixed one, which the results are then in. So are
                `bounding_box` and `source_height`; the other priors move with the array.

        Raises:
            FrameError: naming why the frame cannot be used.
        """
        if pose is not None:
            return posed_localizer(*self._given, pose).locate(delays, stddevs, speed_of_sound)
        return self._locate(self._model.measure(delays, stddevs, speed_of_sound))

    def _locate(self, frame: Measurements) -> Estimate:
        if self._pair:
            return self._pair.locate(frame)
        subarray, likelihood = self._normalize(frame)

        cls = self._fitter.solve_cls(subarray, likelihood)
        whole = self._fitter.refine(subarray, likelihood, cls)
        if frame.may_stretch and is_compact(self._normalization.radius):
            is_precise = self._model.is_precise(frame)
            fit = StretchSelector(self._fitter, likelihood, whole, is_precise).select()
        else:
            fit = self._fitter.reject_outliers(whole)
        return self._with_uncertainty(frame, likelihood, fit)

    def _normalize(self, frame: Measurements) -> tuple[Subarray, Likelihood]:
        """Return the microphones that have a delay, and their likelihood in array radii."""
        if len(frame.heard) < self.min_microphones:
            raise FrameError(
                f'too few microphones: {len(frame.heard)} of {len(self.array)} have a delay, '
                f'and {self.min_microphones} are needed'
            )
        subarray, normalization = self._subarray(frame.heard), self._normalization
        if subarray.places < self.min_microphones:
            raise FrameError(
                f'the microphones with a delay are at only {subarray.places} different positions; '
                f'{self.min_microphones} are needed'
            )
        rate = frame.speed / normalization.radius
        paths, weights = paths_and_weights(frame.times, frame.stddevs, rate, self._resolution)
        scale_stddev = frame.speed_stddev / frame.speed
        scale_variance = scale_stddev**2 if scale_stddev > EPSILON else 0.0
        return subarray, Likelihood(
            subarray.microphones, paths, weights, normalization.level, scale_variance
        )

    def _with_uncertainty(
        self, frame: Measurements, whole: Likelihood, solution: RobustFit
    ) -> Estimate:
        """Return the estimate. `whole` is the likelihood of all that was heard, outliers too."""
        best, result = self._in_metres(solution)
        is_stretched = solution.stretched_wave is not None
        status, reason = classify(result, solution.fault, is_stretched)
        heard, used = frame.heard, solution.subarray.indices
        residuals = whole.errors(best.point, best.derivatives.scale)
        if len(heard) < len(self.array):
            residuals, errors = np.full(len(self.array), np.nan), residuals
            residuals[list(heard)] = errors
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
            residuals=(offset - residuals) * (self._normalization.radius / frame.speed),
            chi_square=best.chi_square,
            degrees_of_freedom=solution.freedom,
            prior_applied=solution.minima.prior_applied or self.settings.source_height is not None,
            cls=solution.cls,
            _is_stretched=is_stretched,
        )

    def _in_metres(self, solution: RobustFit) -> tuple[Fit, CartesianResult]:
        """Return the fit to report, and where it and its alternatives are."""
        normalization, region, cls = self._normalization, self._region, solution.cls
        factor = variance_factor(solution.minima.fits[0].chi_square, solution.freedom)
        fits = [*solution.minima.fits, *solution.alternatives]
        uncertainties = [
            fit_uncertainty(solution.likelihood, fit, region, factor, not solution.fault)
            for fit in fits
        ]
        if solution.stretched_wave:
            turn = solution.stretched_wave.turn_stddev()
            uncertainties = [item.turned(turn, normalization.level) for item in uncertainties]
        cls_range = math.dist(cls.position.tolist(), self.array.centroid.tolist())
        unbounded = cls.uniqueness is Uniqueness.UNBOUNDED
        found = candidates(
            uncertainties,
            normalization,
            region,
            factor,
            cls_range,
            unbounded,
            self._fitter.far_field.applies,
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


def measure(
    localizer: Localizer,
    delays: ArrayLike,
    stddevs: ArrayLike | None = None,
    speed: float | None = None,
) -> Measurements:
    """Return a frame as `localizer` takes it: offsets taken off, and all errors counted."""
    return localizer._model.measure(delays, stddevs, speed)


def locate_measured(localizer: Localizer, frame: Measurements) -> Estimate:
    """Return the estimate for what `measure` gave, which the caller may have changed."""
    return localizer._locate(frame)


def posed_localizer(array: MicrophoneArray, settings: dict[str, Any], pose: Pose) -> Localizer:
    """Return the localizer that works in a fixed frame, in which the array's frame has `pose`.

    Raises:
        FrameError: at this pose, the priors contradict each other or the array has no extent.
    """
    if not isinstance(pose, Pose):
        raise FrameError(f'pose must be a Pose, not {pose!r:.60}')
    settings = {**settings, 'dimension': settings.get('dimension') or array.positions.shape[1]}
    try:
        if settings.get('half_space') is not None:
            centroid = array.in_dimension(settings['dimension']).centroid
            ((normal, through),) = prior_planes(
                Settings(half_space=settings['half_space']), centroid
            )
            settings['half_space'] = *pose.rotation @ normal, *pose.apply(through)
        moved = MicrophoneArray(pose.apply(array.in_dimension(3).positions), array.ids)
        with warnings.catch_warnings():
            warnings.simplefilter('ignore', UserWarning)  # they were given for the array itself
            return Localizer(moved, **settings)
    except ConfigurationError as error:
        raise FrameError(f'at this pose, {error}') from None
