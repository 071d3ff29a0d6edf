"""Calibrations with a drifting clock or a shadowed microphone, through the command."""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterator
from contextlib import redirect_stderr
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tdoa_localizer.cli.main import main as command
from tdoa_localizer.core import MicrophoneArray
from tdoa_localizer.io.arrays import load_array
from tdoa_localizer.io.tables import write_sensors

from ..calibration_scenes import SPEED, shape_errors
from .claps_scenes import (
    RATE,
    Claps,
    Kind,
    drifting,
    dropping,
    healthy,
    one_round,
    repeated,
    round_an_obstacle,
    shadowed,
)
from .run import Run

# Metres. An array is wrong if a microphone is farther off than this, after the best rigid fit.
_FAR_OFF = 0.1

_CLOCK, _SHADOW = ('Clock',), ('Echoes', 'Rough', 'Channels')
# Each kind, and the topics of warnings that name its fault. A name also says what the input is.
KINDS: dict[str, tuple[Kind, tuple[str, ...]]] = {
    'healthy': (healthy, ()),
    'healthy, one round': (one_round, ()),
    'healthy, no positions': (healthy, ()),
    'healthy, repeats': (repeated, ()),
    'healthy, one round, WAV': (one_round, ()),
    'drift': (lambda random: drifting(healthy(random), random), _CLOCK),
    'drift, one round': (lambda random: drifting(one_round(random), random), _CLOCK),
    'drift, three cards': (lambda random: drifting(healthy(random), random, 2), _CLOCK),
    'drift, no stamps': (lambda random: drifting(healthy(random), random), _CLOCK),
    'drift, no positions': (lambda random: drifting(healthy(random), random), _CLOCK),
    'drift, WAV': (lambda random: drifting(healthy(random), random), _CLOCK),
    'dropped samples': (lambda random: dropping(healthy(random), random), _CLOCK),
    'shadow, 50 to 95 %': (lambda random: shadowed(healthy(random), random), _SHADOW),
    'shadow, one round': (lambda random: shadowed(one_round(random), random), _SHADOW),
    'shadow, WAV': (lambda random: shadowed(healthy(random), random), _SHADOW),
    'shadow, 100 %, three walls': (lambda r: shadowed(healthy(r), r, 1.0, walls=3), _SHADOW),
    'shadow, 100 %, one wall': (lambda random: shadowed(healthy(random), random, 1.0), _SHADOW),
    'shadow, an obstacle': (lambda random: round_an_obstacle(healthy(random), random), _SHADOW),
}


@dataclass(frozen=True)
class Outcome:
    """The worst microphone's error in metres, or NaN for no array; and the warnings by topic."""

    error: float
    warnings: dict[str, str]

    def names(self, topics: tuple[str, ...]) -> set[int]:
        """Return the microphones in the warnings on these topics."""
        text = ' '.join(self.warnings.get(topic, '') for topic in topics)
        return set(map(int, re.findall(r'\bm(\d+)\b', text)))


def claps(run: Run) -> Iterator[str]:
    """Arrays with a microphone over 0.1 m off and no warning; and whether the cause is named."""
    yield '| Kind | Scenes | Over 0.1 m off | That, with no warning | Warned | Cause named |'
    for name, (_, topics) in KINDS.items():
        if run.wants(name):
            counts = np.zeros(4, int)
            for seed in run.seeds:
                scene, outcome = trial(name, seed)
                is_off, is_warned = outcome.error > _FAR_OFF, bool(outcome.warnings)
                is_named = bool(topics) and outcome.names(topics) == set(scene.faulty)
                counts += [is_off, is_off and not is_warned, is_warned, is_named]
            yield f'| {name} | {len(run.seeds)} | {" | ".join(map(str, counts))} |'


def trial(name: str, seed: int) -> tuple[Claps, Outcome]:
    """Return one scene of a kind, and what the command makes of it."""
    random = np.random.default_rng([seed, zlib.crc32(name.encode())])
    scene, has_positions = KINDS[name][0](random), 'no positions' not in name
    with TemporaryDirectory() as folder:
        rough, output = Path(folder, 'rough.csv'), Path(folder, 'array.csv')
        with rough.open('w') as file:
            write_sensors(file, MicrophoneArray(scene.rough))
        arguments = ['calibrate', str(_written(scene, name, Path(folder), random))]
        arguments += ['-o', str(output), '--speed-of-sound', str(SPEED)]
        with redirect_stderr(StringIO()) as said:
            status = command(arguments + ['--array', str(rough)] * has_positions)
        error = np.nan
        if not status:
            found = load_array(output).array.positions
            errors = shape_errors(found, scene.microphones, may_mirror=not has_positions)
            error = np.linalg.norm(errors, axis=1).max()
    lines = re.sub(r'\n +', ' ', said.getvalue())
    warnings = dict(re.findall(r'^([\w-]+): +(?:warning|error): (.*)', lines, re.MULTILINE))
    if refusal := warnings.get('tdoa-localizer'):
        warnings |= dict.fromkeys(KINDS[name][1], refusal)
    if not has_positions:
        warnings.pop('Mirror', None)  # That is true of any array with no positions.
    return scene, Outcome(error, warnings)


def _written(scene: Claps, name: str, folder: Path, random: np.random.Generator) -> Path:
    """Return the file with the claps, in the form that the kind's name says."""
    if 'WAV' in name:
        import soundfile

        soundfile.write(folder / 'claps.wav', scene.samples(random), RATE)
        return folder / 'claps.wav'
    headings, rows = list(MicrophoneArray(scene.rough).ids), scene.delays(random)
    if 'no stamps' not in name:
        headings, rows = ['stamp', *headings], np.column_stack([scene.stamps, rows])
    np.savetxt(folder / 'claps.csv', rows, '%.9f', ',', header=','.join(headings), comments='')
    return folder / 'claps.csv'
