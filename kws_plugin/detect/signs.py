"""Every feature that a search gives, by which way it may move a probability."""

import re

_RAISING = """log_odds is_best exact same_letters same_sound text_odds agreement written index_odds rival
    in_words in_units"""
_LOWERING = """filter_cost forced_cost weakest_word log_weakest_word weakest_frame doubted_cost pace
    whole_filter_cost cost log_cost log_edits offset exact_doubt phone_distance phrase_cost wrong_phrase
    undriven letter_cost capped_letter_cost edge_cost unit_cost misfit worst_misfit pause sound_share
    sound_cost worst_word wrong_words sound_pause prompt_cost head_cost head_unit_cost
    head_weakest_word head_weakest_frame head_lag head_joined"""
_EITHER = """bias log_units units log_words words phrase trigram_score unknown_share unknown first_doubt
    rival_cost volunteered no_text exact_log_phones rival_doubt long_cost heard_unknown rival_score doubt
    other_word no_words no_units least_odds most_odds text_misfit misspelt prompted head_doubt"""
_SIGNS = {
    name: sign for sign, names in ((1, _RAISING), (-1, _LOWERING), (0, _EITHER)) for name in names.split()
}
# A later rescorer's, or one in a case of its own. Those of two cases only add to the plain one's weight.
_VARIANT = re.compile(r"(?:written_|(?P<added>unmatched_|unknown_))?(?P<plain>.+?)(?:_\d+)?")


def sign_of(name: str) -> int | None:
    """1, -1, or 0 for either; None if there is no such feature."""
    if name in _SIGNS or not (parts := _VARIANT.fullmatch(name)) or parts["plain"] not in _SIGNS:
        return _SIGNS.get(name)
    return 0 if parts["added"] else _SIGNS[parts["plain"]]
