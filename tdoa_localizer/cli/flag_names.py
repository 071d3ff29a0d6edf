"""What flags are called, and how they get into messages that know only settings and arguments."""

from __future__ import annotations

import re

from ..audio import AudioSettings
from ..core import Settings
from ..io import OutputSettings
from ..pipeline import TfSettings
from ..simulation import SimulationSettings
from ..tracking import TrackerSettings

DECLARED = [
    item
    for declared in (
        Settings,
        OutputSettings,
        TfSettings,
        AudioSettings,
        SimulationSettings,
        TrackerSettings,
    )
    for item in declared.declarations()
]
_ARGUMENT = re.compile(
    '`(node|topic|tf_topic|stamp_unit|delay_unit|reference|negate_delays|event_window|in_order'
    '|sample_format|sample_rate|channel_count'
    '|above|half_space|temperature|delay_stddev|dimension|estimate_offsets)`'
)
# The flag of a parameter with no group needs no mention: it has the same name.
_GROUPED = {item.parameter: item.name for item in DECLARED if '.' in item.parameter}


def flag(name: str) -> str:
    """Return the flag for a setting or an argument."""
    return '--' + name.replace('_', '-')


def with_flags(message: str) -> str:
    """Return a message of `io` or `calibration` with the flag in place of each argument."""
    return _ARGUMENT.sub(lambda match: flag(match[1]), message)


def with_flags_beside(advice: str) -> str:
    """Return advice that is worded for the nodes with the flag beside each parameter."""
    return re.sub(
        r'\w+\.\w+',
        lambda match: match[0] + (f' ({flag(_GROUPED[match[0]])})' if match[0] in _GROUPED else ''),
        advice,
    )
