"""The final fit, in the user's frame and with the given positions as its prior.

Whatever the sounds do not determine keeps its given value, with a stddev that covers the doubt.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core import FloatArray
from .adjustment import Fit, anneal, polish
from .mirrors import settle_sides
from .model import Prior, Scene
from .placement import Placement
from .posterior import Posterior, posterior, shape_stddevs

# The tight prior has this share of the stated stddevs. It is tight enough that the fit does not
# drift to suit an outlier, and loose enough that the determined directions still move.
_TIGHT_PRIOR = 0.3
# The array and its mirror image are distinct if a coordinate differs by this many stddevs.
_DISTINCT_IMAGE = 7.0


@dataclass(frozen=True, eq=False)
class Solution:
    """The calibrated channels.

    Attributes:
        prior: that of the final fit.
        channels: as in the fit, but moved towards the given ones where a mirror image fits too.
        covariance: of the flattened `channels`, with the error of the pose.
        open_sides: the microphones that may be on either side of the sounds.
        is_mirror_open: whether the given positions suit a distinct mirror image as well.
    """

    fit: Fit
    prior: Prior
    posterior: Posterior
    channels: FloatArray
    covariance: FloatArray
    open_sides: list[int]
    is_mirror_open: bool

    @property
    def scale(self) -> float:
        """The assumed speed of sound over the true one, by which all positions are too large."""
        return self.posterior.prior.scale(self.fit.scene.channels)

    @property
    def stddevs(self) -> FloatArray:
        """The stddevs of `channels`, without the error of the pose."""
        return shape_stddevs(self.channels, self.covariance)

    @property
    def offset_stddevs(self) -> FloatArray:
        """The stddev of each channel's delay offset relative to the first channel's."""
        size = self.channels.shape[1]
        covariance = self.covariance[size - 1 :: size, size - 1 :: size]
        variances = np.diag(covariance) + covariance[0, 0] - 2.0 * covariance[0]
        stddevs: FloatArray = np.sqrt(np.abs(variances))
        return stddevs

    @property
    def pose_stddev(self) -> float:
        """By how much the error of the pose moves a typical microphone."""
        shared = np.diag(self.covariance).reshape(self.channels.shape) - self.stddevs**2
        return max(float(shared[:, :-1].sum(axis=1).mean()), 0.0) ** 0.5

    @property
    def is_determined(self) -> bool:
        """Whether nothing is left at its given value."""
        return not (self.posterior.open_count or self.open_sides or self.is_mirror_open)


def solve(free: Fit, placement: Placement, random: np.random.Generator) -> Solution:
    """Fit with the stated prior, from a free fit and its placement."""
    survey = placement.survey
    stated = prior = survey.prior(placement.scene.microphones)
    fit = _fit_within(prior, Fit(free.sounds, placement.scene, free.noise), random)
    fit, open_places = settle_sides(fit, prior, random)
    known = posterior(fit, stated)
    drift = np.zeros_like(stated.mean)
    if known.open_count:
        # That fit has drifted along the open directions to suit the noise and the odd outlier. So
        # find them again at a fit with a tight prior, and then hold them at the given values.
        tight = Prior(stated.mean, _TIGHT_PRIOR * stated.basis)
        jump = float(np.sqrt(((fit.scene.channels - tight.mean) ** 2).mean()))
        start = Scene(tight.mean, fit.scene.events)
        held = anneal(fit.sounds, start, tight, jump + fit.noise, random)
        known = posterior(held, stated)
        prior = known.restricted
        fit = _fit_within(prior, held, random)
        drift = fit.scene.channels - held.scene.channels

    channels, covariance = fit.scene.channels, known.channel_covariance
    is_free = (np.diag(covariance) > 0).reshape(channels.shape)
    # A coordinate that depends on the prior's weight is less certain than the linear model says.
    covariance = covariance + np.diag((drift * is_free).ravel() ** 2)
    steps = []  # each leads to a mirror image that fits as well
    for index, places in open_places.items():
        ways = places - channels[index, :-1]
        steps.append(np.zeros_like(channels))
        steps[-1][index, :-1] = ways[np.linalg.norm(ways, axis=1).argmax()]
    is_mirror_open = False
    if placement.image and survey.is_complete:
        step = (placement.image.channels - placement.scene.channels) * is_free
        stddevs = shape_stddevs(channels, covariance)
        is_mirror_open = bool((np.abs(step) > _DISTINCT_IMAGE * stddevs).any())
        steps += [step] * bool(step.any())
    for step in steps:
        channels, covariance = _between(channels, covariance, step, stated.mean)
    if placement.has_wrong_fixed:
        # Wrong fixed positions distort the array, by about its difference from the free fit.
        bend = ((channels - placement.scene.channels) * is_free).ravel()
        covariance = covariance + np.diag(bend**2)
    return Solution(fit, prior, known, channels, covariance, list(open_places), is_mirror_open)


def _fit_within(prior: Prior, fit: Fit, random: np.random.Generator) -> Fit:
    """Move the channels to where the prior allows them, and fit again."""
    channels = prior.nearest(fit.scene.channels)
    scene = Scene(channels, fit.scene.events)
    jump = float(np.abs(channels - fit.scene.channels).max())
    if jump > fit.noise:
        return anneal(fit.sounds, scene, prior, jump, random)
    return polish(Fit(fit.sounds, scene, fit.noise), prior, random)


def _between(
    channels: FloatArray, covariance: FloatArray, step: FloatArray, given: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Move along `step` as near to `given` as it leads, and widen the error to cover both ends."""
    share = float(np.clip(((given - channels) * step).sum() / (step**2).sum(), 0.0, 1.0))
    reach = max(share, 1.0 - share) * step.ravel()
    return channels + share * step, covariance + np.outer(reach, reach)
