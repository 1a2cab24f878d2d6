"""A rule, with its name."""

from dataclasses import dataclass, field

from kws_plugin.errors import InputError
from kws_plugin.rules.parser import parse
from kws_plugin.rules.tree import Node, leaves

MAX_NAME, MAX_CHARACTERS, MAX_TERMS = 100, 2000, 200


@dataclass(frozen=True)
class Rule:
    """A question about a recording or a stream. A bad one raises `InputError`, which names the place.

    Args:
        name: what reports and alerts call it.
        text: such as `"lost card" ON 2 THEN/30 "replace"`.

    Attributes:
        terms: what must be listened for, to answer it.
    """

    name: str
    text: str
    terms: tuple[str, ...] = field(init=False, compare=False, repr=False)
    tree: Node = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        source = f"the rule {self.name[:MAX_NAME]!r}"
        if not (self.name.strip() and len(self.name) <= MAX_NAME):
            raise InputError(source, f"its name should have 1 to {MAX_NAME} characters")
        if len(self.text) > MAX_CHARACTERS:
            raise InputError(source, f"it is over the limit of {MAX_CHARACTERS} characters")
        tree = parse(self.text, source)
        terms = tuple(dict.fromkeys(term for said in leaves(tree) for term in said.terms))
        if len(terms) > MAX_TERMS:
            raise InputError(source, f"it is over the limit of {MAX_TERMS} terms, with each word of an ABOUT")
        object.__setattr__(self, "tree", tree)
        object.__setattr__(self, "terms", terms)
