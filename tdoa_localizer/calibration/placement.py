"""Puts a fitted shape in the user's frame, by finding its wiring, pose and handedness."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from ..core import FloatArray, IndexArray
from .adjustment import Fit
from .alignment import robust_fit, spanned_frame, spanning_points
from .mirrors import DECISIVE_COST
from .model import Mask, Scene, distances
from .posterior import posterior, shape_stddevs
from .survey import Survey
from .swaps import matched_places

# The probability of calling a given position wrong although its stddev is right.
_FALSE_ALARM = 1e-4
# All stated stddevs are scaled up if the median position is off by this many times its stddev.
_UNDERSTATED = 2.0
# A hint decides between mirror images if they differ in it by this share of the array's width.
_CLEAR_HINT = 0.02


@dataclass(frozen=True, eq=False)
class Placement:
    """A free fit, aligned with the given positions.

    Attributes:
        survey: rewired, and with wider stddevs where the sounds contradict the stated ones.
        places: for each channel, the index of the given position at which it was found.
        misplaced: the error in metres of each given position that the sounds contradict.
        size_ratio: the shape's size over that of the given positions; 1 unless clearly different.
        image: the aligned mirror image, if nothing tells which of the two is right.
        spanning: with no given positions, the microphones that define the frame.
        other_places: wirings that a symmetry of the array makes as likely as `places`.
    """

    scene: Scene
    survey: Survey
    places: IndexArray
    misplaced: dict[int, float]
    size_ratio: float = 1.0
    image: Scene | None = None
    spanning: tuple[int, ...] = ()
    other_places: Sequence[IndexArray] = ()

    @property
    def has_wrong_fixed(self) -> bool:
        """Whether a position that is to stay fixed contradicts the sounds."""
        return any(self.survey.stddevs[index] == 0 for index in self.misplaced)


def place(fit: Fit, survey: Survey) -> Placement:
    """Return the fit in the frame of the given positions, or else in one of its own."""
    places, dimension = np.arange(len(survey.positions)), survey.positions.shape[1]
    if not len(survey.known):
        spanning = spanning_points(fit.scene.microphones)
        scene = fit.scene.moved(*spanned_frame(fit.scene.microphones, spanning))
        image = scene.moved(np.diag([1.0] * (dimension - 1) + [-1.0]), np.zeros(dimension))
        if scene.microphones[spanning[-1], -1] < 0:
            scene, image = image, scene
        scene, rival = _by_hints(scene, image, survey)
        return Placement(scene, survey, places, {}, image=rival, spanning=spanning)

    known, scene = survey.known, fit.scene
    covariance = posterior(fit, survey.free_prior(scene.microphones)).channel_covariance
    errors = shape_stddevs(scene.channels, covariance)[:, :-1].max(axis=1)
    other_places: list[IndexArray] = []
    ratio = _size(scene.microphones[known]) / _size(survey.positions[known])
    if survey.is_complete:
        shape = scene.microphones / (ratio if survey.scale_stddev else 1.0)
        places, *other_places = matched_places(shape, survey.positions, float(np.median(errors)))
        survey = survey.rewired(places)
    given, stddevs = survey.positions[known], np.hypot(survey.stddevs, errors)[known]
    # If the speed of sound is estimated, a difference in size is put down to it.
    scale = _scale(scene.microphones[known], given, stddevs) if survey.scale_stddev else 1.0
    shape = scene.microphones / scale
    poses = [robust_fit(shape[known], given, stddevs, flip) for flip in (False, True)]
    gaps = np.array([np.linalg.norm(shape[known] @ m + s - given, axis=1) for m, s in poses])
    if np.log1p((gaps / stddevs) ** 2).sum(axis=1).argmin():
        poses, gaps = poses[::-1], gaps[::-1]

    is_off, widened = _contradicted(gaps[0], stddevs, dimension)
    stated = survey.stddevs.copy()
    stated[known] = np.where((widened > stddevs) & (stated[known] > 0), widened, stated[known])
    best, image = (scene.moved(matrix, scale * shift) for matrix, shift in poses)
    odds = 0.5 * ((gaps[1] ** 2 - gaps[0] ** 2) / widened**2).sum()
    best, rival = (best, None) if odds > DECISIVE_COST else _by_hints(best, image, survey)
    is_resized = abs(ratio - 1.0) * _size(given) > 2 * np.median(stddevs)
    return Placement(
        best,
        replace(survey, stddevs=stated),
        places,
        dict(zip(known[is_off].tolist(), gaps[0][is_off].tolist())),
        ratio if is_resized else 1.0,
        rival,
        other_places=other_places,
    )


def _contradicted(gaps: FloatArray, stddevs: FloatArray, dimension: int) -> tuple[Mask, FloatArray]:
    """Return which gaps are too large for their stddevs, and stddevs wide enough for all gaps."""
    is_off = (gaps / stddevs) ** 2 > chdtri(dimension, _FALSE_ALARM)
    factor = np.median(gaps / stddevs) / np.sqrt(chdtri(dimension, 0.5))
    if factor > _UNDERSTATED:
        is_off, stddevs = is_off | (gaps > _UNDERSTATED * stddevs), factor * stddevs
    return is_off, np.where(is_off, np.maximum(gaps, stddevs), stddevs)


def _by_hints(scene: Scene, image: Scene, survey: Survey) -> tuple[Scene, Scene | None]:
    """Return the mirror image that the hints prefer and None, or both if they prefer neither."""
    preference = survey.agreement(scene) - survey.agreement(image)
    if abs(preference) < _CLEAR_HINT:
        return scene, image
    return scene if preference > 0 else image, None


def _scale(points: FloatArray, given: FloatArray, stddevs: FloatArray) -> float:
    """Return the size of the points over that of the given ones, from weighted pair distances."""
    lengths = distances(given, given)
    weights = lengths / (stddevs[:, None] ** 2 + stddevs**2)
    return float((weights * distances(points, points)).sum() / (weights * lengths).sum())


def _size(points: FloatArray) -> float:
    """Return the mean distance of two points, which is the same in any pose and any order."""
    return float(distances(points, points).mean())
