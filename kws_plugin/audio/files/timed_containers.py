"""Containers with timestamps. Those show a loss in the middle; one at either end must be looked for."""

import itertools
from collections.abc import Iterator

from kws_plugin.audio.files.checksums import ogg_pages
from kws_plugin.audio.files.packet_decoder import PacketDecoder
from kws_plugin.audio.files.packets import LEAST_JUNK, Packets
from kws_plugin.audio.files.parts import Part
from kws_plugin.audio.files.signatures import is_tag, is_transport_stream
from kws_plugin.audio.files.timeline import LEAST_LOSS, Clock, Event, Remark, Shortfall, Sound

# Formats that may state no length, with how many bytes may follow the last packet of a whole file.
_SLACK = {"flac": 512, "flv": 512, "mpegts": 8192, "mpeg": 8192}
# Others have no length, or put a made-up one in a header that they cannot finish.
_STATING = ("matroska", "mov", "flv", "ogg", "flac", "mxf", "wv", "ape", "tta")
_RESYNCING = ("matroska", "flv", "asf", "flac")  # whose demuxers pass over damage without a word
# Pieces of the headers of Ogg, WAV, FLAC, Matroska, MP3 and MP4.
_FOREIGN = (
    *(b"OggS\0\x02", b"WAVEfmt ", b"fLaC\0\0\0", b"\x1aE\xdf\xa3\x9f"),
    *(b"\0\0Xing", b"\0\0Info\0\0\0", b"ftypM4A ", b"ftypisom", b"ftypmp4"),
)
_LAST_PICTURE = 1.0  # seconds for which it may be shown, though no packet says so


def decode_stamped(packets: Packets, part: Part | None, is_resumed: bool) -> Iterator[Event]:
    """`is_resumed` says that the part's clock is already running."""
    sounds = _sounds(packets, part)
    if (first := next(sounds, None)) is None:
        return
    if part and part.stated:  # samples in a row: their stamps add nothing
        sounds = (sound._replace(stamp=None) for sound in itertools.chain([first], sounds))
    elif is_resumed or (part and part.start and packets.is_broadcast):  # a change of tracks keeps the clock
        sounds = itertools.chain([first], sounds)
    else:
        origin = _lost_start(packets, part, first.stamp or 0.0)
        if origin is not None and (packets.is_broadcast or origin < -LEAST_JUNK):
            yield Remark(
                "the start of the file is damaged, and its length estimated, so all times may be off"
            )
        is_shared = packets.has_picture or packets.tracks > 1  # so the clock is the container's
        yield Clock(packets.start if origin is None and is_shared else origin)
        sounds = itertools.chain([first._replace(after_damage=origin is not None)], sounds)
    seconds = 0.0
    for sound in sounds:
        seconds += sound.seconds
        yield sound
    if shortfall := _shortfall(packets, part, seconds):
        yield shortfall


def _sounds(packets: Packets, part: Part | None) -> Iterator[Sound]:
    decoder, is_started, is_damaged = PacketDecoder(), False, False
    page = number = -1
    unplaced: list[Sound] | None = None
    for packet in packets:
        if packets.format == "ogg" and part and packet.size and packet.pos not in (None, page):
            # A page's stamp is that of its end, and FFmpeg counts on from the last page that it saw.
            # So after a lost page, only the page after next tells where the sound belongs.
            if unplaced and packet.pts is not None:
                start = float(packet.pts * packet.time_base) - sum(sound.seconds for sound in unplaced)
                yield unplaced.pop(0)._replace(stamp=start)
                unplaced = [sound._replace(stamp=None) for sound in unplaced]
            yield from unplaced or []
            page, previous = packet.pos or 0, number
            number = int.from_bytes(part.at(page + 18, 4), "little")
            unplaced = [] if previous >= 0 and number != previous + 1 else None
        if (sounds := decoder.sounds(packet)) is None:
            is_damaged = is_started
            continue
        for sound in sounds:
            sound, is_started, is_damaged = sound._replace(after_damage=is_damaged), True, False
            if unplaced is None:
                yield sound
            else:
                unplaced.append(sound)
        if packet.size:
            packets.mark_decoded()
    yield from unplaced or []


def _lost_start(packets: Packets, part: Part | None, first_stamp: float) -> float | None:
    """The stamp at which the part starts, if sound was lost before the first that was decoded."""
    position, byte_rate = packets.first_decoded_position, packets.byte_rate()
    if packets.is_broadcast:  # its clock starts anywhere, so only the bytes can tell
        if part is None or position < 2048:
            return None
        head = part.at(0, min(position, 1 << 20))
        is_whole = is_transport_stream(head) if packets.format == "mpegts" else bytes(4096) not in head
        return None if is_whole else first_stamp - position / byte_rate
    if packets.undecoded_start is not None and first_stamp - packets.undecoded_start > LEAST_LOSS:
        return (
            0.0 if packets.format == "flac" else packets.undecoded_start
        )  # its parser joins junk to a frame
    if packets.format == "ogg" and part:
        junk = (position - sum(map(len, ogg_pages(part.at, 0, position)))) / byte_rate
        is_timed = first_stamp > junk / 4  # FFmpeg cannot time a lone last page
        return None if not junk else 0.0 if is_timed else first_stamp - junk
    # A stream that was joined late starts late too, but has no bytes for the time before.
    is_late = first_stamp > LEAST_JUNK and position > 0.5 * first_stamp * byte_rate
    is_first = not packets.has_picture or first_stamp - packets.start < 1
    return 0.0 if is_late and is_first and packets.format in _RESYNCING else None


def _shortfall(packets: Packets, part: Part | None, seconds: float) -> Shortfall | None:
    if part and (missing := seconds * part.missing_share()) >= LEAST_LOSS:
        return Shortfall(missing, is_stated=True)
    is_stated = packets.format in _STATING or (part and part.stated_total)
    missing = packets.missing_seconds() if is_stated else 0.0
    if missing > (_LAST_PICTURE if packets.has_picture and packets.format != "avi" else LEAST_LOSS):
        return Shortfall(missing + packets.undecoded_seconds, is_stated=True)
    if packets.undecoded_seconds > LEAST_JUNK:
        return Shortfall(packets.undecoded_seconds, is_stated=False)
    if part and (left := _bytes_left(packets, part)) > 0:
        return Shortfall(left / packets.byte_rate(), is_stated=False)
    return None


def _bytes_left(packets: Packets, part: Part) -> int:
    """After the last packet, and not the sort that a whole file ends with."""
    end = packets.end_position
    if packets.format == "ogg":
        end = packets.last_position or 0
        end += sum(map(len, ogg_pages(part.at, end, part.size())))
        return 0 if is_tag(part.at(end, 16)) else part.size() - end
    if packets.format == "flac":  # its last packet takes in whatever follows
        end = min(end, (packets.last_position or 0) + (int.from_bytes(part.at(15, 3)) or end))
    if part.is_fragmented:
        return (
            0 if part.at(end + 4, 4) in (b"mfra", b"free", b"skip", b"uuid", b"moov") else part.size() - end
        )
    if packets.format == "mpegts" and is_transport_stream(part.at(end, min(part.size() - end, 1 << 20))):
        return 0  # stuffing, or tables
    if packets.format not in _SLACK and part.seekable():  # an index may follow, or a file of another kind
        starts = [place for magic in _FOREIGN if (place := part.find(magic, end, part.size()))]
        return part.size() - min(starts, default=part.size())
    return part.size() - end - _SLACK[packets.format] if packets.format in _SLACK else 0
