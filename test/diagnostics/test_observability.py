import itertools

import numpy as np
import pytest

from tdoa_localizer.core import Localizer, MicrophoneArray, preset
from tdoa_localizer.core.geometry import PRESETS
from tdoa_localizer.diagnostics import Level, allowed_by_priors, ambiguous_regions, describe_array
from tdoa_localizer.diagnostics.observability import range_limits

pytestmark = pytest.mark.filterwarnings('error', 'ignore:microphones .* same position')

ROOM = np.array(list(itertools.product((0.0, 6.0), (0.0, 5.0), (0.0, 3.0))))
FLOOR = np.array([[0, 0, 0], [6, 0, 0], [6, 5, 0], [0, 5, 0], [2, 1, 0], [4, 4, 0.0]])
LINE = np.array([[0.5 * index, 0, 0] for index in range(5)])
BUMPS = np.outer([1, -1, 1, -1, 0, 0], [0, 0, 1])


def describe(positions, **settings):
    findings = describe_array(Localizer(MicrophoneArray(positions), **settings))
    return {finding.topic: finding for finding in findings}


def test_a_good_array_gets_no_warning():
    findings = describe(ROOM)
    assert {finding.level for finding in findings.values()} == {Level.OK}
    assert '8 microphones, 8.37 m across: rank 3 in 3D' in findings['geometry'].message


def test_a_tilted_plane_on_a_map_is_still_a_plane():
    tilted = MicrophoneArray(FLOOR / 100).transformed((1e7, 1e7, 0), (0.3, 0.4, 0.5))
    assert 'rank 2' in describe(tilted.positions)['geometry'].message


@pytest.mark.parametrize(
    ('positions', 'settings', 'level', 'words'),
    [
        (FLOOR, {}, Level.WARNING, 'prior.half_space [0, 0, 1]'),
        (FLOOR, {'half_space': (0, 0, 1)}, Level.OK, 'priors choose'),
        (FLOOR, {'half_space': (1, 0, 0)}, Level.WARNING, 'mirror'),
        (FLOOR, {'bounding_box': (0, 0, 0, 6, 5, 3)}, Level.OK, 'priors choose'),
        (FLOOR, {'bounding_box': (20, 20, 1, 21, 21, 2)}, Level.OK, 'priors choose'),
        (FLOOR, {'bounding_box': (0, 0, -3, 6, 5, 3)}, Level.WARNING, 'mirror'),
        (FLOOR, {'source_height': 1.0}, Level.OK, 'no built-in'),
        (FLOOR, {'dimension': 2}, Level.OK, 'no built-in'),
        (FLOOR + 2e-3 * BUMPS, {}, Level.WARNING, 'as good as in a plane'),
        (FLOOR + 2e-3 * BUMPS, {'delay_stddev': 1e-7}, Level.OK, 'no built-in'),
        (LINE, {}, Level.WARNING, 'circle'),
        (LINE, {'dimension': 2}, Level.WARNING, 'prior.half_space [0, 1, 0]'),
        (LINE, {'source_height': 1.0}, Level.WARNING, 'mirror'),
        (LINE[:, ::-1], {'source_height': 1.0}, Level.WARNING, 'circle'),
        (ROOM[[0, 1, 2, 4]], {}, Level.WARNING, 'second position'),
        (ROOM[[0, 1, 2, 4, 4]], {}, Level.WARNING, 'only 4 places'),
        (0.07 * np.eye(4)[:, :3], {}, Level.OK, 'The distant one is taken'),
    ],
)
def test_ambiguity_follows_shape_noise_and_priors(positions, settings, level, words):
    finding = describe(positions, **settings)['ambiguity']
    assert words in finding.message
    assert finding.level is level


@pytest.mark.parametrize(
    ('count', 'words'), [(4, 'unnoticed'), (5, 'not singled out'), (6, 'can be singled out')]
)
def test_redundancy_says_what_becomes_of_a_wrong_delay(count, words):
    assert words in describe(ROOM[:count])['redundancy'].message


def test_near_duplicates_are_named_and_many_are_counted():
    message = describe([*ROOM, ROOM[2] + [0.001, 0, 0]])['duplicates'].message
    assert "'m2' and 'm8' are 1 mm apart" in message
    assert '3 more pairs' in describe([*ROOM, *ROOM])['duplicates'].message


@pytest.mark.parametrize(('gap', 'level'), [(0.001, Level.WARNING), (0.01, Level.OK)])
def test_the_capsules_of_a_stereo_recorder_are_no_typing_mistake(gap, level):
    assert describe([*ROOM, ROOM[2] + [gap, 0, 0]])['duplicates'].level is level


@pytest.mark.parametrize('name', PRESETS)
def test_a_board_has_no_duplicates_and_no_range(name):
    findings = describe(preset(name).positions)
    assert 'duplicates' not in findings
    assert 'expect a bearing only' in findings['range'].message


def test_boards_spread_over_a_room_are_not_duplicates():
    board = preset('respeaker_4mic').positions
    assert 'duplicates' not in describe(np.vstack([board + corner for corner in ROOM]))


def test_the_range_limit_is_where_the_localizer_stops_giving_a_range():
    random = np.random.default_rng(0)
    positions = random.uniform(-0.25, 0.25, (12, 3))
    localizer = Localizer(MicrophoneArray(positions), delay_stddev=5e-6)
    limit = np.median(range_limits(localizer))
    directions = random.standard_normal((60, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    def share_observable(distance):
        sources = localizer.array.centroid + distance * directions
        paths = np.linalg.norm(sources[:, None] - positions, axis=2)
        return np.mean([localizer.locate(row / 343).range_observable for row in paths])

    assert share_observable(0.7 * limit) > 0.7
    assert share_observable(1.4 * limit) < 0.3


def test_the_range_limit_goes_with_width_squared_over_noise():
    def limit(scale, stddev):
        return np.median(
            range_limits(Localizer(MicrophoneArray(scale * ROOM), delay_stddev=stddev))
        )

    assert limit(2, 2e-5) == pytest.approx(4 * limit(1, 2e-5), rel=0.03)
    assert limit(1, 4e-5) == pytest.approx(limit(1, 2e-5) / 2, rel=0.03)


def test_range_may_be_observable_as_far_as_the_priors_allow():
    assert 'as far as the priors allow' in describe(ROOM, max_range=8.0)['range'].message
    assert 'out to about' in describe(ROOM, max_range=1e5)['range'].message


def test_with_a_box_the_share_of_it_where_range_is_observable_is_given():
    assert ' 100 % of' in describe(ROOM, bounding_box=(10, 10, 0, 11, 11, 1))['range'].message
    assert ' 0 % of' in describe(ROOM, bounding_box=(900, 0, 0, 999, 9, 9))['range'].message


def test_every_prior_rules_out_its_points():
    localizer = Localizer(
        MicrophoneArray(ROOM),
        half_space=(0, 0, 1, 0, 0, 1),
        bounding_box=(0, 0, 0, 20, 5, 3),
        max_range=6.0,
    )
    points = [[1, 1, 2], [1, 1, 0.5], [1, -1, 2], [15, 1, 2]]
    assert allowed_by_priors(localizer, points).tolist() == [True, False, False, False]


def test_a_flat_array_is_ambiguous_off_its_plane_until_a_prior_decides():
    points, array = [[[2, 2, 1], [3, 1, -2]]], MicrophoneArray(FLOOR)
    assert ambiguous_regions(Localizer(array), points).tolist() == [[True, True]]
    assert not ambiguous_regions(Localizer(array, half_space=(0, 0, 1)), points).any()


def test_a_triangle_is_ambiguous_behind_its_corners():
    localizer = Localizer(MicrophoneArray([[0, 0], [4, 0], [2, 3]]), delay_stddev=1e-6)
    points = [[2, 1], [2, -3], [2, 6], [-3, -2]]
    assert ambiguous_regions(localizer, points).tolist() == [False, False, True, True]
