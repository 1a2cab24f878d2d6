"""The search graph: the lexicon and the grammar composed once, then each toolkit's CTC topology on top."""

from typing import Any

import numpy as np

from kws_plugin.graph.fst import Fst, from_openfst, k2_arrays, make_fst, to_openfst
from kws_plugin.graph.k2_import import import_k2
from kws_plugin.graph.lang import Lang


def compose_lg(lang: Lang, grammar: Fst) -> Fst:
    """Determinised and minimised, with the disambiguation symbols then made empty."""
    import kaldifst

    lexicon, words = to_openfst(lang.disambiguated_fst()), to_openfst(grammar)
    kaldifst.arcsort(lexicon, sort_type="olabel")
    kaldifst.arcsort(words, sort_type="ilabel")
    composed = kaldifst.compose(lexicon, words)
    # The default tolerances would round each weight to a thousandth.
    kaldifst.determinize_star(composed, delta=1e-5)
    kaldifst.minimize_encoded(composed, delta=1e-5)
    lg = from_openfst(composed)
    lg.arcs["input"][lg.arcs["input"] >= len(lang.tokens)] = 0
    return lg


def openfst_hlg(lg: Fst, num_tokens: int) -> Any:
    """Input labels are tokens plus one, since OpenFst keeps 0 for no input."""
    import kaldifst

    last, token = np.indices((num_tokens, num_tokens)).reshape(2, -1)
    rows = np.column_stack([last, token, token + 1, token * (token != last), 0 * token])
    topology, words = to_openfst(make_fst(rows, np.zeros(num_tokens))), to_openfst(lg)
    kaldifst.arcsort(topology, sort_type="olabel")
    kaldifst.arcsort(words, sort_type="ilabel")
    return kaldifst.compose(topology, words)


def k2_hlg(lg: Fst, num_tokens: int) -> Any:
    """With the attributes of icefall's: ragged `aux_labels`, and `tokens`."""
    k2 = import_k2()
    words = k2.connect(k2.remove_epsilon(k2.Fsa.from_dict(k2_arrays(lg))))
    if not isinstance(words.aux_labels, k2.RaggedTensor):
        words.aux_labels = k2.RaggedTensor(words.aux_labels[:, None].contiguous())
    words.aux_labels = words.aux_labels.remove_values_eq(0)
    return k2.arc_sort(
        k2.connect(k2.compose(k2.ctc_topo(num_tokens - 1), k2.arc_sort(words), inner_labels="tokens"))
    )
