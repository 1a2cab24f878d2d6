"""HLS: each segment once, at its place. FFmpeg's own reader hides discontinuities, and repeats itself."""

import hashlib
import itertools
import logging
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import NamedTuple

import numpy as np

from kws_plugin.audio.files.timeline import LEAST_LOSS, Sound
from kws_plugin.audio.files.tracks import TrackChoice
from kws_plugin.audio.live.following import Heard, Piece, warn_missed
from kws_plugin.audio.live.playlists import (
    LONGEST_PLAYLIST,
    Key,
    MediaPlaylist,
    Resource,
    Segment,
    as_text,
    is_hls,
    media_playlist,
)
from kws_plugin.audio.live.progress import STALL_SECONDS, Line
from kws_plugin.audio.live.segment_decoder import SegmentDecoder
from kws_plugin.audio.live.segment_gaps import Played, gap_before
from kws_plugin.audio.live.web import FetchError, Web, fetch
from kws_plugin.errors import InputError
from kws_plugin.files.reading import MEGABYTE

_LEAST_BEHIND, _SECONDS_BEHIND = (
    3,
    30.0,
)  # a live stream is joined this many segments, or seconds, from its end
_SEGMENTS_OF_STALL = 3
_TRIES, _RETRY_SECONDS, _WAIT_SHARE = 3, 0.3, 0.35  # the last is of the watch's limit, for each try
_MOST_FAILURES = 3  # of segments in a row, after which it is the network that is at fault
_REMEMBERED, _LONGEST_SEGMENT = 200, 500 * MEGABYTE
log = logging.getLogger(__name__)


class Bookmark(NamedTuple):
    rendition: int
    last: Played
    digests: tuple[tuple[int, bytes], ...]  # of the latest segments, with their numbers


class HlsReader:
    """One connection to a media playlist. `rendition` tells it from the stream's others."""

    def __init__(
        self, web: Web, url: str, rendition: int, choice: TrackChoice, heard: Heard, line: Line
    ) -> None:
        self._web, self._url, self._rendition, self._heard, self._line = web, url, rendition, heard, line
        self._choice, self._decoder = choice, SegmentDecoder(heard.name, choice)
        self._mark = heard.bookmark if isinstance(heard.bookmark, Bookmark) else None
        self._seconds, self._zero = heard.seconds, heard.zero
        self._is_unbroken = False  # since the last segment, so the server can hardly have restarted
        self._loaded, self._first_number = 0.0, 0  # of the latest copy of the playlist
        self._skipped: list[tuple[Segment, str]] = []  # since the last that was played, each with why
        self._kept: dict[Resource, bytes] = {}  # keys and headers

    def pieces(self, playlist: MediaPlaylist) -> Iterator[Piece]:
        with closing(self._decoder):
            while True:
                self._loaded, before = time.monotonic(), self._seconds
                longest = max([playlist.target, *(segment.seconds for segment in playlist.segments[-1:])])
                self._line.limit = max(
                    self._line.limit, min(_SEGMENTS_OF_STALL * longest, 30 * STALL_SECONDS)
                )
                yield from self._play(playlist)
                if self._line.cut.is_set():
                    return
                if playlist.is_ended:
                    yield from self._end()
                    return
                # As section 6.3.4 says, but never so seldom that a short playlist could pass us by.
                pause = playlist.target if self._seconds > before else playlist.target / 2
                pause = min(pause, max(0.2, sum(segment.seconds for segment in playlist.segments[-3:]) / 3))
                if self._line.cut.wait(self._loaded + pause - time.monotonic()):
                    return
                playlist = self._reload() or playlist

    def _reload(self) -> MediaPlaylist | None:
        """None if it is being written."""
        url, data = self._fetch(Resource(self._url), LONGEST_PLAYLIST)
        with suppress(InputError):
            if is_hls(text := as_text(data)):
                return media_playlist(text, url)
        return None

    def _play(self, playlist: MediaPlaylist) -> Iterator[Piece]:
        segments, is_restart = self._unheard(playlist)
        failures, self._skipped = 0, []  # those are tried again, as long as none has been played after them
        for index, segment in enumerate(segments):
            if self._line.cut.is_set():
                return
            try:
                data = self._bytes(segment)
                follows = self._is_unbroken and not (self._skipped or is_restart or segment.is_discontinuous)
                follows = (
                    follows
                    and self._mark is not None
                    and segment.number == self._mark.last.segment.number + 1
                )
                sounds = self._decoder.sounds(self._header(segment) + data, follows)
                if (first := next(sounds, None)) is None:
                    raise InputError(self._url, "a segment has no audio")
            except InputError as error:
                self._skipped.append((segment, error.cause))
                failures += isinstance(error, FetchError) and not error.is_lasting
                if failures >= _MOST_FAILURES or (failures and index == len(segments) - 1):
                    raise
                continue
            # The segment that is being made is half done, on average.
            ahead = sum(one.seconds for one in segments[index:]) + segments[-1].seconds / 2
            is_live = is_restart or not playlist.is_ended
            yield from self._lay(
                segment,
                data,
                itertools.chain([first], sounds),
                first.stamp,
                ahead if is_live else None,
                is_restart,
            )
            is_restart, failures = False, 0
        if self._skipped and not self._seconds:
            raise InputError(self._url, f"its segments cannot be played: {self._skipped[0][1]}")

    def _unheard(self, playlist: MediaPlaylist) -> tuple[list[Segment], bool]:
        """The segments that are new, and whether the server has started again."""
        segments, mark = playlist.segments, self._mark
        if not segments:
            return [], False
        is_back, self._first_number = segments[0].number < self._first_number, segments[0].number
        if mark is None:
            return segments if playlist.is_ended else _latest(segments), self._seconds > 0
        last = mark.last.segment
        is_sure = mark.rendition != self._rendition or (self._is_unbroken and not is_back)
        same = [one for one in segments if one.number == last.number]
        if same and (mark.rendition != self._rendition or (is_sure and same[0].label == last.label)):
            return segments[segments.index(same[0]) + 1 :], False
        for one in same + [one for one in segments if one.label == last.label and one not in same][-1:]:
            digest = self._digest(one)  # a server that restarts uses the same numbers and names again
            if digest == mark.digests[-1][1] or (digest is None and one.label == last.label):
                self._mark = mark._replace(last=mark.last._replace(segment=one))
                return segments[segments.index(one) + 1 :], False
        if segments[0].number > last.number:
            return segments, False
        if not same:  # either a cache's stale copy, or a new count from 0
            digest = self._digest(segments[-1])
            if digest is None or (segments[-1].number, digest) in mark.digests:
                return [], False
        self._kept.clear()
        return segments, True

    def _lay(
        self,
        segment: Segment,
        data: bytes,
        sounds: Iterator[Sound],
        stamp: float | None,
        ahead: float | None,
        is_restart: bool,
    ) -> Iterator[Piece]:
        """`ahead` is how long ago a live stream was at this segment's start, by its playlist."""
        heard, last = self._heard, self._mark.last if self._mark else None
        by_clock = None if ahead is None else self._loaded - self._zero - ahead - self._seconds
        skipped = [one for one, _ in self._skipped]
        gap = gap_before(
            segment, stamp, None if is_restart else last, skipped, by_clock if self._seconds else None
        )
        seconds = gap.seconds
        if seconds >= LEAST_LOSS:
            cause = "; ".join(filter(None, [self._skipped[0][1] if self._skipped else "", gap.note]))
            warn_missed(heard.name, self._seconds, self._seconds + seconds, cause or "the stream lacks it")
        elif gap.note and self._seconds:
            log.warning("%s: at %.2f s, %s", heard.name, self._seconds, gap.note)
        if remark := self._choice.take_remark():
            log.warning("%s: %s", heard.name, remark)
        heard.start = self._seconds + seconds
        blocks = heard.lay(sounds).blocks
        yield from self._silence(seconds)
        overlap, count = round(max(-seconds, 0) * heard.rate), 0
        for block in blocks:
            yield self._piece(block[max(overlap - count, 0) :])
            count += len(block)
        played = Played(segment, count / heard.rate, stamp, gap.owed)
        digests = self._mark.digests[1 - _REMEMBERED :] if self._mark and not is_restart else ()
        self._mark = Bookmark(self._rendition, played, (*digests, (segment.number, _digest(data))))
        self._zero = min(self._zero, self._loaded - self._seconds)
        self._skipped, self._is_unbroken = [], True
        yield self._piece(np.zeros((0, heard.channels), np.float32))

    def _end(self) -> Iterator[Piece]:
        if not self._seconds:
            raise InputError(self._url, "the playlist has no segments")
        if (seconds := sum(segment.seconds for segment, _ in self._skipped)) >= LEAST_LOSS:
            warn_missed(self._heard.name, self._seconds, self._seconds + seconds, self._skipped[0][1])
        yield self._piece(np.zeros((0, self._heard.channels), np.float32))._replace(is_last=True)

    def _silence(self, seconds: float) -> Iterator[Piece]:
        rate, count = self._heard.rate, round(seconds * self._heard.rate)
        for done in range(0, count, rate):
            yield self._piece(np.zeros((min(rate, count - done), self._heard.channels), np.float32))

    def _piece(self, samples: np.ndarray) -> Piece:
        self._seconds += len(samples) / self._heard.rate
        return Piece(samples, self._heard.rate, time.monotonic(), is_placed=True, bookmark=self._mark)

    def _digest(self, segment: Segment) -> bytes | None:
        try:
            return _digest(self._bytes(segment))
        except FetchError as error:
            if not error.is_lasting:
                raise
            return None

    def _bytes(self, segment: Segment) -> bytes:
        if segment.is_gap:
            raise FetchError(self._url, "the playlist marks it as a gap")
        if segment.key and segment.key.method != "AES-128":
            raise FetchError(self._url, f"it is protected by {segment.key.method}, which is not read")
        data = self._fetch(segment.media)[1]
        return self._decrypted(data, segment.key) if segment.key else data

    def _header(self, segment: Segment) -> bytes:
        if segment.header is None:
            return b""
        if segment.is_discontinuous:  # the file may have been written again
            self._kept.pop(segment.header, None)
        data = self._shared(segment.header)
        is_plain = data[4:8] in (b"ftyp", b"moov", b"styp") or len(data) % 16  # the key may come after it
        return data if is_plain or not segment.key else self._decrypted(data, segment.key)

    def _decrypted(self, data: bytes, key: Key) -> bytes:
        from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes  # few streams need it

        try:
            cipher = Cipher(
                algorithms.AES(self._shared(Resource(key.url))), modes.CBC(key.vector)
            ).decryptor()
            plain = cipher.update(data) + cipher.finalize()
        except ValueError as error:
            raise FetchError(self._url, "a segment does not fit its key") from error
        return plain[: -plain[-1]] if plain else plain

    def _shared(self, resource: Resource) -> bytes:
        if resource not in self._kept:
            self._kept = dict(list(self._kept.items())[-3:]) | {resource: self._fetch(resource)[1]}
        return self._kept[resource]

    def _fetch(self, resource: Resource, limit: int = _LONGEST_SEGMENT) -> tuple[str, bytes]:
        """Even a 404 is tried again, since a cache may list a segment before it has it."""
        deadline, timeout = time.monotonic() + self._line.limit / 2, _WAIT_SHARE * self._line.limit
        tries = 0
        while True:
            tries += 1
            try:
                return fetch(self._web, resource.url, limit, resource.span, timeout)
            except FetchError as error:
                self._is_unbroken &= resource.url != self._url
                is_hopeless = tries >= _TRIES - error.is_lasting or time.monotonic() > deadline
                if is_hopeless or self._line.cut.wait(tries * _RETRY_SECONDS):
                    raise


def _latest(segments: list[Segment]) -> list[Segment]:
    """A playlist may reach hours back, and a monitor is for what is said now."""
    seconds = itertools.accumulate(segment.seconds for segment in reversed(segments))
    return segments[-max(_LEAST_BEHIND, sum(total <= _SECONDS_BEHIND for total in seconds)) :]


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()
