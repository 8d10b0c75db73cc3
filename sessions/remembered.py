"""Most of a session is the same objects from one change to the next, so what is worked out from each can be kept."""

import weakref
from collections.abc import Callable

from pydantic import BaseModel


def remembered[T](function: Callable[[BaseModel], T]) -> Callable[[BaseModel], T]:
    """Cache a function of a frozen model, for as long as each model lives.

    The cache goes by identity, since hashing a model costs as much as dumping it.
    """
    cache: dict[int, tuple[T, object]] = {}

    def recall(model: BaseModel) -> T:
        key = id(model)
        entry = cache.get(key)
        if entry is None:
            # The entry must go with its model, since another may get the same id. It keeps the reference that sees to that.
            entry = function(model), weakref.ref(model, lambda _: cache.pop(key, None))
            cache[key] = entry
        value, _reference = entry
        return value

    return recall
