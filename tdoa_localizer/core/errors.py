"""The errors that the core raises."""


class ConfigurationError(ValueError):
    """The geometry or a setting cannot be used. The message names the cause."""


class UnknownSettingError(ConfigurationError, TypeError):
    """A keyword names no setting. It is a `TypeError` too, as for any unexpected keyword."""


class FrameError(ValueError):
    """One frame cannot be used; later ones can. The message names the cause."""
