import numpy as np
import pytest

from kws_plugin.rescore.guards import founded
from kws_plugin.rescore.rescorer import Word
from kws_plugin.text.lexicon import Lexicon


def kept(text, until, times=None):
    """Words of three phones, each 0.3 s long. Phones are heard at that pace until the second `until`."""
    written = text.split()
    starts = times or 0.3 * np.arange(len(written))
    words = [
        Word(word[:3], word[3:], 0, 0, start, start + 0.3, (word[:3],))
        for word, start in zip(written, starts, strict=True)
    ]
    lexicon = Lexicon("en", {word.text: [tuple(word.text)] for word in words})
    return " ".join(word.text for word in founded(words, np.arange(0, until, 0.1), lexicon))


@pytest.mark.parametrize(
    ("text", "until", "left"),
    [
        ("you are not. thx for all.", 0.6, "you are not"),
        ("you are not. thx for all.", 1.8, "you are not thx for all"),
        ("not not not sir", 1.2, "not not not sir"),
        ("you are big big big big", 0.8, "you are big"),
        ("yes " + "far out " * 5 + "bye", 3.6, "yes far out far out far out bye"),
    ],
)
def test_only_what_the_phones_bear_out_is_kept(text, until, left):
    assert kept(text, until) == left


def test_words_that_are_written_again_from_the_same_audio_are_dropped():
    assert kept("you are not big you are", 1.2, [0, 0.3, 0.6, 0.9, 0, 0.3]) == "you are not big"
