"""Finds channels whose clock slips against the others: steadily, or at once where samples are lost.

Channel k hears sound j later by a_k * c_j. The course c rises from 0 to 1 over the recording, as a
ramp for a drift or as a step for lost samples, and a_k is the size of the channel's slip.

Positions absorb much of a slip, above all if the walker's place follows the time. So the sizes are
estimated with the sources, the microphones and constant offsets projected out. At the plain fit
this is Rao's score test, and it is cheap. Only if the plain fit fails that test, or explains a
microphone badly, is the whole model fitted.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from ..core import FloatArray, IndexArray
from .adjustment import Fit, adjust, median_noise, polish
from .guess import guessed_positions, with_sources_inside
from .model import Loss, Prior, Scene, Sounds, width_of
from .places import MOST_PLACES
from .posterior import reduced_jacobians
from .search import MOST_NOISE, NOISE_MARGIN
from .sources import clustered_sources, refine_sources, relocate_sources
from .survey import Survey

# The probability that Gaussian noise passes for a slip.
_FALSE_ALARM = 1e-4
# A slip must also add this share to the variance of the residuals. Real errors depend on the place,
# and so on the time: on the Lund recordings, the best course explains 8 %.
_LEAST_SHARE = 0.15
# A slip of less than this share of the width is harmless, and echoes can cause as much.
_HARMLESS = 0.001
# A step needs this many sounds on each side, or a few outliers would pass for one.
_LEAST_SOUNDS = 5
# A microphone is explained badly if fewer of its delays are inliers. Real rooms leave over 80 %.
_USUAL_INLIERS = 0.7
# The scale of the first loss, as a share of the width. A slip may be metres of path.
_FIRST_STDDEV = 0.1
# Each stage divides the scale by this. In a room, so many stages reach a microsecond of noise.
_NARROWING, _STAGES = 1.5, 20
# Two channels share a clock unless their slips differ by this many stddevs.
_DISTINCT = 5.0


@dataclass(frozen=True, eq=False)
class Slip:
    """How the channels' clocks part.

    Attributes:
        course: (sounds,) from 0 to 1.
        step: the first sound after the jump, or None for a drift.
        sizes: (microphones,) metres by which each channel gets later. Those that share a clock have
            the same size, which is 0 for the largest group.
        offsets: (microphones,) metres by which each is late where the course is 0.
    """

    course: FloatArray
    step: int | None
    sizes: FloatArray
    offsets: FloatArray


@dataclass(frozen=True, eq=False)
class _Estimate:
    """The best course, with the slips along it as a Gaussian, and their chi-square."""

    course: int
    sizes: FloatArray
    covariance: FloatArray
    chi_square: float

    def is_significant(self, fit: Fit) -> bool:
        """Return whether the slips are beyond chance and the errors of a room, in this fit."""
        by_chance = chdtri(len(self.sizes) - 1, _FALSE_ALARM)
        is_large = np.ptp(self.sizes) > _HARMLESS * width_of(fit.scene.microphones)
        return bool(is_large and self.chi_square > max(by_chance, _LEAST_SHARE * fit.spare))


def find_slip(plain: Fit, rows: IndexArray, times: FloatArray, survey: Survey) -> Slip | None:
    """Return any slip in a free fit of the sounds `rows`. `times` are those of all sounds."""
    if len(rows) <= 2 * _LEAST_SOUNDS:
        return None
    few = np.linspace(0, len(rows) - 1, min(len(rows), MOST_PLACES)).astype(int)
    if len(few) < len(rows):
        plain, rows = Fit(plain.sounds[few], plain.scene[few], plain.noise), rows[few]
    steps = rows[_LEAST_SOUNDS : 1 - _LEAST_SOUNDS]
    ramp = (times - times.min()) / np.ptp(times)
    courses = np.vstack([ramp[rows], rows >= steps[:, None]])
    courses -= courses.mean(axis=1, keepdims=True)
    survey = replace(survey, has_free_offsets=True)
    is_seen = _tested(plain, courses, survey).is_significant(plain)
    if not is_seen and _is_precise(plain, survey) and _explains_all(plain):
        return None
    fit = _best_fit_with_slip(plain, courses, survey)
    found = _tested(fit, courses, survey, plain.sounds)
    # With no sign of it among the inliers, a slip must explain the outliers, and not just a few.
    is_better = is_seen or (_explains_all(fit) and fit.worse_than(plain, len(found.sizes)) < -1)
    if not (is_better and _is_precise(fit, survey) and found.is_significant(fit)):
        return None
    least = _HARMLESS * width_of(fit.scene.microphones) / _DISTINCT
    sizes = _by_clock(found.sizes, found.covariance + least**2 * np.eye(len(found.sizes)))
    if not sizes.any():
        return None
    step = int(steps[found.course - 1]) if found.course else None
    course = ramp if step is None else (np.arange(len(times)) >= step).astype(float)
    return Slip(course, step, sizes, fit.scene.channels[:, -1] - course[rows].mean() * sizes)


def _is_precise(fit: Fit, survey: Survey) -> bool:
    width = width_of(fit.scene.microphones)
    return fit.noise < max(NOISE_MARGIN * survey.noise, MOST_NOISE * width)


def _explains_all(fit: Fit) -> bool:
    """Return whether each microphone fits most sounds, and some at each end of the recording.

    The fit takes one side of a large step for outliers, which may be just the first or last sounds.
    """
    least = _HARMLESS * width_of(fit.scene.microphones)
    fit = fit if fit.noise > least else Fit(fit.sounds, fit.scene, least)
    misses = fit.sounds.is_heard - fit.inliers
    at_ends = [end.sum(axis=0) for end in (misses[:_LEAST_SOUNDS], misses[-_LEAST_SOUNDS:])]
    return bool(fit.inlier_shares.min() >= _USUAL_INLIERS and np.max(at_ends) < _LEAST_SOUNDS - 1)


def _best_fit_with_slip(plain: Fit, courses: FloatArray, survey: Survey) -> Fit:
    """Fit from the plain fit, which a small slip leaves about right, and from two cold starts."""
    sounds, random = plain.sounds, np.random.default_rng(0)  # A look in vain changes no result.
    best = _fit_with_slip(sounds, plain.scene, _NARROWING * plain.noise, courses, survey, random)
    guess = guessed_positions(sounds, survey.positions.shape[1], survey.noise)
    for positions in (plain.scene.microphones, survey.positions if survey.is_complete else guess):
        start = with_sources_inside(sounds, np.column_stack([positions, survey.offsets]))
        stddev = _FIRST_STDDEV * width_of(positions)
        fit = _fit_with_slip(sounds, start, stddev, courses, survey, random)
        best = fit if fit.worse_than(best) < 0 else best
    return best


def _fit_with_slip(
    sounds: Sounds,
    scene: Scene,
    stddev: float,
    courses: FloatArray,
    survey: Survey,
    random: np.random.Generator,
) -> Fit:
    """Return a free fit of the sounds less their slip, which is estimated anew at each stage."""
    prior, steady, was_narrow = survey.free_prior(scene.microphones), sounds, False
    for _ in range(_STAGES):
        loss = Loss(stddev)
        scene, _ = refine_sources(steady, scene, loss)
        weights = loss.weights(scene.residuals(steady)) * clustered_sources(scene)[:, None]
        found = _estimate(sounds, scene, weights / stddev**2, courses, prior)
        slips = np.outer(courses[found.course], found.sizes) * sounds.is_heard
        steady = Sounds(sounds.paths - slips, sounds.precision)
        scene = relocate_sources(steady, adjust(steady, scene, prior, loss, 1.0), loss, random)
        noise = median_noise(steady, scene, prior, loss)
        # Go one stage beyond the noise, which is too high while sources absorb outliers.
        if was_narrow and stddev < noise:
            break
        was_narrow = stddev < noise
        stddev /= _NARROWING
    return polish(Fit(steady, scene, _NARROWING * max(stddev, noise)), prior, random)


def _tested(
    fit: Fit, courses: FloatArray, survey: Survey, measured: Sounds | None = None
) -> _Estimate:
    """Return the slip in a fit's inliers, with what was taken out of the `measured` sounds."""
    prior = survey.free_prior(fit.scene.microphones)
    sounds = fit.sounds if measured is None else measured
    weights = fit.inliers * fit.shares[:, None] / fit.noise**2  # Repeats share their errors.
    return _estimate(sounds, fit.scene, weights, courses, prior)


def _estimate(
    sounds: Sounds, scene: Scene, weights: FloatArray, courses: FloatArray, prior: Prior
) -> _Estimate:
    """Return the slips by weighted least squares, linearized at `scene`, along the best course."""
    count, size = scene.channels.shape
    reduced = reduced_jacobians(sounds, scene, weights)
    # Each sound's right-hand side, and the rows of its normal matrix that belong to the offsets.
    pulls = np.einsum('smu,sm->su', reduced, np.sqrt(weights) * scene.residuals(sounds))
    coupling = reduced * (np.sqrt(weights) * sounds.precision)[..., None]
    by_array = reduced.reshape(-1, count * size) @ prior.basis
    inverse = np.linalg.inv(by_array.T @ by_array + np.eye(by_array.shape[1]))
    array_covariance = prior.basis @ inverse @ prior.basis.T

    cross = np.tensordot(courses, coupling, 1)
    absorbed = cross @ array_covariance
    scores = courses @ pulls[:, size - 1 :: size] - absorbed @ pulls.sum(axis=0)
    informations = np.tensordot(courses**2, coupling[..., size - 1 :: size], 1)
    informations -= absorbed @ cross.swapaxes(1, 2)
    # No delay shows a slip that all channels share, so hold their mean at 0. A prior as wide as
    # the array settles whatever else a course leaves open.
    informations += np.trace(informations, axis1=1, axis2=2)[:, None, None] / count**2
    informations += np.eye(count) / width_of(scene.microphones) ** 2
    sizes = np.linalg.solve(informations, scores[..., None])[..., 0]
    chi_squares = (sizes * scores).sum(axis=1)
    chi_squares[1:] -= 2.0 * np.log(len(courses))  # There is one ramp, but many steps to try.
    best = int(chi_squares.argmax())
    return _Estimate(best, sizes[best], np.linalg.inv(informations[best]), chi_squares[best])


def _by_clock(sizes: FloatArray, covariance: FloatArray) -> FloatArray:
    """Return the slips with the channels grouped by clock, relative to the largest group.

    The two groups whose slips are most likely equal are merged, until all differ clearly.
    """
    groups = np.arange(len(sizes))
    while len(pairs := np.argwhere(groups[:, None] < groups)):
        contrasts = np.eye(len(sizes))[pairs[:, 0]] - np.eye(len(sizes))[pairs[:, 1]]
        gaps, variances = contrasts @ sizes, (contrasts @ covariance * contrasts).sum(axis=1)
        squares = gaps**2 / variances
        if squares.min() > _DISTINCT**2:
            break
        best = np.where(squares > _DISTINCT**2, np.inf, squares + np.log(variances)).argmin()
        gain = covariance @ contrasts[best] / variances[best]  # Condition on their being equal.
        sizes = sizes - gain * gaps[best]
        covariance = covariance - np.outer(gain, gain) * variances[best]
        groups[groups == groups[pairs[best, 1]]] = groups[pairs[best, 0]]
    slips: FloatArray = sizes[groups] - sizes[np.bincount(groups).argmax()]
    return slips
