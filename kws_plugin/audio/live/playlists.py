"""Playlists: lists of links (`.m3u`, `.pls`), and the two kinds that HLS has (RFC 8216)."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import urljoin

import m3u8

from kws_plugin.audio.files.tracks import Track, TrackChoice
from kws_plugin.errors import InputError
from kws_plugin.files.reading import MEGABYTE

LONGEST_PLAYLIST = 20 * MEGABYTE
_LIST_START = re.compile(rb"(\xef\xbb\xbf)?\s*(#|\[playlist|[a-z]{4,5}://)", re.IGNORECASE)
_NOT_TEXT, _GZIP = re.compile(rb"[\0-\x08\x0e-\x1f\xff]|^#!AMR"), b"\x1f\x8b\x08"
_HLS_TAG = re.compile(r"^\s*#EXT-X-(TARGETDURATION|STREAM-INF|MEDIA-SEQUENCE|ENDLIST)", re.MULTILINE)
_PLS_ENTRY = re.compile(r"^\s*File\d+\s*=(.*)", re.IGNORECASE | re.MULTILINE)
# The rest are of no use here, and one of them that is badly written should not stop the parser.
_USED_LINE = re.compile(
    r"[^#]|#EXTINF|#EXT-X-(TARGETDURATION|STREAM-INF|MEDIA|ENDLIST|KEY|MAP|BYTERANGE|GAP|DISCONTINUITY$"
    r"|PROGRAM-DATE-TIME:\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:?\d\d)?$)"
)
_AUDIO_CODEC = re.compile(r"mp4a|ac-3|ec-3|opus|flac|alac|mp3|dts", re.IGNORECASE)
_ENOUGH_BITS = 64_000  # a second, for speech
_LONGEST_SEGMENT = 86_400  # seconds


class Resource(NamedTuple):
    url: str
    span: tuple[int, int] | None = None  # its first byte, and how many


class Key(NamedTuple):
    method: str
    url: str
    vector: bytes


class Segment(NamedTuple):
    number: int
    media: Resource
    header: Resource | None  # what a fragment of MP4 needs before it
    key: Key | None
    seconds: float
    date: float | None  # of its start, in seconds since 1970
    is_discontinuous: bool
    is_gap: bool

    @property
    def label(self) -> object:
        """It stays the same from one copy of the playlist to the next, as a token in the query may not."""
        return self.media.url.partition("?")[0], self.media.span, self.seconds


class MediaPlaylist(NamedTuple):
    segments: list[Segment]
    target: float  # the seconds that a segment lasts at most
    is_ended: bool


def is_playlist(head: bytes, url: str) -> bool:
    is_named = url.partition("?")[0].lower().endswith((".m3u", ".m3u8", ".pls"))
    is_text = bool(head) and not _NOT_TEXT.search(head) and not head.lstrip().startswith(b"<")
    return head.startswith(_GZIP) or (is_text and (is_named or bool(_LIST_START.match(head))))


def as_text(data: bytes) -> str:
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def is_hls(text: str) -> bool:
    return bool(_HLS_TAG.search(text))


def links(text: str, url: str) -> list[str]:
    """The entries of an `.m3u` or a `.pls`. A bare name is on the list's own server."""
    is_pls = text.lstrip().lower().startswith("[playlist")
    entries = map(str.strip, _PLS_ENTRY.findall(text) if is_pls else text.splitlines())
    return [_joined(url, entry) for entry in entries if entry and not entry.startswith("#")]


def renditions(text: str, url: str, choice: TrackChoice) -> tuple[list[str], bool]:
    """A master playlist's ways to the chosen audio, cheapest first; and whether it had several tracks."""
    parsed = _parsed(text, url)
    media = [one for one in parsed["media"] if one.get("type") == "AUDIO"]
    names = list(dict.fromkeys((one.get("language"), one.get("name")) for one in media))
    if has_tracks := len({language for language, _ in names}) > 1 or len(media) > len(_groups(media)):
        own = [[one for one in media if (one.get("language"), one.get("name")) == name] for name in names]
        media = own[choice.among([_track(ones[0]) for ones in own])]
    ways = []
    for variant in parsed["playlists"]:
        facts = variant["stream_info"]
        grouped = [one for one in media if one.get("group_id") == facts.get("audio")]
        apart = next((one["uri"] for one in grouped if one.get("uri")), None)
        is_audio = [bool(_AUDIO_CODEC.search(one)) for one in facts.get("codecs", "").split(",") if one]
        is_mute = bool(is_audio) and not any(is_audio) and not apart
        has_picture, bits = not (apart or (is_audio and all(is_audio))), facts.get("bandwidth", 0)
        if grouped or not has_tracks:
            cost = is_mute, has_picture, bits < _ENOUGH_BITS, abs(bits - _ENOUGH_BITS)
            ways.append((cost, apart or variant["uri"]))
    uris = [uri for _, uri in sorted(ways, key=lambda way: way[0])]
    uris += [one["uri"] for one in media if one.get("uri")]
    return [_joined(url, uri) for uri in dict.fromkeys(uris)], has_tracks


def is_master(text: str) -> bool:
    return "#EXT-X-STREAM-INF" in text


def media_playlist(text: str, url: str) -> MediaPlaylist:
    parsed = _parsed(text, url)
    try:
        segments = list(_segments(parsed, url))
    except (ValueError, KeyError, OverflowError) as error:
        raise InputError(url, "the playlist has a length, a range or a key that is not valid") from error
    target = parsed.get("targetduration") or max((segment.seconds for segment in segments), default=0)
    return MediaPlaylist(segments, max(target, 1), parsed["is_endlist"])


def _parsed(text: str, url: str) -> dict[str, Any]:
    lines = (line for line in map(str.strip, text.splitlines()) if _USED_LINE.match(line))
    plain = re.sub(r"(TARGETDURATION: *\d+)\.\d*", r"\1", "\n".join(lines))  # it should be whole
    try:
        return dict(m3u8.parse(plain))
    except (ValueError, KeyError, OverflowError) as error:
        raise InputError(url, "the playlist is not valid HLS") from error


def _segments(parsed: dict[str, Any], url: str) -> Iterator[Segment]:
    end = 0  # of the last range of bytes
    for number, entry in enumerate(parsed["segments"], parsed["media_sequence"] or 0):
        if "uri" not in entry:  # the file was read while it was being written
            return
        if not 0 <= (seconds := entry["duration"]) <= _LONGEST_SEGMENT:
            raise ValueError(seconds)
        media, header, key = _resource(entry, url, end), entry.get("init_section"), entry.get("key")
        end, date = sum(media.span or ()), entry.get("current_program_date_time")
        yield Segment(
            number,
            media,
            _resource(header, url, 0) if header else None,
            _key(key, url, number) if key and key["method"] != "NONE" else None,
            seconds,
            date.timestamp() if date else None,
            entry["discontinuity"],
            bool(entry["gap_tag"]),
        )


def _resource(entry: dict[str, Any], url: str, end: int) -> Resource:
    count, _, start = entry.get("byterange", "").partition("@")
    return Resource(_joined(url, entry["uri"]), (int(start or end), int(count)) if count else None)


def _key(entry: dict[str, Any], url: str, number: int) -> Key:
    vector = int(entry["iv"], 16) if "iv" in entry else number
    return Key(entry["method"], _joined(url, entry.get("uri", "")), vector.to_bytes(16))


def _groups(media: list[dict[str, Any]]) -> set[str | None]:
    return {one.get("group_id") for one in media}


def _track(rendition: dict[str, Any]) -> Track:
    is_aside = "describes-video" in rendition.get("characteristics", "")
    return Track(rendition.get("language", ""), rendition.get("default") == "YES", is_aside)


def _joined(url: str, link: str) -> str:
    """A whole address stays as it is, since its password may hold any sign."""
    try:
        return link if "://" in link[:12] else urljoin(url, link)
    except ValueError:
        return link
