"""Stage: the lexicon, the trigram and an icefall lang directory."""

import logging
import unicodedata
from array import array
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from kws_plugin.corpus.manifests import SUPERVISIONS, read_supervisions
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_lines
from kws_plugin.files.writing import write_text
from kws_plugin.graph.lang import phone_lang, read_words
from kws_plugin.lm.arpa import read_arpa, write_arpa
from kws_plugin.lm.kneser_ney import estimate_trigram
from kws_plugin.lm.trigram import END_ID, SPECIAL_WORDS, START_ID, UNKNOWN_ID, Trigram
from kws_plugin.recipe.config import Config, LangSettings
from kws_plugin.recipe.stage import run_stage
from kws_plugin.recipe.work import TRAIN, Work
from kws_plugin.text.dictionaries import build_lexicon
from kws_plugin.text.espeak import phones_of, phonetise
from kws_plugin.text.lexicon import Lexicon, read_lexicon
from kws_plugin.text.normalise import Language, is_fragment, normalise

_SAMPLE_WORDS = 500
log = logging.getLogger(__name__)


def prepare_lang(work_dir: Path, conf: Config, nj: int = 1) -> None:
    """Builds `lang/` from the training transcripts and any more text, without the `oov-words.txt`."""
    write_lang(Work(work_dir), conf.lang)


def write_lang(work: Work, settings: LangSettings, word_list: Path | None = None) -> None:
    """With a `word_list`, a lang directory's `words.txt`, the lexicon has no other words."""
    language = work.facts().language
    transcripts = work.data / TRAIN / SUPERVISIONS
    texts = [*sorted(work.data.glob("lm-text*")), *map(Path, settings.texts)]
    held_out_lists = sorted(work.data.glob("*/oov-words.txt"))
    own = [Path(path) for path in (settings.lexicon, settings.arpa, word_list) if path]

    def build(out: Path) -> None:
        held_out = {
            w for path in held_out_lists for _, line in read_lines(path) for w in normalise(line, language)
        }
        own_lexicon = read_lexicon(Path(settings.lexicon), language) if settings.lexicon else None
        if settings.arpa:
            trigram = read_arpa(Path(settings.arpa))
            if seen := held_out & set(trigram.words):
                log.warning(
                    "%s knows %d of the oov-words; only the lexicon lacks them", settings.arpa, len(seen)
                )
        else:
            spoken = [(item.text or "").split() for item in read_supervisions(transcripts)]
            trigram = _estimate(spoken, _sentences(texts, language), held_out, own_lexicon, settings)
        vocabulary = set(trigram.words[len(SPECIAL_WORDS) :]) - held_out
        if word_list:
            vocabulary &= {word.lower() for word in read_words(word_list)}
        if own_lexicon:
            lexicon = Lexicon(language, {w: p for w, p in own_lexicon.entries.items() if w not in held_out})
        else:
            lexicon = _lexicon([word for word in vocabulary if word[0] not in "<[!#"], language, transcripts)
        if not vocabulary & lexicon.entries.keys():
            raise InputError(own[0] if own else transcripts, "the lexicon and the trigram share no word")
        phones = lexicon.phones()
        # A lexicon with another phone set cannot use the rules, and its model should not have their phones.
        if len(phones & phones_of(language)) > len(phones) / 2:
            phones |= phones_of(language)
        elif own_lexicon and not _follows_the_rules(lexicon):
            log.warning("%s has its own phone set: words outside it cannot be pronounced", settings.lexicon)
        write_text(out / "phones.txt", "\n".join(sorted(phones)) + "\n")
        phone_lang(lexicon, sorted(phones)).write(out)
        write_arpa(trigram, out / "lm.arpa")
        trigram.save(out / work.trigram_file.name)
        log.info("%d words, %d trigrams", len(lexicon.entries), len(trigram.ngrams.trigram_word))

    run_stage(work.lang, [work.facts_file, transcripts, *texts, *held_out_lists, *own], settings, build)


def _lexicon(words: list[str], language: Language, transcripts: Path) -> Lexicon:
    if language in ("en", "fr"):
        return build_lexicon(words, language)
    if language == "ja" and any(unicodedata.name(word[0], "").startswith("CJK") for word in words):
        raise InputError(transcripts, "eSpeak NG cannot read kanji: write them in kana, or set lang.lexicon")
    return Lexicon(language, {word: [said] for word in sorted(words) if (said := phonetise(word, language))})


def _follows_the_rules(lexicon: Lexicon) -> bool:
    """Whether it has most of the phones that eSpeak NG gives its words."""
    sample = list(lexicon.entries)[:: 1 + len(lexicon.entries) // _SAMPLE_WORDS]
    by_rule = {phone for word in sample for phone in phonetise(word, lexicon.language)}
    return len(by_rule & lexicon.phones()) > len(by_rule) / 2


def _sentences(texts: list[Path], language: Language) -> Iterator[list[str]]:
    for path in texts:
        count = 0
        for _, line in read_lines(path):
            if words := normalise(line, language):
                count += 1
                yield words
        if not count:
            raise InputError(path, "there are no words")


def _estimate(
    spoken: list[list[str]],
    written: Iterable[list[str]],
    held_out: set[str],
    lexicon: Lexicon | None,
    settings: LangSettings,
) -> Trigram:
    ids = {word: index for index, word in enumerate(SPECIAL_WORDS)}
    tokens = array("i")

    def add(sentences: Iterable[list[str]]) -> None:
        for words in sentences:
            tokens.extend([START_ID, *(ids.setdefault(word, len(ids)) for word in words), END_ID])

    add([word for word in words if not is_fragment(word)] for words in spoken)
    in_transcripts = len(ids)
    add(written)
    words, counts = list(ids), np.bincount(tokens, minlength=len(ids))
    common = [i for i in np.argsort(-counts, kind="stable")[: settings.vocabulary_size] if counts[i] > 1]
    chosen = {words[i] for i in [*range(in_transcripts), *common]} - held_out - set(SPECIAL_WORDS)
    vocabulary = [*SPECIAL_WORDS, *sorted(chosen & lexicon.entries.keys() if lexicon else chosen)]
    # Words seen once stand for the words never seen: they teach <unk>, and get the smallest share themselves.
    renumbered = np.full(len(words), UNKNOWN_ID)
    renumbered[[ids[word] for word in vocabulary]] = np.arange(len(vocabulary))
    renumbered[(counts == 1) & (renumbered > UNKNOWN_ID)] = UNKNOWN_ID
    return estimate_trigram(
        vocabulary, renumbered[np.array(tokens)], settings.min_trigram_count, settings.min_bigram_count
    )
