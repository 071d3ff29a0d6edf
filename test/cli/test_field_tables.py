"""The flags and the results that go with tables from the field."""

from pathlib import Path

import numpy as np
import pytest

SOURCE = [2, 1.5, 1.2]


def paths(name='room.csv'):
    rows = np.genfromtxt(name, str, delimiter=',', skip_header=1)
    return dict(zip(rows[:, 0], np.linalg.norm(rows[:, 1:].astype(float) - SOURCE, axis=1)))


def position(row):
    return [float(row[axis]) for axis in 'xyz']


def test_detections_are_grouped_by_the_time_that_sound_needs(command):
    rows = [f'{t + path / 343},{name},=x' for name, path in paths().items() for t in (5, 5.1)]
    Path('long.csv').write_text('\n'.join(['time,receiver,tag', *rows]))
    result = command('locate long.csv --array room.csv')
    assert [position(row) for row in result.rows] == [pytest.approx(SOURCE)] * 2
    assert result.rows[0]['event'] == "'=x"
    merged = command('locate long.csv --array room.csv --event-window 1')
    assert '--event-window' in merged.rows[0]['reason']


def test_range_differences_against_a_reference_with_the_other_sign(command):
    (_, first), *others = paths().items()
    cells = [','.join(name for name, _ in others), ','.join(str(first - x) for _, x in others)]
    Path('ranges.csv').write_text('\n'.join(cells))
    flags = '--delay-unit m --reference a --negate-delays --speed-of-sound 1480'
    result = command(f'locate ranges.csv --array room.csv {flags}')
    assert position(result.rows[0]) == pytest.approx(SOURCE)
    assert 'warning' not in result.err and 'carry' not in result.err


@pytest.mark.parametrize('name', ['locate', 'track'])
def test_results_in_latitude_and_longitude(command, name):
    pymap3d = pytest.importorskip('pymap3d')

    def degrees(point):
        return [float(value) for value in pymap3d.enu2geodetic(*point, 48.0, -3.0, 250.0)]

    room = np.genfromtxt('room.csv', delimiter=',', skip_header=1)[:, 1:]
    np.savetxt('gps.csv', [degrees(point) for point in room], delimiter=',', header='lat,lon,alt')
    times = [path / 343 for path in paths().values()]
    frames = [[stamp / 10, *times] for stamp in range(8)]
    np.savetxt('frames.csv', frames, delimiter=',', header='stamp,1,2,3,4,5,6,7,8')
    np.savetxt('truth.csv', [[0.7, *degrees(SOURCE)]], delimiter=',', header='stamp,lat,lon,alt')
    result = command(f'{name} frames.csv --array gps.csv --truth truth.csv')
    row, (latitude, longitude, altitude) = result.rows[-1], degrees(SOURCE)
    found = float(row['latitude']), float(row['longitude'])
    assert (result.status, found) == (0, pytest.approx((latitude, longitude), abs=1e-7))
    assert float(row['altitude']) == pytest.approx(altitude, abs=0.01)
