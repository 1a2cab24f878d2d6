"""MP3 and other bare rows of frames. They have no timestamps, so time is told by the bytes."""

import re
from collections.abc import Iterator

import av

from kws_plugin.audio.files.packet_decoder import PacketDecoder
from kws_plugin.audio.files.packets import LEAST_JUNK, Packets
from kws_plugin.audio.files.parts import Part
from kws_plugin.audio.files.signatures import is_tag
from kws_plugin.audio.files.timeline import Clock, Event, Shortfall

SYNC_BYTES = {"mp3": 0xFF, "aac": 0xFF, "ac3": 0x0B, "eac3": 0x0B, "loas": 0x56}  # each frame's first
_LONGEST_FRAME = 1500  # bytes of MP3
_FRAME_COUNT = re.compile(rb"(?:(?:Xing|Info)\0\0\0[\x01\x03\x07\x0f]|VBRI.{10})(.{4})", re.DOTALL)
_PADDING = 0.2  # seconds that an encoder adds, which a stated length may include


def decode_unstamped(packets: Packets, part: Part | None) -> Iterator[Event]:
    """Bytes that hold no frame count for as long as they would have played."""
    decoder, stamp, end = PacketDecoder(), 0.0, 0  # `end` is the byte after the last good frame
    size, seconds = 0, 0.0  # of the good frames, for the byte rate
    stated_frames, frame_seconds = 0, 0.0
    is_started = is_damaged = False
    yield Clock(0.0, is_estimated=True)
    for packet in packets:
        is_frame = not packet.size or memoryview(packet)[0] == SYNC_BYTES[packets.format]
        if not is_frame or (sounds := decoder.sounds(packet)) is None:
            continue
        position, duration = _position(packet, packets, part, end), sum(sound.seconds for sound in sounds)
        if is_started and duration:  # the first frames are trimmed
            size, seconds = size + packet.size, seconds + duration
        lost = max(0, position - end) / (size / seconds if size else packets.byte_rate())
        frame_seconds = max(frame_seconds, duration)
        if not end:
            stated_frames = _stated_frames(part, position) if part else 0
            lost = lost if part and lost > LEAST_JUNK and not stated_frames else 0.0
        elif lost and part and is_tag(part.at(end, 16)):
            stamp, lost = stamp + duration * (packets.format == "mp3"), 0.0  # a frame went with the tag
        stamp, end, is_damaged = stamp + lost, position + packet.size, is_damaged or lost > 0
        for sound in sounds:
            yield sound._replace(stamp=stamp, after_damage=is_damaged)
            stamp, is_started, is_damaged = stamp + sound.seconds, True, False
    if not part or not size:
        return
    left = 0.0 if is_tag(part.at(end, 16)) else (part.size() - end) * seconds / size
    if left > LEAST_JUNK:
        yield Shortfall(left, is_stated=False)
    elif (missing := stated_frames * frame_seconds - stamp) > _PADDING:
        yield Shortfall(missing, is_stated=True)


def _position(packet: av.Packet, packets: Packets, part: Part | None, end: int) -> int:
    if packet.pos is None or not packet.size:
        return end
    if packets.format != "aac" or not part:
        return packet.pos
    # FFmpeg leaves the bytes that it skips in AAC out of its positions.
    head = bytes(memoryview(packet)[:32])
    return end if part.at(end, len(head)) == head else part.find(head, end, part.tell()) or end


def _stated_frames(part: Part, first_packet: int) -> int:
    """From an MP3's opening frame, which gives no packet; or 0. FFmpeg distrusts it on a pipe."""
    found = _FRAME_COUNT.search(
        part.at(max(0, first_packet - _LONGEST_FRAME), min(first_packet, _LONGEST_FRAME))
    )
    return int.from_bytes(found[1]) if found else 0
