"""What flags are called, and how they get into messages that know only settings and keywords."""

from __future__ import annotations

import re

from ..workflows import DECLARED, ReadingOptions

_KEYWORDS = {item.name for item in DECLARED}
_KEYWORDS |= {*ReadingOptions.names(), 'array', 'above', 'estimate_offsets', 'max_width', 'sounds'}
# The flag of a parameter with no group needs no mention: it has the same name.
_GROUPED = {item.parameter: item.name for item in DECLARED if '.' in item.parameter}


def flag(name: str) -> str:
    """Return the flag for a setting or a keyword."""
    return '--' + name.replace('_', '-')


def with_flags(message: str) -> str:
    """Return a message of the library with the flag in place of each keyword in backticks."""
    return re.sub(
        r'`(\w+)`', lambda name: flag(name[1]) if name[1] in _KEYWORDS else name[0], message
    )


def with_flags_beside(advice: str) -> str:
    """Return advice that is worded for the nodes with the flag beside each parameter."""
    return re.sub(
        r'\w+\.\w+',
        lambda match: match[0] + (f' ({flag(_GROUPED[match[0]])})' if match[0] in _GROUPED else ''),
        advice,
    )
