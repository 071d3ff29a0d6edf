"""What the core has to say about an array or a stream of frames, in plain words."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum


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
