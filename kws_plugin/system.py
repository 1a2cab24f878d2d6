"""All that differs between Linux, macOS and Windows. No other module may use what one of them lacks."""

import os
import signal
import stat
import tempfile
from contextlib import suppress
from typing import NoReturn


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def stop_signals() -> list[int]:
    """Those that ask a process to end: Ctrl-C, `kill`, a closed terminal, and Ctrl-Break on Windows."""
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


def die_of(number: int) -> NoReturn:
    """Ends the process so that a shell sees which signal did it."""
    if os.name == "posix":
        signal.signal(number, signal.SIG_DFL)
        os.kill(os.getpid(), number)
    os._exit(128 + number)  # a container's first process is spared signals that it does not handle


def end_when_output_closes() -> None:
    """As in `kws ... | head`. On Windows, the next write fails instead."""
    if hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)


def survive_closed_sockets() -> None:
    """For this thread, despite `end_when_output_closes`: writing to a closed socket is only an error."""
    if hasattr(signal, "SIGPIPE") and hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGPIPE})


def allow_open_files(count: int) -> None:
    """As far as the system lets us. macOS starts a process with room for 256."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 < soft < count:
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(count, hard if hard > 0 else count), hard))


def private_folder(name: str) -> str | None:
    """A lasting one in the temporary folder that is this user's alone; or None, if that cannot be had."""
    user = os.getuid() if hasattr(os, "getuid") else None  # on Windows, each user has a temporary folder
    with suppress(OSError):
        folder = os.path.join(tempfile.gettempdir(), name if user is None else f"{name}-{user}")
        with suppress(FileExistsError):
            os.mkdir(folder, 0o700)
        status = os.lstat(folder)
        is_own = user is None or (status.st_uid == user and not status.st_mode & 0o077)
        if stat.S_ISDIR(status.st_mode) and is_own:
            return folder
    return None
