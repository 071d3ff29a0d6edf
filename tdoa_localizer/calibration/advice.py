"""The findings of a calibration, and advice on where to make further sounds."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..core import FloatArray, IndexArray
from ..diagnostics import Finding, Level
from .adjustment import Fit
from .alignment import principal_axes
from .clocks import Slip
from .mirrors import FLAT, source_axes
from .model import distances, width_of
from .placement import Placement
from .request import Request
from .shadows import Shadow
from .solution import Solution
from .swaps import cycles

EVERYWHERE = 'Clap all round and among the microphones, from the floor to as high as you can reach.'
CHECKS = (
    'Check the unit and the sign of the delays, the speed of sound and the dimension, that no '
    'microphone moved, and that the channels share a clock: else use `estimate_offsets`.'
)
CLEAR_VIEW = 'Give it a clear view of the room, and clap again.'
_IMAGE = 'If such a position is right after all, that microphone may hear only a reflection.'
_MOST_NAMES = 12
# Beyond this many widths of the array, a wavefront's curvature is too small to measure.
_FAR = 3.0
# A coordinate is reported as undetermined if it keeps this share of its prior stddev.
_OPEN_SHARE = 0.3


def listed(names: Iterable[str]) -> str:
    """Return 'a, b and c', cut short if there are many."""
    every = list(names)
    if len(every) > _MOST_NAMES:
        every[_MOST_NAMES - 1 :] = [f'{len(every) - _MOST_NAMES + 1} more']
    return ' and '.join(filter(None, [', '.join(every[:-1]), *every[-1:]]))


def length(metres: float) -> str:
    """Return a length in a unit that suits it."""
    return f'{metres:.2f} m' if metres >= 0.0995 else f'{1e3 * metres:.2g} mm'


def where_to_clap(fit: Fit) -> str:
    """Return what the sounds lack, and where the next should be made."""
    scene = fit.scene[fit.used] if len(fit.used) else fit.scene
    extents = source_axes(scene)[1]
    width = width_of(scene.microphones)
    if np.median(distances(scene.microphones.mean(axis=0), scene.sources)) > _FAR * width:
        return (
            'The sounds are far from so small an array. Make short clicks all round it, '
            f'{length(width / 2)} to {length(2 * width)} from its centre.'
        )
    if extents[-1] < FLAT * width:
        return f'The sounds all come from about one place. {EVERYWHERE}'
    if extents[0] < FLAT * extents[-1]:
        is_line = len(extents) == 2 or extents[1] < FLAT * extents[-1]
        return (
            f'The sounds all lie {"along one line" if is_line else "in one plane"}. Clap well to '
            'every side of it too, such as near the floor and high up.'
        )
    return f'{EVERYWHERE} Sounds close to a microphone tell the most about it.'


def what_is_open(solution: Solution, ids: Sequence[str]) -> str:
    """Return which coordinates and offsets the sounds do not determine."""
    basis, stddevs = solution.posterior.prior.basis, solution.stddevs
    given = np.linalg.norm(basis, axis=1).reshape(stddevs.shape)
    shares = np.divide(stddevs, given, out=np.zeros_like(given), where=given > 0)
    labels = [*'xyz'[: stddevs.shape[1] - 1], 'the delay offset']
    groups: dict[str, list[str]] = {}
    for label, is_open in zip(labels, (shares >= min(_OPEN_SHARE, 0.7 * shares.max())).T):
        if is_open.any():
            names = 'every microphone' if is_open.all() else listed(np.array(ids)[is_open])
            groups.setdefault(names, []).append(label)
    return '; '.join(f'{listed(parts)} of {names}' for names, parts in groups.items())


def slipping_clocks(request: Request, columns: IndexArray, slip: Slip) -> Finding:
    """Return the warning about a slip among the channels `columns`."""
    ids, parts = np.array(request.ids)[columns], []
    for size in dict.fromkeys(slip.sizes[slip.sizes != 0]):
        seconds = abs(size) / request.settings.speed
        change = f'{1e3 * seconds:.3g} ms {"later" if size > 0 else "earlier"}'
        if slip.step is None:
            change += ' by the end'
            if request.stamps is not None:
                change = f'{1e6 * seconds / np.ptp(request.stamps):.3g} ppm, {change}'
        parts.append(f'{listed(ids[slip.sizes == size])} ({change})')
    if slip.step is None:
        text = (
            f'These channels drift against the others: {"; ".join(parts)}. They seem to be on '
            'another sound card. The drift is taken out here, but it will spoil locating: put all '
            'microphones on one clock.'
        )
    else:
        text = (
            f'These channels jump against the others at about sound {slip.step + 1}: '
            f'{"; ".join(parts)}. A sound card seems to have dropped samples. The jump is taken '
            'out here, but another will spoil locating: record with a larger buffer.'
        )
    return Finding('clock', Level.WARNING, text)


def echoes(
    request: Request, columns: IndexArray, shadows: Sequence[Shadow], is_left_out: bool
) -> Finding:
    """Return the warning about shadowed microphones among `columns`."""
    texts = []
    for shadow in shadows:
        name = request.ids[columns[shadow.index]]
        seen = f'{shadow.share:.0%} of the delays of {name} do not fit'
        if shadow.is_mirrored:
            result = 'it keeps its rough position' if is_left_out else 'its position is wrong'
            texts.append(
                f'{seen}, and many of those come too early. It seems to hear most sounds only by a '
                f'reflection, so {result}.'
            )
        else:
            texts.append(f'{seen}, far more than of the others. It seems to hear many reflections.')
    return Finding('echoes', Level.WARNING, ' '.join([*texts, CLEAR_VIEW]))


def findings(
    request: Request, ids: Sequence[str], placement: Placement, solution: Solution
) -> Iterator[Finding]:
    """Yield what there is to say of a solution for the microphones `ids`."""
    yield from _wiring(ids, placement)
    yield from _misplaced(ids, placement)
    if count := solution.posterior.open_count:
        text = (
            f'The sounds do not determine {what_is_open(solution, ids)}: '
            f'{count} combination{"s" * (count > 1)} of those stay{"s" * (count == 1)} as given. '
        )
        yield Finding('coverage', Level.WARNING, text + where_to_clap(solution.fit))
    elif solution.open_sides:
        text = (
            f'The sounds do not determine which side of them '
            f'{listed(ids[index] for index in solution.open_sides)} may be on, so that keeps its '
            'rough value. '
        )
        yield Finding('coverage', Level.WARNING, text + where_to_clap(solution.fit))
    yield from _frame(ids, placement, solution)
    yield from _speed(request, solution)


def _wiring(ids: Sequence[str], placement: Placement) -> Iterator[Finding]:
    best, *others = (
        '; '.join(_swap([ids[index] for index in group]) for group in cycles(places))
        for places in (placement.places, *placement.other_places)
    )
    if others:
        text = (
            f'Channels {best}. Or, as the array is symmetric, {"; or ".join(others)}. The result '
            'takes the first, and is mirrored or turned if that is wrong: check the cables.'
        )
        yield Finding('wiring', Level.WARNING, text)
    elif best:
        text = 'The result has each channel where it really is: leave the cables as they are.'
        yield Finding('wiring', Level.WARNING, f'Channels {best}. {text}')


def _swap(names: list[str]) -> str:
    if len(names) == 2:
        return f'{listed(names)} are swapped'
    return f'{", ".join(names)} are swapped: each is at the given position of the next'


def _misplaced(ids: Sequence[str], placement: Placement) -> Iterator[Finding]:
    for is_fixed, topic, consequence in (
        (False, 'rough', f'more than microphone_stddev allows, so they counted for less. {_IMAGE}'),
        (True, 'fixed', 'but they are fixed, which bends the rest. Measure again, or free them.'),
    ):
        named = [
            f'{ids[index]} ({length(gap)})'
            for index, gap in sorted(placement.misplaced.items(), key=lambda item: -item[1])
            if (placement.survey.stddevs[index] == 0) == is_fixed
        ]
        if named:
            text = f'By the sounds, these given positions are off: {listed(named)}; {consequence}'
            yield Finding(topic, Level.WARNING, text)


def _frame(ids: Sequence[str], placement: Placement, solution: Solution) -> Iterator[Finding]:
    names = [ids[index] for index in placement.spanning]
    if names:
        plane = f', and {names[2]} is in the xy plane at y > 0' if len(names) > 3 else ''
        text = f'{names[0]} is the origin, {names[1]} is on the +x axis{plane}.'
        yield Finding('frame', Level.OK, text)
    axis = 'z' if solution.channels.shape[1] > 3 else 'y'
    if solution.is_mirror_open:
        normal = _direction(principal_axes(placement.survey.positions)[2][0])
        text = (
            'Delays cannot tell an array from its mirror image, and the rough positions are too '
            'flat to do so. How far each microphone stands out of their plane keeps its rough '
            f'value. Say which side the sounds were on: `half_space` {normal}, or its opposite.'
        )
        yield Finding('mirror', Level.WARNING, text)
    elif placement.image and not placement.survey.is_complete:
        taken = f' This is the one with {names[-1]} at {axis} > 0.' if names else ''
        text = (
            f'Delays cannot tell an array from its mirror image.{taken} Settle it with `above`, '
            f'a microphone whose {axis} is greater in the real one; with `half_space`, the side '
            f'that the sounds were on; or with {solution.channels.shape[1]} known microphones '
            f'that are not {"in one plane" if axis == "z" else "on one line"}.'
        )
        yield Finding('mirror', Level.WARNING, text)


def _speed(request: Request, solution: Solution) -> Iterator[Finding]:
    speed, stddev = request.settings.speed, request.settings.speed_stddev
    if solution.posterior.scale_stddev:
        return
    if request.wants_speed:
        text = (
            f'The speed of sound stays at {speed:g} m/s: delays show only size over speed, and no '
            'length is known well enough. Fix two distant microphones, or state microphone_stddev.'
        )
        yield Finding('speed', Level.WARNING, text)
    elif stddev:
        text = (
            f'The size rests on a speed of sound of {speed:.1f} ± {stddev:g} m/s, so all lengths '
            f'share a further error of {100 * stddev / speed:.1f} %.'
        )
        is_guess = request.settings.temperature is None and not request.settings.speed_of_sound
        yield Finding('speed', Level.OK, text + ' Give `temperature` to narrow it.' * is_guess)


def _direction(vector: FloatArray) -> str:
    vector = vector * np.sign(vector[np.abs(vector).argmax()])
    return ','.join(f'{round(value, 2) + 0.0:g}' for value in [*vector, 0.0][:3])
