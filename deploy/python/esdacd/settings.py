"""A job's keywords are its flags, with _ for -."""
import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from .errors import InputError

SECONDS = {"ms": 1e-3, "s": 1, "m": 60, "h": 3600, "d": 86400}
DURATION_PART = re.compile(rf"([\d.]+)({'|'.join(SECONDS)})")


def texts(value: Any) -> list[str]:
    """Of a setting that may be given several times. A mapping gives KEY=VALUE, as `reference` needs."""
    if isinstance(value, Mapping):
        return [f"{key}={str(item).upper() if isinstance(item, bool) else item}" for key, item in value.items()]
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [str(item) for item in value]
    return [str(value)]


def as_flags(settings: Mapping[str, Any]) -> list[str]:
    flags = []
    for name, value in settings.items():
        if value is None:
            continue
        given = [str(value).lower()] if isinstance(value, bool) else texts(value)
        flags += [f"--{name.replace('_', '-')}={text}" for text in given if text]
    return flags


def seconds(duration: Any) -> float:
    """Of a number, or of a text such as 1h30m."""
    if isinstance(duration, str) and duration and not DURATION_PART.sub("", duration):
        return sum(float(count) * SECONDS[unit] for count, unit in DURATION_PART.findall(duration))
    return float(duration)


def fill_job(job: Any, settings: Mapping[str, Any]) -> Any:
    """Sets the fields of a Job message."""
    known = list(job.DESCRIPTOR.fields_by_name)
    for name, value in settings.items():
        if name not in known:
            near = "".join(f"; did you mean '{field}'?" for field in get_close_matches(name, known, 1, 0.75))
            raise InputError(f"{name} is no field of a job that this coordinator knows; job.proto lists them{near}")
        if value is None or (name, value) == ("auto_penalty", ""):
            continue
        field = getattr(job, name)
        try:
            if name in ("l1", "l2") and value == "auto":
                if job.auto_penalty:
                    raise InputError("only one can be auto")
                job.auto_penalty = name
            elif hasattr(field, "DESCRIPTOR"):
                field.CopyFrom(type(field)(**value))
            elif name == "forget_after":
                job.forget_after = seconds(value)
            elif name == "times":
                field.extend(map(float, value.split(",") if isinstance(value, str) else texts(value)))
            elif hasattr(field, "extend"):
                field.extend(value.split(",") if isinstance(value, str) and name != "reference" else texts(value))
            else:
                setattr(job, name, type(field)(value) if isinstance(field, (str, float)) else value)
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(f"{name} cannot be {value!r}: {error}") from None
    return job
