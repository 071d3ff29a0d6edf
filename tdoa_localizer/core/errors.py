"""The errors that the core raises."""


class ConfigurationError(ValueError):
    """The geometry or a setting cannot be used. The message names the cause."""


class FrameError(ValueError):
    """One frame cannot be used; later ones can. The message names the cause."""
