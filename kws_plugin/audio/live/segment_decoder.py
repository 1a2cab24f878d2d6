"""HLS segments as sounds. Each is opened by itself, since any may differ from the one before."""

import io
from collections.abc import Iterator
from typing import Any

import av

from kws_plugin.audio.files.bare_frames import SYNC_BYTES
from kws_plugin.audio.files.containers import ANY_TAGS
from kws_plugin.audio.files.packet_decoder import PacketDecoder
from kws_plugin.audio.files.packets import Packets
from kws_plugin.audio.files.timeline import Sound
from kws_plugin.audio.files.tracks import TrackChoice
from kws_plugin.errors import InputError

# Bare frames carry their time in a tag (RFC 8216, section 3.4).
_STAMP_TAG, _TAG_BYTES, _TICKS = b"com.apple.streaming.transportStreamTimestamp\0", 4096, 90_000


class SegmentDecoder:
    """The codec runs on from one segment to the next, since each frame leans on the one before."""

    def __init__(self, name: str, choice: TrackChoice) -> None:
        self._name, self._choice, self._decoder = name, choice, PacketDecoder()
        self._container: Any = None  # the one that owns the codec
        self._codec: Any = None
        self._kind: object = None

    def sounds(self, data: bytes, follows: bool) -> Iterator[Sound]:
        """`follows` says that the last segment led up to this one. Raises `InputError` if it is no audio."""
        is_broadcast = len(data) % 188 == 0 and not data[::188].strip(b"G")
        demuxer = "mpegts" if is_broadcast else None  # FFmpeg cannot tell from a few packets
        try:
            options = {"protocol_whitelist": "none"}  # it may be a playlist in disguise
            container = av.open(io.BytesIO(data), "r", demuxer, options=options, **ANY_TAGS)
        except (av.FFmpegError, OSError) as error:
            raise InputError(self._name, "a segment is not audio in a known format") from error
        try:
            packets = Packets(container, self._name, self._choice)
            codec = packets.track.codec_context
            kind = codec.name, codec.extradata, codec.sample_rate, codec.layout.name
            if not (follows and kind == self._kind):
                self.close()
                self._container, self._codec, self._kind = container, codec, kind
            yield from self._decoded(packets, data, is_new=self._container is container)
        finally:
            if container is not self._container:
                container.close()

    def close(self) -> None:
        if self._container:
            self._container.close()
        self._container = self._codec = self._kind = None

    def _decoded(self, packets: Packets, data: bytes, is_new: bool) -> Iterator[Sound]:
        is_bare, is_damaged, track = packets.format in SYNC_BYTES, False, packets.track
        _, is_tagged, after = data[:_TAG_BYTES].partition(_STAMP_TAG)
        offset = int.from_bytes(after[:8]) / _TICKS if is_bare else 0.0
        for packet in packets:
            if not packet.size:
                continue  # it would end the codec
            codec = self._codec if packet.stream is track else None
            if (
                sounds := self._decoder.sounds(packet if is_new or not codec else _whole(packet), codec)
            ) is None:
                is_damaged = True
                continue
            for sound in sounds:
                stamp = None if sound.stamp is None or (is_bare and not is_tagged) else sound.stamp + offset
                yield sound._replace(stamp=stamp, after_damage=is_damaged)
                is_damaged = False


def _whole(packet: av.Packet) -> av.Packet:
    """Without the order to skip the encoder's delay, which FFmpeg gives at the start of every segment."""
    copy = av.Packet(packet.size)
    copy.update(packet)  # type: ignore[arg-type]
    copy.pts, copy.time_base = packet.pts, packet.time_base
    return copy
