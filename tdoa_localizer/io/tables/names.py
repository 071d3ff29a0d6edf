"""What people call the columns that several kinds of table have. Earlier names are preferred."""

STAMP_NAMES = (
    *('stamp', 'timestamp', 'time stamp', 'time', 't'),
    *('datetime', 'date time', 'date and time', 'date/time', 'detection timestamp utc'),
)
ID_NAMES = ('id', 'name', 'microphone', 'mic', 'sensor', 'microphone id', 'mic id', 'sensor id')
SENSOR_NAMES = tuple(
    thing + ending
    for thing in (
        *('microphone', 'mic', 'sensor', 'receiver', 'station', 'recorder', 'hydrophone'),
        *('anchor', 'device', 'node'),
    )
    for ending in ('', ' id', 'id', ' name')
)
CHANNEL_NAMES = ('channel', 'ch', 'chan')
EVENT_NAMES = tuple(
    thing + ending
    for thing in ('event', 'frame', 'ping', 'call', 'shot', 'pulse', 'emission', 'trial')
    for ending in ('', ' id', 'id', ' number')
)
