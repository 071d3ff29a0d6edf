"""The sound card: PortAudio and ALSA on a six-channel device of a private PulseAudio server."""

import importlib.util
import shutil
import site
import subprocess

import pytest
from audio_rig import ERROR, RATE, FrontEndRig, card_sound, seconds_of

from tdoa_localizer.ros.audio_inputs.capture import CardError, choose_device

CHANNEL_MAP = 'front-left,front-right,rear-left,rear-right,front-center,lfe'  # ALSA's order
DEVICES = [
    {'name': name, 'max_input_channels': channels}
    for name, channels in [
        ('HDMI (hw:0,3)', 0),
        ('ReSpeaker 4 Mic Array: USB Audio (hw:1,0)', 6),
        ('Webcam: USB Audio (hw:2,0)', 2),
        ('sysdefault', 128),
        ('default', 32),
    ]
]


@pytest.mark.parametrize(
    ('wanted', 'index'), [('', 1), ('respeaker', 1), ('hw:1,0', 1), ('3', 3), ('default', 4)]
)
def test_choosing_a_device(wanted, index):
    assert choose_device(DEVICES, wanted, 6) == index


@pytest.mark.parametrize(
    ('wanted', 'channels', 'words'),
    [
        ('', 8, 'no free sound card with 8 input channels'),
        ('usb', 2, 'There are 2 sound cards'),
        ('webcam', 6, 'too few channels'),
        ('0', 2, "no free sound card called '0'"),
    ],
)
def test_a_device_that_cannot_be_chosen_lists_the_inputs(wanted, channels, words):
    with pytest.raises(CardError, match=words) as caught:
        choose_device(DEVICES, wanted, channels)
    assert '2: Webcam: USB Audio (hw:2,0) (2 channels)' in str(caught.value)
    assert 'HDMI' not in str(caught.value)


class VirtualCard:
    """The ALSA device `virtual_array`, which hears `card_sound` while it is plugged in."""

    def __init__(self, ros):
        self._ros, self._socket = ros, ros.folder / 'pulse.socket'
        self.server = f'unix:{self._socket}'
        card_sound(60).astype('<f4').tofile(ros.folder / 'sound.raw')
        (ros.folder / '.asoundrc').write_text(
            f'pcm.virtual_array {{ type pulse; server "{self.server}"; device "array.monitor" }}\n'
        )

    def plug(self):
        form = [f'rate={RATE}', 'channels=6', 'format=float32le']
        modules = [
            f'module-native-protocol-unix socket={self._socket} auth-anonymous=1',
            f'module-null-sink sink_name=array {" ".join(form)} channel_map={CHANNEL_MAP}',
        ]
        options = ['-n', '--exit-idle-time=300', '--use-pid-file=no', '--disable-shm']
        self._daemon = self._ros.run('pulseaudio', *options, *(f'--load={x}' for x in modules))
        self._ros.wait(self._answers, 'the PulseAudio server')
        form += [f'channel-map={CHANNEL_MAP}', 'device=array', 'latency-msec=200']
        self._ros.run('pacat', *(f'--{item}' for item in form), 'sound.raw')

    def unplug(self):
        self._daemon.stop()

    def _answers(self):
        sinks = subprocess.run(['pactl', 'list', 'short', 'sinks'], capture_output=True, text=True)
        return 'array' in sinks.stdout


@pytest.fixture
def card(ros, monkeypatch):
    if importlib.util.find_spec('sounddevice') is None:
        pytest.skip('needs sounddevice')
    if not (shutil.which('pulseaudio') and shutil.which('pacat')):
        pytest.skip('needs pulseaudio, pulseaudio-utils, libasound2-plugins and libportaudio2')
    virtual = VirtualCard(ros)
    monkeypatch.setenv('PYTHONUSERBASE', site.getuserbase())  # which HOME would move
    for name in ('HOME', 'XDG_RUNTIME_DIR', 'XDG_CONFIG_HOME'):
        monkeypatch.setenv(name, str(ros.folder))
    monkeypatch.setenv('PULSE_SERVER', virtual.server)
    monkeypatch.setenv('DBUS_SESSION_BUS_ADDRESS', 'disabled:')
    return virtual


def test_a_card_is_waited_for_recorded_lost_and_found_again(ros, card):
    rig = FrontEndRig(ros, {'input.device': 'virtual_array'})
    message, level = rig.await_diagnosis("no free sound card called 'virtual_array'")
    assert level == ERROR and 'The inputs are' in message
    for _ in range(2):
        card.plug()
        rig.await_frames(len(rig.frames) + 5)
        assert 0 < ros.node.get_clock().now().nanoseconds / 1e9 - seconds_of(rig.frames[-1]) < 30
        card.unplug()
        assert rig.await_diagnosis('Trying again')[1] == ERROR
    assert 'Recording 6 channels at 16000 Hz from virtual_array' in rig.process.output
    assert rig.process.stop() == 0


def test_a_wrong_name_lists_the_card_that_is_there(ros, card):
    card.plug()
    message, _ = FrontEndRig(ros, {'input.device': 'absent'}).await_diagnosis('The inputs are')
    assert 'virtual_array' in message
