"""Damaged audio: every sound is at its true time, or a warning names the loss."""

import random
import re

import numpy as np
import pytest

from kws_plugin import InputError
from kws_plugin.audio.files.timeline import Clock, Sound, Timeline
from tests.support.markers import COUNT, KINDS, heard, misplaced, recording, true_time

UNCODED = ["wav", "ulaw.wav", "tagged.wav", "aiff", "au", "sph", "caf", "w64", "rf64"]
CODED = [name for name in KINDS if name not in UNCODED]
UNSTAMPED = ["mp3", "bare.mp3", "vbr.mp3", "aac", "ac3", "avi"]
NO_LENGTH = ["bare.mp3", "aac", "ac3", "ts", "video.ts", "vob", "mp4"]
DOUBTS = ("times may be off", "times after it are early")


def spoiled(data, start, length, filler=bytes):
    return data[:start] + filler(length) + data[start + length :]


def named_spans(text):
    """The stretches, in seconds, that the warnings speak of."""
    spans = [(float(a), float(b)) for a, b in re.findall(r"from ([\d.]+) s to ([\d.]+) s", text)]
    spans += [(float(time), float(time)) for time in re.findall(r"damaged at ([\d.]+) s", text)]
    return spans + [(float(time), np.inf) for time in re.findall(r"after ([\d.]+) s", text)]


def unnamed(numbers, text, margin=0.3):
    spans = named_spans(text)
    return [n for n in numbers if not any(a - margin <= true_time(n) <= b + margin for a, b in spans)]


@pytest.mark.parametrize("name", [name for name in CODED if name != "avi"])
def test_after_a_zeroed_tenth_times_are_true_and_the_loss_is_placed(name, caplog):
    data = recording(name)
    times = heard(spoiled(data, len(data) * 4 // 10, len(data) // 10))
    lost = set(range(COUNT)) - set(times)
    assert COUNT - 1 in times and not misplaced(times, 0.12)
    assert lost and not unnamed(lost, caplog.text, 0.1)
    assert sum(end - start for start, end in named_spans(caplog.text)) < len(lost) / 2 + 0.6


@pytest.mark.parametrize("name", ["mp3", "ac3", "flac", "m4a", "ts", "flv"])
def test_many_small_losses_do_not_add_up_or_flood_the_log(name, caplog):
    data = recording(name)
    for start in range(len(data) // 10, len(data) * 8 // 10, len(data) // 30):
        data = spoiled(data, start, 300)
    times = heard(data)
    assert times[COUNT - 1] == pytest.approx(true_time(COUNT - 1), abs=0.08)
    assert 0 < len(caplog.records) <= 12


@pytest.mark.parametrize("name", ["mp3", "flac", "opus", "m4a", "webm"])
def test_a_loss_before_the_first_sound_keeps_its_time(name, caplog):
    data = recording(name)
    start = {"mp3": 0, "flac": data.find(b"\xff\xf8"), "opus": 200, "m4a": data.find(b"mdat") + 4}.get(name)
    start = data.find(b"\x1fC\xb6u") + 16 if start is None else start
    times = heard(spoiled(data, start, len(data) // 5))
    assert len(times) > COUNT / 2 and not misplaced(times)
    assert "the audio from 0.00 s to" in caplog.text


def harmed(name, rng):
    """Bytes, what was done to them, and how many beeps there were."""
    first, second = recording(name), recording(name, 1) * (rng.random() < 0.4)
    size, harm = len(first), rng.choice(["zero", "noise", "remove", "cut"])
    start = rng.randrange(size // 8, size * 7 // 8)
    length = min(int(size * 10 ** rng.uniform(-2.5, -0.6)), size * 9 // 10 - start)
    if harm == "remove":
        # Whole samples. But not whole frames, whose removal leaves no trace where there are no timestamps.
        first = first[:start] + first[start + (length + -length % 6 if name in UNCODED else length | 1) :]
    elif harm == "cut":
        first = first[:start]
    else:
        first = spoiled(first, start, length, rng.randbytes if harm == "noise" else bytes)
    return first + second, harm, COUNT * (2 if second else 1)


@pytest.mark.parametrize("name", KINDS)
def test_every_sound_is_at_its_true_time_or_a_warning_names_the_loss(name, caplog, seeds=range(4)):
    for seed in seeds:
        rng = random.Random(f"{name} {seed}")
        data, harm, count = harmed(name, rng)
        caplog.clear()
        try:
            times = heard(data, piped=rng.random() < 0.3)
        except InputError as error:  # an M4A's index is at its end
            assert name == "m4a" and harm in ("cut", "remove") and "index is missing" in str(error)
            continue
        case, text = (seed, harm, count, caplog.text), caplog.text
        lost, moved = set(range(count)) - set(times), misplaced(times, 0.2)
        if name in UNCODED and harm in ("zero", "noise"):  # these are samples like any others
            assert not moved and not text, case
        elif name in NO_LENGTH and harm == "cut":  # it is then just a shorter recording
            assert not [n for n in moved if n < COUNT] and lost <= set(range(COUNT + 1)), case
        elif moved:
            is_told = any(doubt in text for doubt in DOUBTS) or (min(moved) >= COUNT and "not timed" in text)
            assert is_told, (moved, case)
        elif harm == "remove" and name in UNCODED + UNSTAMPED:  # a short piece, which nothing can place
            assert len(lost) <= 1, case
        else:
            # Noise inside one frame of a codec with no checksum may decode, and drown a beep.
            assert len(unnamed(lost, text)) <= (harm != "cut"), (lost, case)


def placed(stamps, caplog):
    """When each tenth of a second of sound starts on the timeline."""
    sounds = [Sound(np.full((800, 1), n + 1, np.float32), 8000, stamp) for n, stamp in enumerate(stamps)]
    samples = np.concatenate(list(Timeline("show", 8000, 1).blocks([Clock(), *sounds])))[:, 0]
    values, starts = np.unique(samples, return_index=True)
    return starts[values > 0] / 8000, caplog.text


def test_a_wrong_timestamp_moves_nothing(caplog):
    stamps = np.arange(50) / 10
    times, text = placed(stamps + 300 * ((stamps >= 1) & (stamps < 1.5)), caplog)
    assert times == pytest.approx(stamps) and not text


def test_jitter_and_drift_are_followed_with_no_warning(caplog):
    stamps = np.arange(3000) / 10 * 1.001
    times, text = placed(stamps + np.random.default_rng(0).uniform(-0.02, 0.02, 3000), caplog)
    assert times == pytest.approx(stamps, abs=0.08) and not text


def test_gaps_too_short_to_report_are_summed(caplog):
    stamps = np.arange(100) / 10 + np.arange(100) // 20 * 0.03
    times, text = placed(stamps, caplog)
    assert times == pytest.approx(stamps)
    assert "0.12 s of the audio from 2.00 s to 8.12 s is lost, in 4 pieces" in text


def test_a_jump_of_an_hour_is_reported_and_not_filled(caplog):
    times, text = placed(np.arange(50) / 10 + 3600 * (np.arange(50) >= 20), caplog)
    assert times == pytest.approx(np.arange(50) / 10) and "jump ahead by 3600 s at 2.00 s" in text
