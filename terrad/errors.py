"""The one exception that terrad raises on purpose, and the one warning that it gives."""


class TerradError(Exception):
    """Bad input, or a run that cannot be done.

    The message is one line that names the file, the place and the fix.
    """


class TerradWarning(UserWarning):
    """The result may be wrong. With ``strict=True`` the run raises `TerradError` instead.

    Attributes
    ----------
    code : str
        Names the kind of warning. It stays the same when the wording changes.
    """

    def __init__(self, text: str, code: str = "") -> None:
        super().__init__(text)
        self.code = code
