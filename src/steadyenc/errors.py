"""Failures that a user can act on. Each message is one line: the cause, then a way forward."""


class SteadyencError(Exception):
    """Base of every error that steadyenc raises on purpose."""


class SettingsError(SteadyencError, ValueError):
    """An option is out of range, or options contradict each other."""


class InputError(SteadyencError):
    """An input is missing, unreadable or of a kind that cannot be used."""


class OutputError(SteadyencError):
    """An output cannot be written."""


class EncoderError(SteadyencError):
    """A bundled library is missing, of an unknown build, or refused its work."""
