"""The error that bad input raises."""


class InputError(ValueError):
    """A file, argument or parameter is wrong. The message is one line that names the cause."""
