"""Situations that users of similar tools have reported. Sound travels at 343 m/s."""

import itertools

import numpy as np
import pytest

from tdoa_localizer.core import FrameError, Localizer, MicrophoneArray, Status, Uniqueness, preset
from tdoa_localizer.diagnostics import HealthMonitor, Level, describe_array

pytestmark = pytest.mark.filterwarnings('error')

FLAT_SIX = np.array(list(itertools.product((2.85, 4.82, 5.80), (0.49, 2.65), (0.0,))))
ROOM = np.array(
    [
        [0.1, 0.2, 0.3],
        [5.8, 0.1, 2.7],
        [5.9, 4.7, 0.2],
        [0.3, 4.9, 2.8],
        [0.2, 0.4, 2.5],
        [5.6, 0.3, 0.6],
        [5.7, 4.8, 2.4],
        [0.1, 4.5, 0.4],
    ]
)
TETRAHEDRON = np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])


def delays_of(positions, source):
    return np.linalg.norm(np.asarray(positions) - source, axis=1) / 343.0


def locate(positions, source, **settings):
    return Localizer(MicrophoneArray(positions), **settings).locate(delays_of(positions, source))


def has_candidate(estimate, point):
    return np.linalg.norm(estimate.candidates - point, axis=1).min() < 1e-5


def said_at_start(positions, topic):
    findings = describe_array(Localizer(MicrophoneArray(positions)))
    return next(finding for finding in findings if finding.topic == topic)


def test_a_flat_array_gives_both_mirror_images():
    estimate = locate(FLAT_SIX, (1, 1, 1))
    assert estimate.status is Status.AMBIGUOUS
    assert len(estimate.candidates) == 2
    assert has_candidate(estimate, (1, 1, 1))
    assert has_candidate(estimate, (1, 1, -1))
    assert estimate.cls.uniqueness is Uniqueness.PAIR


@pytest.mark.parametrize('side', [1, -1])
def test_a_half_space_chooses_one_mirror_image(side):
    estimate = locate(FLAT_SIX, (1, 1, 1), half_space=(0, 0, side))
    assert estimate.status is Status.OK
    assert estimate.prior_applied
    np.testing.assert_allclose(estimate.candidates, [[1, 1, side]], atol=1e-6)


def test_a_source_in_the_plane_of_the_array_is_one_position_of_poor_height():
    estimate = locate(FLAT_SIX, (1, 1, 0))
    np.testing.assert_allclose(estimate.candidates, [[1, 1, 0]], atol=1e-4)
    assert estimate.status is not Status.AMBIGUOUS
    assert np.diag(estimate.covariance).argmax() == 2
    assert estimate.cls.jacobian_condition > 1e3


def test_equal_delays_on_a_square_give_its_axis_and_no_range():
    square = MicrophoneArray([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]])
    estimate = Localizer(square).locate(np.zeros(4))
    assert estimate.status in (Status.AMBIGUOUS, Status.BEARING_ONLY)
    assert not estimate.range_observable
    assert estimate.range_interval[1] == np.inf
    assert estimate.cls.uniqueness is Uniqueness.UNBOUNDED
    assert np.isfinite(estimate.position).all()
    assert np.isfinite(estimate.covariance).all()
    np.testing.assert_allclose(estimate.candidates[:, :2], 0, atol=1e-6)


@pytest.mark.parametrize('settings', [{}, {'half_space': (0, 0, 1)}])
def test_a_respeaker_gives_a_bearing_and_never_a_confident_range(settings):
    array, random = preset('respeaker_6mic'), np.random.default_rng(0)
    localizer = Localizer(array, delay_stddev=1e-5, **settings)
    azimuth_errors, held = [], []
    for azimuth in random.uniform(-np.pi, np.pi, 200):
        source = 3.0 * np.array([0.8 * np.cos(azimuth), 0.8 * np.sin(azimuth), 0.6])
        estimate = localizer.locate(delays_of(array.positions, source) + random.normal(0, 1e-5, 6))
        assert estimate.status is not Status.OK
        assert not estimate.range_observable
        azimuth_errors.append(np.angle(complex(*estimate.bearing[:2]) / complex(*source[:2])))
        held.append(estimate.range_interval[0] <= 3.0 <= estimate.range_interval[1])
    assert np.degrees(np.std(azimuth_errors)) < 3.6  # the bound is 3.1
    assert np.mean(held) >= 0.92


def test_a_line_gives_a_mirror_pair_in_2d():
    line = [[0.05 * index, 0] for index in range(5)]
    estimate = locate(line, (0.3, 0.4))
    assert estimate.status is Status.AMBIGUOUS
    assert has_candidate(estimate, (0.3, 0.4))
    assert has_candidate(estimate, (0.3, -0.4))
    finding = said_at_start(line, 'ambiguity')
    assert finding.level is Level.WARNING
    assert 'mirror' in finding.message


def test_a_line_gives_a_circle_in_3d():
    line = [[0.05 * index, 0, 0] for index in range(5)]
    estimate = locate(line, (0.3, 0.24, 0.32))
    assert estimate.status is Status.AMBIGUOUS
    assert estimate.cls.uniqueness is Uniqueness.CONTINUUM
    assert len(estimate.candidates) > 2
    np.testing.assert_allclose(estimate.candidates[:, 0], 0.3, atol=1e-5)
    np.testing.assert_allclose(np.hypot(*estimate.candidates[:, 1:].T), 0.4, atol=1e-5)
    finding = said_at_start(line, 'ambiguity')
    assert finding.level is Level.WARNING
    assert 'circle' in finding.message


@pytest.mark.parametrize(('dimension', 'needed'), [(2, 3), (3, 4)])
def test_two_delays_are_rejected_with_the_number_needed(dimension, needed):
    delays = np.full(8, np.nan)
    delays[[2, 5]] = 0.0, 1e-3
    with pytest.raises(FrameError, match=rf'\b{needed}\b'):
        Localizer(MicrophoneArray(ROOM), dimension=dimension).locate(delays)


def test_four_microphones_are_solved():
    estimate = locate(TETRAHEDRON, (0.5, 0.4, 0.6), delay_stddev=1e-6)
    assert estimate.status is Status.OK
    np.testing.assert_allclose(estimate.candidates, [[0.5, 0.4, 0.6]], atol=1e-6)


def test_four_microphones_give_both_solutions_where_there_are_two():
    source = np.array([-1.0, -0.8, -0.9])
    estimate = locate(TETRAHEDRON, source, delay_stddev=1e-6)
    assert estimate.status is Status.AMBIGUOUS
    assert has_candidate(estimate, source)
    first, second = estimate.candidates
    assert np.linalg.norm(first - second) > 0.5
    assert np.ptp(delays_of(TETRAHEDRON, first) - delays_of(TETRAHEDRON, second)) < 1e-9


@pytest.mark.parametrize('refine', [True, False])
@pytest.mark.parametrize('index', range(8))
def test_a_source_on_a_microphone_is_found(index, refine):
    estimate = locate(ROOM, ROOM[index], refine=refine)
    np.testing.assert_allclose(estimate.position, ROOM[index], atol=1e-6)
    assert np.isfinite(estimate.covariance).all()
    assert estimate.outliers == ()


@pytest.mark.parametrize(('kept', 'doubled'), [(0, 1), (0, 7), (3, 5)])
def test_two_microphones_at_one_place_are_solved_and_named(kept, doubled):
    positions = ROOM.copy()
    positions[doubled] = positions[kept]
    with pytest.warns(UserWarning, match=f'm{kept}.* and .*m{doubled}'):
        estimate = locate(positions, (2, 3, 1))
        finding = said_at_start(positions, 'duplicates')
    assert estimate.status is Status.OK
    np.testing.assert_allclose(estimate.position, (2, 3, 1), atol=1e-6)
    assert finding.level is Level.WARNING
    assert f"'m{kept}' and 'm{doubled}'" in finding.message


@pytest.mark.parametrize('settings', [{}, {'dimension': 2}, {'half_space': (0, 0, 1)}])
def test_delays_longer_than_the_array_are_never_ok(settings):
    angles = np.arange(6) * np.pi / 3
    ring = MicrophoneArray(0.04 * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(6)]))
    estimate = Localizer(ring, **settings).locate(np.array([0, 187, -8, -48, 0, 1]) / 16000)
    assert estimate.status is Status.INCONSISTENT
    assert np.isfinite(estimate.position).all()


@pytest.mark.parametrize('path', [0.5, -0.5, 4.0, -4.0, 25.0, -25.0])
@pytest.mark.parametrize('index', range(8))
def test_one_wrong_delay_among_eight_is_named_and_left_out(index, path):
    delays = delays_of(ROOM, (2, 3, 1))
    delays[index] += path / 343.0
    estimate = Localizer(MicrophoneArray(ROOM)).locate(delays)
    assert estimate.outliers == (index,)
    assert estimate.status is Status.OK
    np.testing.assert_allclose(estimate.position, (2, 3, 1), atol=1e-6)


@pytest.mark.parametrize(
    ('length_factor', 'delay_factor', 'cause'),
    [(1e3, 1, 'millimetres'), (1, 1e3, 'milliseconds'), (1, -1, 'sign')],
)
def test_wrong_units_and_sign_are_named(length_factor, delay_factor, cause):
    localizer, random = Localizer(MicrophoneArray(ROOM * length_factor)), np.random.default_rng(0)
    monitor = HealthMonitor(localizer)
    for _ in range(20):
        delays = delay_factor * (delays_of(ROOM, (1.5, 3.5, 1)) + random.normal(0, 2e-5, 8))
        monitor.observe(delays, localizer.locate(delays))
    worst = monitor.findings()[0]
    assert worst.level is Level.ERROR
    assert cause in worst.message
