"""The two ways in which scanmon fails without a traceback."""


class InputError(ValueError):
    """Wrong usage, settings or input. The message names the cause; the exit status is 2."""


class NoReadings(InputError):
    """A file holds none. Among several files, that one may be passed over."""


class RunError(RuntimeError):
    """A failure while running that is no bug, such as a port in use. The exit status is 1."""
