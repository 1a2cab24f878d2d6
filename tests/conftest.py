import getpass
import os
import shutil
import signal
import tempfile
from pathlib import Path

import pytest
import soundfile
from filelock import FileLock
from hypothesis import settings

from kws_plugin import load_model
from kws_plugin.system import stop_signals
from tests.support.calls import call
from tests.support.commands import ROOT, SMALL, run
from tests.support.icefall import Recipe
from tests.support.speech import write_ester_and_epac

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    folder = ROOT.parent / "shared" / "samples"
    if not folder.is_dir():
        pytest.skip("the sample files are not beside the checkout")
    return folder


@pytest.fixture(scope="session")
def work(tmp_path_factory):
    """The work folder of a whole run of the EPAC recipe, on a miniature corpus.

    That takes a minute or two, so KWS_TEST_WORK may name one from an earlier run.
    """
    if earlier := os.environ.get("KWS_TEST_WORK"):
        return Path(earlier)
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "l'épac recipe"
    with FileLock(f"{folder}.lock"):  # the processes of one run share it
        if not (folder / "work/report.html").exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            write_ester_and_epac(folder / "corpora")
            options = ["--corpus", folder / "corpora", "--conf", SMALL, "--work-dir", folder / "work"]
            done = run(ROOT / "egs/epac_kws/run.sh", *options, "--nj", 1)
            assert done.returncode == 0, done.stderr
    return folder / "work"


@pytest.fixture(scope="session")
def model(work):
    return load_model(work / "model")


@pytest.fixture(scope="session")
def icefall(tmp_path_factory):
    return Recipe(tmp_path_factory.mktemp("icefall"))


@pytest.fixture
def silence(tmp_path):
    soundfile.write(tmp_path / "silence.wav", [0.0] * 800, 8000)
    return tmp_path / "silence.wav"


@pytest.fixture(scope="session")
def prompts():
    """Real telephone speech by one speaker, downloaded once: Asterisk's English prompts."""
    return fetched_prompts("en")


@pytest.fixture(scope="session")
def french_prompts():
    return fetched_prompts("fr")


@pytest.fixture(scope="session")
def spoken(prompts):
    """A call with "password" at 0.7 s, and "this conference" at its end."""
    return call(prompts)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "kws.db"


def fetched_prompts(language):
    folder = ROOT / f"download/asterisk-{language}"
    with FileLock(Path(tempfile.gettempdir(), f"kws-prompts-{getpass.getuser()}.lock")):
        if not folder.is_dir():
            done = run(ROOT / "local/fetch_asterisk.sh", folder, language)
            assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="session", autouse=True)
def signals_reach_children():
    """Under nohup or in the background these are ignored, and a child would inherit that."""
    for number in stop_signals():
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


@pytest.fixture(autouse=True)
def surviving_closed_sockets():
    """A command that another test ran in this process may have asked to die of them."""
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
