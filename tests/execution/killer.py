"""Kill a run 20 times at random moments, and keep each result that appears as result-N.nc.

The runs are forked from a process that has loaded everything, so each kill falls in real work.
"""

import os
import random
import shutil
import signal
import time

from sweep._cli import main
from sweep._execution import parts

COMMAND = "run cannibalism e=1:4:23 a=0.4:0.9:11 --chunk-size 12 --workers 2 --no-plot -o map.nc"


def run():
    main.main(COMMAND.split(), standalone_mode=False)


parts.HOLD_SECONDS = 0
for _ in range(2):
    started = time.monotonic()
    run()
    span = time.monotonic() - started
    os.remove("map.nc")

chance, kills, results, patience = random.Random(0), 0, 0, 0.05
while True:
    child = os.fork()
    if child == 0:
        run()
        os._exit(0)
    if kills < 20:
        time.sleep(chance.uniform(0, patience * span))
        os.kill(child, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL), status
    # Later kills come later, to reach the assembly too.
    patience = 0.05 if status == 0 else patience + 0.05
    if os.path.exists("map.nc"):
        results += 1
        shutil.move("map.nc", f"result-{results}.nc")
    if kills == 20:
        break
    kills += status != 0
