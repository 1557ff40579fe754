"""An iterate that diverges may overflow. The evidence then proves nothing, so numpy
need not warn.
"""

import types
from collections.abc import Callable, Coroutine, Generator
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def quietly(work: Callable[[], T]) -> T:
    with np.errstate(all="ignore"):
        return work()


@types.coroutine
def quiet(work: Coroutine[Any, Any, T]) -> Generator[Any, None, T]:
    """Only while it runs, as the parties of a process take turns in one context."""
    resume: Callable[[], Any] = work.__await__().__next__
    while True:
        try:
            awaited = quietly(resume)
        except StopIteration as end:
            result: T = end.value
            return result
        try:
            yield awaited
        except BaseException:
            work.close()
            raise
