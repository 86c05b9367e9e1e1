"""Minimises a sum over sites: `fit` and `minimize` on this machine, `Client` and `serve` on a cluster."""
from pkgutil import extend_path

from .client import Client, Job
from .description import Description
from .errors import (AccessDenied, Cancelled, ConvergenceWarning, Error, Failed, FitWarning, InputError, NotFound,
                     ProgramsMissing, Refused, Unreachable)
from .estimate import Estimate
from .local import describe, fit
from .minimization import Minimum, minimize
from .result import Result
from .serving import Server, serve
from .simulation import Simulation, simulate

# Code that is generated from the protos, esdacd.v1, may lie elsewhere on the path.
__path__ = extend_path(__path__, __name__)

__all__ = [
    "AccessDenied", "Cancelled", "Client", "ConvergenceWarning", "Description", "Error", "Estimate", "Failed",
    "FitWarning", "InputError", "Job", "Minimum", "NotFound", "ProgramsMissing", "Refused", "Result", "Server",
    "Simulation", "Unreachable", "describe", "fit", "minimize", "serve", "simulate"]
