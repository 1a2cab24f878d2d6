"""Each way in gives the hits of a lone spotter."""

import asyncio
import io
import json
import uuid
from unittest.mock import ANY

import numpy as np
import pytest
import soundfile
import soxr
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncTcpClient
from wyoming.info import Describe, Info
from wyoming.ping import Ping
from wyoming.wake import Detect, Detection

from tests.support.calls import RATE, TERMS, speech, spotted
from tests.support.server import (
    CALL,
    as_file,
    audiosocket_call,
    essentials,
    frame,
    twilio_media,
    twilio_start,
    until,
)


def test_the_websocket_takes_any_cut_and_answers_while_it_is_open(server, spoken, expected):
    data = spoken.tobytes()
    with server.socket(f"/api/listen?rate={RATE}&stream=desk") as socket:
        assert json.loads(socket.recv()) == {"type": "ready", "stream": "desk", "id": ANY}
        for start in range(0, len(data), 1001):
            socket.send(data[start : start + 1001])
        first = json.loads(socket.recv())
        assert [(s["stream"], s["source"], s["hits"]) for s in server.get("/api/streams").json()] == [
            ("desk", "websocket", 1)
        ]
        socket.send('{"type": "end"}')
        second, end = map(json.loads, socket)
    assert essentials([first, second]) == expected == essentials(server.hits(stream="desk"))
    assert end == {"type": "end", "seconds": round(len(spoken) / RATE, 3), "hits": 2}
    clip, rate = soundfile.read(io.BytesIO(server.get(second["clip"]).content), dtype="int16")
    assert rate == RATE and np.array_equal(clip, spoken[round((second["start"] - 1.5) * RATE) :][: len(clip)])
    assert len(clip) >= round((second["end"] - second["start"] + 1.5) * RATE)


def test_a_stream_may_send_floats_and_want_only_some_terms(server, spoken, expected):
    floats = (spoken / 32768).astype("<f4")
    assert essentials(server.listen(floats, encoding="f32le", query="password")) == expected[:1]


def test_a_client_that_just_leaves_still_has_its_last_hit_stored(server, spoken, expected):
    with server.socket(f"/api/listen?rate={RATE}&stream=left") as socket:
        socket.recv()
        socket.send(spoken.tobytes())
    until(lambda: not server.get("/api/streams").json())
    assert essentials(server.hits(stream="left")) == expected


def test_twilio_with_two_tracks_other_events_and_lost_packets(server, prompts, spoken, caplog):
    other = speech(prompts, 3, "agent-pass")
    inbound, outbound = list(twilio_media(spoken)), list(twilio_media(other, "outbound"))
    del outbound[25:125]
    noise = ['{"event": "dtmf", "dtmf": {"digit": "1"}}', '{"event": "mark"}', "{", '{"event": "media"}']
    media = sorted(inbound + outbound, key=lambda message: int(json.loads(message)["media"]["timestamp"]))
    with server.socket("/twilio") as socket:
        for message in [*twilio_start("CA1", ["inbound", "outbound"]), *noise, *media, '{"event": "stop"}']:
            socket.send(message)
        assert list(socket) == []
    for channel, samples in enumerate([spoken, other], 1):
        as_sent = soundfile.read(io.BytesIO(as_file(samples, "ULAW")), dtype="int16")[0]
        hits = [hit for hit in server.hits(stream="CA1") if hit["channel"] == channel]
        assert essentials(hits) == essentials(spotted(as_sent)) != []
    assert "no audio came from 0.50 to 2.50 s" in caplog.text and caplog.text.count("malformed") == 2


def test_audiosocket_at_8_and_16_khz(server, spoken, expected):
    wide, other = soxr.resample(spoken, RATE, 16000), uuid.uuid4()
    for data in audiosocket_call(spoken), audiosocket_call(wide, other, 0x12):
        with server.tcp("audiosocket") as socket:
            socket.sendall(data + frame(0x03, b"5") + frame(0x00))
            assert socket.recv(1) == b""
    assert essentials(server.hits(stream=str(CALL))) == expected
    assert essentials(server.hits(stream=str(other))) == essentials(spotted(wide, rate=16000)) != []


def test_wyoming_with_its_own_client(server, spoken, expected):
    async def say(client, samples, width=2, channels=1):
        await client.write_event(AudioStart(RATE, width, channels, timestamp=5000).event())
        for start in range(0, len(samples), 1024):
            await client.write_event(
                AudioChunk(RATE, width, channels, samples[start : start + 1024].tobytes()).event()
            )
        await client.write_event(AudioStop().event())
        await client.write_event(Ping("done").event())
        events = []
        while (event := await client.read_event()).type != "pong":
            events.append(Detection.from_event(event) if Detection.is_type(event.type) else event.type)
        return events

    async def converse():
        async with AsyncTcpClient("127.0.0.1", server.ports["wyoming"]) as client:
            await client.write_event(Describe().event())
            (program,) = Info.from_event(await client.read_event()).wake
            assert [(m.name, m.phrase, m.languages, m.installed) for m in program.models] == [
                (term, term, ["en"], True) for term in TERMS
            ]
            both = [Detection(query, 5000 + round(1000 * end)) for query, _, end, *_ in expected]
            assert await say(client, np.column_stack([spoken, spoken]).astype("<i4") << 16, 4, 2) == both
            await client.write_event(Detect([TERMS[1]]).event())
            assert await say(client, spoken) == both[1:]
            assert await say(client, spoken[: 3 * RATE]) == ["not-detected"]

    asyncio.run(converse())


def test_an_upload_as_a_body_or_a_form_with_each_channel_searched(server, spoken, expected):
    plain = server.post("/api/uploads?stream=../../a.flac", content=as_file(spoken, form="FLAC")).json()
    assert (plain["stream"], essentials(plain["hits"]), plain["warnings"]) == ("../../a.flac", expected, [])
    stereo = as_file(np.column_stack([0 * spoken, spoken]))
    form = server.post("/api/uploads", files={"file": ("b.wav", stereo)}).json()
    assert essentials(form["hits"]) == expected and {(h["stream"], h["channel"]) for h in form["hits"]} == {
        ("b.wav", 2)
    }


def test_an_upload_that_is_cut_short_or_no_audio_says_so(server, prompts, spoken):
    cut = server.post("/api/uploads?stream=cut.wav", content=as_file(spoken)[: 6 * RATE + 44]).json()
    assert (cut["seconds"], len(cut["hits"])) == (3, 1) and "cut.wav: the file is cut short" in cut[
        "warnings"
    ][0]
    playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:7\n#EXTINF:7,\n{prompts / 'agent-pass.wav'}\n#EXT-X-ENDLIST\n"
    for body in playlist, "notes", "":
        answer = server.post("/api/uploads?stream=list.m3u8", content=body)
        assert answer.status_code == 422 and answer.json()["detail"].startswith("list.m3u8: ")


@pytest.mark.parametrize(
    ("path", "message", "cause"),
    [
        ("/api/listen?rate=fast", None, "whole number"),
        ("/api/listen?rate=10", None, "outside 4000"),
        ("/api/listen?sample_rate=8000", None, "'sample_rate' is not one of"),
        ("/api/listen?encoding=mp3", None, "'mp3' is not one of"),
        ("/api/listen?query=unknown", None, "add it first"),
        (f"/api/listen?stream={'x' * 201}", None, "limit of 200"),
        ("/api/listen", "[" * 50_000, "not a JSON object"),
        ("/api/listen", "{}", "binary messages"),
        ("/twilio", '{"event": "media"}', "before the start"),
        ("/twilio", '{"event": "start", "start": 5}', "no callSid"),
        ("/twilio", twilio_start("CA")[1].replace("x-mulaw", "x-l16"), "should be mu-law"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_websocket_is_told_what_it_did_wrong(server, path, message, cause):
    with server.socket(path) as socket:
        if message:
            socket.send(message)
        with pytest.raises(Exception, match=f"1008.*{cause}"):
            list(socket)
