"""Each segment once, at its place, or a warning. The audio has a beep of its own pitch every half second."""

import functools
import itertools
import threading

import numpy as np
import pytest
from cryptography.hazmat.primitives import padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from kws_plugin import InputError
from kws_plugin.audio.live.urls import open_url
from tests.support.listening import received
from tests.support.markers import COUNT, beeps, misplaced, true_time
from tests.support.stations import file_server, files_of, playlist, segmented

BREAK = "#EXT-X-DISCONTINUITY"


@functools.cache
def show(kind="mpegts aac", recording=0, rate=32000):
    return segmented(beeps(rate, recording), rate, kind, f"{kind[:4].strip()}{recording}-")


def play(files, **options):
    with file_server(files) as place:
        return received(f"http://{place}/live", **options)


def in_turn(*answers):
    """The last is given for ever."""
    left = itertools.chain(answers, itertools.repeat(answers[-1]))
    return lambda _: next(left)


def outside(start, end):
    return [number for number in range(COUNT) if not start < true_time(number) < end]


@pytest.mark.parametrize(
    ("kind", "advert"),
    [
        ("fmp4 aac", ("fmp4 aac", 1, 32000)),
        ("fmp4 aac", ("fmp4 libopus", 1, 48000)),
        ("mpegts aac", ("mpegts mp2", 1, 44100)),
        ("adts aac", ("mp3 libmp3lame", 1, 32000)),
    ],
)
@pytest.mark.parametrize("mark", [[BREAK], []])
def test_an_advert_moves_later_times_by_its_length(kind, advert, mark, caplog):
    programme, advert = show(kind), show(*advert)[:2]
    listed = playlist(*programme[:2], *mark, *advert, *mark, *programme[2:])
    times, _, _ = play({"live": listed, **files_of(*programme, *advert)})
    start, length = (sum(one.seconds for one in part) for part in (programme[:2], advert))
    true = {n: true_time(n) + length * (n >= 8) for n in range(COUNT)}
    true |= {COUNT + n: start + true_time(n) for n in range(8)}
    assert times == pytest.approx(true, abs=0.12) and not caplog.text


@pytest.mark.parametrize("kind", ["fmp4 aac", "mpegts aac", "adts aac"])
def test_the_samples_are_as_if_there_were_no_segments(kind):
    parts = show(kind)
    whole = parts[0]._replace(name="whole", data=b"".join(one.data for one in parts), seconds=10)
    with file_server({"cut": playlist(*parts), "one": playlist(whole), **files_of(whole, *parts)}) as place:
        cut, one = (
            np.concatenate(list(open_url(f"http://{place}/{name}", threading.Event(), 0).blocks))
            for name in ("cut", "one")
        )
    assert np.array_equal(cut, one)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [(404, "404"), (500, "500"), (b"<html>Sorry</html>", "not audio"), ("half", "lacks it")],
)
def test_a_bad_segment_costs_its_own_time_alone(fault, cause, caplog):
    parts = show("adts aac" if fault == 404 else "mpegts aac")
    bad = parts[1].data[: 188 * 30] if fault == "half" else fault
    times, _, failure = play({"live": playlist(*parts), **files_of(*parts), parts[1].name: bad})
    assert set(times) >= set(outside(2, 4)) and not misplaced(times) and not failure
    assert len(caplog.messages) == 1 and "to 4.0" in caplog.text and cause in caplog.text


def test_a_frozen_playlist_is_heard_once_and_then_given_up(impatient, caplog):
    times, seconds, failure = play({"live": playlist(*show(), ended=False), **files_of(*show())}, patience=1)
    assert len(times) == COUNT and not misplaced(times) and seconds < 10.2
    assert "no new audio came in 2" in caplog.text and "given up after 1 s" in failure


def test_a_stale_copy_an_empty_one_and_a_new_token_repeat_nothing(caplog):
    parts = show()
    renamed = [one._replace(name=f"{one.name}?token=2") for one in parts]
    copies = in_turn(
        playlist(*parts[:3], ended=False),
        playlist(*parts[:1], ended=False),
        "",
        playlist(*renamed[1:], first=1),
    )
    times, seconds, _ = play({"live": copies, **files_of(*parts)})
    assert len(times) == COUNT and not misplaced(times) and seconds < 10.2 and not caplog.text


@pytest.mark.parametrize("failure", [[], [503] * 3])
def test_a_server_that_restarts_with_the_same_names_and_numbers(failure, caplog):
    """Either its count steps back, or it has passed the old one during an outage."""
    old, files = show()[:2] if failure else show(), {}
    new = [
        one._replace(name=name) for one, name in zip(show(recording=1), (s.name for s in show()), strict=True)
    ]
    new = new if failure else new[:2]
    copies = in_turn(playlist(*old, ended=False), *failure, playlist(*new))

    def live(request):
        copy = copies(request)
        files.update(files_of(*(new if "ENDLIST" in str(copy) else old)))
        return copy

    files["live"] = live
    times, _, _ = play(files, patience=5)
    assert list(times) == [*range(4 * min(len(old), 5)), *range(COUNT, COUNT + 4 * min(len(new), 5))]
    assert "the stream started again" in caplog.text


def test_segments_that_passed_unheard_are_timed_by_their_dates(caplog):
    parts, date = show("adts aac"), "#EXT-X-PROGRAM-DATE-TIME:2025-03-01T10:00:{:06.3f}Z".format
    later = sum(one.seconds for one in parts[:3])
    copies = in_turn(playlist(date(0), parts[0], ended=False), playlist(date(later), *parts[3:], first=6))
    times, _, _ = play({"live": copies, **files_of(*parts)})
    assert list(times) == outside(2, 6) and not misplaced(times) and "5 segments left" in caplog.text


def test_ranges_of_one_file_and_encrypted_segments(caplog):
    parts, key, lines, data = show(), bytes(range(16)), [], b""
    for number, one in enumerate(parts, 7):
        padder, vector = padding.PKCS7(128).padder(), 99 if number > 8 else number
        cipher = Cipher(algorithms.AES(key), modes.CBC(vector.to_bytes(16))).encryptor()
        data += (secret := cipher.update(padder.update(one.data) + padder.finalize()))
        lines += ['#EXT-X-KEY:METHOD=AES-128,URI="key"' + f",IV={vector:#034x}" * (number > 8)]
        lines += [f"#EXT-X-BYTERANGE:{len(secret)}" + "@0" * (number == 7), one._replace(name="all")]
    times, _, _ = play(
        {"live": "\ufeff" + playlist(*lines, first=7).replace("\n", "\r\n"), "all": data, "key": key}
    )
    assert len(times) == COUNT and not misplaced(times) and not caplog.text


MASTER = """#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",LANGUAGE="en",NAME="English",URI="en"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",LANGUAGE="fr-CA",NAME="Français",DEFAULT=YES,URI="fr"
#EXT-X-STREAM-INF:BANDWIDTH=900000,CODECS="avc1.4d401f,mp4a.40.2",AUDIO="a"
picture
"""


@pytest.mark.parametrize(("track", "taken"), [(None, "fr"), ("eng", "en"), ("fr", "fr"), ("1", "en")])
def test_of_a_master_playlist_one_audio_rendition_is_fetched(track, taken, caplog):
    parts, asked = {"en": show()[0], "fr": show(recording=1)[0]}, []
    files = {
        "live": MASTER,
        **{name: playlist(one) for name, one in parts.items()},
        **files_of(*parts.values()),
    }
    with file_server(files, asked) as place:
        received(f"http://{place}/live", track=track)
    assert asked == ["live", taken, parts[taken].name]
    assert ("1 (en) and 2 (fr-CA), only 2 is read" in caplog.text) == (track is None)


def test_the_variant_with_no_picture_is_tried_first_and_the_cheapest_next():
    variants = {
        "hd": "5000000",
        "mute": '70000,CODECS="avc1"',
        "sd": "400000",
        "gone": '96000,CODECS="mp4a.40.2"',
    }
    master = "".join(f"#EXT-X-STREAM-INF:BANDWIDTH={facts}\n{name}\n" for name, facts in variants.items())
    files, asked = {"live": f"#EXTM3U\n{master}", "sd": playlist(show()[0]), **files_of(*show())}, []
    with file_server(files, asked) as place:
        received(f"http://{place}/live")
    assert asked == ["live", "gone", "sd", show()[0].name]


def test_a_segment_on_a_host_that_is_not_trusted_is_refused(certificates):
    files, asked = files_of(*show()), []
    with file_server(files, tls=certificates[0]) as good, file_server(files, asked, certificates[1]) as bad:
        for place in good, bad:
            files[place] = playlist(show()[0]._replace(name=f"https://{place}/{show()[0].name}"))
        assert list(received(f"https://{good}/{good}")[0]) == [0, 1, 2, 3]
        with pytest.raises(InputError, match="certificate is not trusted"):
            received(f"https://{good}/{bad}")
    assert not asked


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (['#EXT-X-KEY:METHOD=SAMPLE-AES,URI="key"', "#EXTINF:2,", "a"], "protected by SAMPLE-AES"),
        (["#EXTINF:soon,", "a"], "not valid"),
        (["#EXTINF:nan,", "a"], "not valid"),
        ([], "no segments"),
    ],
)
def test_what_cannot_be_played_says_why(lines, cause):
    with pytest.raises(InputError, match=cause):
        play({"live": playlist(*lines)})
