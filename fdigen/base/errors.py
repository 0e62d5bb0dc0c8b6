"""The errors a user can meet. Each message names the cause and the way out."""


class FdigenError(Exception):
    """A run that could not be finished, such as a simulator or a board that stopped answering."""

    exit_status = 1


class InputError(FdigenError, ValueError):
    """The request is malformed or cannot be met. Nothing has been written."""

    exit_status = 2


class MissingToolError(FdigenError):
    """An outside program is not installed. The message has the command that installs it."""

    exit_status = 3
