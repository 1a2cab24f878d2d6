"""Streams by URL: Icecast, HLS, a list of links, a file on a web server, RTSP or RTMP."""

import errno
import logging
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote, unquote, urlsplit

import av
import numpy as np

from kws_plugin.audio.files.containers import ANY_TAGS, decode_container
from kws_plugin.audio.files.decoding import Decoding
from kws_plugin.audio.files.parts import must_seek
from kws_plugin.audio.files.source import Source
from kws_plugin.audio.files.timeline import Event, Header, Shortfall
from kws_plugin.audio.files.tracks import TrackChoice, listed
from kws_plugin.audio.formats import ALL_TRACKS, DEFAULT_TRACK
from kws_plugin.audio.live import playlists
from kws_plugin.audio.live.following import GoneError, Heard, Piece, follow
from kws_plugin.audio.live.hls import HlsReader
from kws_plugin.audio.live.progress import Line
from kws_plugin.audio.live.web import WEB_SCHEMES, Body, Ranges, Web, authorities
from kws_plugin.audio.reader import Audio
from kws_plugin.errors import InputError
from kws_plugin.files.addresses import Address, masked, parse_address

_SCHEMES = (*WEB_SCHEMES, "rtsp", "rtsps", "rtmp", "rtmps")
_OPTIONS = {
    "protocol_whitelist": "httpproxy,tcp,tls,crypto,rtp,udp,rtmp,rtmps",  # no local file
    "rtsp_flags": "prefer_tcp",
    "allowed_media_types": "audio",
    "analyzeduration": "1000000",
    "tls_verify": "1",
}
_DEEPEST_LIST, _MOST_LINKS = 4, 10  # lists within lists; and the links of one that each connection tries
_HEAD = 128  # bytes; enough to tell text from a stream that is joined in mid-frame
_IS_IT_A_PAGE = "check that this is the stream's own URL, and not a page's"
log = logging.getLogger(__name__)


def open_url(url: str, stop: threading.Event, patience: float, track: str | None = None) -> Audio:
    """Its name has none of the URL's secrets.

    Args:
        url: as typed. It may hold a password.
        stop: ends the audio, once what has been received is given.
        patience: for how many seconds to try to reconnect; 0 ends the audio with the first connection.
        track: which of several audio tracks, as in `RawFormat`.
    """
    name = masked(url)
    choice = TrackChoice(name, track)
    return follow(lambda heard, line: _Connection(choice, heard, line).pieces(url), name, stop, patience)


class _Connection:
    def __init__(self, choice: TrackChoice, heard: Heard, line: Line) -> None:
        self._choice, self._heard, self._line, self._web = choice, heard, line, Web(line)
        self._name = heard.name

    def pieces(self, url: str) -> Iterator[Piece]:
        for piece in self._open(url, 0):
            if self._choice.wanted == ALL_TRACKS and len(tracks := self._choice.tracks) > 1:
                raise GoneError(self._name, f"a URL is heard one track at a time: choose of {listed(tracks)}")
            yield piece

    def _open(self, url: str, depth: int, rendition: int = 0, has_tracks: bool = False) -> Iterator[Piece]:
        """`has_tracks` says that a master playlist has already made the choice among them."""
        address = parse_address(url)
        if not address or address.scheme not in _SCHEMES:
            entry = f", and the playlist has {masked(url)!r}" * bool(depth)
            raise InputError(self._name, f"a URL should start with one of {', '.join(_SCHEMES)}{entry}")
        if address.scheme not in WEB_SCHEMES:
            yield from self._through_ffmpeg(address)
            return
        with closing(self._web.open(url)) as body:
            if not playlists.is_playlist(body.head(_HEAD), body.url):
                yield from self._download(body)
                return
            text = playlists.as_text(body.whole(playlists.LONGEST_PLAYLIST))
        if depth >= _DEEPEST_LIST:
            raise InputError(self._name, "its playlists lead only to more playlists")
        if not playlists.is_hls(text):
            yield from self._first_of(playlists.links(text, body.url), depth=depth)
        elif playlists.is_master(text):
            yield from self._first_of(*playlists.renditions(text, body.url, self._choice), depth=depth)
        else:
            choice = TrackChoice(self._name, DEFAULT_TRACK) if has_tracks else self._choice
            if remark := self._choice.take_remark():
                log.warning("%s: %s", self._name, remark)
            reader = HlsReader(self._web, body.url, rendition, choice, self._heard, self._line)
            yield from reader.pieces(playlists.media_playlist(text, body.url))

    def _first_of(self, urls: list[str], has_tracks: bool | None = None, *, depth: int) -> Iterator[Piece]:
        """The first that gives audio. `has_tracks` is None for mirrors, which take turns to be first."""
        failure = InputError(self._name, "the playlist is empty")
        for turn in range(min(len(urls), _MOST_LINKS)):
            index = (turn + self._heard.failures * (has_tracks is None)) % len(urls)
            pieces = self._open(urls[index], depth + 1, index, bool(has_tracks))
            try:
                piece = next(pieces)
            except StopIteration:
                return
            except InputError as error:
                failure = failure if turn else error
                continue
            yield piece
            for piece in pieces:
                yield piece
            if piece.is_last and has_tracks is None and len(urls) > 1:
                log.warning("%s: of its %d links, only link %d was heard", self._name, len(urls), index + 1)
            return
        raise failure

    def _download(self, body: Body) -> Iterator[Piece]:
        source, ranges = Source(body, self._name), Ranges(self._web, body)
        body.is_progress = bool(body.size) and must_seek(body.head)
        try:
            if body.is_progress and body.has_ranges:
                events = self._demuxed(ranges, {"protocol_whitelist": "none"})
            else:
                events = iter(Decoding(source, PurePosixPath(urlsplit(body.url).path).suffix, self._choice))
            # A break is the follower's to report.
            kept = (one for one in events if not (isinstance(one, Shortfall) and ranges.body.failure))
            last = yield from self._laid(kept, is_recording=bool(body.size))
        except InputError as error:
            if ranges.body.failure or error.cause.startswith(("not audio", "there are no samples")):
                cause = ranges.body.failure or f"no audio came: {_IS_IT_A_PAGE}"
                raise InputError(self._name, cause) from error
            raise
        finally:
            ranges.body.close()
        if ranges.body.failure:
            raise InputError(self._name, ranges.body.failure)
        yield last._replace(is_last=last.is_last or bool(body.size))

    def _through_ffmpeg(self, address: Address) -> Iterator[Piece]:
        login = ":".join(quote(unquote(part), "") for part in address.login.split(":", 1))
        url = f"{address.scheme}://{login}{'@' * bool(login)}{address.host}{address.path}"
        hint = ", and that its certificate is trusted" * address.scheme.endswith("s")
        events = self._demuxed(url, _OPTIONS | {"ca_file": authorities()}, hint)
        yield (yield from self._laid(events, is_recording=False))

    def _demuxed(self, source: Any, options: dict[str, str], hint: str = "") -> Iterator[Event]:
        try:
            # The watch acts first. This only ends the thread that it leaves behind.
            timeout = self._line.limit + 0.5 if isinstance(source, str) else None
            container = av.open(source, "r", options=options, timeout=timeout, **ANY_TAGS)
        except (av.FFmpegError, OSError) as error:
            if isinstance(error, av.error.InvalidDataError | EOFError) or error.errno == errno.EIO:
                raise InputError(
                    self._name, f"no audio came ({error.strerror}): {_IS_IT_A_PAGE}{hint}"
                ) from error
            raise InputError(self._name, f"it cannot be opened ({error.strerror})") from error
        return decode_container(container, self._name, self._choice, self._line.cut)

    def _laid(self, events: Iterator[Event], is_recording: bool) -> Generator[Piece, None, Piece]:
        """Returns a piece with no samples, which is the last if they lasted as long as was stated."""
        audio, count = self._heard.lay(events), 0
        start, stated = audio.header or Header(0.0, 0.0)
        piece = Piece(np.zeros((0, audio.channels), np.float32), audio.rate, 0.0, start, is_recording)
        for block in audio.blocks:
            count += len(block)
            yield piece._replace(samples=block, arrived=time.monotonic())
        return piece._replace(
            arrived=time.monotonic(), is_last=stated > 0 and count / audio.rate > stated - 1
        )
