"""FFmpeg's packets as sounds."""

from typing import Any

import av
import numpy as np

from kws_plugin.audio.files.timeline import Sound


class PacketDecoder:
    def __init__(self) -> None:
        self._format: tuple[str, str, int] | None = None
        self._converter: Any = None

    def sounds(self, packet: av.Packet, codec: Any = None) -> list[Sound] | None:
        """None if the packet is damaged. `codec` decodes it in place of its own track's."""
        try:
            frames = codec.decode(packet) if codec else packet.decode()
            return [self._sound(frame) for frame in frames if frame.samples]
        except (av.FFmpegError, ValueError):
            return None

    def _sound(self, frame: Any) -> Sound:
        if frame.format.name == "fltp" and frame.layout.nb_channels <= 2:  # most audio; converting is slow
            return Sound(np.ascontiguousarray(frame.to_ndarray().T), frame.sample_rate, frame.time)
        if self._format != (given := (frame.format.name, frame.layout.name, frame.sample_rate)):
            self._format, self._converter = given, av.AudioResampler("flt", frame.layout, frame.sample_rate)
        stamp, pieces = frame.time, [piece.to_ndarray() for piece in self._converter.resample(frame)]
        samples = pieces[0] if len(pieces) == 1 else np.hstack(pieces)
        return Sound(samples.reshape(-1, frame.layout.nb_channels), frame.sample_rate, stamp)
