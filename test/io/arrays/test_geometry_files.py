"""The array files of other tools, given directly or as array.file."""

import pytest

from tdoa_localizer.core import ConfigurationError
from tdoa_localizer.io import InputError
from tdoa_localizer.io.arrays import array_from_parameters, load_array, preset_from_parameters

pytest.importorskip('libconf')

POINTS = [[0, 0, 0.5], [-1.5, 2, 0]]
ODAS = """# A board
raw: { fS = 16000; nBits = 24; nChannels = 6; interface: { type = "file"; } }
mapping: { map: (5, 2); }
general: { mics = ( { mu = ( +0.000, 0, +0.5 ); }, /* left */ { mu = ( -1.5, 2.0, 0E0 ); } ); };
"""
ACOULAR = """<?xml version="1.1" encoding="utf-8"?><MicArray name="a">
<pos Name="Point\t1 " x=" 0 " y="0" z="0.5"/><pos Name="é" x="-1.5" y="2" z="0"/></MicArray>"""
HARK = """<hark_xml version="1.3"><positions type="microphone" coordinate="cartesian">
<position x="-1.5" y="2" z="0" id="1"/><position x="0" y="0" z="0.5" id="0"/>
</positions></hark_xml>"""
YAML = '/**:\n  ros__parameters:\n    array.positions: [0., 0., 0.5, -1.5, 2., 0.]\n'


@pytest.mark.parametrize('encoding', ['utf-8', 'utf-8-sig', 'utf-16'])
@pytest.mark.parametrize(
    ('text', 'ids'),
    [(ODAS, ('m0', 'm1')), (ACOULAR, ('Point 1', 'é')), (HARK, ('0', '1')), (YAML, ('m0', 'm1'))],
    ids=['odas', 'acoular', 'hark', 'yaml'],
)
def test_each_format_is_known_by_its_content(write, text, ids, encoding):
    path = write(('\n' + text).replace('\n', '\r\n').encode(encoding), 'array.txt')
    for array in (load_array(path).array, array_from_parameters({'array.file': str(path)})):
        assert (array.ids, array.positions.tolist()) == (ids, POINTS)


def test_xml_may_declare_a_code_page(write):
    path = write(ACOULAR.replace('utf-8', 'windows-1252').encode('cp1252'), 'array.xml')
    assert load_array(path).array.ids[1] == 'é'


def test_odas_brings_its_sound_card_to_the_command_and_the_nodes(write):
    path = write(ODAS, 'odas.cfg')
    loaded = load_array(write('/**: {ros__parameters: {array.file: odas.cfg}}', 'node.yaml'))
    board = preset_from_parameters({'array.file': str(path)})
    assert (board.channels, board.channel_count, board.sample_rate) == ((4, 1), 6, 16000)
    assert (loaded.preset, loaded.sample_format) == (board, 'S24LE')


def test_a_file_wins_over_positions_and_takes_the_pose(write):
    parameters = {'array.positions': [9.0] * 6, 'array.translation': [1, 0, 0]}
    array = array_from_parameters(parameters | {'array.file': str(write(HARK))})
    assert array.positions[:, 0].tolist() == [1, -0.5]


@pytest.mark.parametrize(
    ('text', 'name', 'message'),
    [
        (ODAS.replace('(5, 2)', '(0, 2)'), 'a.cfg', 'distinct channels from 1 to 6'),
        (ODAS.replace('(5, 2)', '(5)'), 'a.cfg', 'each of the 2 microphones'),
        (ODAS.replace(', +0.5', ''), 'a.cfg', 'microphone 1 .* needs mu'),
        (ODAS.replace('map:', 'map:;'), 'a.cfg', 'line 3: this is not a valid ODAS'),
        ('@include "other.cfg"', 'a.cfg', '@include is not followed'),
        (HARK.replace('cartesian', 'polar'), 'a.xml', 'Save them as cartesian'),
        (HARK.replace('microphone', 'tsp'), 'a.xml', 'expected one <positions'),
        (HARK.replace('0.5', '0,5'), 'a.xml', "number 2 needs z .*'0,5'"),
        (HARK[:-5], 'a.xml', 'line 3: this is not valid XML'),
        ('<robot/>', 'a.xml', 'but found <robot>'),
        ('<!DOCTYPE a [<!ENTITY e "1">]>' + HARK, 'a.xml', 'DOCTYPE'),
        (HARK + ' ' * 2**21, 'a.xml', 'exceeds the limit'),
        (YAML + '    frame_id:\u00a0map\n    refine: on', 'a.yaml', 'line 4: .*no-break space'),
        (bytes(range(256)), 'a.csv', 'binary data'),
        (bytes(256), 'a.csv', 'binary data'),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_bad_file_is_named_with_the_cause(write, text, name, message):
    path = write(text, name)
    with pytest.raises(InputError, match=f'{name}.*{message}'):
        load_array(path)
    with pytest.raises(ConfigurationError, match=f'array.file: .*{message}'):
        array_from_parameters({'array.file': str(path)})


def test_a_no_break_space_that_leaves_yaml_valid_gets_a_warning(write, caplog):
    load_array(write(YAML + '    \u00a0temperature: 5.0', 'a.yaml'))
    assert 'line 4: there is a no-break space (U+00A0)' in caplog.text


def test_a_no_break_space_in_a_comment_or_a_name_does_no_harm(write, caplog):
    text = YAML + '    array.ids: [a\u00a0b, "\u00a0c"]  # 1\u00a0 m\n'
    assert load_array(write(text, 'a.yaml')).array.ids == ('a\u00a0b', '\u00a0c')
    assert not caplog.text


def test_a_file_cannot_name_itself(write, tmp_path):
    path = write(f'/**: {{ros__parameters: {{array.file: "{tmp_path}/a.yaml"}}}}', 'a.yaml')
    with pytest.raises(InputError, match=r'sets array\.file itself'):
        load_array(path)


@pytest.mark.parametrize(
    ('section', 'message'),
    [('{array.file: [a, b]}', 'no such file'), ('&own {<<: *own}', 'nested too deeply')],
)
def test_a_list_of_files_or_a_section_that_merges_itself_gets_a_message(write, section, message):
    with pytest.raises(InputError, match=message):
        load_array(write(f'/**: {{ros__parameters: {section}}}', 'a.yaml'))
