"""Which node each parameter is for. One file serves them all, so each meets the others'."""

from __future__ import annotations

import functools

from ..core import Setting, Settings
from ..io import OutputSettings
from ..io.arrays import ARRAY_SETTINGS
from ..pipeline import TfSettings
from ..simulation import SimulationSettings
from ..tracking import TrackerSettings
from .frame_input import InputSettings

SIMULATOR_RATE = Setting('rate', 'rate', float, 10.0, 'Frames a second.', 'Hz', 0.01, 10_000.0)
ESTIMATE_TOPICS = Setting(
    'estimate_topics',
    'estimate_topics',
    list,
    None,
    'Where the localizers publish. Unset: source/estimate.',
)


def owner_of(parameter: str) -> str | None:
    """Return the name of a node of this package that has the parameter, if any has."""
    return _owners().get(parameter)


@functools.cache
def _owners() -> dict[str, str]:
    # Imported late: most runs never ask, and these would slow the start of the other nodes.
    from ..audio import AudioSettings
    from .audio_inputs import AudioInputSettings

    nodes = {
        'localizer': (Settings, OutputSettings, InputSettings, TfSettings),
        'tracker': (TrackerSettings,),
        'simulator': (SimulationSettings,),
        'audio_frontend': (AudioSettings, AudioInputSettings),
    }
    owners = {item.parameter: 'localizer' for item in ARRAY_SETTINGS}
    owners |= {SIMULATOR_RATE.parameter: 'simulator', ESTIMATE_TOPICS.parameter: 'tracker'}
    return owners | {
        item.parameter: node
        for node, groups in nodes.items()
        for group in groups
        for item in group.declarations()
    }
