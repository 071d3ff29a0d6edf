"""Coordinates as surveys and other tools write them."""

import itertools
import math

import numpy as np
import pytest

from tdoa_localizer.io import InputError
from tdoa_localizer.io.tables import TimeUnits, read_sensors, read_survey, read_truth_lines

POINTS = [[0, 0, 0.5], [6, 0, 2.5], [6, 5.5, 1]]
NAMED, NUMBERED, UNNAMED = ('A', 'B', 'C'), ('0', '1', '2'), ('m0', 'm1', 'm2')


def table(header, row):
    rows = [
        row.format(name=NAMED[index], index=index, x=x, y=y, z=z)
        for index, (x, y, z) in enumerate(POINTS)
    ]
    return '\n'.join([header, *rows])


@pytest.mark.parametrize(
    ('header', 'row', 'ids'),
    [
        ('file,x,y,z', '{name},{x},{y},{z}', NAMED),
        (',x,y,z', '{index},{x},{y},{z}', NUMBERED),
        (',Mic,X,Y,Z', '{index},{name},{x},{y},{z}', NAMED),
        ('x,y,z,gain', '{x},{y},{z},{index}', UNNAMED),
        ('Site,ARU,x,y,z', 'wood,{name},{x},{y},{z}', NAMED),
        ('Station,Zone,Easting,Northing,Elevation', '{name},33N,{x},{y},{z}', NAMED),
        ('Northing (m);Easting (m);Depth;Receiver', '{y};{x};-{z};{name}', NAMED),
        ('id,lat,lon,x,y,alt,z', '{name},1,2,{x},{y},9,{z}', NAMED),
        ('', '{x} {y}  {z}', UNNAMED),
        ('# surveyed on Monday', '{name},{x},{y},{z},', NAMED),
        ('', '{index}\t{x}\t{y}\t{z}', NUMBERED),
    ],
)
def test_each_form_gives_the_same_array(write, header, row, ids):
    array = read_sensors(write(table(header, row)))
    assert (array.ids, array.positions.tolist()) == (ids, POINTS)


def test_decimal_commas_need_no_header(write):
    assert read_sensors(write('0,5 1,5\n2,5 0,0')).positions.tolist() == [
        [0.5, 1.5, 0],
        [2.5, 0, 0],
    ]


def test_channels_give_the_order(write):
    array = read_sensors(write('channel,x,y\n10,3,0\n2,2,0\n1,1,0'))
    assert (array.ids, array.positions[:, 0].tolist()) == (('1', '2', '10'), [1, 2, 3])


def test_an_elevation_beside_an_azimuth_is_no_height(write):
    array = read_sensors(write('id,x,y,azimuth,elevation\na,0,0,10,20\nb,1,0,30,40'))
    assert not array.positions[:, 2].any()


def test_degrees_under_x_and_y_get_a_warning(write, caplog):
    read_sensors(write('x,y\n13.401,52.520\n13.402,52.521'))
    assert 'look like degrees' in caplog.text


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('0 1 2 3 4\n0 0 1 1 2\n0 0 0 0 1', 'expected a header'),
        ('east-west north-south\n0 1\n2 3', 'expected a header'),
        ('Station,x,y\nA,0,0\nA,1,1', "id 'A' is already used"),
        ('Zone,Easting,Northing\n32,700000,0\n33,300000,0', 'UTM zones 32, 33'),
        ('lat,lon\n120.5,10\n120.6,10', "line 2: '120.5' is not a latitude"),
        ('lat,lon\n10.5E,10\n10.6E,10', 'not a latitude'),
        ('lat (rad),lon (rad)\n0,0\n0,1', 'not in degrees'),
    ],
)
def test_what_is_ambiguous_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_sensors(write(text))


def earth_centred(latitude, longitude, altitude):
    """WGS 84 from its definition."""
    flattening = 1 / 298.257223563
    squared = flattening * (2 - flattening)
    phi, lam = math.radians(latitude), math.radians(longitude)
    normal = 6378137 / math.sqrt(1 - squared * math.sin(phi) ** 2)
    across = (normal + altitude) * math.cos(phi)
    up = (normal * (1 - squared) + altitude) * math.sin(phi)
    return across * math.cos(lam), across * math.sin(lam), up


@pytest.mark.parametrize(('latitude', 'longitude'), [(52.5, 13.4), (-45, 179.995), (78, -70)])
def test_latitudes_and_longitudes_keep_their_distances(write, latitude, longitude):
    pytest.importorskip('pymap3d')
    east = (longitude + 0.02 + 180) % 360 - 180
    points = [(latitude, longitude, 700), (latitude + 0.01, longitude, 720), (latitude, east, 650)]
    rows = ''.join(f'{lon!r},{lat!r},{height}\n' for lat, lon, height in points)
    array, frame = read_survey(write('Longitude,Latitude,Altitude\n' + rows))
    for first, second in itertools.combinations(range(3), 2):
        expected = math.dist(earth_centred(*points[first]), earth_centred(*points[second]))
        assert math.dist(*array.positions[[first, second]]) == pytest.approx(expected, abs=1e-6)
    assert array.positions[1, 1] > 500 and array.positions[2, 0] > 200
    np.testing.assert_allclose(array.positions[:, 2], [700, 720, 650], atol=0.2)
    back = np.array([frame.to_degrees(position) for position in array.positions])
    np.testing.assert_allclose(back[:, :2], np.array(points)[:, :2], rtol=0, atol=1e-9)
    np.testing.assert_allclose(back[:, 2], [700, 720, 650], atol=1e-3)


@pytest.mark.parametrize(
    'cell', ['10.5125S', 'S 10 30 45', "10°30.75'S", '-10:30:45', '10°30′45″ S']
)
def test_a_hemisphere_and_minutes_and_no_height(write, cell):
    pytest.importorskip('pymap3d')
    array, frame = read_survey(write(f'lat;lon\n{cell};20\n-10.5125;20.001'))
    assert (frame.latitude, array.positions[:, 2].tolist()) == (-10.5125, [0, 0])
    assert math.isnan(frame.to_degrees(array.positions[0])[2])


def test_a_truth_in_degrees_needs_an_array_in_degrees(write):
    pytest.importorskip('pymap3d')
    array, frame = read_survey(write('lat,lon\n10,20\n10.001,20'))
    truth = write('stamp,lat,lon\n0,10.001,20', 'truth.csv')
    ((_, _, position),) = read_truth_lines(truth, TimeUnits(), frame)
    assert position == array.positions[1, :2].tolist()
    with pytest.raises(InputError, match='the array is not'):
        list(read_truth_lines(truth, TimeUnits()))


@pytest.mark.parametrize(('cell', 'may_be_height'), [('{z}', True), ('on a pole', False)])
def test_only_a_column_of_numbers_may_be_the_missing_height(write, caplog, cell, may_be_height):
    read_sensors(write(table('id,x,y,Notes', '{name},{x},{y},' + cell)))
    assert "ignoring column 'Notes'" in caplog.text
    assert ('rename it to z' in caplog.text) == may_be_height


def test_a_short_row_in_a_table_with_no_header_is_named(write):
    with pytest.raises(InputError, match='line 3: it has 2 cells'):
        read_sensors(write('0.5 0 0\n6 0 2.5\n6 5.5\n0 5 1\n'))
