"""The hardware and software that a measurement was made on."""

import platform
import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from harness import CPUS

PACKAGES = ("odesweep", "numpy", "numba", "scipy", "jax", "diffrax", "heyoka", "pynamicalsys")


def _cpuinfo(key: str) -> str:
    with suppress(OSError):
        if found := re.search(rf"^{key}\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return found[1]
    return ""


def vector_bits() -> int:
    flags = _cpuinfo("flags").split()
    return 512 if "avx512f" in flags else 256 if "avx" in flags else 128


def describe() -> str:
    from llvmlite.binding import get_host_cpu_name

    software = [f"Python {platform.python_version()}"]
    for package in PACKAGES:
        with suppress(PackageNotFoundError):
            software.append(f"{package} {version(package)}")
    virtual = "virtual " * ("hypervisor" in _cpuinfo("flags"))
    return (
        f"{_cpuinfo('model name') or platform.machine()} ({get_host_cpu_name()}), {len(CPUS)} "
        f"{virtual}cores, {vector_bits()}-bit vectors, {platform.system()}; {', '.join(software)}"
    )
