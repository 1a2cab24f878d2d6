"""A rule that is typed into a search, and is not kept."""

from kws_plugin.errors import InputError
from kws_plugin.rules.rule import Rule
from kws_plugin.rules.verdict import Verdict

NAME = "Your search"


def typed_rule(text: str) -> Rule:
    try:
        return Rule(NAME, text)
    except InputError as error:
        raise InputError("the rule", error.cause, error.place) from None


def evidence_text(verdict: Verdict) -> str:
    """For a table's cell."""
    return "; ".join(f"{hit.heard or hit.query} at {hit.start:.1f} s" for hit in verdict.hits if hit.accepted)
