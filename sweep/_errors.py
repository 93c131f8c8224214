"""The one exception that bad input raises."""


class InputError(ValueError):
    """Bad input. The message names the file, the key, the cause and the fix."""
