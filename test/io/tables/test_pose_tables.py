import pytest

from tdoa_localizer.io import InputError
from tdoa_localizer.io.tables import read_poses

ROWS = '1700000001.000000001 4 5 6 0 0 1 0\n1700000000.5 1 2 3 0 0.6 0 0.8\n'


@pytest.fixture
def read(tmp_path):
    def saved(text):
        (tmp_path / 'poses.txt').write_text(text)
        return read_poses(tmp_path / 'poses.txt')

    return saved


@pytest.mark.parametrize(
    'text',
    [
        'stamp,x,y,z,qx,qy,qz,qw\n' + ROWS.replace(' ', ','),
        'Time;X;Y;Z;QX;QY;QZ;QW\n' + ROWS.replace(' ', ';').replace('.', ','),
        ROWS,
        ROWS.replace(' ', '\t'),
        '# made by a robot\n' + ROWS,
        "# ground truth trajectory\n# file: 'a.bag'\n# timestamp tx ty tz qx qy qz qw\n" + ROWS,
        'qw,qx,qy,qz,x (mm),y,z,stamp\n0,0,0,1,4000,5,6,1700000001.000000001\n'
        '0.8,0,0.6,0,1000,2,3,1700000000.5\n',
    ],
)
def test_tables_and_tum_files_give_the_same_sorted_poses(read, text):
    assert [(stamp, *pose.translation, *pose.quaternion) for stamp, pose in read(text)] == [
        (1700000000_500000000, 1, 2, 3, 0, 0.6, 0, 0.8),
        (1700000001_000000001, 4, 5, 6, 0, 0, 1, 0),
    ]


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('', 'it is empty'),
        ('stamp,x,y,z\n1,2,3,4', 'line 1: expected a header with stamp, x'),
        ('stamp,x,y,z,qx,qy,qz,qw\n', 'no poses'),
        (ROWS + '3 0 0 0 0 0 0 0', 'line 3: a quaternion must have length 1'),
        (ROWS + 'NaN 0 0 0 0 0 0 1', 'line 3: stamp: '),
        (ROWS + '3 0 0 0', 'line 3: it has 4 cells'),
        (ROWS + '3 nan 0 0 0 0 0 1', 'line 3: a translation must be finite'),
        (ROWS + '1700000000.5 9 9 9 0 0 0 1', 'line 3: stamp 1700000000.500000000 has two poses'),
    ],
)
def test_a_bad_file_names_the_line_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_workbook_gives_poses_too(workbook):
    rows = [['stamp', 'x', 'y', 'z', 'qx', 'qy', 'qz', 'qw'], [2.5, 4, 5, 6, 0, 0, 1, 0]]
    ((stamp, pose),) = read_poses(workbook(poses=rows))
    assert (stamp, *pose.translation, *pose.quaternion) == (2_500_000_000, 4, 5, 6, 0, 0, 1, 0)
