"""How well the audio front end does: `python -m benchmarks.audio [PART ...]`.

The parts are boards, room, quiet, alarms, tones, speed, shots, recorded, talkers, bodies, spheres,
noise, delay and cost. In alarms, bodies, spheres, noise and cost, --rows picks single rows.
Simulating the rooms takes about a quarter of an hour of one core; --cache keeps their impulse
responses for the next run. See `audio_odas` for how to run ODAS as well, and --no-odas.
"""

from __future__ import annotations

import argparse
import dataclasses
import itertools
import os
import re
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from tdoa_localizer.audio import FrontEnd
from tdoa_localizer.core import (
    ConfigurationError,
    FloatArray,
    Localizer,
    MicrophoneArray,
    Status,
    preset,
)

from . import (
    audio_bodies,
    audio_clips,
    audio_cost,
    audio_noise,
    audio_odas,
    audio_recordings,
    audio_signals,
    audio_sphere,
    audio_talkers,
    audio_tones,
)
from .audio_recordings import frames_of, located, shot_errors
from .audio_rooms import Scene, board_scene, spread_scene
from .markdown import print_table

RATE, SECONDS, SNR = 16000, 2.0, 20.0
REVERBERATION_TIMES = (0.3, 0.6)
# Hertz. The peers get the usual speech band and the front end's own, and the better one counts.
PEER_BANDS = ([300.0, 3500.0], [100.0, 7500.0])
PEER_FFT = 512
FAR_OFF, NEAR_SHOT = 0.5, 15.0  # metres
CHI_SQUARE_95 = {1: 3.84, 3: 7.81}  # by degrees of freedom


def talk(scene: Scene, seed: int, cache: Path | None) -> FloatArray:
    """Return (length, microphones) samples of synthetic speech in the scene, with noise."""
    random = np.random.default_rng([seed, 3])
    heard = scene.heard(audio_signals.speech(random, SECONDS, RATE), RATE, cache)
    return audio_signals.with_noise(random, heard, SNR)


def peer_azimuth(method: str, scene: Scene, samples: FloatArray, band: list[float]) -> float:
    """Return the azimuth, in radians, that a method of pyroomacoustics finds in the whole clip."""
    import pyroomacoustics

    window = pyroomacoustics.hann(PEER_FFT)
    spectra = pyroomacoustics.transform.stft.analysis(samples, PEER_FFT, PEER_FFT // 2, win=window)
    positions = (scene.microphones - scene.microphones.mean(axis=0))[:, :2].T
    finder = pyroomacoustics.doa.algorithms[method](positions, RATE, PEER_FFT, n_grid=720)
    finder.locate_sources(spectra.transpose(2, 1, 0), freq_range=band)
    return float(finder.azimuth_recon[0])


def boards(options: argparse.Namespace) -> Iterator[str]:
    """Median azimuth error in degrees. A clip's azimuth is the median of its frames'."""
    yield '| Array | RT60 | Frames | Per frame | In 95 % | Per clip | SRP-PHAT | NormMUSIC |'
    for name in ('respeaker_4mic', 'respeaker_6mic'):
        for seconds in REVERBERATION_TIMES:
            each, clips, covered, peers = [], [], [], []
            for seed in options.seeds:
                scene = board_scene(name, seconds, seed)
                array, samples = (
                    MicrophoneArray(scene.microphones),
                    talk(scene, seed, options.cache),
                )
                localizer = Localizer(array, half_space=(0, 0, 1))
                truth = complex(*(scene.source - array.centroid)[:2])
                errors = []
                for frame in frames_of(array, samples):
                    estimate = located(localizer, frame)
                    if estimate is None:
                        errors.append(np.pi)
                        continue
                    errors.append(np.angle(complex(*estimate.bearing[:2]) / truth))
                    across = np.array([-truth.imag, truth.real, 0]) / abs(truth)
                    variance = across @ estimate.bearing_covariance @ across
                    covered.append((across @ estimate.bearing) ** 2 < CHI_SQUARE_95[1] * variance)
                each += errors
                clips.append(np.median(errors) if errors else np.pi)
                azimuths = [
                    [peer_azimuth(method, scene, samples, band) for band in PEER_BANDS]
                    for method in ('SRP', 'NormMUSIC')
                ]
                peers.append(np.angle(np.exp(1j * np.array(azimuths)) / truth))
            srp, music = np.degrees(np.median(np.abs(peers), axis=0)).min(axis=1)
            frame_error, clip_error = (np.degrees(np.median(np.abs(x))) for x in (each, clips))
            yield (
                f'| {name} | {seconds} s | {len(each)} | {frame_error:.2f} | '
                f'{np.mean(covered):.0%} | {clip_error:.2f} | {srp:.2f} | {music:.2f} |'
            )


def room(options: argparse.Namespace) -> Iterator[str]:
    """8 microphones around a room. Every window holds speech; a rejected frame is a miss."""
    yield '| RT60 | Windows | Frames | Median error | OK | OK but 0.5 m off | OK and in 95 % |'
    for seconds in REVERBERATION_TIMES:
        errors, trusted, covered, windows = [], [], [], 0
        for seed in options.seeds:
            scene = spread_scene(seconds, seed)
            array = MicrophoneArray(scene.microphones)
            localizer = Localizer(array)
            windows += int(np.ceil(2 * SECONDS / FrontEnd(array, RATE).window))
            for frame in frames_of(array, talk(scene, seed, options.cache)):
                estimate = located(localizer, frame)
                miss = np.full(3, np.inf) if estimate is None else estimate.position - scene.source
                errors.append(np.linalg.norm(miss))
                if estimate is not None and estimate.status is Status.OK:
                    trusted.append(errors[-1])
                    distance = miss @ np.linalg.solve(estimate.covariance, miss)
                    covered.append(distance < CHI_SQUARE_95[3])
        yield (
            f'| {seconds} s | {windows} | {len(errors)} | {np.median(errors):.4f} m | '
            f'{len(trusted)} | {np.sum(np.array(trusted) > FAR_OFF)} | {np.mean(covered):.0%} |'
        )


def quiet(options: argparse.Namespace) -> Iterator[str]:
    """Frames from what is no source."""
    yield '| Array | Windows | Silence | Independent noise | Diffuse noise |'
    arrays = {name: preset(name) for name in ('respeaker_4mic', 'respeaker_6mic')}
    arrays['room'] = MicrophoneArray(spread_scene(0.3, 0).microphones)
    for name, array in arrays.items():
        counts, shape = np.zeros(3, int), (int(SECONDS * RATE), len(array))
        for seed in options.seeds:
            random = np.random.default_rng([seed, 4])
            diffuse = audio_signals.diffuse_noise(random, array.positions, SECONDS, RATE)
            sounds = (np.zeros(shape), random.standard_normal(shape), diffuse)
            counts += [len(frames_of(array, samples)) for samples in sounds]
        windows = len(options.seeds) * int(2 * SECONDS / FrontEnd(array, RATE).window)
        yield f'| {name} | {windows} | {" | ".join(map(str, counts))} |'


def shots(options: argparse.Namespace) -> Iterator[str]:
    """Recorded gunshots, with sensors hundreds of metres apart."""
    errors, trusted = map(
        np.array, zip(*shot_errors(Path(options.recordings, 'shotspotter_audio')))
    )
    yield '| Clips | Within 15 m | Median error | OK | Worst OK |'
    yield (
        f'| {len(errors)} | {np.sum(errors <= NEAR_SHOT)} | {np.median(errors):.1f} m | '
        f'{trusted.sum()} | {errors[trusted].max():.1f} m |'
    )


def speed(_: argparse.Namespace) -> Iterator[str]:
    """8 channels at 48 kHz of a sound that never pauses: seconds of sound per second of CPU."""
    yield '| Array | Times real time | Peak memory, 10 s | Peak memory, 60 s |'
    rate, random, scene = 48000, np.random.default_rng(0), spread_scene(0.3, 0)
    arrays = {
        'matrix_creator': preset('matrix_creator'),
        'room': MicrophoneArray(scene.microphones),
    }
    for name, array in arrays.items():
        ranges = np.linalg.norm(array.positions - scene.source, axis=1)
        sound = random.standard_normal(rate)
        second = audio_signals.delayed(sound, ranges / audio_signals.SPEED_OF_SOUND, rate)
        chunks = np.split(audio_signals.with_noise(random, second, SNR), 50)
        start = time.process_time()
        _stream(array, rate, chunks * 30)
        factor = 30 / (time.process_time() - start)
        peaks = []
        for seconds in (10, 60):
            tracemalloc.start()
            _stream(array, rate, chunks * seconds)
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
        yield f'| {name} | {factor:.1f} | {peaks[0]:.1f} MB | {peaks[1]:.1f} MB |'


def _stream(array: MicrophoneArray, rate: int, chunks: list[FloatArray]) -> None:
    front_end = FrontEnd(array, rate)
    if not sum(len(front_end.push(chunk)) for chunk in chunks):
        raise RuntimeError('the sound gave no frames, so the timing would mean nothing')


def recorded(options: argparse.Namespace) -> Iterator[str]:
    """Real arrays, with default settings."""
    yield '| Set | Figures |'
    sets = audio_recordings
    for case in (sets.one_talker, sets.ring, sets.claps, sets.birds):
        yield f'| {case.__doc__} | {_listed(case(Path(options.recordings)))} |'


def talkers(options: argparse.Namespace) -> Iterator[str]:
    """Real speech, from sound to tracks; percent. A fifth of the scenes, as each is 8 s long."""
    ours = _talkers(options)
    peer = dataclasses.replace(ours, peer=True) if options.odas else None
    cases: dict[str, Callable[[audio_talkers.Talkers], dict[str, float]]] = {
        'Simulated board, 2 talkers': lambda run: run.round_a_board(2),
        'Simulated board, 3 talkers': lambda run: run.round_a_board(3),
        'Real board, 2 talkers': lambda run: run.recorded(2),
        'Real board, 3 talkers': lambda run: run.recorded(3),
        'A talker beside steady noise': lambda run: run.beside_noise(),
    }
    yield '| Case | Ours | ODAS |'
    for name, case in cases.items():
        yield f'| {name} | {_listed(case(ours))} | {_listed(case(peer)) if peer else "not run"} |'
    yield f'| 2 talkers in a room | {_listed(ours.in_a_room())} | |'


def bodies(options: argparse.Namespace) -> Iterator[str]:
    """Real arrays on bodies, of the wrong size, and in real places; shares in percent."""
    recordings = Path(options.recordings)
    yield from _beside_odas(options, audio_bodies.cases(recordings))
    if _is_wanted(options, name := 'hat_places, no source'):
        yield f'| {name} | {_listed(audio_bodies.empty_rooms(recordings))} | |'


def spheres(options: argparse.Namespace) -> Iterator[str]:
    """Real speech at simulated rigid spheres, RT60 0.3 s; shares in percent."""
    cases = audio_sphere.cases(Path(options.recordings), options.seeds, options.radii)
    yield from _beside_odas(options, cases)


def noise(options: argparse.Namespace) -> Iterator[str]:
    """Real speech at a simulated board in noise, RT60 0.3 s; shares in percent."""
    cases = {}
    for board in audio_noise.BOARDS:
        run = audio_noise.Noisy(Path(options.recordings), board, options.seeds, options.cache)
        cases |= run.cases()
    yield from _beside_odas(options, cases)


def alarms(options: argparse.Namespace) -> Iterator[str]:
    """False alarms: frames from Gaussian noise, with no source."""
    yield '| Case | Minutes | Frames | Frames an hour |'
    for board, colour in itertools.product(audio_noise.BOARDS, audio_noise.COLOURS):
        if _is_wanted(options, name := f'{board}, {colour}'):
            count = audio_noise.false_alarms(board, colour, options.minutes, options.first_seed)
            yield f'| {name} | {options.minutes} | {count} | {60 * count / options.minutes:.0f} |'


def delay(options: argparse.Namespace) -> Iterator[str]:
    """How soon a board answers, with real speech."""
    run = _talkers(options)
    yield '| Case | Figures |'
    yield f'| From the start of a sentence to its first frame | {_listed(run.first_frame())} |'
    for seconds in (0.0, 0.3):
        yield f'| At 30 degrees a second, RT60 {seconds} s | {_listed(run.walking(seconds))} |'


def tones(options: argparse.Namespace) -> Iterator[str]:
    """Narrow-band and short sounds."""
    seeds = options.seeds
    yield '| Case | Figures |'
    yield f'| Beeps in the open | {_listed(audio_tones.beeps(seeds, 0.0))} |'
    yield f'| Beeps, RT60 0.3 s | {_listed(audio_tones.beeps(seeds, 0.3, options.cache))} |'
    for snr in (20.0, 10.0):
        yield f'| Pings at {snr:g} dB | {_listed(audio_tones.pings(seeds, snr))} |'
    many = range(seeds.start, seeds.start + 4 * len(seeds))
    yield f'| Extra frames in ping scenes | {_listed(audio_tones.extra_frames(many))} |'
    yield f'| Calls 70 ms apart | {_listed(audio_tones.calls(seeds[:10]))} |'


def cost(options: argparse.Namespace) -> Iterator[str]:
    """6 channels at 16 kHz, from sound to tracks: processor time for 30 s, less start-up."""
    yield '| Case | Ours | ODAS | Ours / ODAS |'
    cases = audio_cost.cases(Path(options.recordings), options.first_seed, options.cache)
    for name in (one for one in cases if _is_wanted(options, one)):
        ours, peer = audio_cost.least_times(cases[name], options.runs, options.odas)
        beside = f'{peer:.2f} s | {ours / peer:.2f}' if peer else 'not run |'
        yield f'| {name} | {ours:.2f} s | {beside} |'


def _talkers(options: argparse.Namespace) -> audio_talkers.Talkers:
    seeds = options.seeds[: max(len(options.seeds) // 5, 1)]
    return audio_talkers.Talkers(Path(options.recordings), seeds, cache=options.cache)


def _beside_odas(options: argparse.Namespace, cases: dict[str, audio_clips.Clips]) -> Iterator[str]:
    yield '| Case | Ours | ODAS |'
    for name in (one for one in cases if _is_wanted(options, one)):
        clips = list(cases[name]())
        try:
            ours = _listed(audio_clips.our_figures(clips))
        except ConfigurationError:
            ours = 'refused'
        peer = _listed(audio_clips.odas_figures(clips)) if options.odas else 'not run'
        yield f'| {name} | {ours} | {peer} |'


def _is_wanted(options: argparse.Namespace, row: str) -> bool:
    return re.search(options.rows, row) is not None


def _listed(figures: dict[str, float]) -> str:
    return '; '.join(f'{name}: {value:.3g}' for name, value in figures.items())


_SIMULATED = (boards, room, quiet, alarms, tones, speed)
_RECORDED = (shots, recorded, talkers, bodies, spheres, noise, delay, cost)
PARTS = {part.__name__: part for part in (*_SIMULATED, *_RECORDED)}


def main(arguments: list[str] | None = None) -> None:
    """Print a Markdown table for each part asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('parts', nargs='*', metavar='PART', help='default: all')
    parser.add_argument('--scenes', type=int, default=50, help='for each row')
    parser.add_argument('--first-seed', type=int, default=0)
    parser.add_argument('--cache', type=Path, help='a folder for impulse responses')
    parser.add_argument('--recordings', default=os.environ.get('TDOA_RECORDINGS'))
    parser.add_argument('--rows', default='', help="a regular expression for the rows' names")
    parser.add_argument('--minutes', type=int, default=5, help='of noise for each row of alarms')
    parser.add_argument('--runs', type=int, default=5, help='for each row of cost')
    parser.add_argument(
        '--radii', type=float, nargs=2, default=audio_sphere.RADII, help='of spheres, from and to'
    )
    parser.add_argument('--no-odas', action='store_true', help='even if ODASLIVE is set')
    options = parser.parse_args(arguments)
    options.odas = audio_odas.is_available() and not options.no_odas
    if set(options.parts) - set(PARTS) or min(options.scenes, options.minutes, options.runs) < 1:
        parser.error(f'the parts are {", ".join(PARTS)}, and counts must be at least 1')
    options.seeds = range(options.first_seed, options.first_seed + options.scenes)
    for name in options.parts or PARTS:
        print(f'\n{name}: {PARTS[name].__doc__}\n')
        if PARTS[name] not in _SIMULATED and not options.recordings:
            print('Skipped: set TDOA_RECORDINGS or --recordings.')
            continue
        print_table(PARTS[name](options))


if __name__ == '__main__':
    main()
