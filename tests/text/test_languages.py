import pytest

from kws_plugin import InputError
from kws_plugin.corpus.markup import spoken_words
from kws_plugin.corpus.segment import declared_language
from kws_plugin.terms.readings import readings
from kws_plugin.text.espeak import phonetise
from kws_plugin.text.languages import LANGUAGES, parse_language
from kws_plugin.text.normalise import normalise


@pytest.mark.parametrize(
    "language, text, words",
    [
        ("de", "Die 21 Straßen, z.B. A-Z!", "die einundzwanzig straßen z b a z"),
        ("de", "1.000 Stu\u0308ck", "eintausend stück"),
        ("it", "L’uomo disse: 'no'", "l'uomo disse no"),
        ("tr", "İSTANBUL'DA Irmak", "istanbul'da ırmak"),
        ("ru", "Ещё 2 за\u0301мка", "еще два замка"),
        ("el", "ΟΔΟΣ 007", "οδος 007"),
        ("hi", "मैं खेलने जा रहा हूँ। २५", "मैं खेलने जा रहा हूँ 25"),
        ("ar", "مَدْرَسَة، أحمد", "مدرسة احمد"),
        ("fa", "مي\u200cروم", "میروم"),
        ("th", "น้ำดี", "น้ ำ ดี"),
        ("zh", "我用iPhone，很好。", "我 用 iphone 很 好"),
        ("ja", "ｶﾞｽを3つ", "ガ ス を 三 つ"),
        ("ko", "서울에 갑니다.", "서울에 갑니다"),
    ],
)
def test_words_in_any_script(language, text, words):
    assert normalise(text, language) == words.split() == normalise(words, language)


def test_every_language_has_a_voice_and_reads_figures():
    for language in LANGUAGES:
        for figure in ("21", "1234567"):
            words = normalise(figure, language)
            assert words and all(phonetise(word, language) for word in words), language


def test_phones_are_espeaks_own_without_stress():
    assert phonetise("casa", "es") == ("k", "a", "s", "a")
    assert phonetise("國", "zh") == phonetise("国", "zh") != phonetise("过", "zh")
    assert phonetise("カ", "ja") == phonetise("か", "ja") and phonetise("東", "ja") == ("東",)
    assert phonetise("москва", "de") == () != phonetise("google", "ru")


def test_a_hyphen_after_a_vowel_sign_is_no_fragment():
    assert spoken_words("कभी-कभी खेल- खेलने", "hi") == ["कभी", "कभी", "खेल-", "खेलने"]


def test_a_term_without_spaces_is_limited_in_characters():
    assert len(readings("北京" * 30, "zh")[0]) == 60
    with pytest.raises(InputError, match="limit of 60 characters"):
        readings("北京" * 31, "zh")


def test_codes():
    assert list(map(parse_language, ["DE", "pt-BR", "zh_CN", "nb"])) == ["de", "pt", "zh", "no"]
    assert list(map(declared_language, ["French", "eng", "sv-SE", "Estonian"])) == ["fr", "en", "sv", None]
    with pytest.raises(
        InputError, match=r"'yo': Whisper and eSpeak NG both know only these: af .* nl .* zh$"
    ):
        parse_language("yo")
