import av
import numpy as np


def write_container(path, codec, samples, rate, start=0, video=False):
    """The sound's first `start` seconds are left out, but not the picture's."""
    with av.open(path, "w") as container:
        picture = video and container.add_stream("mpeg4", 1, width=16, height=16)
        sound = container.add_stream(codec, rate, layout="mono")
        for _ in range(len(samples) // rate * video):
            container.mux(picture.encode(av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8))))
        frame = av.AudioFrame.from_ndarray(samples[None, start * rate :], "flt", "mono")
        frame.sample_rate, frame.pts = rate, start * rate
        container.mux(sound.encode(frame) + sound.encode(None))
    return path
