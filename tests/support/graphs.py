"""The boost's formula written out, and searches of graphs by other people's code."""

import kaldi_decoder
import kaldifst
import numpy as np


def formula(trigram, sentence, terms, alphas, unknown_word_score):
    """The log probability of a sentence under the boosted trigram."""
    words, total = ["<s>", *sentence], 0.0
    for i in range(1, len(words)):
        score = trigram.score(words[i], words[:i]) + unknown_word_score * (words[i] not in trigram.word_ids)
        matched = max(
            (
                min(n + 1, 3)
                for term in terms
                for n in range(len(term))
                if list(term[max(0, n - 2) : n + 1]) == words[max(0, i - min(n, 2)) : i + 1]
            ),
            default=0,
        )
        total += score * (1 - (0, *alphas)[matched])
    return total + trigram.score("</s>", words)


def kaldi_best(graph, log_probs, beam=1e4, max_active=2**30):
    """The word ids and the score of kaldi-decoder's best path."""
    decoder = kaldi_decoder.FasterDecoder(
        graph, kaldi_decoder.FasterDecoderOptions(beam=beam, max_active=max_active)
    )
    decoder.decode(kaldi_decoder.DecodableCtc(np.ascontiguousarray(log_probs)))
    _, _, words, weight = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])
    return words, -weight.value1 - weight.value2
