"""The errors that callers see."""


class InputError(ValueError):
    """A value, name or file that cannot be used. The message names it and says what is allowed.

    `field` is the parameter, compartment or setting at fault, when there is one.
    """

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field
