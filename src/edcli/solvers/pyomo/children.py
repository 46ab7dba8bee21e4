"""Child processes that end with their parent, on every platform."""

import contextlib
import os
import signal


def end_tree(pid: int) -> None:
    """Kill a process that leads its own group, with all that it started."""
    if hasattr(os, "killpg"):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
        return
    import psutil

    with contextlib.suppress(psutil.Error):
        leader = psutil.Process(pid)
        for process in (*leader.children(recursive=True), leader):
            with contextlib.suppress(psutil.Error):
                process.kill()


def has_lost(parent: int) -> bool:
    """Say whether the parent has ended."""
    if hasattr(os, "killpg"):
        return os.getppid() != parent
    # Windows gives an orphan no new parent, so the process itself is looked up.
    import psutil

    try:
        return bool(psutil.Process(parent).status() == psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return True
