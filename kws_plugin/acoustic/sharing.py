"""What is compiled from a term is kept with the model, so that the next stream need not compile it again."""

import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_Compiled = TypeVar("_Compiled")
_by_owner: dict[int, OrderedDict[Hashable, Any]] = {}
_lock = threading.Lock()


def shared(owner: object, key: Hashable, make: Callable[[], _Compiled], most: int = 8192) -> _Compiled:
    """What `make` gives, which must depend on `owner` and `key` alone. Nobody may change it.

    Each owner keeps the `most` that were last used.
    """
    with _lock:
        if (kept := _by_owner.get(id(owner))) is None:
            kept = _by_owner[id(owner)] = OrderedDict()
            weakref.finalize(owner, _by_owner.pop, id(owner))
        if key in kept:
            kept.move_to_end(key)
            return kept[key]
    made = make()
    with _lock:
        kept[key] = made
        if len(kept) > most:
            kept.popitem(last=False)
    return made
