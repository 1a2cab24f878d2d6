"""`kws graph`: a lang directory with queries added and boosted."""

import logging
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from kws_plugin.acoustic.tokens import PIECES
from kws_plugin.errors import InputError
from kws_plugin.files.writing import atomic_folder
from kws_plugin.graph.fst import Fst, save_tensors, text_lines
from kws_plugin.graph.grammar import bias, grammar_fst, needs_twins
from kws_plugin.graph.hlg import compose_lg, k2_hlg, openfst_hlg
from kws_plugin.graph.k2_import import import_k2
from kws_plugin.graph.lang import BACK_OFF, BOOSTED_BACK_OFF, Lang
from kws_plugin.graph.speller import Speller
from kws_plugin.lm.trigram import Trigram

GRAMMAR = "G_3_gram.fst.txt"
log = logging.getLogger(__name__)


def with_terms(lang: Lang, spellings: Mapping[str, Sequence[tuple[str, ...]]]) -> Lang:
    """With these words, in lower case, and these ways to say them. The old words keep their ids."""
    written = {word.lower(): word for word in reversed(lang.words)}
    is_upper = sum(map(str.isupper, lang.words)) > len(lang.words) / 2
    new = {word: word.upper() if is_upper else word for word in spellings if word not in written}
    added = [(written.get(word) or new[word], s) for word, ways in spellings.items() for s in ways]
    return Lang(lang.tokens, lang.words + list(new.values()), list(dict.fromkeys(lang.entries + added)))


def lower_case_ids(lang: Lang) -> dict[str, int]:
    """Queries and trigrams are in lower case, and icefall's words seldom are."""
    return {word.lower(): index for index, word in reversed(list(enumerate(lang.words)))}


def biased_grammar(
    lang: Lang,
    trigram: Trigram,
    terms: Sequence[Sequence[str]],
    alphas: Sequence[float],
    unknown_word_score: float,
    sentences: bool = True,
) -> tuple[Lang, Fst]:
    """G, and `lang` with the symbols that it needs."""
    biased = bias(trigram, terms, lower_case_ids(lang), alphas, unknown_word_score)
    lang = replace(lang, boosted_back_off=needs_twins(biased))
    return lang, grammar_fst(
        biased, lang.word_ids[BACK_OFF], lang.word_ids.get(BOOSTED_BACK_OFF, 0), sentences
    )


def write_biased_lang(
    speller: Speller,
    trigram: Trigram,
    terms: Sequence[Sequence[str]],
    alphas: Sequence[float],
    unknown_word_score: float,
    out: Path,
) -> None:
    with atomic_folder(out, GRAMMAR) as folder:
        lang = with_terms(speller.lang, {word: speller.spell(word) for term in terms for word in term})
        lang, grammar = biased_grammar(lang, trigram, terms, alphas, unknown_word_score)
        lang.write(folder)
        if (speller.folder / PIECES).exists():
            shutil.copyfile(speller.folder / PIECES, folder / PIECES)
        with (folder / GRAMMAR).open("w", encoding="utf-8") as stream:
            stream.writelines(text_lines(grammar))
        log.info("G has %d states and %d arcs; composing", len(grammar.finals), len(grammar.arcs))
        lg = compose_lg(lang, grammar)
        if not openfst_hlg(lg, len(lang.tokens)).write(str(folder / "HLG.fst")):
            raise InputError(out / "HLG.fst", "the file cannot be written; is the disk full?")
        try:
            import_k2()
        except InputError as error:
            log.info("HLG.pt is left out. %s", error)
        else:
            save_tensors(k2_hlg(lg, len(lang.tokens)).as_dict(), folder / "HLG.pt")
