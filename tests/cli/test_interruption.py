"""Ctrl-C or SIGTERM loses nothing, whatever the source and the format."""

import fcntl
import os
import select
import signal
import subprocess
import termios
import threading
import time
from contextlib import contextmanager

import soundfile

from kws_plugin.monitor.job import SpotJob, SpotSettings
from kws_plugin.monitor.sources import list_sources
from kws_plugin.scoring.nist import read_kwslist
from kws_plugin.terms.queries import numbered
from tests.support.calls import MODEL, RATE, TERMS, call, english, speech, spotted
from tests.support.commands import KWS
from tests.support.stations import encoded, web_server


@contextmanager
def running(*arguments):
    command = [*KWS, "spot", "--model", MODEL, *(f"-q{term}" for term in TERMS), *map(str, arguments)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        try:
            yield process
        finally:
            process.kill()


def pour(pipe, data):
    """Returns once the other end has read it all."""
    pipe.write(data)
    while fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)) != bytes(4):
        time.sleep(0.02)


def test_ctrl_c_gives_the_kwslist_so_far_with_the_term_just_said(prompts, tmp_path):
    with running("--format", "kwslist", "--rate", RATE, "-") as process:
        pour(process.stdin, call(prompts).tobytes())
        process.send_signal(signal.SIGINT)
        (tmp_path / "hits").write_bytes(process.stdout.read())
        assert process.wait() == -signal.SIGINT
    found = [(d.start, d.end) for d in read_kwslist(tmp_path / "hits", ["KW-001", "KW-002"]) if d.accepted]
    assert [round(start, 2) for start, _ in found] == [round(h.start, 2) for h in spotted(call(prompts))]
    assert len(found) == 2


def test_sigterm_twice_as_timeout_sends_it_gives_the_webvtt_of_a_named_pipe(prompts, tmp_path):
    os.mkfifo(tmp_path / "radio")
    with running("--format", "vtt", tmp_path / "radio") as process, open(tmp_path / "radio", "wb", 0) as pipe:
        pour(pipe, encoded(call(prompts)))
        process.terminate()
        time.sleep(0.05)
        process.terminate()
        lines = process.stdout.read().decode().splitlines()
        assert process.wait() == -signal.SIGTERM
    assert lines[0] == "WEBVTT" and lines[3::3] == TERMS


def test_a_closed_terminal_gives_the_last_hit_and_clip_of_a_url_that_has_stalled(prompts, tmp_path):
    released = threading.Event()

    def parts():
        yield encoded(speech(prompts, "agent-pass", "conf-onlyperson", 0.15))
        released.wait(200)

    with web_server(lambda _: parts()) as place, running("--clips", tmp_path, f"http://{place}/") as process:
        assert select.select([process.stdout], [], [], 200)[0]
        process.send_signal(signal.SIGHUP)
        lines = process.stdout.read().decode().splitlines()
        released.set()
    assert [line.split("\t")[-1] for line in lines] == TERMS
    assert [clip.stem.split("_")[-1] for clip in sorted(tmp_path.iterdir())] == [
        "password",
        "this-conference",
    ]


def test_a_stop_among_files_says_how_far_the_search_got(prompts, tmp_path, caplog):
    for name in "abc":
        soundfile.write(tmp_path / f"{name}.wav", speech(prompts, "agent-pass", 30, "agent-pass"), RATE)
    stop, hits, errors = threading.Event(), [], []
    job = SpotJob(
        english(), numbered(TERMS), SpotSettings(), lambda new: (hits.extend(new), stop.set()), errors.append
    )
    job.run(list(list_sources([str(tmp_path)], None, 0, errors.append)), 1, stop)
    assert [(hit.file, hit.query) for hit in hits] == [(str(tmp_path / "a.wav"), "password")] and not errors
    assert "a.wav: stopped at " in caplog.text and "before 2 of the 3 recordings" in caplog.text
