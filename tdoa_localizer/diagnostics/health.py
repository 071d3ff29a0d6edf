"""How a stream of frames stands, and the likely causes of lasting trouble."""

from __future__ import annotations

from collections import Counter, deque

import numpy as np

from ..core import ArrayLike, Estimate, FloatArray, Localizer, Status
from ..core.robust import EXCLUDED_BY_PRIORS
from .finding import Finding, Level
from .noise import MAX_NOISE_SHARE, find_noise_mismatch
from .observation import Observation, Search, evenly_sampled, is_flat, is_troubled, total_stddevs
from .order import MIN_MENDED, find_wrong_order
from .setup_errors import find_scale_mistake
from .stretch import find_stretch
from .systematic import find_systematic_error

# Findings are about this many of the latest frames.
WINDOW = 200
# Trouble counts as lasting only after this many frames.
MIN_FRAMES = 10
# A microphone is "always" missing or left out from this share of frames on.
_ALWAYS = 0.8
# The shares of frames that raise a warning: the first for rejections and for sources outside the
# priors, the second for inconsistent or ambiguous estimates, which any echo can cause.
_OFTEN, _MOSTLY = 0.25, 0.5
# Where several microphones are silent, or the others miss more than this share of frames, some
# may be out of earshot. Silence is then a fault only once it has lasted this many frames.
_PATCHY, _LONG_SILENCE = 0.02, 50
# Searching for a cause is slow, so in lasting trouble it runs once in this many calls.
_CALLS_PER_SEARCH = 10
_MICROPHONES_NAMED = 8
_CONDITIONING_SAMPLE = 9


class HealthMonitor:
    """Remembers the latest frames of one `Localizer`, and says what they show.

    Observing only stores; the work is done on a bounded sample, in `findings` or `search_step`.
    """

    def __init__(self, localizer: Localizer) -> None:
        self.localizer = localizer
        self._window: deque[Observation] = deque(maxlen=WINDOW)
        self._causes: list[Finding] = []
        self._running: Search[list[Finding]] | None = None
        self._frames_until_search, self._calls_until_search = MIN_MENDED, 0
        self._is_sound = False

    def observe(
        self,
        delays: ArrayLike,
        estimate: Estimate,
        stddevs: ArrayLike | None = None,
        speed_of_sound: float | None = None,
    ) -> None:
        """Note the `estimate` that `Localizer.locate` gave for the other arguments."""
        given = None if stddevs is None else np.full(np.shape(delays), stddevs, dtype=float)
        self._add(Observation(np.array(delays, dtype=float), given, speed_of_sound, estimate))

    def observe_rejection(self, reason: str, delays: ArrayLike | None = None) -> None:
        """Note a rejected frame, with its delays if they could be put in the array's order."""
        kept: FloatArray | None = None
        if delays is not None and np.shape(delays) == (len(self.localizer.array),):
            kept = np.array(delays, dtype=float)
        self._add(Observation(kept, reason=reason))

    def findings(self, search: bool = True, is_sound: bool = False) -> list[Finding]:
        """Return how the latest frames stand, the worst news first; nothing before any frame.

        The topics rejections, uniqueness and conditioning are there whenever there are frames to
        judge by, and so is consistency, unless a cause explains it. The topics order, sign, units,
        size, speed, offset, priors, noise, missing and outliers are there only when they apply.

        Finding those causes takes many solves. Without `search`, that is left to `search_step`, and
        the causes are those of the last search that has finished.

        With `is_sound`, the frames are those of our front end. Their unit, sign and stddevs are not
        the user's to correct.
        """
        if is_sound != self._is_sound:
            self._is_sound, self._running = is_sound, None
            self._frames_until_search = self._calls_until_search = 0
        frames = list(self._window)
        if not frames:
            return []
        estimates = [frame.estimate for frame in frames if frame.estimate is not None]
        misfits = is_troubled(frames)
        self._calls_until_search = self._calls_until_search - 1 if misfits else 0
        if not self._running and max(self._frames_until_search, self._calls_until_search) <= 0:
            self._running = self._search(frames, estimates)
            self._calls_until_search = _CALLS_PER_SEARCH if misfits and len(frames) == WINDOW else 0
            self._frames_until_search = max(1, len(frames) // 4)
        while search and self.search_step():
            pass
        findings = [*self._causes, *self._missing(frames), _rejections(frames)]
        if estimates:
            if all(cause.level is Level.OK for cause in self._causes):
                findings.append(_consistency(estimates))
            findings += [
                _uniqueness(estimates, self.localizer),
                _conditioning(frames, self.localizer, is_sound),
            ]
        return sorted(findings, key=lambda finding: -finding.level)

    def search_step(self) -> bool:
        """Work on one frame of the search that `findings` began. Return whether more remains."""
        running, self._running = self._running, None  # an error ends the search
        if running:
            try:
                next(running)
                self._running = running
            except StopIteration as end:
                self._causes = end.value
        return self._running is not None

    def _add(self, observation: Observation) -> None:
        self._window.append(observation)
        self._frames_until_search -= 1

    def _search(
        self, frames: list[Observation], estimates: list[Estimate]
    ) -> Search[list[Finding]]:
        if order := (yield from find_wrong_order(self.localizer, frames)):
            return [order]
        # Stretched delays would otherwise pass for a wrong speed, a late channel or a wrong sign.
        if size := (yield from find_stretch(self.localizer, frames)):
            excluded = _excluded(estimates, self.localizer)
            return [size, excluded] if excluded else [size]
        mistake = yield from find_scale_mistake(self.localizer, frames, self._is_sound)
        if mistake is not None:  # A wrong unit or sign explains every other symptom.
            return [mistake]
        if len(estimates) < MIN_FRAMES:
            return []
        if cause := (yield from find_systematic_error(self.localizer, frames)):
            return [cause]
        if cause := _excluded(estimates, self.localizer):  # Such residuals are not noise.
            return [cause]
        mismatch = yield from find_noise_mismatch(self.localizer, frames, self._is_sound)
        return self._left_out(estimates) + ([mismatch] if mismatch else [])

    def _missing(self, frames: list[Observation]) -> list[Finding]:
        delays = [frame.delays for frame in frames if frame.delays is not None]
        if len(delays) < MIN_FRAMES:
            return []
        shares = np.isnan(delays).mean(axis=0)
        is_silent = shares >= _ALWAYS
        if not is_silent.any():
            return []
        is_patchy = is_silent.sum() > 1 or shares[~is_silent].mean() > _PATCHY
        level = Level.OK if is_patchy and len(delays) < _LONG_SILENCE else Level.WARNING
        message = (
            f'No delay from {self._names(is_silent)} in nearly all of the last {len(delays)} '
            'frames. Unless it is out of earshot, check its connection.'
        )
        return [Finding('missing', level, message)]

    def _left_out(self, estimates: list[Estimate]) -> list[Finding]:
        residuals = np.array([estimate.residuals for estimate in estimates])
        is_outlier = np.zeros(residuals.shape, dtype=bool)
        for row, estimate in zip(is_outlier, estimates):
            row[list(estimate.outliers)] = True
        heard = np.isfinite(residuals).sum(axis=0)
        is_bad = (heard >= MIN_FRAMES) & (is_outlier.sum(axis=0) >= _ALWAYS * heard)
        # An outlier is evidence against a microphone only if the rest of its frame is consistent.
        agreed = [estimate.status is not Status.INCONSISTENT for estimate in estimates]
        is_bad &= is_outlier[agreed].sum(axis=0) >= _MOSTLY * heard
        if not is_bad.any():
            return []
        message = f'Nearly always left out as an outlier: {self._names(is_bad)}'
        if is_bad.sum() == 1:
            lateness = np.median(residuals[is_outlier & is_bad])
            message += f', typically {abs(lateness):.2g} s {"late" if lateness > 0 else "early"}'
            message += '. Check its position. If that is right, the time belongs in delay_offsets.'
        else:
            message += '. Check their positions.'
        return [Finding('outliers', Level.WARNING, message)]

    def _names(self, chosen: ArrayLike) -> str:
        names = [repr(self.localizer.array.ids[index]) for index in np.flatnonzero(chosen)]
        rest = len(names) - _MICROPHONES_NAMED
        listed = ', '.join(names[:_MICROPHONES_NAMED]) + (f' and {rest} more' if rest > 0 else '')
        return f'microphone{"s" if len(names) > 1 else ""} {listed}'


def _rejections(frames: list[Observation]) -> Finding:
    reasons = Counter(frame.reason for frame in frames if frame.estimate is None)
    count = sum(reasons.values())
    message = f'{count} of the last {len(frames)} frames were rejected'
    if count:
        message += f', most often for this: {reasons.most_common(1)[0][0]}'
    level = (
        Level.ERROR if count == len(frames) >= MIN_FRAMES else _level(count, len(frames), _OFTEN)
    )
    return Finding('rejections', level, message + '.')


def _excluded(estimates: list[Estimate], localizer: Localizer) -> Finding | None:
    count = sum(estimate.reason == EXCLUDED_BY_PRIORS for estimate in estimates)
    if count < _OFTEN * len(estimates):
        return None
    priors = ('half_space', 'bounding_box', 'min_range', 'max_range')
    given = [f'prior.{name}' for name in priors if getattr(localizer.settings, name)]
    message = (
        f'{count} of the last {len(estimates)} estimates fit well only where the priors allow no '
        f'source. Correct or unset {" or ".join(given)}, unless those sounds are to be ignored.'
    )
    return Finding('priors', Level.WARNING, message)


def _consistency(estimates: list[Estimate]) -> Finding:
    count = sum(estimate.status is Status.INCONSISTENT for estimate in estimates)
    mended = sum(bool(estimate.outliers) for estimate in estimates)
    # Echoes come in bursts, so the share must be clear of the limit by two standard deviations.
    level = _level(count, len(estimates), _MOSTLY + len(estimates) ** -0.5)
    message = (
        f'{count} of the last {len(estimates)} estimates fit no position, and {mended} left out '
        'an outlier.'
    )
    if level is not Level.OK:
        message += ' Check the positions of the microphones'
        is_pair = len(estimates[0].residuals) == 2
        message += '.' if is_pair else ', which tdoa-localizer calibrate can measure.'
    return Finding('consistency', level, message)


def _uniqueness(estimates: list[Estimate], localizer: Localizer) -> Finding:
    ambiguous = [
        one for one in estimates if one.status is Status.AMBIGUOUS and len(one.candidates) > 1
    ]
    message = (
        f'{len(ambiguous)} of the last {len(estimates)} estimates were ambiguous between positions.'
    )
    # A few sounds that some microphones missed say nothing about the array.
    is_chance = len(estimates) < MIN_FRAMES and all(
        np.isnan(one.residuals).any() or one.outliers for one in ambiguous
    )
    level = Level.OK if is_chance else _level(len(ambiguous), len(estimates))
    if level is not Level.OK:
        message += f' {_against_ambiguity(localizer)}'
    return Finding('uniqueness', level, message)


def _against_ambiguity(localizer: Localizer) -> str:
    settings = localizer.settings
    if is_flat(localizer) and settings.half_space is None:
        return 'Say which side of the array the sources are on, with prior.half_space.'
    if settings.bounding_box is None:
        return 'Say where the sources can be, with prior.bounding_box.'
    return "Add a microphone off the others' plane or line."


def _conditioning(frames: list[Observation], localizer: Localizer, is_sound: bool) -> Finding:
    estimates = [frame.estimate for frame in frames if frame.estimate]
    sample = evenly_sampled(estimates, _CONDITIONING_SAMPLE)
    condition = sorted(estimate.cls.jacobian_condition for estimate in sample)[len(sample) // 2]
    count = sum(not estimate.range_observable for estimate in estimates)
    message = (
        f'Range was not observable in {count} of the last {len(estimates)} estimates, and the '
        f'condition number of the Jacobian is typically {condition:.2g}.'
    )
    # A bearing alone is all that a small array is for, so only a vague one is worth a warning.
    vague = [
        frame
        for frame in frames
        if (one := frame.estimate) and one.status is Status.AMBIGUOUS and len(one.candidates) == 1
    ]
    level = _level(len(vague), len(estimates))
    if vague:
        message += f' In {len(vague)} the direction was vague.'
    if is_sound and vague and _is_roughly_timed(vague, localizer):
        message += ' Those sounds could be timed only roughly, as a tone among its echoes is.'
        level = Level.OK
    elif len(localizer.array) == 2:  # However far apart they are, two give no position.
        message += ' Set dimension 2 or prior.source_height, if neither is set.' * bool(vague)
    elif count + len(vague) >= _OFTEN * len(estimates):
        message += ' To get positions and not just bearings, spread the microphones farther.'
    return Finding('conditioning', level, message)


def _is_roughly_timed(frames: list[Observation], localizer: Localizer) -> bool:
    sample = evenly_sampled(frames, _CONDITIONING_SAMPLE)
    stddev = np.nanmedian([total_stddevs(localizer, frame) for frame in sample])
    return bool(stddev * localizer.settings.speed >= MAX_NOISE_SHARE * localizer.array.width)


def _level(count: int, total: int, share: float = _MOSTLY) -> Level:
    return Level.WARNING if count >= share * total else Level.OK
