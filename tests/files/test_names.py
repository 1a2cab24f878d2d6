"""Names stay text, and URLs keep their secrets."""

import csv
import io
import json

import pytest
import soundfile

from kws_plugin import InputError
from kws_plugin.files.addresses import masked, origin, parse_address
from tests.support.calls import MODEL, RATE, speech
from tests.support.commands import kws, kws_here

NAMES = ["a\r=1+1.wav", "\x1b[2Jb\n.wav", "c\x9b31m\u202egnp.wav", "=d\u2028\t.wav"]


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        (
            "http://radio.example/live?password=s3cret&format=mp3",
            "http://radio.example/live?password=***&format=mp3",
        ),
        ("http://radio.example/live?pwd=s3#cret", "http://radio.example/live?pwd=***"),
        ("RTSP://admin:s3#cret@10.0.0.1:554/door?channel=2", "rtsp://10.0.0.1:554/door?channel=2"),
        ("rtsp://admin:12/s3cret@camera/door", "rtsp://camera/door"),
        ("rtsp://admin:s3@c?ret@[::1]/door", "rtsp://[::1]/door"),
        ("rtsp://cam/user=a_password=s3cret_channel=1.sdp", "rtsp://cam/user=a_password=***_channel=1.sdp"),
        (
            "https://cdn.example/a.m3u8?X-Amz-Signature=s3cret",
            "https://cdn.example/a.m3u8?X-Amz-Signature=***",
        ),
        ("https://cdn.example/a?x=s3cret0123456789abcdef", "https://cdn.example/a?x=***"),
        ("http://relay.example/?from=ftp://me:s3cret@host/", "http://relay.example/?from=***"),
        ("http://radio.example:8000/show@2x.mp3?id=7", "http://radio.example:8000/show@2x.mp3?id=7"),
    ],
)
def test_a_url_is_shown_without_its_secrets(url, shown):
    assert masked(url) == shown == masked(shown) and shown.startswith(origin(url))
    assert str(InputError(url, "it is gone")) == f"{shown}: it is gone"


def test_a_password_may_hold_the_signs_of_a_url():
    assert parse_address("rtsp://me:a#b/c?d@e.example/f@g") == ("rtsp", "me:a#b/c?d", "e.example", "/f@g")


@pytest.mark.parametrize("style", ["csv", "jsonl", "text"])
def test_each_hit_is_one_line_with_no_control_code_or_formula(prompts, tmp_path, monkeypatch, style):
    monkeypatch.chdir(tmp_path)
    for name in NAMES:
        soundfile.write(name, speech(prompts, "vm-password"), RATE)
    text = kws_here(
        "spot", "--model", MODEL, "-q", "password", "--format", style, *NAMES
    ).stdout_bytes.decode()
    lines = text.splitlines()[style == "csv" :]
    assert len(lines) == len(NAMES) and all(line.replace("\t", "").isprintable() for line in lines)
    if style == "jsonl":
        assert [json.loads(line)["file"] for line in lines] == NAMES
    if style == "csv":
        assert not any(cell.startswith("=") for row in csv.reader(io.StringIO(text)) for cell in row)


def test_messages_hold_no_control_code(tmp_path):
    (tmp_path / NAMES[1]).mkdir()
    (tmp_path / NAMES[1] / NAMES[0]).write_bytes(b"no audio")
    (tmp_path / NAMES[1] / "notes.\x1b[1m").write_bytes(b"")
    lines = kws("index", tmp_path / "a.kws", tmp_path / NAMES[1]).stderr.splitlines()
    assert [line.split(":")[0] for line in lines] == ["warning", "error"] and all(map(str.isprintable, lines))
