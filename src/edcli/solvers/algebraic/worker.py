"""The child process: one pickled request in, pickled messages out.

An empty request asks which solvers work.
"""

import contextlib
import ctypes
import os
import pickle
import signal
import sys

from edcli.errors import InputError, SolverError
from edcli.solvers.algebraic.catalogue import KNOWN
from edcli.solvers.interface import Budget

_SET_PARENT_DEATH_SIGNAL = 1


def main() -> None:
    # Keep the pipe for messages; whatever a solver prints goes to the log instead.
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with contextlib.suppress(AttributeError, OSError, TypeError):
        # On Linux, end with a parent that was killed too hard to stop us.
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)

    def send(kind: str, content: object) -> None:
        pickle.dump((kind, content), channel)
        channel.flush()

    request = pickle.load(sys.stdin.buffer)
    from edcli.solvers.algebraic import drivers

    if request is None:
        send("done", list(filter(drivers.find, KNOWN)))
        return
    problem, name, formulation, gap, deadline = request
    try:
        answer = drivers.run(
            problem, name, formulation, Budget(gap, deadline), lambda a: send("news", tuple(a))
        )
        send("done", tuple(answer))
    except (InputError, SolverError) as error:
        send("error", error)


if __name__ == "__main__":
    main()
