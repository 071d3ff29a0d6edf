"""Microphones on a simulated rigid sphere, in a room.

The pressure on the sphere is the exact series for a point source (Rayleigh's solution, as in Duda
and Martens, "Range dependence of the response of a spherical head model", JASA 104, 1998):

    H = -(r / ka²) exp(-ikr) Σ (2m + 1) P_m(cos θ) h_m(kr) / h'_m(ka)

H is relative to the free field at the centre, a is the radius, r the source's distance, k the wave
number, θ the angle from the source, P_m a Legendre polynomial and h_m a spherical Hankel function.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from scipy import fft, signal, special
from scipy.spatial.distance import pdist

from tdoa_localizer.core import FloatArray, MicrophoneArray

from .audio_bodies import EARS_NEAR
from .audio_clips import NEAR, Clip, Clips, direction, prior_for
from .audio_recordings import SPEECH_RATE, real_speech
from .audio_rooms import mirrored, wall_reflection
from .audio_signals import SPEED_OF_SOUND, with_noise

RADII = (0.04, 0.15)  # metres
_SECONDS, _SNR, _REVERBERATION_TIME = 4.0, 20.0, 0.3
_SPARE_TERMS = 12  # The series dies quickly beyond the order ka.
_ECHO_DISTANCE = 10.0  # metres; all echoes are given the curvature of a wave from this far
_MIN_CHORD = 0.5  # radii between the microphones of a random layout
_MIN_THICKNESS = 0.3  # of a random solid layout, as a share of its length
_SOLIDS = {
    4: np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3),
    6: np.vstack([np.eye(3), -np.eye(3)]),
    8: np.array(list(itertools.product((1, -1), repeat=3))) / np.sqrt(3),
}


def cases(
    recordings: Path, seeds: Sequence[int], radii: tuple[float, float] = RADII
) -> dict[str, Clips]:
    """Return the clips of each row."""
    layouts = {'2 ears': (2, True)}
    for count in _SOLIDS:
        layouts |= {f'{count} on a ring': (count, True), f'{count} all round': (count, False)}
    return {
        name: partial(scenes, recordings, seeds, *layout, radii) for name, layout in layouts.items()
    }


def scenes(
    recordings: Path,
    seeds: Sequence[int],
    count: int,
    is_flat: bool,
    radii: tuple[float, float] = RADII,
) -> Iterator[Clip]:
    """Yield a talker 1 to 2 m from a sphere. Even seeds have regular layouts, and odd ones random.

    The talker is level with two ears and in front of them, and is never below a ring.
    """
    for seed in seeds:
        random = np.random.default_rng([seed, 14, count, is_flat])
        radius, normals = random.uniform(*radii), _layout(random, count, is_flat, seed % 2 == 0)
        array = MicrophoneArray(radius * normals)
        if count == 2:
            azimuth, elevation = np.radians([random.uniform(-80, 80), 0])
        else:
            azimuth, elevation = np.radians(random.uniform([0, 0 if is_flat else -25], [360, 35]))
        bearing = direction(azimuth, elevation)
        size = random.uniform([6.0, 5.5, 2.8], [8.0, 7.0, 3.2])
        centre = random.uniform(size / 2 - [0.4, 0.4, 0.3], size / 2 + [0.4, 0.4, -0.1])
        source = centre + array.centroid + random.uniform(1.0, 2.0) * bearing
        responses = room_responses(radius, normals, size, centre, source)
        speech = real_speech(recordings, random, _SECONDS)
        heard = signal.fftconvolve(speech[:, None], responses, axes=0)[: len(speech)]
        yield Clip(
            array,
            with_noise(random, heard, _SNR),
            SPEECH_RATE,
            [azimuth],
            prior_for(array),
            near=EARS_NEAR if count == 2 else NEAR,
            bearing=bearing,
        )


def modes(radius: float, distance: float, frequencies: FloatArray) -> np.ndarray:
    """Return (frequencies, orders): the factor of each P_m in H, for frequencies above zero.

    It is conjugated, since NumPy's spectra take time as exp(+iωt).
    """
    k = 2 * np.pi * frequencies[:, None] / SPEED_OF_SOUND
    orders = np.arange(int(k.max() * radius) + _SPARE_TERMS)
    series = (2 * orders + 1) * _hankel(orders, k * distance) / _hankel(orders, k * radius, True)
    return np.conj(-distance / (k * radius**2) * np.exp(-1j * k * distance) * series)


def response(
    radius: float, distance: float, frequencies: FloatArray, cosines: FloatArray
) -> np.ndarray:
    """Return H, (frequencies, points), at the points that have these cosines of θ."""
    return np.polynomial.legendre.legval(cosines, modes(radius, distance, frequencies).T)


def room_responses(
    radius: float, normals: FloatArray, size: FloatArray, centre: FloatArray, source: FloatArray
) -> FloatArray:
    """Return (samples, microphones) impulse responses of a sphere in a shoebox room.

    Each mirror image of the source is a wave that goes round the sphere. Its time at the centre is
    rounded to a sample, which leaves the delays between the microphones exact.
    """
    reach = SPEED_OF_SOUND * _REVERBERATION_TIME
    cells = np.stack(np.meshgrid(*(np.arange(-n, n + 1) for n in reach // size + 1)), -1)
    cells = cells.reshape(-1, 3)
    paths = mirrored(source, cells, size) - centre
    ranges = np.linalg.norm(paths, axis=1)
    audible = np.argsort(ranges)[: np.sum(ranges < reach)]  # The direct path comes first.
    walls, ranges = np.abs(cells[audible]).sum(axis=1), ranges[audible]
    gains = wall_reflection(size, _REVERBERATION_TIME) ** walls / ranges
    cosines = normals @ paths[audible].T / ranges
    arrivals = np.rint(ranges / SPEED_OF_SOUND * SPEECH_RATE).astype(int)

    length = fft.next_fast_len(arrivals.max() + SPEECH_RATE // 50, real=True)
    frequencies = fft.rfftfreq(length, 1 / SPEECH_RATE)[1:]
    direct = gains[0] * np.exp(-2j * np.pi * frequencies * arrivals[0] / SPEECH_RATE)
    spectra = direct[:, None] * response(radius, ranges[0], frequencies, cosines[:, 0])
    factors = modes(radius, _ECHO_DISTANCE, frequencies)
    for channel, echoes in enumerate(cosines[:, 1:]):
        weights = np.polynomial.legendre.legvander(echoes, factors.shape[1] - 1).T * gains[1:]
        trains = [np.bincount(arrivals[1:], one, length) for one in weights]
        spectra[:, channel] += (factors * fft.rfft(trains).T[1:]).sum(axis=1)
    return fft.irfft(np.pad(spectra, ((1, 0), (0, 0))), length, axis=0)


def _hankel(orders: np.ndarray, x: FloatArray, derivative: bool = False) -> np.ndarray:
    first, second = special.spherical_jn, special.spherical_yn
    return first(orders, x, derivative) + 1j * second(orders, x, derivative)


def _layout(random: np.random.Generator, count: int, is_flat: bool, is_regular: bool) -> FloatArray:
    """Return (count, 3) unit vectors. A ring lies up to 40 degrees above the equator."""
    if count == 2:
        return np.array([[0.0, 1.0, 0.0], [0.0, -1.0, 0.0]])
    if is_flat:
        turns, latitude = np.arange(count) / count, np.radians(random.uniform(0, 40))
        if not is_regular:
            turns += random.uniform(-0.3, 0.3, count) / count
        return np.array([direction(2 * np.pi * turn, latitude) for turn in turns])
    while not is_regular:
        normals = random.standard_normal((count, 3))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        length, _, thickness = np.linalg.svd(normals - normals.mean(axis=0), compute_uv=False)
        if pdist(normals).min() >= _MIN_CHORD and thickness >= _MIN_THICKNESS * length:
            return normals
    return _SOLIDS[count]
