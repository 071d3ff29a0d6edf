"""A program written against a release still runs.

A release's `names.txt` lists its public names. `interface.txt` has their arguments, methods and
attributes as they were in that release.
"""

import functools
import importlib
import inspect
from pathlib import Path

import numpy as np
import pytest

from tdoa_localizer import audio, calibration, core, tracking

FOLDER = Path(__file__).resolve().parent
BOARD = core.preset('respeaker_4mic')


def lines_of(name):
    lines = [line for path in FOLDER.glob(f'*/{name}') for line in path.read_text().splitlines()]
    assert lines
    return sorted(set(lines))


@functools.cache
def instances():
    """One of each class that sets attributes as it is made."""
    random = np.random.default_rng(0)
    room = core.MicrophoneArray(random.uniform(0, 4, (8, 3)))
    sounds = random.uniform(0, 4, (30, 1, 3))
    delays = np.linalg.norm(room.positions - sounds, axis=2) / 343 + random.normal(0, 1e-5, (30, 8))
    localizer, tracker = core.Localizer(room), tracking.Tracker()
    solver, estimate = core.ClsSolver(room.positions), localizer.locate(delays[0])
    for step in range(10):
        observation = tracking.Observation.from_estimate(step * 10**8, room.centroid, estimate)
        track = tracker.update(observation)
    made = [
        *(room, localizer, estimate, estimate.cls, solver, core.Pose()),
        solver.solve_batch(343 * (delays[:, 1:] - delays[:, :1])),
        *(audio.AudioSettings(), audio.FrontEnd(BOARD, 16000)),
        audio.DelayFrame(0, delays[0], delays[0]),
        *(tracker, observation, track, calibration.calibrate(delays, room)),
    ]
    return {type(one).__name__: one for one in made}


def found(path):
    """Return what a dotted name stands for. An attribute is looked up on an instance."""
    package, name, *attributes = path.split('.')
    value = getattr(importlib.import_module(f'tdoa_localizer.{package}'), name)
    return functools.reduce(
        getattr, attributes, instances().get(name, value) if attributes else value
    )


def check_arguments(function, released):
    """Each released argument keeps its name, place and default. A new one needs a default."""
    old = inspect.signature(eval(f'lambda {released}: None')).parameters.values()
    new = inspect.signature(function)
    for place, one in enumerate(old):
        if one.kind is one.VAR_KEYWORD:
            assert one.kind in [other.kind for other in new.parameters.values()]
            continue
        if one.kind is one.POSITIONAL_OR_KEYWORD:
            assert list(new.parameters)[place] == one.name
            assert new.parameters[one.name].kind is one.kind
        default = new.parameters[one.name].default
        if one.default is ...:  # It is made by a factory.
            assert default is not one.empty
        elif one.default is not one.empty:
            assert default == one.default, one.name
    required = [one for one in old if one.default is one.empty and one.kind is not one.VAR_KEYWORD]
    new.bind(**{one.name: None for one in required})


@pytest.mark.parametrize('line', lines_of('names.txt'))
def test_a_released_name_is_public_and_has_its_arguments_and_attributes(line):
    package, name = line.split()
    assert name in importlib.import_module(f'tdoa_localizer.{package}').__all__
    entries = [entry.partition('(') for entry in lines_of('interface.txt')]
    own = [entry for entry in entries if entry[0].split('.')[:2] == [package, name]]
    assert own
    for path, is_call, arguments in own:
        value = found(path)
        if is_call:
            check_arguments(value, arguments[:-1])


@pytest.mark.parametrize(
    ('name', 'arguments'),
    [('core.Localizer', [BOARD]), ('audio.FrontEnd', [BOARD, 16000]), ('tracking.Tracker', [])],
)
def test_the_released_settings_are_still_keywords(name, arguments):
    paths = [line for line in lines_of('interface.txt') if line.startswith(f'{name}.settings.')]
    keywords = {path.rpartition('.')[2]: found(path) for path in paths}
    assert keywords
    assert found(name)(*arguments, **keywords).settings == found(f'{name}.settings')


def test_the_released_errors_are_value_errors():
    for error in (core.ConfigurationError, core.FrameError, calibration.CalibrationError):
        assert issubclass(error, ValueError)
