"""Fits one model across sites whose rows stay at home: `fit` on this machine, `Client` on a cluster."""
from pkgutil import extend_path

from .client import Client, Job
from .description import Description
from .errors import (AccessDenied, Cancelled, ConvergenceWarning, Error, Failed, FitWarning, InputError, NotFound,
                     ProgramsMissing, Refused, Unreachable)
from .local import describe, fit
from .result import Result

# Code that is generated from the protos, esdacd.v1, may lie elsewhere on the path.
__path__ = extend_path(__path__, __name__)

__all__ = [
    "AccessDenied", "Cancelled", "Client", "ConvergenceWarning", "Description", "Error", "Failed", "FitWarning",
    "InputError", "Job", "NotFound", "ProgramsMissing", "Refused", "Result", "Unreachable", "describe", "fit"]
