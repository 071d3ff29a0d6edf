"""What the build installs, and what must not change."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from ament_index_python.packages import get_package_share_directory

from scripts import room
from scripts.harness import executable
from scripts.try_examples import try_examples
from tdoa_localizer.core import Case, Status, Uniqueness
from tdoa_localizer.io import message_fields
from tdoa_localizer.msg import ClsCertificate, SourceEstimate
from tdoa_localizer.version import VERSION

ROOT = Path(__file__).resolve().parents[2]


def share():
    return Path(get_package_share_directory('tdoa_localizer'))


def test_the_installed_default_file_runs_both_nodes_in_a_namespace(ros):
    estimates = ros.subscribe(SourceEstimate, 'robot/head/source/estimate')
    arguments = ['--params-file', str(share() / 'config' / 'localizer.yaml')]
    nodes = [ros.start(name, None, arguments, 'robot/head') for name in ('localizer', 'simulator')]
    ros.wait(lambda: any(item.status == item.STATUS_OK for item in estimates), 'a good estimate')
    assert [node.output.count('WARN') for node in nodes] == [0, 0]


def test_the_command_and_the_front_end_are_installed(ros):
    command = ros.run(executable('tdoa-localizer'), 'check', '--array', str(room.CONFIG))
    assert command.wait() == 0
    assert '8 microphones' in command.output
    front_end = ros.start('audio_frontend', {'array.preset': 'nonesuch'})
    assert front_end.wait() == 1
    assert 'nonesuch' in front_end.output


def test_the_installed_package_goes_from_sound_to_tracks(tmp_path):
    code = 'import tdoa_localizer; print(tdoa_localizer.__file__)'
    found = subprocess.check_output([sys.executable, '-c', code], cwd=tmp_path, text=True)
    assert Path(found.strip()).parent != ROOT / 'tdoa_localizer'
    try_examples(tmp_path)


@pytest.mark.parametrize('in_checkout', [False, True])
def test_the_messages_import_from_anywhere_and_bring_nothing_heavy(tmp_path, in_checkout):
    code = (
        'import sys, tdoa_localizer.msg; print({"scipy", "tdoa_localizer.core"} & {*sys.modules})'
    )
    folder = ROOT if in_checkout else tmp_path
    assert subprocess.check_output([sys.executable, '-c', code], cwd=folder, text=True) == 'set()\n'


@pytest.mark.parametrize(
    ('message', 'prefix', 'members', 'codes'),
    [
        (SourceEstimate, 'STATUS_', Status, message_fields.STATUS_CODES),
        (ClsCertificate, 'CASE_', Case, message_fields.CASE_CODES),
        (ClsCertificate, 'UNIQUENESS_', Uniqueness, message_fields.UNIQUENESS_CODES),
    ],
)
def test_every_state_of_the_core_has_its_constant(message, prefix, members, codes):
    assert {member.name for member in members} <= set(codes)
    assert {name: getattr(message, prefix + name) for name in codes} == codes


def test_the_fields_of_the_messages_are_those_that_stored_bags_have():
    # A constant or a whole new type may be added to that file. A field may never be.
    lines = [
        f'{path.stem} {line}'
        for path in sorted((share() / 'msg').glob('*.msg'))
        for text in path.read_text().splitlines()
        if (line := text.partition('#')[0].strip())
    ]
    assert lines == Path(__file__).with_name('message_layout.txt').read_text().splitlines()


def test_rviz_listens_to_the_topics_of_any_namespace():
    configuration = yaml.safe_load((share() / 'config' / 'localizer.rviz').read_text())
    displays = configuration['Visualization Manager']['Displays']
    topics = {display['Topic']['Value'] for display in displays if 'Topic' in display}
    assert topics == {'source/markers', 'source/track_markers', 'source/truth'}


def test_ros_and_pip_have_one_version():
    manifest = ElementTree.parse(share() / 'package.xml')
    assert manifest.findtext('version') == VERSION
