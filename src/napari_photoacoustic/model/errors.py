"""How the library refuses and warns."""


class InputError(ValueError):
    """Input that cannot be used. The message names it, the cause and what to do."""


class PhotoacousticWarning(UserWarning):
    """The result was computed, but part of it should not be trusted."""
