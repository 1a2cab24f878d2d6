"""A parsed rule. `ON` and `IN` are carried by the terms that they apply to."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from kws_plugin.rules.scripts import Script


@dataclass(frozen=True, eq=False)
class Said:
    text: str
    script: Script | None = None  # for ABOUT
    channel: int | None = None
    first: float = math.inf  # it starts within so many seconds of the recording's start
    last: float = math.inf  # it ends within so many of the recording's end

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(self.script.pieces) if self.script else (self.text,)


@dataclass(frozen=True, eq=False)
class Near:
    """One side at least has places. If the other has none, it must hold around each of those."""

    left: "Node"
    right: "Node"
    seconds: float
    in_order: bool


@dataclass(frozen=True, eq=False)
class Not:
    part: "Node"


@dataclass(frozen=True, eq=False)
class And:
    parts: tuple["Node", ...]


@dataclass(frozen=True, eq=False)
class Or:
    parts: tuple["Node", ...]


Node = Said | Near | Not | And | Or


def children(node: Node) -> tuple[Node, ...]:
    if isinstance(node, Said):
        return ()
    if isinstance(node, Near):
        return node.left, node.right
    return (node.part,) if isinstance(node, Not) else node.parts


def walk(node: Node) -> Iterator[Node]:
    yield node
    for child in children(node):
        yield from walk(child)


def leaves(node: Node) -> list[Said]:
    return [one for one in walk(node) if isinstance(one, Said)]


def has_places(node: Node) -> bool:
    """Whether it happens at certain times, and is not only true or false."""
    return isinstance(node, Said | Near) or (isinstance(node, Or) and all(map(has_places, node.parts)))


def can_hold(node: Node, said: Collection[str]) -> bool:
    """False only if no places of these terms could make it true."""
    if isinstance(node, Said):
        return any(term in said for term in node.terms)
    own = (can_hold(child, said) for child in children(node))
    return isinstance(node, Not) or (any(own) if isinstance(node, Or) else all(own))


def atoms(node: Node) -> Iterator[Said | Near]:
    """What its outermost NOT, AND and OR combine."""
    if isinstance(node, Said | Near):
        yield node
    else:
        for child in children(node):
            yield from atoms(child)


def reach(node: Node, longest_hit: float) -> float:
    """How many seconds from one of its places a hit may lie, and still bear on it."""
    if isinstance(node, Said):
        return longest_hit + (node.script.longest if node.script else 0)
    own = [reach(child, longest_hit) for child in children(node)]
    return sum(own) + node.seconds if isinstance(node, Near) else max(own)
