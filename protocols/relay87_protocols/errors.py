"""The one error that users see."""


class InputError(Exception):
    """Bad settings or input. The message names the file, the place and the cause; it is shown as it is."""
