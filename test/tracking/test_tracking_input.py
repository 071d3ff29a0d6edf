"""Messages, clocks, and input that is wrong."""

import dataclasses
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from tracking_cases import around, bearing, ids, position, rows, times, warnings

from tdoa_localizer.audio import AudioSettings
from tdoa_localizer.core import ConfigurationError, Localizer, Settings, Status, preset
from tdoa_localizer.io import OutputSettings, estimate_fields
from tdoa_localizer.simulation import SimulationSettings, Simulator
from tdoa_localizer.tracking import Observation, Tracker, TrackerSettings, belief, correction


@pytest.mark.parametrize('dimension', [2, 3])
def test_a_message_gives_the_same_numbers_as_its_estimate(dimension):
    array = preset('uma8').in_dimension(dimension)
    simulator, localizer = Simulator(array, 343.0), Localizer(array)
    direct, sent = [], []
    for time in times(3):
        stamp, estimate = round(time * 1e9), localizer.locate(simulator.frame(time)[0])
        direct.append(Observation.from_estimate(stamp, array.centroid, estimate))
        fields = estimate_fields(estimate, array)
        fields |= {'stamp': stamp, 'status': estimate.status, 'array': ''}
        fields['range_interval'] = fields['range_min'], fields['range_max']
        sent.append(Observation(*(fields[item.name] for item in dataclasses.fields(Observation))))
    np.testing.assert_equal(vars(rows(direct)[-1]), vars(rows(sent)[-1]))


def test_time_that_jumps_back_starts_afresh_and_loses_no_frame():
    tracker, frames = Tracker(), [bearing(t, around(10 * t), stddev=0.05) for t in times(3)]
    first, again = rows(frames, tracker), rows(frames, tracker)
    assert ids(again) == {2} and [track.id for track in tracker.tracks()] == [2]
    assert [track and track.position.tolist() for track in again] == [
        track and track.position.tolist() for track in first
    ]
    assert 'time' in [item.topic for item in tracker.findings()] and not warnings(tracker)


def test_a_stray_old_stamp_is_reported_and_ends_no_track():
    tracker, heard = Tracker(), [*times(2, 100), 0.0, *times(1, 102)]
    tracks = rows([bearing(t, around(0)) for t in heard], tracker)
    assert ids(tracks) == {1} and tracks[8] is None
    assert 'the last by 102 s' in warnings(tracker)['late']


@pytest.mark.parametrize(
    ('changes', 'words'),
    [
        ({'bearing': (0, 0, 0)}, 'no unit vector'),
        ({'centroid': (0, math.nan, 0)}, 'centroid must be finite'),
        ({'candidates': []}, 'candidates must have 2 or 3 coordinates'),
        ({'candidates': [[1, 2, 3], [1]]}, 'regular array'),
        ({'covariance': [1, 2, 3]}, '4 or 9 entries'),
        ({'bearing_covariance': -np.eye(3)}, 'negative variance'),
        ({'range_interval': (3, math.nan)}, 'range interval'),
        ({'stamp': math.inf}, 'stamp'),
        ({'chi_square': math.nan}, 'chi_square'),
    ],
)
def test_a_malformed_estimate_is_named_and_changes_nothing(changes, words):
    tracker = Tracker()
    track = rows([bearing(t, around(0)) for t in times(1)], tracker)[-1]
    assert tracker.update(dataclasses.replace(bearing(1, around(0)), **changes)) is None
    assert words in warnings(tracker)['malformed'] and tracker.tracks() == [track]


@pytest.mark.filterwarnings('error')
@pytest.mark.parametrize('seed', range(4))
def test_any_finite_input_gives_finite_tracks_in_bounded_memory(seed):
    random = np.random.default_rng(seed)
    tracker = Tracker(max_speed=[0, 2, 1e3][seed % 3], max_silence=1e5, heading_drift=seed % 2)
    time, tracks = 0.0, []
    for _ in range(40):
        size, kind = random.integers(2, 4), [bearing, position][random.integers(2)]
        source, centroid = random.normal(size=(2, size)) * 10 ** random.uniform(-6, 9, (2, 1))
        for _ in range(random.integers(1, 10)):
            time += random.choice([0, 1e-9, 0.1, -0.5, 1e4], p=[0.2, 0.2, 0.4, 0.1, 0.1])
            frame = kind(time, source, centroid, stddev=10 ** random.uniform(-12, 3))
            if random.random() < 0.2:
                wild = random.normal(size=(size, size)) * 10 ** random.uniform(-30, 47)
                frame = dataclasses.replace(frame, covariance=wild, bearing_covariance=wild)
            if random.random() < 0.3:
                others = random.choice([0, 1]) * random.normal(size=(9, size)) + centroid
                frame = dataclasses.replace(
                    frame, status=Status.AMBIGUOUS, candidates=[*frame.candidates, *others]
                )
            tracks.append(tracker.update(frame))
    assert any(tracks)
    for track in filter(None, tracks):
        numbers = track.position, track.velocity, track.covariance, track.bearing_covariance
        assert all(np.isfinite(item).all() for item in numbers)
    assert len(pickle.dumps(vars(tracker)['_sources'].all)) < 1e6


def test_a_failure_of_arithmetic_is_reported_and_tracking_goes_on(monkeypatch):
    tracker = Tracker()
    rows([bearing(t, around(0)) for t in times(1)], tracker)
    with monkeypatch.context() as patch:
        patch.setattr(correction, 'inverted', lambda matrices: belief.inverted(0 * matrices))
        assert tracker.update(bearing(1, around(0))) is None
    assert ids(rows([bearing(t, around(0)) for t in times(1, 2)], tracker)) == {2}
    assert 'ended all tracks' in warnings(tracker)['overflow']


def test_settings_are_checked_and_their_flags_are_their_own():
    with pytest.raises(ConfigurationError, match=r'tracking\.max_speed must be from 0'):
        Tracker(max_speed=-1)
    with pytest.raises(ConfigurationError, match="unknown setting 'speed'"):
        Tracker(speed=1)
    groups = TrackerSettings, Settings, AudioSettings, OutputSettings, SimulationSettings
    names = [item.name for group in groups for item in group.declarations()]
    assert len(names) == len(set(names))


def test_the_example_in_the_manual_prints_what_it_says(capsys):
    page = (Path(__file__).parents[2] / 'docs' / 'tracking.md').read_text('utf-8')
    example = page.split('```python\n')[1].split('```')[0]
    exec(example, {})
    assert example.endswith(f'# {capsys.readouterr().out}')
    assert all(f'`{item.parameter}`' in page for item in TrackerSettings.declarations())
