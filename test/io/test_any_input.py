"""Whatever a file holds, a reader gives a result or a message, and never a traceback."""

import os
import random
import re
import zipfile
from contextlib import suppress

import pytest

from tdoa_localizer.core import ConfigurationError
from tdoa_localizer.io import InputError
from tdoa_localizer.io.arrays import load_array
from tdoa_localizer.io.tables import Conventions, TimeUnits, read_frames, read_truth_lines

pytestmark = pytest.mark.filterwarnings('error::RuntimeWarning')

TRIALS = int(os.environ.get('TDOA_TRIALS', 60))
ARRAYS = [
    'id,x (mm),y,z\na,0,0,0.5\nb,1.5,-2,0\nc,0,3,1\n',
    'channel;Zone;Easting;Northing;Depth\n2;33;0,5;0;1\n1;33;7;2;3\n',
    'lat,lon,alt\n10.001,20 30 15E,5\n10.002,20.5,7\n',
    '0.5 0 1\n2 3 4\n5 6 0\n',
    'raw: { fS = 16000; nBits = 16; nChannels = 3; } mapping: { map: (1, 3); }\n'
    'general: { speedofsound: { mu = 343.0; };\n'
    'mics = ({ mu = (0, 0, 1.5); }, { mu = (1, 0, 0); }); }',
    '<?xml version="1.0" encoding="latin-1"?><MicArray><pos Name="a" x="0" y="0" z="1"/>'
    '<pos Name="b" x="1" y="0" z="0"/></MicArray>',
    '<hark_xml><positions type="microphone"><position id="1" x="0" y="0" z="1"/>'
    '<position id="0" x="1" y="0" z="0"/></positions></hark_xml>',
    '/**:\n  ros__parameters:\n    array: {positions: [0., 0., 1., 1., 0., 0.], ids: [a, b],\n'
    '      rpy: [0., 0., 1.], file: ""}\n',
]
DELAYS = [
    'stamp,a,b,c,speed_of_sound\n0.5,0,0.001,-0.002,340\n1,0,,1e-3,\n',
    'event,b (m),c (m)\n1,0.5,0.25\n2,1,2\n',
    'a,b,c\n2024-05-06_10-20-12.4,2024-05-06 10:20:12.5,\n10:20:30.5,10:20:30.6,10:20:31\n',
    'stamp,b-a,c-a,c-b\n0,0.001,0.003,0.002\n',
    'date,time,receiver,tag\n2024-05-06,10:20:30.1,a,x\n2024-05-06,10:20:30.101,b,x\n',
    'event,sensor,toa\n1,a,0\n1,b,0.001\n2,c,5\n2,a,5.001\n',
    'timestamp,idA,idB,distanceDiff\n0,a,b,1\n0,b,c,-1\n1,c,a,2\n',
]
PIECES = [
    *(
        '',
        'nan',
        'inf',
        '-inf',
        '1e308',
        '-1e308',
        '1e999',
        '1e-999',
        '9' * 5000,
        '0',
        '-1',
        '²',
        '٣',
    ),
    *(
        'a',
        'b',
        'x',
        'id',
        'stamp',
        'time',
        'sensor',
        'event',
        'delay',
        'lat',
        'true',
        '0000-00-00',
    ),
    *',;\t "\'\n#()[]{}<>&*:=-.\0\u00a0\ufeff\udcff',
]


def mutated(text, rng):
    """Replace, insert, repeat and delete words and signs, and at times change the encoding."""
    parts = re.findall(r'[\w.]+|\W', text)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(parts) + 1)
        new = rng.choice([[rng.choice(PIECES)]] * 4 + [[], parts[at : at + 9]])
        parts[at : at + rng.choice([0, 1, 1, 1, 7])] = new
    data = ''.join(parts).encode(errors='surrogateescape')
    if rng.random() < 0.1:
        data = data.decode(errors='replace').encode(rng.choice(['utf-16', 'utf-16-be', 'utf-32']))
    return data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data


def outcomes(read, inputs):
    """Return whether each input was read."""
    found = []
    for data in inputs:
        found.append(False)
        try:
            with suppress(InputError, ConfigurationError):
                read(data)
                found[-1] = True
        except Exception as error:
            raise AssertionError(f'{data!r:.600}') from error
    return found


def trials(text):
    rng = random.Random(text)
    return [text.encode(), *(mutated(text, rng) for _ in range(TRIALS))]


@pytest.mark.parametrize('text', ARRAYS, ids=range(len(ARRAYS)))
def test_any_array_file(write, text):
    for library in ('libconf', 'pymap3d'):
        pytest.importorskip(library)
    found = outcomes(lambda data: load_array(write(data, 'array')), trials(text))
    assert found[0] and not all(found)


@pytest.mark.parametrize('ids', ['abc', None])
@pytest.mark.parametrize('text', DELAYS, ids=range(len(DELAYS)))
def test_any_table_of_delays(write, text, ids):
    def read(data):
        reference = 'a' if len(data) % 5 == 0 else None
        conventions = Conventions(reference, event_window=0.01, needed=3)
        for frame in read_frames(write(data), ids and tuple(ids), TimeUnits(), conventions):
            assert frame.problem or len(frame.delays) == len(ids or frame.ids)
            assert frame.problem or abs(frame.stamp) < 2**63

    assert outcomes(read, trials(text))[0]


def test_any_truth(write):
    inputs = trials('stamp,x,y,z\n0.5,1,2,3\n2024-05-06T10:20:30Z,4,5,\n')
    assert outcomes(lambda data: list(read_truth_lines(write(data), TimeUnits())), inputs)[0]


def test_any_workbook(workbook, write):
    path, rng = workbook(one=[['id', 'x', 'y'], ['a', 0, 1], ['b', 2.5, 0]]), random.Random(1)
    whole = path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if 'theme' not in name}

    def damaged():
        name = rng.choice([name for name in parts if name.startswith('xl/')])
        with zipfile.ZipFile(path, 'w') as archive:
            for key, data in (parts | {name: mutated(parts[name].decode(), rng)}).items():
                archive.writestr(key, data)
        return path.read_bytes() if rng.random() < 0.8 else whole[: rng.randrange(len(whole))]

    inputs = [whole, *(damaged() for _ in range(TRIALS // 3))]
    found = outcomes(lambda data: load_array(write(data, 'damaged.xlsx')), inputs)
    assert found[0] and not all(found)
