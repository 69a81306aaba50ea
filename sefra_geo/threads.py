"""How the package uses the machine's cores outside Dask."""

from __future__ import annotations

import functools
import sys
from contextlib import AbstractContextManager

from threadpoolctl import ThreadpoolController


@functools.lru_cache(1)
def _controller(modules: int) -> ThreadpoolController:
    """Finding the libraries is slow, so it is done again only when more may have been imported."""
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[object]:
    """Our matrices are too small to gain from BLAS's threads, whose idle spinning slows ours."""
    return _controller(len(sys.modules)).limit(limits=1, user_api="blas")
