"""Each error carries the message of the daemon or program that met it."""


class Error(Exception):
    """The base of all the others."""


class InputError(Error, ValueError):
    """The job or the data is at fault."""


class Refused(InputError):
    """A site's policy or operator does not allow the job."""

    site = ""


class NotFound(InputError):
    """No job has this id."""


class Failed(Error):
    """The job or the call failed for another reason, such as a lost site."""


class Cancelled(Error):
    """An analyst cancelled the job."""


class AccessDenied(Error):
    """The certificate has the wrong role, has expired or is revoked."""


class Unreachable(Error):
    """The coordinator does not answer, or the TLS handshake with it fails."""


class ProgramsMissing(Error):
    """The esdacd programs are not installed on this machine."""


class FitWarning(UserWarning):
    """One of a model's warnings."""


class ConvergenceWarning(FitWarning):
    """The model is not the optimum, or there is none."""
