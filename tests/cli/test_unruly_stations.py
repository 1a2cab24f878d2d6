"""Live stations that stall, splice, change codec and restart at random, all watched by one `kws spot`.

Each says one of three terms every two seconds, in real time. Every hit must come once, at its true time, or
a warning must name its loss.
"""

import io
import itertools
import json
import random
import re
import time
from contextlib import ExitStack
from typing import NamedTuple

import av
import numpy as np
import soxr

import kws_plugin.audio.live.urls  # noqa: F401 (or loading it would count as a stall)
from tests.support.calls import MODEL, RATE, speech, spotted
from tests.support.commands import kws_here
from tests.support.stations import files_of, playlist, segmented, web_server

SAID = {"password": "agent-pass", "only person": "conf-onlyperson", "your message": "vm-intro"}
SLOT, SLOTS, LEAD_IN, STALL = 2.0, 16, 0.5, 4.0  # seconds, but for the count
EXACT, BY_CLOCK = 0.2, 3.0  # how far off a hit may be; and after a warning that the wall clock had to decide
HLS_KINDS = ["fmp4 aac", "mpegts aac", "mpegts mp2", "adts aac"]
BARE_KINDS = ["mp3 libmp3lame", "adts aac", "mp2 mp2"]


class Slot(NamedTuple):
    term: str
    start: float  # on the station's clock
    segment: object
    event: str  # what happens before it


def programme(clips, seed, kinds, events):
    """Its slots. Each event comes once, in random order, and another codec follows it."""
    rng, slots = random.Random(seed), []
    lengths = rng.sample([2, 3, 3, 4, 4], 5)
    kind, terms = rng.choice(kinds), itertools.cycle(SAID)
    for run, (event, count) in enumerate(zip(["", *rng.sample(events, 4)], lengths, strict=True)):
        said = list(itertools.islice(terms, count))
        kind = rng.choice([other for other in kinds if other != kind])
        samples = np.concatenate([clips[term] for term in said])
        samples += np.random.default_rng([seed, run]).normal(0, 0.002, len(samples)).astype(np.float32)
        parts = segmented(soxr.resample(samples, RATE, 32000), 32000, kind, f"{run}-")
        first = slots[-1].start + slots[-1].segment.seconds if slots else 0.0
        parts[count - 1] = parts[count - 1]._replace(
            data=b"".join(part.data for part in parts[count - 1 :]),
            seconds=length(parts) - sum(part.seconds for part in parts[: count - 1]),
        )
        starts = first + np.cumsum([0, *(part.seconds for part in parts)])
        slots += map(Slot, said, starts, parts, [event or "start", *[""] * count])
    return slots


def length(parts):
    """By FFmpeg alone."""
    with av.open(io.BytesIO(parts[0].header + b"".join(part.data for part in parts))) as container:
        return sum(frame.samples / frame.sample_rate for frame in container.decode(audio=0))


class Station:
    """It goes on the air with the first request."""

    def __init__(self, slots):
        self.slots, self._began = slots, None

    def now(self):
        self._began = self._began or time.monotonic() - self.slots[0].segment.seconds
        return time.monotonic() - self._began

    def during(self, event, seconds):
        return any(slot.event == event and 0 <= self.now() - slot.start < seconds for slot in self.slots)

    def aired(self, now):
        return [slot for slot in self.slots if slot.start + slot.segment.seconds <= now + 1e-6]


class Hls(Station):
    EVENTS = ("splice", "stall", "restart", "lost")

    def __call__(self, request):
        if self.during("restart", 1.5 * SLOT):
            return 503
        name, now = request.path[1:], self.now()
        if name != "live":
            is_lost = any(slot.event == "lost" and slot.segment.name == name for slot in self.slots)
            return 404 if is_lost else files_of(*(slot.segment for slot in self.slots))[name]
        stall = next(slot.start for slot in self.slots if slot.event == "stall")
        aired = self.aired(stall if self.during("stall", STALL + 2 * SLOT) else now)
        restart = next((number for number, slot in enumerate(aired) if slot.event == "restart"), 0)
        first = max(restart, len(aired) - 3)
        entries = [
            one
            for slot in aired[first:]
            for one in ["#EXT-X-DISCONTINUITY"] * bool(slot.event) + [slot.segment]
        ]
        return playlist(*entries, first=first - restart, ended=len(aired) == len(self.slots)).encode()


class Icecast(Station):
    EVENTS = ("splice", "stall", "restart", "drop")

    def __call__(self, _):
        if self.now() > self.slots[-1].start + 2 * SLOT or self.during("restart", 1.5 * SLOT):
            return 503
        return self._flow()

    def _flow(self):
        """It opens with a backlog, of the present codec."""
        aired = self.aired(self.now()) or self.slots[:1]
        first = len(aired) - 1 - (len(aired) > 1 and not aired[-1].event)
        for number, slot in enumerate(self.slots[first:], first):
            if number > len(aired) and slot.event in ("stall", "restart", "drop"):
                time.sleep(2 * STALL * (slot.event == "stall"))
                return
            size = -(-len(slot.segment.data) // 8)
            for eighth in range(8):
                time.sleep(max(0, slot.start + slot.segment.seconds * (eighth + 1) / 8 - self.now()))
                yield slot.segment.data[eighth * size : (eighth + 1) * size]


ROUGH = {
    Hls: re.compile(r"([\d.]+) to [\d.]+ s was missed .*roughly|at ([\d.]+) s, the stream started again"),
    Icecast: re.compile(r"([\d.]+) to [\d.]+ s was missed|goes on from ([\d.]+)"),
}


def check(station, hits, warnings):
    """Where the wall clock had to place the audio, all that follows may move together."""
    losses = [float(start) for start in re.findall(r"from ([\d.]+) to [\d.]+ s was missed", warnings)]
    rough = ROUGH[type(station)].findall(warnings)
    moves, offset, earlier, number = [float("".join(groups)) for groups in rough], 0.0, 0.0, 0
    for hit in sorted(hits, key=lambda hit: hit["start"]):
        own = [(n, slot) for n, slot in enumerate(station.slots) if slot.term == hit["query"]]
        found, slot = min(own, key=lambda pair: abs(pair[1].start + LEAD_IN + offset - hit["start"]))
        error, about = hit["start"] - slot.start - LEAD_IN, (hit, warnings)
        assert found >= number, about  # so none comes twice
        assert found == number or any(earlier < start < hit["start"] for start in losses), about
        may_move = any(earlier < start < hit["start"] for start in moves)
        assert abs(error - offset) < (BY_CLOCK if may_move else EXACT), about
        offset, earlier, number = error if may_move else offset, hit["start"], found + 1
    assert len(hits) >= SLOTS / 2 and (number == SLOTS or "given up" in warnings), warnings


def test_every_hit_comes_once_at_its_time_or_its_loss_is_named(prompts, monkeypatch, caplog):
    monkeypatch.setattr("kws_plugin.audio.live.progress.STALL_SECONDS", STALL)
    monkeypatch.setattr("kws_plugin.audio.live.hls._SEGMENTS_OF_STALL", 2)
    clips = {}
    for term, prompt in SAID.items():
        samples = speech(prompts, 1, prompt, 2)
        (hit,) = spotted(samples, [term])
        first, last = round((hit.start - 0.1) * RATE), round((hit.end + 0.15) * RATE)
        before = round((LEAD_IN - 0.1) * RATE)
        clips[term] = np.pad(
            samples[first:last] / np.float32(32768), (before, round(SLOT * RATE) - before + first - last)
        )
    stations = [Hls(programme(clips, seed, HLS_KINDS, Hls.EVENTS)) for seed in range(3)]
    stations += [Icecast(programme(clips, seed, BARE_KINDS, Icecast.EVENTS)) for seed in range(3, 6)]
    with ExitStack() as stack:
        urls = [f"http://{stack.enter_context(web_server(station))}/live" for station in stations]
        terms = ["--threshold", 0.05, *(f"-q{term}" for term in SAID)]
        done = kws_here("spot", "--model", MODEL, *terms, "--format", "jsonl", "--reconnect", 8, *urls)
    hits = list(map(json.loads, done.stdout.splitlines()))
    for station, url in zip(stations, urls, strict=True):
        warnings = "\n".join(line for line in [*caplog.messages, *done.stderr.splitlines()] if url in line)
        check(station, [hit for hit in hits if hit["file"] == url], warnings)
