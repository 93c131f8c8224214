"""Compile numba drivers to object code: `python -m sweep_kernels.drivers.export NAME...`.

Loading that code takes milliseconds and no import of numba, where numba's own cache costs most of
a second in every run. A process of its own keeps the user's numba settings and ours apart.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from llvmlite.binding import parse_assembly

from sweep_kernels.native import llvm

# numba's own C wrapper reports exceptions through numba's runtime, which will not be loaded.
_ENTRY = """
declare i32 @"{inner}"(ptr, ptr, i64, i64)
define void @{name}(i64 %job, i64 %number) {{
  %result = alloca ptr
  %exception = alloca ptr
  %status = call i32 @"{inner}"(ptr %result, ptr %exception, i64 %job, i64 %number)
  ret void
}}
"""


def compile_drivers(names: Sequence[str]) -> bytes:
    """Object code with a C function for each name: the `run` of that module in `drivers`."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
    environment["NUMBA_OPT"] = "0"  # the whole is optimised once, at the end
    # -P: a file in the user's folder must not stand in for a library.
    paths = [str(Path(__file__).parents[2]), *filter(None, sys.path[1:])]
    environment["PYTHONPATH"] = os.pathsep.join(paths)
    command = [sys.executable, "-P", "-m", __name__, *names]
    done = subprocess.run(command, env=environment, capture_output=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        raise RuntimeError("numba could not compile the kernels:\n" + done.stderr.decode()[-4000:])
    return done.stdout


def _object_code(names: Sequence[str]) -> bytes:
    from numba import types
    from numba.core.compiler_lock import global_compiler_lock

    from sweep_kernels.drivers.functions import LIBRARY, add_to_library

    for name in names:
        run = import_module(f"sweep_kernels.drivers.{name}").run
        inner = add_to_library(run, (types.int64, types.int64)).fndesc.mangled_name
        LIBRARY.add_llvm_module(parse_assembly(_ENTRY.format(name=name, inner=inner)))
    with global_compiler_lock:
        LIBRARY.finalize()
    return llvm.object_code(LIBRARY.get_llvm_str(), keep=set(names))


if __name__ == "__main__":
    gc.disable()  # numba makes millions of objects, and this process is short-lived
    sys.stdout.buffer.write(_object_code(sys.argv[1:]))
