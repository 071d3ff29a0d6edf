"""What the core has to say about an array or a stream of frames, in plain words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum

# The topics that name a cause, and those that only say that frames are lost or do not fit.
_CAUSES = {
    *('nan', 'silence', 'copies', 'dropped_no_delays', 'polarity', 'order'),
    *('units', 'sign', 'size', 'speed', 'offset', 'priors'),
}
_SYMPTOMS = {
    *('dropped_weak', 'dropped_ambiguous', 'missing', 'consistency', 'noise', 'outliers'),
    *('inconsistent', 'unconfirmed', 'mirror'),
}


class Level(IntEnum):
    """How much a finding matters. The numbers are those of ROS diagnostics."""

    OK = 0
    WARNING = 1
    ERROR = 2


@dataclass(frozen=True)
class Finding:
    """One statement for the user.

    Attributes:
        topic: a short lower-case key, distinct within one list of findings.
        level: `OK` where the statement only informs.
        message: whole sentences on one line: how things stand and, if need be, what to do.
    """

    topic: str
    level: Level
    message: str


def without_symptoms(findings: Sequence[Finding], said: Iterable[Finding] = ()) -> list[Finding]:
    """Return the findings, but for those that a named cause makes needless.

    Args:
        said: what an earlier step, such as the front end, has found. It is not repeated.
    """
    earlier = {one.topic for one in said if one.level is not Level.OK}
    warned = earlier | {one.topic for one in findings if one.level is not Level.OK}
    needless = earlier | _SYMPTOMS if warned & _CAUSES else earlier
    if 'order' in earlier:  # Frames of microphones in the wrong order can look like anything.
        needless |= _CAUSES
    return [one for one in findings if one.topic not in needless]
