"""The units that a heading may state."""

from __future__ import annotations

# Units of length, and how many of them make a metre.
LENGTH_UNITS = {'m': 1, 'cm': 100, 'mm': 1000}
# The same for a coordinate, whose heading need not state one.
PER_METRE = {'': 1, **LENGTH_UNITS}

# Units of speed, and how many metres a second each is.
SPEED_UNITS = {
    'm/s': 1.0,
    'cm/s': 0.01,
    'mm/s': 0.001,
    'km/s': 1000.0,
    'km/h': 1 / 3.6,
    'ft/s': 0.3048,
    'mph': 0.44704,
}

# From each spelling to the usual one. Some are here only to be refused where a time is due.
KNOWN_UNITS = {
    **dict.fromkeys(('day', 'days'), 'days'),
    **dict.fromkeys(('h', 'hr', 'hrs', 'hour', 'hours'), 'h'),
    **dict.fromkeys(('min', 'mins', 'minute', 'minutes'), 'min'),
    **dict.fromkeys(('s', 'sec', 'secs', 'second', 'seconds'), 's'),
    **dict.fromkeys(('ms', 'msec', 'msecs', 'millis', 'millisecond', 'milliseconds'), 'ms'),
    **dict.fromkeys(('us', '\u03bcs', 'usec', '\u03bcsec', 'microsecond', 'microseconds'), 'us'),
    **dict.fromkeys(('ns', 'nsec', 'nanosecond', 'nanoseconds'), 'ns'),
    **dict.fromkeys(('ps', 'psec', 'picoseconds'), 'ps'),
    **dict.fromkeys(('sample', 'samples'), 'samples'),
    **dict.fromkeys(('m', 'metre', 'metres', 'meter', 'meters'), 'm'),
    **dict.fromkeys(('ft', 'feet'), 'ft'),
    **dict.fromkeys(('m/sec', 'mps', 'm s-1', 'm s^-1'), 'm/s'),
    **dict.fromkeys(('ft/sec', 'fps'), 'ft/s'),
    **{unit: unit for unit in ('cm', 'mm', 'km', 'in', 'ticks', 'frames', *SPEED_UNITS)},
}

# What a heading may say in brackets about a time that is read as it stands.
TIME_SCALES = frozenset({'utc', 'gmt', 'unix', 'posix', 'epoch', 'iso', 'iso 8601', 'iso8601'})
