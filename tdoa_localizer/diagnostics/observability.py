"""What an array can and cannot observe, from its geometry, its noise and the priors alone."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import numpy.typing as npt
from scipy.spatial.distance import pdist, squareform

from ..core import ArrayLike, FloatArray, Localizer, delay_cone, measure
from ..core.fit import INTERVAL_STDDEVS, is_compact, prior_planes
from ..core.uncertainty import OBSERVABLE_RANGE_SHARE
from .cramer_rao import cramer_rao_bounds, path_stddevs, unknowns
from .finding import Finding, Level

MaskArray = npt.NDArray[np.bool_]

# Extents below this share of the widest are rounding, as of a flat board that was rotated.
_RANK_TOLERANCE = 1e-9
# Mirroring the source changes a path by at most twice the microphone's distance from the mirror.
# An array counts as flat if the norm of those changes is within this many standard deviations.
_MIRROR_SIGNIFICANCE = 5.0
# Two microphones are at one place if they are closer than this share of the usual spacing.
_DUPLICATE_SHARE = 0.02
_DUPLICATES_NAMED = 5
# Metres. The capsules of a stereo recorder can be this close, so only less is taken for a mistake.
_CLOSEST_CAPSULES = 0.005
_DIRECTION_COUNT, _BOX_POINTS = 64, 500
# Distances tried, in widths of the array, a factor of 2 apart; bisection then narrows to 1 %.
_LADDER = 2.0 ** np.arange(-4, 19)
_BISECTIONS = 7
# Widths of the array at which the error of a bearing no longer depends on distance.
_DISTANT = 20.0
_SHAPES = {1: 'on a line', 2: 'in a plane'}


def describe_array(localizer: Localizer) -> list[Finding]:
    """Say what the array can observe with these settings, and what to do where it cannot.

    The topics are geometry, ambiguity, redundancy, range, bearing and, if any, duplicates.
    """
    distances = squareform(pdist(localizer.array.positions))
    if len(distances) == 2:
        return _describe_pair(localizer, distances.max())
    duplicates = _duplicate_pairs(distances)
    places = len(distances) - len({second for _, second in duplicates})
    findings = [
        _geometry(localizer, distances.max()),
        _ambiguity(localizer, places),
        _redundancy(localizer),
        _range(localizer),
        _bearing(localizer),
    ]
    if duplicates:
        ids = localizer.array.ids
        pairs = [
            f'{ids[first]!r} and {ids[second]!r} are {_length(distances[first, second])} apart'
            for first, second in duplicates[:_DUPLICATES_NAMED]
        ]
        if len(duplicates) > len(pairs):
            pairs.append(f'{len(duplicates) - len(pairs)} more pairs are as close')
        message = (
            f'Microphones {"; ".join(pairs)}. Two at one place tell no more about direction than '
            'one: check their positions for a typing mistake.'
        )
        is_mistake = min(distances[pair] for pair in duplicates) < _CLOSEST_CAPSULES
        findings.append(Finding('duplicates', Level.WARNING if is_mistake else Level.OK, message))
    return findings


def _describe_pair(localizer: Localizer, spacing: float) -> list[Finding]:
    ambiguity = _ambiguity(localizer, 2)
    if unknowns(localizer) == 3:
        message = (
            'Two microphones give the angle from their axis: a cone of directions. For a bearing, '
            'set dimension 2 or prior.source_height, and a side with prior.half_space.'
        )
        ambiguity = Finding('ambiguity', Level.WARNING, message)
    elif ambiguity.level is not Level.OK:
        turn = ' If the pair turns, and its pose is known, the tracker finds the side.'
        ambiguity = replace(ambiguity, message=ambiguity.message + turn)

    frame = measure(localizer, (0.0, 0.0))
    delays = spacing / frame.speed * np.sin(np.radians([0.0, 45.0, 90.0]))
    ahead, aside, on_axis = (
        f'{math.degrees(delay_cone(frame._replace(times=[0.0, delay]), spacing).stddev):.2g}'
        for delay in delays
    )
    bearing = (
        f'The angle from the axis is good to {ahead} degrees at right angles to it, {aside} at 45 '
        f'degrees, and {on_axis} along it.'
    )
    if frame.may_stretch and is_compact(0.5 * spacing):
        bearing += ' That allows for a head between the microphones, unless delay_stddev is set.'
    no_range = 'One delay gives no range. The tracker finds one from a drive or a second array.'
    return [
        _geometry(localizer, spacing),
        ambiguity,
        _redundancy(localizer),
        Finding('range', Level.OK, no_range),
        Finding('bearing', Level.OK, bearing),
    ]


def range_limits(localizer: Localizer) -> FloatArray:
    """Return how far out range is observable, in metres, along evenly spread directions.

    The limit is 0 where it is observable nowhere, and infinite where it is observable as far as
    the priors let the source go. Directions that the priors rule out are left out.
    """
    origin, directions = _rays(localizer)
    ladder = _LADDER * np.ptp(localizer.array.positions, axis=0).max()
    points = origin + directions[:, None] * ladder[:, None]
    is_allowed = allowed_by_priors(localizer, points)
    is_good = is_allowed & _range_is_observable(localizer, points)
    near = np.where(is_good, ladder, 0.0).max(axis=1)
    far = 2.0 * near
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2.0
        points = origin + directions * middle[:, None]
        passes = allowed_by_priors(localizer, points) & _range_is_observable(localizer, points)
        near, far = np.where(passes, middle, near), np.where(passes, far, middle)
    ends_at_prior = ~allowed_by_priors(localizer, origin + directions * far[:, None]) & (near > 0)
    reached = np.hypot(near, np.linalg.norm(origin - localizer.array.centroid)) * (near > 0)
    limits: FloatArray = np.where(ends_at_prior, np.inf, reached)[is_allowed.any(axis=1)]
    return limits


def ambiguous_regions(localizer: Localizer, points: ArrayLike) -> MaskArray:
    """Return where a source would get more than one candidate: (..., dimension) -> (...).

    This asks the localizer itself about each point's exact delays, so it costs a `locate` a point.
    Points that the priors rule out are not marked.
    """
    sources = np.asarray(points, dtype=float)
    is_ambiguous = np.zeros(sources.shape[:-1], dtype=bool)
    for index in map(tuple, np.argwhere(allowed_by_priors(localizer, sources))):
        paths = np.linalg.norm(localizer.array.positions - sources[index], axis=1)
        is_ambiguous[index] = len(localizer.locate(paths / localizer.settings.speed).candidates) > 1
    return is_ambiguous


def allowed_by_priors(localizer: Localizer, points: ArrayLike) -> MaskArray:
    """Return which `points` the half-space, box and range allow: (..., dimension) -> (...)."""
    settings, dimension = localizer.settings, localizer.dimension
    sources = np.asarray(points, dtype=float)
    offsets = sources - localizer.array.centroid
    is_allowed = np.ones(sources.shape[:-1], dtype=bool)
    for normal, through in prior_planes(settings, localizer.array.centroid):
        is_allowed &= (sources - through[:dimension]) @ normal[:dimension] >= 0
    distances = np.linalg.norm(offsets, axis=-1)
    is_allowed &= distances >= (settings.min_range or 0.0)
    is_allowed &= distances <= (settings.max_range or math.inf)
    return is_allowed


def _principal_coordinates(localizer: Localizer, count: int) -> tuple[FloatArray, FloatArray]:
    """Return the first `count` coordinates along their principal axes, and those, widest first."""
    offsets = (localizer.array.positions - localizer.array.centroid)[:, :count]
    axes = np.linalg.svd(np.vstack([offsets, np.zeros(count)]), full_matrices=False)[2]
    return offsets @ axes.T, axes


def _rank(localizer: Localizer, coordinates: FloatArray) -> int:
    extents = np.ptp(coordinates, axis=0)
    rounding = 8 * np.spacing(np.abs(localizer.array.positions).max())  # of a map offset
    return int((extents > max(_RANK_TOLERANCE * extents.max(), rounding)).sum())


def _geometry(localizer: Localizer, width: float) -> Finding:
    dimension = localizer.dimension
    rank = _rank(localizer, _principal_coordinates(localizer, dimension)[0])
    shape = f', {_SHAPES[rank]}' if 0 < rank < dimension else ''
    message = (
        f'{len(localizer.array)} microphones, {_length(width)} across{shape}: '
        f'rank {rank} in {dimension}D.'
    )
    if localizer.settings.source_height is not None:
        message += " The source's height is known, which leaves x and y to find."
    return Finding('geometry', Level.OK, message)


def _ambiguity(localizer: Localizer, places: int) -> Finding:
    free = unknowns(localizer)
    coordinates, axes = _principal_coordinates(localizer, free)
    rank = _rank(localizer, coordinates)
    noise = np.sqrt(np.mean(path_stddevs(localizer) ** 2))
    is_seen = 2 * np.linalg.norm(coordinates, axis=0) > _MIRROR_SIGNIFICANCE * noise
    seen = min(rank, max(int(is_seen.sum()), 1))
    level = Level.WARNING
    if seen < free:
        nearly = 'At this noise the microphones are as good as' if seen < rank else 'Microphones'
        subject = f'{nearly} {_SHAPES.get(seen, "above one another")}'
        verb = ', and' if seen < rank else ''
        if seen < free - 1:
            message = (
                f'{subject}{verb} cannot tell apart the points of a circle around their line. '
                'Add a microphone off the line'
                + (', or set prior.source_height or dimension 2.' if seen else '.')
            )
        else:
            message = f'{subject}{verb} cannot tell a source from its mirror image'
            if _priors_choose_a_side(localizer, axes[-1]):
                level, message = Level.OK, message + ', but the priors choose the side.'
            else:
                normal = np.pad(axes[-1], (0, 3 - free))
                normal *= np.sign(normal[np.abs(normal).argmax()])
                example = ', '.join(f'{value + 0.0:g}' for value in normal.round(3))
                message += (
                    f', and prior.half_space allows both: turn it to ±[{example}].'
                    if localizer.settings.half_space
                    else f'. Say which side it is on, as with prior.half_space [{example}].'
                )
    elif places <= free + 1 and localizer.min_microphones <= free:  # a board, which assumes a range
        level = Level.OK
        message = (
            f'With microphones at only {places} places, a second position close to them can fit '
            'exactly. The distant one is taken.'
        )
    elif places <= free + 1:
        message = (
            f'With microphones at only {places} places, some sources have a second position that '
            'fits exactly. Add a microphone'
        ) + (
            '.' if localizer.settings.bounding_box else ', or rule it out with prior.bounding_box.'
        )
    else:
        level, message = Level.OK, 'The geometry has no built-in ambiguity.'
    return Finding('ambiguity', level, message)


def _priors_choose_a_side(localizer: Localizer, normal: FloatArray) -> bool:
    """Return whether the priors allow some sample points, and none with its mirror image."""
    points = _allowed_sample(localizer)
    normal = np.pad(normal, (0, localizer.dimension - len(normal)))
    mirrored = points - 2.0 * np.outer((points - localizer.array.centroid) @ normal, normal)
    return len(points) > 0 and not allowed_by_priors(localizer, mirrored).any()


def _allowed_sample(localizer: Localizer) -> FloatArray:
    """Return (k, dimension) points spread over all that the priors allow."""
    origin, directions = _rays(localizer)
    if localizer.settings.bounding_box is None:
        ladder = _LADDER[:, None, None] * np.ptp(localizer.array.positions, axis=0).max()
        points = (origin + ladder * directions).reshape(-1, localizer.dimension)
    else:
        corners = np.reshape(localizer.settings.bounding_box, (2, -1))[:, : localizer.dimension]
        shares = np.random.default_rng(0).random((_BOX_POINTS, localizer.dimension))
        points = corners[0] + shares * (corners[1] - corners[0])
        points[:, unknowns(localizer) :] = origin[unknowns(localizer) :]
    allowed: FloatArray = points[allowed_by_priors(localizer, points)]
    return allowed


def _redundancy(localizer: Localizer) -> Finding:
    count, needed = len(localizer.array), unknowns(localizer) + 1
    if count <= needed:
        message = 'No microphone is spare: a wrong delay can go unnoticed, and none may be missing.'
    elif count == needed + 1:
        message = 'One microphone is spare: a wrong delay can be noticed, but not singled out.'
    else:
        message = f'{count - needed} microphones are spare: a wrong delay can be singled out.'
    return Finding('redundancy', Level.OK, message)


def _range(localizer: Localizer) -> Finding:
    noise = np.median(path_stddevs(localizer)) / localizer.settings.speed
    message = f'With delays good to {noise:.3g} s, range is '
    if localizer.settings.bounding_box is not None and len(points := _allowed_sample(localizer)):
        percent = 100 * _range_is_observable(localizer, points).mean()
        message += f'observable from the delays alone in {percent:.0f} % of the bounding box.'
        return Finding('range', Level.OK, message)
    limits = np.sort(range_limits(localizer))
    usual, best = limits[[len(limits) // 2, -1]] if len(limits) else (0.0, 0.0)
    if usual == 0:
        message += 'not observable' + (' in most directions' if best > 0 else '')
        message += ': expect a bearing only. A wider array or less noise would change that.'
    elif math.isinf(usual):
        share = 'all' if math.isinf(limits[0]) else 'most'
        message += f'observable as far as the priors allow, in {share} directions.'
    else:
        message += f'observable out to about {_length(usual)} from the centroid'
        message += f' ({_length(best)} in the best direction)' if math.isfinite(best) else ''
        message += '. Beyond that, expect a bearing only; a wider array reaches much farther.'
    return Finding('range', Level.OK, message)


def _bearing(localizer: Localizer) -> Finding:
    origin, directions = _rays(localizer)
    width = np.ptp(localizer.array.positions, axis=0).max()
    height = float(np.linalg.norm(origin - localizer.array.centroid))
    # A known height well off the array would put a distant source on the horizon, the worst case.
    reach = height if height > width else _DISTANT * width
    source = f'a source {_length(math.hypot(reach, height))} away'
    is_board = localizer.min_microphones <= unknowns(localizer)  # A board fixes the range.
    usual = np.median(cramer_rao_bounds(localizer, origin + reach * directions, is_board).bearing)
    if usual < 1.0:  # radian; a local bound means nothing beyond that
        degrees = f'{math.degrees(usual):#.2g}'.rstrip('.')
        message = f'The bearing of {source} is typically good to {degrees} degrees.'
        return Finding('bearing', Level.OK, message)
    message = f'The delays do not fix the bearing of {source}, with this shape and noise.'
    return Finding('bearing', Level.WARNING, message)


def _rays(localizer: Localizer) -> tuple[FloatArray, FloatArray]:
    """Return the point nearest the centroid where a source can be, and directions from there."""
    origin = localizer.array.centroid.copy()
    steps = np.arange(_DIRECTION_COUNT) + 0.5
    angles = steps * math.pi * (3.0 - math.sqrt(5.0))  # the golden angle
    heights = (1.0 - 2.0 * steps / _DIRECTION_COUNT) * (unknowns(localizer) == 3)
    if localizer.settings.source_height is not None:
        origin[2] = localizer.settings.source_height
    radii = np.sqrt(1.0 - heights**2)
    directions = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    return origin, directions[:, : localizer.dimension]


def _range_is_observable(localizer: Localizer, points: FloatArray) -> MaskArray:
    distances = np.linalg.norm(points - localizer.array.centroid, axis=-1)
    offsets = localizer.array.positions - localizer.array.centroid
    distances = np.maximum(distances, np.linalg.norm(offsets) / math.sqrt(len(offsets)))  # radius
    errors = INTERVAL_STDDEVS * cramer_rao_bounds(localizer, points).range
    is_observable: MaskArray = errors <= OBSERVABLE_RANGE_SHARE * distances
    return is_observable


def _duplicate_pairs(distances: FloatArray) -> list[tuple[int, int]]:
    """Return the pairs of indices that are far closer than neighbours usually are."""
    distinct = distances > _DUPLICATE_SHARE * distances.max() / len(distances)
    spacing = np.median(np.where(distinct, distances, np.inf).min(axis=1))
    close = np.triu(distances <= _DUPLICATE_SHARE * spacing, k=1)
    return [(int(first), int(second)) for first, second in np.argwhere(close)]


def _length(metres: float) -> str:
    for unit, size in (('km', 1e3), ('m', 1.0), ('cm', 1e-2)):
        if metres >= size:
            return f'{metres / size:.3g} {unit}'
    return f'{metres * 1e3:.2g} mm'
