import numpy as np
import pytest

from tdoa_localizer.core import Localizer, MicrophoneArray, preset
from tdoa_localizer.diagnostics import cramer_rao_bounds

pytestmark = pytest.mark.filterwarnings('error')


def textbook_bounds(positions, stddevs, source, unknowns):
    """Invert the Fisher information of differences to microphone 0, from a numerical Jacobian."""

    def differences(point):
        ranges = np.linalg.norm(positions - point, axis=1)
        return ranges[1:] - ranges[0]

    steps = np.eye(len(source))[:unknowns]
    jacobian = np.array(
        [(differences(source + 1e-5 * s) - differences(source - 1e-5 * s)) / 2e-5 for s in steps]
    ).T
    noise = np.diag(stddevs[1:] ** 2) + stddevs[0] ** 2
    covariance = steps.T @ np.linalg.inv(jacobian.T @ np.linalg.solve(noise, jacobian)) @ steps
    offset = source - positions.mean(axis=0)
    total, radial = np.trace(covariance), offset @ covariance @ offset / (offset @ offset)
    return np.sqrt([total, (total - radial) / (offset @ offset), radial])


@pytest.mark.parametrize('exact', [None, 0, 3])
@pytest.mark.parametrize(('dimension', 'unknowns'), [(2, 2), (3, 3), (3, 2)])
def test_bounds_are_those_of_the_textbook(dimension, unknowns, exact):
    random = np.random.default_rng(0)
    positions, stddevs = random.normal(5, 2, (6, dimension)), random.uniform(1e-5, 1e-4, 6)
    if exact is not None:
        stddevs[exact] = 0.0
    height = None if unknowns == dimension else 1.0
    localizer = Localizer(MicrophoneArray(positions), delay_stddev=stddevs, source_height=height)
    points = random.normal(5, 6, (4, 3, dimension))
    bounds = cramer_rao_bounds(localizer, points)
    for index in np.ndindex(4, 3):
        found = bounds.position[index], bounds.bearing[index], bounds.range[index]
        expected = textbook_bounds(positions, 343 * stddevs, points[index], unknowns)
        np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_what_the_geometry_hides_is_infinite_and_the_rest_is_not():
    on_axis = cramer_rao_bounds(Localizer(preset('matrix_creator'), delay_stddev=2e-5), (0, 0, 1))
    assert on_axis.position == on_axis.range == np.inf
    assert on_axis.bearing == pytest.approx(2 * 343 * 2e-5 / (0.0525 * 8**0.5), rel=0.01)
    line = Localizer(MicrophoneArray([[x, 0, 0] for x in range(5)]))
    beside = cramer_rao_bounds(line, (1, 2, 2))
    assert beside.position == beside.bearing == np.inf
    assert beside.range < 0.1


def test_a_source_on_a_microphone_or_the_centroid_gives_no_nan():
    array = MicrophoneArray([[1, 1], [-1, 1], [-1, -1], [1, -1]])
    bounds = cramer_rao_bounds(Localizer(array), [[1, 1], [0, 0]])
    assert np.isfinite([bounds.position, bounds.range]).all()
    assert bounds.bearing[1] == np.inf


def test_many_points_get_the_bounds_that_each_gets_alone():
    random = np.random.default_rng(1)
    localizer = Localizer(MicrophoneArray(random.random((300, 3))))
    points = random.normal(0, 3, (1500, 3))
    alone = [cramer_rao_bounds(localizer, point).position for point in points[::250]]
    np.testing.assert_allclose(cramer_rao_bounds(localizer, points).position[::250], alone)
