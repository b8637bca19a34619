"""Failures that a user can act on. Each message is one line: the cause, then a way forward."""


class SteadyencError(Exception):
    """Base of every error that steadyenc raises on purpose."""

    code = "failed"  # for programs: it stays the same in later releases, as a message may not


class SettingsError(SteadyencError, ValueError):
    """An option is out of range, or options contradict each other."""

    code = "bad_settings"


class SizeTooSmallError(SettingsError):
    """This video does not fit the size that was asked for."""

    code = "size_too_small"


class InputError(SteadyencError):
    """An input is missing, unreadable or of a kind that cannot be used."""

    code = "bad_input"


class OutputError(SteadyencError):
    """An output cannot be written."""

    code = "bad_output"


class EncoderError(SteadyencError):
    """A bundled library is missing, of an unknown build, or refused its work."""

    code = "encoder_failed"


class CancelledError(SteadyencError):
    """The call's `cancel` event was set."""

    code = "cancelled"
