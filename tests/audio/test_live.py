"""Stalls, links, logins and changes of codec, on loopback and on pipes."""

import base64
import itertools
import os
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from kws_plugin import InputError
from kws_plugin.audio.formats import RawFormat
from kws_plugin.audio.live.microphone import open_microphone
from kws_plugin.audio.live.pipes import open_pipe
from kws_plugin.audio.reader import to_int16
from tests.support.listening import received
from tests.support.markers import COUNT, beeps, misplaced, recording
from tests.support.stations import Answer, camera, file_server, web_server

NULL_PACKET, SENDER_REPORT = (
    b"G\x1f\xff\x10".ljust(188, b"\xff"),
    b"$\x01\0\x1c\x80\xc8\0\x06".ljust(32, b"\0"),
)


def for_ever(data):
    """Or rather until the client hangs up, and at most for a minute."""
    for _ in range(600):
        yield data
        time.sleep(0.1)


def assert_whole(times, recordings=1):
    assert len(times) == recordings * COUNT and not misplaced(times, 0.2)


@pytest.mark.parametrize(("name", "filler"), [("bare.mp3", b""), ("aac", bytes(100)), ("ts", NULL_PACKET)])
def test_a_station_that_stalls_and_then_only_repeats_itself(impatient, name, filler, caplog):
    data = recording(name)
    with web_server(lambda _: itertools.chain([data], for_ever(filler))) as place:
        times, seconds, failure = received(f"http://{place}/", patience=0.1)
    assert_whole(times)
    assert (
        "(no new audio came in 2 s); reconnecting" in caplog.text and "given up" in failure and seconds < 10.2
    )


@pytest.mark.parametrize("filler", [b"", SENDER_REPORT])
def test_a_camera_that_goes_quiet_with_its_socket_open(impatient, filler, caplog):
    with camera(to_int16(beeps(8000)), lambda out: [out.write(data) for data in for_ever(filler)]) as place:
        assert_whole(received(f"rtsp://user:pass#word@{place}/")[0])
    assert caplog.messages == [f"rtsp://{place}/: the stream broke off at 10.00 s (no new audio came in 2 s)"]


def test_a_cameras_certificate_is_checked(certificates):
    samples = to_int16(beeps(8000))
    with camera(samples, tls=certificates[0]) as good, camera(samples, tls=certificates[1]) as bad:
        assert_whole(received(f"rtsps://{good}/")[0])
        with pytest.raises(InputError, match="certificate"):
            received(f"rtsps://{bad}/")


def test_a_server_that_never_answers(impatient):
    with (
        web_server(lambda _: time.sleep(30)) as place,
        pytest.raises(InputError, match="no audio came in 2 s"),
    ):
        received(f"http://{place}/")


def test_a_pipe_that_stalls_is_reported_and_still_read(impatient, caplog):
    (out, into), second = os.pipe(), bytes(16000)

    def record():
        os.write(into, second)
        for _ in for_ever(b""):
            if caplog.messages:
                break
        os.write(into, second)
        os.close(into)

    threading.Thread(target=record).start()
    audio = open_pipe(lambda: out, "the pipe", RawFormat(rate=8000), threading.Event())
    assert sum(map(len, audio.blocks)) == 16000
    assert caplog.messages == ["the pipe: no audio has come for 2 s, at 1.00 s; still waiting"]


def test_a_microphone_that_stalls_is_opened_again(impatient, monkeypatch, caplog):
    halves, stop = iter(np.split(beeps(8000)[:32000, None], 2)), threading.Event()

    def stream(*_, callback, **__):
        give = lambda: callback(next(halves), 0, None, SimpleNamespace(input_overflow=False))  # noqa: E731
        return SimpleNamespace(start=give, close=lambda: None)

    card = SimpleNamespace(query_devices=lambda *_: {"default_samplerate": 8000}, InputStream=stream)
    monkeypatch.setitem(sys.modules, "sounddevice", card)
    heard = 0
    for block in open_microphone(None, stop, patience=10).blocks:
        if (heard := heard + np.count_nonzero(block)) == 32000:
            stop.set()
    assert heard == 32000 and "no new audio came" in caplog.text and "was missed" in caplog.text


@pytest.mark.parametrize("names", ["bare.mp3 aac", "aac opus"])
def test_a_shoutcast_station_that_changes_its_codec(names, caplog):
    first, second = names.split()
    with web_server(
        lambda _: Answer("ICY 200 OK", {}, recording(first)[77:] + recording(second, 1))
    ) as place:
        assert_whole(received(f"http://{place}/;")[0], 2)
    assert not caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "{0}/gone\r\n{0}/le matin é.mp3\r\n",
        "\ufeff#EXTM3U\n#EXTINF:-1,Radio\nle%20matin%20%C3%A9.mp3\n",
        "[playlist]\nNumberOfEntries=2\nFile1=file:///no/such.mp3\nTitle1=A\nFile2 = {0}/moved\n",
    ],
)
def test_a_list_of_links_is_followed_to_the_first_that_plays(text):
    files = {
        "le%20matin%20%C3%A9.mp3": recording("mp3"),
        "moved": Answer(302, {"Location": "/le matin é.mp3"}),
    }
    with file_server(files) as place:
        files["listen"] = text.format(f"http://{place}")
        assert_whole(received(f"http://{place}/listen")[0])


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("{0.uri}", "should start with"),
        ("{0.path}", "404"),
        ("concat:{0.path}", "should start with"),
        ("list.m3u", "only to more playlists"),
        ("redirect", "only http and https"),
    ],
)
def test_a_link_never_opens_a_local_file(answer, cause, tmp_path):
    (path := tmp_path / "own.mp3").write_bytes(recording("mp3"))
    text = answer.format(SimpleNamespace(uri=path.as_uri(), path=path))
    files = {"list.m3u": text, "redirect": Answer(302, {"Location": path.as_uri()})}
    with file_server(files) as place, pytest.raises(InputError, match=cause):
        received(f"http://{place}/list.m3u")


def test_a_password_with_signs_is_sent_when_asked_for_and_to_its_own_host_alone():
    logins = []

    def elsewhere(request):
        logins.append(request.headers["Authorization"])
        return Answer(401, {"WWW-Authenticate": 'Basic realm="x"'})

    def guarded(request):
        if request.headers["Authorization"] != "Basic " + base64.b64encode(b"me:a#b@c").decode():
            return Answer(401, {"WWW-Authenticate": 'Basic realm="x"'})
        return recording("mp3") if request.path == "/here" else Answer(302, {"Location": f"http://{other}/"})

    with web_server(elsewhere) as other, web_server(guarded) as place:
        assert_whole(received(f"http://me:a#b@c@{place}/here")[0])
        with pytest.raises(InputError, match="401"):
            received(f"http://me:a#b@c@{place}/away")
    assert logins == [None]


@pytest.mark.parametrize("has_ranges", [True, False])
def test_a_recording_whose_index_is_at_its_end(has_ranges, caplog):
    data = recording("m4a")
    with file_server(
        {"a": data if has_ranges else Answer(200, {"Content-Length": len(data)}, data)}
    ) as place:
        assert_whole(received(f"http://{place}/a", patience=60)[0])
    assert not caplog.text


def test_a_download_that_breaks_goes_on_where_it_was(caplog):
    data = recording("wav")
    parts = iter([data[: len(data) // 3], data])
    with web_server(lambda _: Answer(200, {"Content-Length": len(data)}, next(parts))) as place:
        times, seconds, failure = received(f"http://{place}/a.wav", patience=60)
    assert_whole(times)
    assert (
        (seconds, failure) == (10, "")
        and len(caplog.messages) == 2
        and "closed the connection" in caplog.text
    )
