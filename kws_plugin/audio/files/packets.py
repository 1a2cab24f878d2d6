"""The packets of one audio track of a container, and a tally of what went by."""

import threading
from collections.abc import Iterator
from typing import Any

import av

from kws_plugin.audio.files.tracks import Track, TrackChoice
from kws_plugin.errors import InputError

LEAST_JUNK = 0.25  # seconds' worth of bytes; a recording of a stream starts and stops in mid-frame
_RETRIES = 100  # errors in a row, before a demuxer is given up
_SILENT_TRACK = 5.0  # seconds after which a broadcast's other track takes over
_CHECKED = ("flac", "ac3", "eac3")  # codecs whose checksums are to be trusted


class Packets:
    """`track_id` is the track that the container's tables put first. They end once `cut` is set."""

    def __init__(
        self,
        container: av.container.InputContainer,
        name: str,
        choice: TrackChoice,
        track_id: int | None = None,
        cut: threading.Event | None = None,
    ) -> None:
        self._container, self._cut, tracks = container, cut, container.streams.audio
        if not tracks:
            raise InputError(name, "there is no audio track")
        self.tracks, self._may_move = len(tracks), not choice.is_named
        first = next((index for index, track in enumerate(tracks) if track.id == track_id), 0)
        self.track: Any = tracks[choice.among([_described(track) for track in tracks], first)]
        if self.track.codec_context is None:
            raise InputError(name, "FFmpeg has no decoder for its audio")
        self.format = container.format.name.split(",")[0]
        self.is_broadcast = self.format in ("mpegts", "mpeg")
        cover = av.stream.Disposition.attached_pic
        self.has_picture = any(not stream.disposition & cover for stream in container.streams.video)
        self.start = (container.start_time or 0) / av.time_base
        self.stated_seconds = (container.duration or 0) / av.time_base
        self.failure = ""  # why the demuxer stopped before the end
        self._first_position = self.first_decoded_position = self.end_position = 0  # in bytes
        self.undecoded_start: float | None = None  # the stamp of the first packet since the last decoded one
        self.undecoded_seconds = 0.0
        self._is_decoding = False
        self._ticks = [float(stream.time_base or 0) for stream in container.streams]  # in seconds
        self._reached = self._track_reached = 0.0  # the latest end of any packet, and of the track's
        self._bytes, self._seconds = 0, 0.0  # of the track's packets
        self.last_position: int | None = None
        if self.track.codec_context.name in _CHECKED:
            self.track.codec_context.options = {"err_detect": "crccheck+explode"}

    def __iter__(self) -> Iterator[av.Packet]:
        for packet in self._of_track():
            if packet.size:
                tick = self._ticks[packet.stream_index]
                seconds = (packet.duration or 0) * tick
                self._bytes, self._seconds = self._bytes + packet.size, self._seconds + seconds
                self.undecoded_seconds += seconds
                if self.undecoded_start is None and packet.pts is not None:
                    self.undecoded_start = packet.pts * tick
                if not self._is_decoding and packet.pos is not None:
                    self.first_decoded_position = packet.pos
            yield packet

    def mark_decoded(self) -> None:
        self._is_decoding, self.undecoded_start, self.undecoded_seconds = True, None, 0.0

    def byte_rate(self) -> float:
        """Of the whole container if it has pictures, and otherwise of the track so far."""
        if self.has_picture and self.end_position and self._reached > self.start + 1:
            return self.end_position / (self._reached - self.start)
        if self.has_picture and self._container.bit_rate > 0:
            return self._container.bit_rate / 8
        return (
            self._bytes / self._seconds
            if self._seconds > 0
            else (self.track.codec_context.bit_rate or 64_000) / 8
        )

    def missing_seconds(self) -> float:
        """By how much the stated length passes the end of the last packet."""
        stated = (self._container.duration or 0) / av.time_base
        if self.format == "avi":  # its stamps are only a count, so a loss shows at the track's own end
            return min(stated, float(self.track.frames * self.track.time_base)) - self._track_reached
        codecs = [stream.codec_context for stream in self._container.streams if stream.codec_context]
        rates = sum(codec.bit_rate or 0 for codec in codecs)
        # Given no length, FFmpeg divides the size, less the header, by the codecs' bit rates.
        header = (self._container.size or 0) - stated * rates / 8
        if (rates and -16 <= header <= self._first_position + 16) or not self._reached:
            return 0.0
        # Some formats count their length from zero and some from their start, so take the lesser.
        return stated + min(0.0, self.start) - self._reached

    def _of_track(self) -> Iterator[av.Packet]:
        waiting: dict[int, list[av.Packet]] = {}  # what other tracks had since this one's last packet
        may_move = self.is_broadcast and self._may_move
        for packet in self._all():
            if packet.stream is self.track:
                waiting.clear()
                yield packet
            elif may_move and packet.stream.type == "audio" and packet.stream.codec_context:
                (others := waiting.setdefault(packet.stream.index, [])).append(packet)
                if _span(others) > _SILENT_TRACK:
                    self.track, waiting = packet.stream, {}
                    yield from others
        if others := next((packets for packets in waiting.values() if _span(packets) > 1), []):
            self.track = others[0].stream
            yield from others
        flush = av.Packet()
        flush.stream = self.track
        if self.track.time_base:
            flush.time_base = self.track.time_base
        yield flush

    def _all(self) -> Iterator[av.Packet]:
        errors = 0
        while errors < _RETRIES:
            try:
                for packet in self._container.demux():
                    if packet.size:
                        errors, self.failure = 0, ""
                        self._tally(packet)
                        yield packet
                    if self._cut and self._cut.is_set():
                        break
                return
            except IndexError:  # PyAV's, at the end, if a track appeared midway
                return
            except (av.error.ExitError, av.error.TimeoutError):  # another try would wait as long again
                return
            except av.FFmpegError as error:
                errors, self.failure = errors + 1, error.strerror or "an error"

    def _tally(self, packet: av.Packet) -> None:
        # A timecode track's one packet spans the whole file, however little of that is there.
        if packet.pts is not None and packet.stream.type != "data":
            end = (packet.pts + (packet.duration or 0)) * self._ticks[packet.stream_index]
            self._reached = max(self._reached, end)
            self._track_reached = end if packet.stream is self.track else self._track_reached
        if packet.pos is not None and packet.pos != self.last_position:  # several may share a page
            self._first_position = self._first_position or packet.pos
            self.last_position, self.end_position = packet.pos, max(self.end_position, packet.pos)
        self.end_position += packet.size


def _described(stream: Any) -> Track:
    kinds = av.stream.Disposition
    is_aside = stream.disposition & (kinds.comment | kinds.visual_impaired | kinds.descriptions)
    is_default = stream.disposition & kinds.default
    return Track(stream.language or "", bool(is_default), bool(is_aside), stream.codec_context is not None)


def _span(packets: list[av.Packet]) -> float:
    return float(len(packets) * (packets[-1].duration or 0) * (packets[-1].time_base or 0))
