"""Decoding through FFmpeg, past damage and changes of format, as events for the timeline."""

import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import av

from kws_plugin.audio.files.bare_frames import SYNC_BYTES, decode_unstamped
from kws_plugin.audio.files.frame_rows import DEMUXERS
from kws_plugin.audio.files.packets import Packets
from kws_plugin.audio.files.parts import Part
from kws_plugin.audio.files.timed_containers import decode_stamped
from kws_plugin.audio.files.timeline import Event, Header, Remark, Shortfall, Sound
from kws_plugin.audio.files.tracks import TrackChoice
from kws_plugin.audio.formats import HOW_TO_PASS_RAW, MISUSED_SUFFIXES
from kws_plugin.errors import InputError

# Before version 19, PyAV refuses a file whose tags are not UTF-8 unless it is told not to.
ANY_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
_QUICK_PROBE, _PIPE_PROBE, _FILE_PROBE = "32768", "1500000", "50000000"  # bytes
_MINUTE = "60000000"  # microseconds


def decode_part(part: Part, name: str, choice: TrackChoice, demuxer: str | None = None) -> Iterator[Event]:
    """`demuxer` names the format of headerless audio."""
    if part.stated and (not part.seekable() or (part.size() and part.is_longer)):
        part.patch = part.stated.patch
    demuxer = demuxer or ("mpegts" if part.joins.kind == "ts" else None)
    if not demuxer and (part.start or not part.seekable()):  # FFmpeg would want many seconds to be sure
        demuxer = DEMUXERS.get(part.frames.codec)
    shortfall: Shortfall | None = None  # held back while a later fragment may make it a mere gap
    is_resumed = False
    while not is_resumed or shortfall:
        try:
            container = _open(part, name, demuxer)
        except InputError:
            if not is_resumed:
                raise
            break
        with container:
            packets = Packets(container, name, choice, part.joins.track_id)
            for event in _events(packets, part, choice, is_resumed):
                if isinstance(event, Shortfall | Sound):
                    shortfall = event if isinstance(event, Shortfall) else None
                if event is not shortfall:
                    yield event
        is_resumed = True
        if shortfall and not (packets.end_position and part.skip_to_fragment(packets.end_position)):
            break
    if shortfall:
        yield shortfall


def decode_container(
    container: av.container.InputContainer, name: str, choice: TrackChoice, cut: threading.Event
) -> Iterator[Event]:
    """Until `cut` is set. Without its bytes, only what the timestamps show is noticed."""
    with container:
        yield from _events(Packets(container, name, choice, cut=cut), None, choice, is_resumed=False)


def _open(part: Part, name: str, demuxer: str | None) -> av.container.InputContainer:
    def attempt(**options: str) -> av.container.InputContainer:
        part.seek(0)
        # Playlists may name other files or hosts: allow no protocol, and read the part alone.
        options["protocol_whitelist"] = "none"
        return av.open(part, "r", demuxer, options=options, **ANY_TAGS)  # type: ignore[call-overload]

    try:
        with suppress(av.FFmpegError):
            container = attempt() if part.seekable() else attempt(probesize=_QUICK_PROBE)
            if container.streams.audio:
                return container
            container.close()
        # The sound of a broadcast may start well after its picture.
        container = attempt(
            probesize=_FILE_PROBE if part.seekable() else _PIPE_PROBE, analyzeduration=_MINUTE
        )
    except (av.FFmpegError, OSError) as error:
        raise InputError(name, _cause(part)) from error
    if not container.streams.audio and not part.joins.kind:  # FFmpeg may take raw samples for a video
        container.close()
        raise InputError(name, f"there is no audio track{_hint(part)}")
    return container


def _cause(part: Part) -> str:
    if part.joins.kind == "mp4":
        return "its index is missing or damaged, as when a recording is cut short"
    if part.joins.kind not in (None, "mp3"):  # two bytes of raw PCM may look like MP3's
        return "its header is damaged"
    return f"not audio in a known format{_hint(part)}"


def _hint(part: Part) -> str:
    may_be_raw = not part.name or part.name.endswith(tuple(MISUSED_SUFFIXES))
    return f". If it has no header, {HOW_TO_PASS_RAW}" if may_be_raw else ""


def _events(packets: Packets, part: Part | None, choice: TrackChoice, is_resumed: bool) -> Iterator[Event]:
    yield Header(packets.start, packets.stated_seconds)
    if remark := choice.take_remark():
        yield Remark(remark)
    if packets.format in SYNC_BYTES:
        yield from decode_unstamped(packets, part)
    else:
        yield from decode_stamped(packets, part, is_resumed)
    if packets.failure:
        yield Remark(f"the file is unreadable after {{time}} ({packets.failure})")
