import os
from contextlib import ExitStack, closing

import pytest
import soundfile
import soxr

from kws_plugin import Index, add_recordings
from kws_plugin.archive.build.indexer import load_indexer
from kws_plugin.archive.store.entry import TICK_SECONDS
from kws_plugin.archive.store.recordings import describe
from kws_plugin.archive.store.writer import Writer
from kws_plugin.audio.reader import to_float
from tests.support.browser import Relay, launched
from tests.support.calls import MODEL, RATE, speech
from tests.support.page import SPIES
from tests.support.server import PATIENCE, serving

HOURS, COPIES = 2, 56


@pytest.fixture(scope="session")
def short(spoken):
    """Just "please enter your password"."""
    return spoken[: round(1.7 * RATE)]


@pytest.fixture(scope="session")
def archive(prompts, spoken, short, tmp_path_factory):
    """56 calls that say "kicked", over a week; `short`; and two silent hours that end with `spoken`."""
    folder, analyser = tmp_path_factory.mktemp("archive"), load_indexer(MODEL).analyser
    (calls := folder / "calls").mkdir()
    soundfile.write(calls / "login.wav", short, RATE)
    kicked = speech(prompts, "conf-kicked")
    assert not add_recordings(folder / "calls.kws", calls, model=MODEL, nj=1).errors
    (own,), (late,) = (analyser.entries([to_float(one)[:, None]], RATE, 1) for one in (kicked, spoken))
    for part in late.words, late.arcs:
        part["tick"] += round(3600 * HOURS / TICK_SECONDS)
    with soundfile.SoundFile(calls / "meeting.wav", "w", RATE, 1, "PCM_16") as meeting:
        meeting.truncate(3600 * HOURS * RATE)  # it takes no room on disk
        meeting.seek(0, os.SEEK_END)
        meeting.write(spoken)
    entries = {"meeting.wav": late._replace(seconds=late.seconds + 3600 * HOURS)}
    rows = ["file,date,agent", "meeting.wav,2025-02-20,Cy", "login.wav,2025-02-21,Cy"]
    for number in range(COPIES):
        soundfile.write(calls / (name := f"call-{number:02d}.wav"), kicked, RATE)
        entries[name] = own
        rows.append(f"{name},2025-03-0{1 + number % 7},{'Ann' if number < 10 else 'Bob'}")
    with closing(Writer(folder / "calls.kws")) as writer:
        writer.add(describe(str(calls / name))._replace(entries=[entry]) for name, entry in entries.items())
        writer.finish()
    (folder / "calls.csv").write_text("\n".join(rows))
    assert not add_recordings(folder / "calls.kws", [], metadata=folder / "calls.csv").errors
    with Index(folder / "calls.kws") as index:  # a first search compiles, which no page should wait for
        index.search("kicked", method="fused")
    return folder / "calls.kws"


@pytest.fixture(scope="module")
def server(archive, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server") / "kws.db", index=archive) as client:
        yield client


@pytest.fixture(scope="module")
def browser(prompts, tmp_path_factory):
    voice = tmp_path_factory.mktemp("microphone") / "voice.wav"
    soundfile.write(voice, soxr.resample(speech(prompts, 0.5, "agent-pass"), RATE, 48000), 48000)
    with launched(voice) as own:
        yield own


@pytest.fixture
def relay():
    with closing(Relay(None)) as own:
        yield own


@pytest.fixture
def visit(browser):
    """Opens the page in a new window. Afterwards, it must have asked no other server, and had no error."""
    problems = []

    def watch(page):
        page.on("pageerror", lambda error: problems.append(error))
        page.on(
            "dialog",
            lambda dialog: (dialog.type == "beforeunload" or problems.append(dialog), dialog.accept()),
        )
        page.on(
            "console", lambda message: "Content Security" in message.text and problems.append(message.text)
        )

    def open_page(server, address="", **options):
        context = windows.enter_context(
            closing(browser.new_context(**{"reduced_motion": "reduce"} | options))
        )
        context.set_default_timeout(1000 * PATIENCE)
        context.add_init_script(SPIES)
        context.on("page", watch)
        context.on("request", lambda request: base in request.url or problems.append(request))
        base, page = str(server.base_url), context.new_page()
        page.goto(f"{base}/#/{address}")
        return page

    with ExitStack() as windows:
        yield open_page
    assert not problems
