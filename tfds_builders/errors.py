"""The one exception for a user's mistake."""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy; the command line exits with 2."""
