"""The one exception that terrad raises on purpose."""


class TerradError(Exception):
    """Bad input, or a run that cannot be done.

    The message is one line that names the file, the place and the fix.
    """
