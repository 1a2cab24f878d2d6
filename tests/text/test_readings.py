import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws_plugin import InputError
from kws_plugin.cli.typed import print_explanations
from kws_plugin.terms.explain import explain, explanation
from kws_plugin.terms.learnt import as_learnt
from kws_plugin.terms.pronunciations import with_pronunciations
from kws_plugin.terms.queries import numbered
from kws_plugin.terms.readings import readings
from kws_plugin.text.dictionaries import build_lexicon
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.text.normalise import normalise

# The likeliest reading, then others that must be listened for too.
ENGLISH = """
$5 million: five million dollars
$1.50: one dollar and fifty cents, a dollar fifty, one dollar fifty, one fifty
$135: one hundred thirty five dollars, a hundred and thirty five dollars, one hundred and thirty five dollars
£2.5bn: two point five billion pounds, two and a half billion pounds
$0.99: ninety nine cents
€1,200: one thousand two hundred euros, twelve hundred euros
a $20 bill: a twenty dollars bill, a twenty dollar bill
$5-10 million: five to ten million dollars
10 000 USD: ten thousand dollars
5 km: five kilometers, five k
1 lb: one pound, a pound
-5°C: minus five degrees celsius, minus five degrees
60 mph: sixty miles per hour, sixty miles an hour
16GB: sixteen gigabytes, sixteen gigs
10-20%: ten to twenty percent
1½ cups: one and a half cups
0.25: zero point two five, point two five
11:00 AM: eleven a m, eleven o'clock in the morning
11:00 a.m.: eleven a m
3:45pm: three forty five p m, quarter to four in the afternoon
7:05: seven oh five, five past seven
14:30: fourteen thirty, two thirty, half past two in the afternoon
12 pm: twelve p m, noon
July 13, 1863: july thirteenth eighteen sixty three, the thirteenth of july eighteen sixty three
June 13th, 1863: june thirteenth eighteen sixty three, june thirteen eighteen sixty three
4 Feb. 2005: the fourth of february two thousand five, february fourth two thousand and five
2024-03-05: march fifth twenty twenty four
1/2/2024: january second twenty twenty four, the first of february twenty twenty four
the 1990s: the nineteen nineties
911: nine one one, nine eleven, nine hundred eleven
007: zero zero seven, double oh seven
Boeing 747: boeing seven hundred forty seven, boeing seven forty seven
401(k): four hundred one k, four oh one k
1-800-555-0199: one eight hundred five five five zero one nine nine
24/7: twenty four seven
Henry VIII: henry the eighth
henry viii: henry the eighth
World War II: world war two
World War I: world war one
Super Bowl XLVIII: super bowl forty eight
Elizabeth II's reign: elizabeth the second's reign
Malcolm X: malcolm x
St. Louis: saint louis
Baker St.: baker street
Martin Luther King Jr.: martin luther king junior
Acme Inc.: acme inc, acme incorporated
example.com: example dot com
https://www.gov.uk/tax: w w w dot gov dot u k slash tax, gov dot u k slash tax
jo_ann@mail.org: jo underscore ann at mail dot org
Node.js: node dot j s, node j s
AT&T: a t and t
C#: c sharp
#1: number one
4x4: four by four
ChatGPT: chat g p t
PhD: p h d
Ph.D.: p h d
.NET: dot net
9-1-1: nine one one
NATO: nato
UCLA: ucla, u c l a
CALL US: call us, call u s
"""
FRENCH = """
90: quatre vingt dix, nonante
quatre-vingt-dix: quatre vingt dix
71: soixante et onze, septante et un
21: vingt et un, vingt et une
1er: premier
1re: première
80e: quatre vingtième
20h30: vingt heures trente, huit heures et demie
8 h 45: huit heures quarante cinq, neuf heures moins le quart
21:00: vingt et une heures
12h: douze heures, midi
5 M€: cinq millions d' euros
1,50 €: un euro cinquante, un euro et cinquante centimes
2,5 milliards de dollars: deux virgule cinq milliards de dollars, deux milliards et demi de dollars
10\u202f000 $: dix mille dollars
3,5 %: trois virgule cinq pour cent
130 km/h: cent trente kilomètres heure, cent trente kilomètres à l' heure
1 t: une tonne
1m80: un mètre quatre vingts
14/07/1789: quatorze juillet mille sept cent quatre vingt neuf
1914: mille neuf cent quatorze, dix neuf cent quatorze
1 fevrier: premier février
06 12 34 56 78: zéro six douze trente quatre cinquante six soixante dix huit
3615: trois mille six cent quinze, trente six quinze
Louis XIV: louis quatorze
François Ier: françois premier
XXe siècle: vingtième siècle
Ve République: cinquième république
M. Dupont: monsieur dupont
St-Étienne: saint étienne
n° 5: numéro cinq
impots.gouv.fr: impots point gouv point f r
l’Élysée: l' élysée
l Élysée: l' élysée
l'ONU: l' onu, l' o n u
"""


def said(text, language, lexicon=None):
    return [" ".join(words) for words in readings(text, language, lexicon)]


@pytest.mark.parametrize(
    ("language", "line"),
    [(name, line) for name, lines in (("en", ENGLISH), ("fr", FRENCH)) for line in lines.strip().split("\n")],
)
def test_a_term_has_its_usual_readings(language, line):
    typed, ways = line.split(": ")
    found, (first, *others) = said(typed, language), ways.split(", ")
    assert found[0] == first and set(others) <= set(found)


@pytest.mark.parametrize(
    ("language", "typed", "spoken"),
    [
        ("en", "US", "u s"),
        ("en", "U.S.", "u s"),
        ("en", "UK", "u k"),
        ("en", "the WHO", "the w h o"),
        ("en", "IT department", "i t department"),
        ("en", "LA", "l a"),
        ("en", "STOP THE MUSIC", "stop the music"),
        ("en", "NO", "no"),
        ("en", "May I go", "may i go"),
        ("en", "Xi Jinping", "xi jinping"),
        ("fr", "l'UE", "l' u e"),
        ("fr", "Le Vésinet", "le vésinet"),
        ("fr", "Vers la Vie", "vers la vie"),
    ],
)
def test_capitals_that_have_one_reading(language, typed, spoken):
    assert said(typed, language) == [spoken]


@pytest.mark.parametrize(
    ("language", "words"),
    [
        ("en", "us it am i a no may march mix did civil war part john mark gen fig co in don't x-ray"),
        (
            "fr",
            "il vit dix mille ce de le livre louis art mai sept vie vers l'eau qu'il a-t-il y aujourd'hui",
        ),
    ],
)
def test_plain_words_keep_one_reading(language, words):
    for text in (f"{one} {other}" for one in words.split() for other in words.split()):
        assert text == "war i" or readings(text, language) == [tuple(normalise(text, language))]


PIECES = [
    *"0159 .,:/-$€%'#@hxeIVXAms²½٣İſ",
    "000",
    "12",
    "2024",
    " May ",
    " mai",
    "pm",
    "km",
    "th",
    ".com",
    "St",
]


@given(st.lists(st.text(max_size=2) | st.sampled_from(PIECES), max_size=12), st.sampled_from(["en", "fr"]))
def test_any_text_has_a_few_different_readings_or_a_message(parts, language):
    try:
        found = readings("".join(parts), language)
    except InputError as error:
        assert "nothing to pronounce" in error.cause or "over the limit" in error.cause
    else:
        assert 1 <= len(set(found)) == len(found) <= 12
        assert all(word and not set(word) & set("0123456789 ") for words in found for word in words)


@pytest.fixture(scope="module")
def french():
    words = "élysée l' président santé marche marché élève élevé français petit six grand biden"
    return build_lexicon(words.split(), "fr")


@pytest.mark.parametrize(
    ("typed", "spoken"),
    [
        ("l'Elysee", {"l' élysée"}),
        ("president francais", {"président français"}),
        ("eleve", {"élève", "élevé"}),
        ("marche", {"marche"}),
        ("MARCHE", {"marche", "marché"}),
        ("marché", {"marché"}),
    ],
)
def test_accents_come_from_the_lexicon(french, typed, spoken):
    assert set(said(typed, "fr", french)) == spoken


@pytest.mark.parametrize(
    ("word", "phones"),
    [
        ("melenchon", "m e l ɑ̃ ʃ ɔ̃"),  # without its accent
        ("mbappe", "m b a p e"),
        ("biden", "b a j d œ n"),  # English names
        ("mike", "m a j k"),
        ("blair", "b l ɛ ʁ"),
        ("ouïghours", "w i ɡ u ʁ z"),  # liaison
        ("chevènement", "ʃ v ɛ n m ɑ̃"),  # a dropped schwa
        ("l'", "l"),
    ],
)
def test_a_french_word_outside_the_lexicon(word, phones):
    assert tuple(phones.split()) in Lexicon("fr", {}).pronounce(word)


@pytest.mark.parametrize(
    ("word", "phones"), [("petit", "p t i"), ("six", "s i"), ("grand", "ɡ ʁ ɑ̃ t"), ("biden", "b a j d œ n")]
)
def test_a_french_lexicon_has_the_forms_of_running_speech(french, word, phones):
    assert tuple(phones.split()) in french.entries[word]


def test_an_explanation_gives_readings_phones_and_their_source():
    lexicon = with_pronunciations(Lexicon("en", {"two": [("T", "UW")]}), {"SQL": "/S IY K W AH L/"}, None)
    assert explanation(as_learnt("SQL 2"), lexicon).splitlines()[:6] == [
        "'SQL 2'",
        "  1. sql two",
        "  2. s q l two",
        "     sql  given    S IY K W AH L | EH S K Y UW EH L",
        "     two  lexicon  T UW",
        "     s    rules    EH S",
    ]
    with pytest.raises(InputError, match="cannot spell '東京'"):
        explain("東京", lexicon)


def test_a_term_that_cannot_be_explained_is_named_and_the_others_are_printed(capsys):
    assert not print_explanations(
        numbered(["?!", "5 km"]), {}, lambda _: Lexicon("en", {}), writes_letters=True, alone=True
    )
    printed = capsys.readouterr()
    assert "1. five kilometers" in printed.out and "kilometers  letters  kilometers" in printed.out
    assert printed.err == "error: the query '?!': there is nothing to pronounce\n"
