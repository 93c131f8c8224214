"""Reaching a scheduler, and checking that the cluster runs this version of the package."""

import json
import os
import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import distributed.comm
from distributed import Client, Security
from distributed.comm.addressing import get_address_host_port, parse_address
from distributed.deploy import Cluster
from distributed.utils import LoopRunner

from sweep._core.errors import InputError
from sweep._version import __version__

CONNECT_SECONDS = 5
CLOSE_SECONDS = 1

# The probe is a function of the standard library, so it runs where this package is missing.
_PROBE = (pkgutil.resolve_name, "sweep._version:__version__")


@contextmanager
def connect(scheduler: Any) -> Iterator[Client]:
    """Yield a Client. The caller's own is left open."""
    if isinstance(scheduler, Client):
        if scheduler.asynchronous or scheduler.status != "running":
            raise InputError(
                "scheduler: the dask Client is closed or asynchronous. Use an open, ordinary "
                'one, or scheduler="threads" to compute here.'
            )
        yield scheduler
        return
    if not isinstance(scheduler, Cluster):
        scheduler = _address(scheduler)
        _greet(scheduler)
    client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    try:
        yield client
    finally:
        close(client)


def _greet(address: str) -> None:
    """A Client would wait for ever at a port that accepts and says nothing, like a dashboard's."""

    async def shake_hands() -> None:
        keys = Security().get_connection_args("client")
        comm = await distributed.comm.connect(address, CONNECT_SECONDS, **keys)
        try:
            await comm.write({"op": "identity"})
            if (await comm.read())["type"] != "Scheduler":
                raise ConnectionError("that is a worker")
        finally:
            comm.abort()

    try:
        LoopRunner().run_sync(shake_hands, callback_timeout=CONNECT_SECONDS + 1)
    except Exception as error:  # whatever listens there may answer anything
        cause = (
            (str(error.__cause__ or error) or "timed out")
            .strip()
            .split("\n")[0]
            .rpartition(">: ")[2]
        )
        raise InputError(
            f"scheduler: no dask scheduler answered at {address} ({cause.rstrip('.')}). Check "
            "that it is running and the address is the one it printed. For tls://, dask's "
            "configuration must name the keys."
        ) from None


def close(closable: Any) -> None:
    """Close a Client or a cluster, without letting a dead peer delay Ctrl-C."""
    with suppress(OSError):
        closable.close(timeout=CLOSE_SECONDS)


def _address(scheduler: Any) -> str:
    text = os.fspath(scheduler) if isinstance(scheduler, str | os.PathLike) else ""
    path = os.path.expanduser(text)
    if isinstance(scheduler, os.PathLike) or text.endswith(".json") or os.path.isfile(path):
        text = _read_scheduler_file(Path(path))
    try:
        valid = bool(parse_address(text)) and 0 < get_address_host_port(text)[1] < 2**16
    except (ValueError, NotImplementedError):
        valid = False
    if not valid:
        raise InputError(
            f"scheduler: {text or scheduler!r} is neither an address nor a scheduler file. Give "
            "one such as tcp://HOST:8786, as `dask scheduler` prints it."
        )
    return text


def _read_scheduler_file(path: Path) -> str:
    # dask itself would wait for ever for a file that is not there.
    try:
        return str(json.loads(path.read_bytes())["address"])
    except OSError as error:
        cause = error.strerror
    except (ValueError, KeyError, TypeError):
        cause = 'it is not JSON with an "address"'
    raise InputError(
        f"scheduler: {path}: {cause}. `dask scheduler --scheduler-file FILE` writes this file "
        "once it has started."
    )


def check_scheduler(client: Client) -> None:
    try:
        found = client.run_on_scheduler(*_PROBE)
    except (ImportError, AttributeError):
        found = None
    check_version("the dask scheduler", found, __version__)


def check_workers(client: Client, workers: list[str]) -> None:
    for worker, found in client.run(*_PROBE, workers=workers, on_error="return").items():
        # Any other error is a worker that has just left.
        if isinstance(found, str | ImportError | AttributeError):
            check_version(f"the dask worker {worker}", found, __version__)


def check_version(who: str, found: object, wanted: str) -> None:
    if found != wanted:
        has = f"has sweep {found}" if isinstance(found, str) else "cannot import sweep"
        raise InputError(
            f"scheduler: {who} {has}, and this is sweep {wanted}. Install the same version "
            "there, and start it again."
        )
