"""What Windows or macOS lacks is used in one module alone."""

import re
import sys
import tomllib

from packaging.requirements import Requirement

from tests.support.calls import MODEL, RATE, TERMS, call
from tests.support.commands import ROOT, run

NOT_EVERYWHERE = re.compile(
    r"^\s*(import|from) (resource|fcntl|termios|pwd|grp|select|uvloop)\b|\.add_signal_handler|socket\.AF_UNIX"
    r"|signal\.(SIG(PIPE|HUP|KILL|ALRM|USR.|QUIT|CHLD)|alarm|pthread_\w+)\b"
    r"|os\.(gete?uid|fork|readv|pread|mkfifo|sched_\w+|O_NONBLOCK|killpg|setsid|uname|statvfs|getloadavg)\b",
    re.MULTILINE,
)
AS_ON_WINDOWS = """
import asyncio, os, select, signal, subprocess, sys
del signal.SIGPIPE, signal.SIGHUP, os.getuid, os.readv, os.O_NONBLOCK, select.select
os.__dict__.pop("sched_getaffinity", None)
sys.modules.update(dict.fromkeys(["resource", "uvloop"]))
import kws_plugin.serve.server
from kws_plugin.cli.main import main
main()
"""


def test_only_one_module_uses_what_a_system_lacks():
    users = [
        path.relative_to(ROOT).as_posix()
        for path in (ROOT / "kws_plugin").rglob("*.py")
        if NOT_EVERYWHERE.search(path.read_text("utf-8"))
    ]
    assert users == ["kws_plugin/system.py"]


def test_a_pipe_is_searched_and_the_server_imported_without_those(prompts):
    options = ["--model", MODEL, "--rate", RATE, *(f"-q{term}" for term in TERMS), "-"]
    done = run(sys.executable, "-c", AS_ON_WINDOWS, "spot", *options, stdin=call(prompts).tobytes())
    assert [line.split("\t")[-1] for line in done.stdout.splitlines()] == TERMS and not done.stderr


def test_windows_is_not_asked_to_install_uvloop():
    extra = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"][
        "serve"
    ]
    (uvloop,) = (one for one in map(Requirement, extra) if one.name == "uvloop")
    assert [uvloop.marker.evaluate({"sys_platform": name}) for name in ("win32", "linux")] == [False, True]
