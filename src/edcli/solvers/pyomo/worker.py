"""The child process: one pickled request in, pickled messages out.

An empty request asks which solvers work.
"""

import contextlib
import ctypes
import os
import pickle
import signal
import sys
import threading
import time

from edcli.errors import InputError, SolverError
from edcli.solvers.interface import Budget
from edcli.solvers.pyomo.catalogue import KNOWN
from edcli.solvers.pyomo.children import end_tree, has_lost

_SET_PARENT_DEATH_SIGNAL = 1


def main() -> None:
    # Keep the pipe for messages; whatever a solver prints goes to the log instead.
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    threading.Thread(target=_exit_with, args=(int(sys.argv[1]),), daemon=True).start()

    def send(kind: str, content: object) -> None:
        pickle.dump((kind, content), channel)
        channel.flush()

    request = pickle.load(sys.stdin.buffer)
    from edcli.solvers.pyomo import discovery, drivers

    if request is None:
        send("done", {name: discovery.remedy_for(name) for name in KNOWN})
        return
    problem, name, formulation, gap, deadline = request
    try:
        driver, budget = discovery.require(name), Budget(gap, deadline)
        if not drivers.runs_a_program(driver):
            with contextlib.suppress(AttributeError, OSError, TypeError):
                # A solver in this process may block the thread that watches the parent.
                ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        answer = drivers.run(
            problem, name, formulation, budget, lambda a: send("news", tuple(a)), driver
        )
        send("done", tuple(answer))
    except (InputError, SolverError) as error:
        send("error", error)


def _exit_with(parent: int) -> None:
    """End this process and any solver's program if the parent dies without stopping them."""
    while not has_lost(parent):
        time.sleep(0.2)
    end_tree(os.getpid())


if __name__ == "__main__":
    main()
