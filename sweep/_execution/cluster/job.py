"""What one SLURM job asks for: the user's settings, else dask's configuration, else defaults."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

import dask.config
import dask_jobqueue  # noqa: F401  (importing it adds its defaults to dask's configuration)
from dask.utils import parse_bytes

from sweep._core.errors import InputError

DEFAULT_JOBS = 4
DEFAULT_CORES = 4
LEAST_MEMORY = 400e6  # a worker that has imported the compiler

_NAME = re.compile(r"\w[\w.,:+@/-]*", re.ASCII)
_WALLTIME = re.compile(r"(?:(\d{1,6})-)?(\d{1,9}(?::\d{1,9}){0,2})", re.ASCII)


def configured(key: str) -> Any:
    return dask.config.get(f"jobqueue.slurm.{key}", None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    jobs: int
    cores: int
    memory: int  # bytes
    queue: str | None
    account: str | None
    walltime: int  # seconds

    @classmethod
    def parse(cls, slurm: Any) -> "Request":
        keys = [field.name for field in fields(cls)]
        given = {} if slurm is True else slurm
        if not isinstance(given, Mapping):
            raise InputError(f'slurm: {slurm!r} is not True or a dict, such as {{"jobs": 10}}.')
        if unknown := [key for key in given if key not in keys]:
            raise InputError(
                f"slurm: {unknown[0]!r} is not a setting. Use {', '.join(keys)}. Anything else "
                "goes under jobqueue.slurm in dask's configuration."
            )

        def find(key: str, default: Any = None) -> tuple[str, Any]:
            if given.get(key) is not None:
                return f"slurm: {key}", given[key]
            value = configured(key)
            return f"dask's jobqueue.slurm.{key}", default if value is None else value

        cores = _count(*find("cores", DEFAULT_CORES))
        return cls(
            jobs=_count(*find("jobs", DEFAULT_JOBS)),
            cores=cores,
            memory=_bytes(*find("memory", f"{1 + cores / 2}GB")),
            queue=_name(*find("queue")),
            account=_name(*find("account")),
            walltime=_seconds(*find("walltime", "30")),
        )

    @property
    def lifetime(self) -> float:
        """Seconds after which a worker hands its tasks back, ahead of SLURM's kill."""
        return max(0.8 * self.walltime, self.walltime - 300)


def _count(where: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{where}: {value!r} is not a count. Use a whole number from 1.")
    return int(value)


def _bytes(where: str, value: Any) -> int:
    try:
        size = parse_bytes(value)
    except (ValueError, TypeError, AttributeError, OverflowError):
        raise InputError(f"{where}: {value!r} is not a size. Give one such as 4GB.") from None
    if size < LEAST_MEMORY:
        raise InputError(
            f"{where}: {value!r} is too little for a worker, which needs {LEAST_MEMORY / 1e6:.0f}MB"
            ". Give a size with its unit, such as 4GB."
        )
    return size


def _name(where: str, value: Any) -> str | None:
    # It becomes part of a shell script.
    if value is not None and not _NAME.fullmatch(str(value)):
        raise InputError(f"{where}: {value!r} is not a name. Use letters, digits and _ . , -")
    return None if value is None else str(value)


def _seconds(where: str, value: Any) -> int:
    """Read a time as sbatch does: M, M:S, H:M:S, D-H, D-H:M or D-H:M:S."""
    if match := _WALLTIME.fullmatch(str(value)):
        days, parts = match[1], [int(part) for part in match[2].split(":")]
        units = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
        seconds = 86400 * int(days or 0) + sum(p * u for p, u in zip(parts, units, strict=False))
        if seconds > 0:
            return seconds
    raise InputError(
        f"{where}: {value!r} is not a time limit. Give one as sbatch takes it, such as 45 "
        "(minutes), 2:00:00 or 1-12 (days and hours)."
    )
