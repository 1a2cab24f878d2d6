"""Streams by URL (Icecast, HLS, RTSP, or a file on a web server), followed through outages."""

import errno
import itertools
import logging
import ssl
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, wait
from typing import NamedTuple

import av
import numpy as np
import soxr

from kws_plugin.audio.files.containers import ANY_TAGS
from kws_plugin.audio.live.relay import Relay
from kws_plugin.audio.live.splicing import Opening, Splicer
from kws_plugin.audio.reader import Audio, open_demuxed
from kws_plugin.errors import InputError

_OPTIONS = {
    "protocol_whitelist": "http,https,httpproxy,tcp,tls,crypto,rtp,udp,rtmp,rtmps",  # no local file
    "rtsp_flags": "prefer_tcp",
    "allowed_media_types": "audio",
    "analyzeduration": "1000000",
}
_SILENT_SECONDS, _LONGEST_PAUSE = 20.0, 10.0  # before a connection is given up, and between attempts
_SETTLING_SECONDS, _LONGEST_OPENING = 1.0, 60  # a server first sends its backlog, as fast as it can
_QUEUED_BLOCKS = 2000
log = logging.getLogger(__name__)


class _Connection(NamedTuple):
    audio: Audio
    timestamp: float
    duration: float | None  # of a recording


def open_url(url: str, name: str, stop: threading.Event, patience: float) -> Audio:
    """Silence stands for each outage, so times count from the first audio as the wall clock does.

    Args:
        url: what FFmpeg opens. It may hold a password.
        name: what messages call it.
        stop: ends the audio, once what has been received is given.
        patience: for how many seconds to try to reconnect; 0 ends the audio with the first connection.
    """
    relay, opened = Relay(stop, _QUEUED_BLOCKS), Future[Audio]()

    def receive() -> None:
        try:
            first = _connect(url, name)
            opened.set_result(first.audio)
            _Follower(url, first.audio, relay, stop, patience).follow(first)
            relay.close()
        except Exception as error:
            relay.close(error)
            if not opened.done():
                opened.set_exception(error)

    # The network is read in a thread of its own, so that a slow search does not look like an outage.
    threading.Thread(target=receive, daemon=True).start()
    while not wait([opened], 0.1).done:
        if stop.is_set():
            raise InputError(name, "stopped before any audio came")
    return Audio(name, opened.result().rate, opened.result().channels, iter(relay))


def _connect(url: str, name: str) -> _Connection:
    authorities = ssl.get_default_verify_paths().cafile
    options = _OPTIONS | ({"tls_verify": "1", "ca_file": authorities} if authorities else {})
    try:
        container = av.open(url, "r", options=options, timeout=_SILENT_SECONDS, **ANY_TAGS)
    except av.error.ExitError as error:
        raise InputError(name, f"no audio came in {_SILENT_SECONDS:.0f} s") from error
    except (av.FFmpegError, OSError) as error:
        if isinstance(error, av.error.InvalidDataError | EOFError) or error.errno == errno.EIO:
            hint = "check that this is the stream's own URL, and not a page's"
            hint += ", and that its certificate is trusted" * url.startswith(("https", "rtsps", "rtmps"))
            raise InputError(name, f"no audio came ({error.strerror}): {hint}") from error
        raise InputError(name, f"it cannot be opened ({error.strerror})") from error
    timestamp, duration = (container.start_time or 0) / av.time_base, (container.duration or 0) / av.time_base
    return _Connection(open_demuxed(container, name), timestamp, duration if duration > 0 else None)


class _Follower:
    def __init__(self, url: str, form: Audio, relay: Relay, stop: threading.Event, patience: float) -> None:
        self._url, self._relay, self._stop, self._patience = url, relay, stop, patience
        self._name, self._rate, self._channels = form.name, form.rate, form.channels
        self._splicer, self._start = Splicer(form.rate), 0

    def follow(self, connection: _Connection | None) -> None:
        while connection and not self._pass_on(connection) and self._patience and not self._stop.is_set():
            log.warning("%s: the stream broke off at %.2f s; reconnecting", self._name, self._seconds)
            connection = self._reconnect()

    @property
    def _seconds(self) -> float:
        return self._splicer.position / self._rate

    def _reconnect(self) -> _Connection | None:
        deadline, pause = time.monotonic() + self._patience, 0.5
        while not self._stop.wait(pause):
            try:
                return _connect(self._url, self._name)
            except InputError as error:
                if time.monotonic() >= deadline:
                    cause = f"given up after {self._patience:g} s of trying: {error.cause}"
                    raise InputError(self._name, cause, f"at {self._seconds:.2f} s") from error
            pause = min(1.5 * pause, _LONGEST_PAUSE, max(deadline - time.monotonic(), 0))
        return None

    def _pass_on(self, connection: _Connection) -> bool:
        """Whether it was a recording, which has now been heard to its end."""
        splicer, before, earlier_start = self._splicer, self._splicer.position, self._start
        blocks = self._converted(connection.audio)
        opening = self._opening(blocks, connection.timestamp, _SETTLING_SECONDS if before else 0)
        position = self._start = splicer.place(opening)
        if position > before:
            missed = f"{self._seconds:.2f} to {position / self._rate:.2f} s"
            log.warning("%s: reconnected; the audio from %s was missed", self._name, missed)
        elif before:
            log.warning("%s: reconnected; it goes on from %.2f s", self._name, self._seconds)
        silence = np.zeros((self._rate // 10, self._channels), np.float32)
        while splicer.position < position:
            self._give(silence[: position - splicer.position], None)
        for block in itertools.chain([opening.samples], blocks):
            if len(new := block[splicer.position - position :]):
                self._give(new, time.monotonic())
            position += len(block)
        if connection.duration and (position - self._start) / self._rate > connection.duration - 1:
            return True
        return 0 < before == position and self._start == earlier_start  # the same again, to the sample

    def _opening(self, blocks: Iterator[np.ndarray], timestamp: float, seconds: float) -> Opening:
        """What comes in the first `seconds`; and at least a second of audio, unless those are 0."""
        held, count = [np.zeros((0, self._channels), np.float32)], 0
        began = went_live = time.monotonic()
        for block in blocks:
            held.append(block)
            count, now = count + len(block), time.monotonic()
            went_live = min(went_live, now - count / self._rate)
            if count >= _LONGEST_OPENING * self._rate or min(now - began, count / self._rate) >= seconds:
                break
        return Opening(np.concatenate(held), went_live, timestamp)

    def _give(self, block: np.ndarray, arrived: float | None) -> None:
        self._splicer.advance(block, arrived)
        self._relay.put(block)

    def _converted(self, audio: Audio) -> Iterator[np.ndarray]:
        """In the first connection's format, since a station may come back in another."""
        resampler = audio.rate != self._rate and soxr.ResampleStream(audio.rate, self._rate, self._channels)
        for block in audio.blocks:
            if audio.channels != self._channels:
                block = block.mean(axis=1, keepdims=True).repeat(self._channels, axis=1)
            yield resampler.resample_chunk(block) if resampler else block
            if self._stop.is_set():
                return
