"""Records held as a dataclass of arrays, which are indexed and joined together."""

from typing import Any, Self

import numpy as np


class Columns:
    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, index: Any) -> Self:
        if isinstance(index, np.ndarray) and index.dtype == bool:
            index = np.flatnonzero(index)
        return type(self)(*[each[index] for each in vars(self).values()])

    def __setitem__(self, index: Any, other: Self) -> None:
        for own, new in zip(vars(self).values(), vars(other).values(), strict=True):
            own[index] = new

    def joined(self, *others: Self) -> Self:
        if not others:
            return self
        return type(self)(*map(np.concatenate, zip(*(vars(each).values() for each in (self, *others)), strict=True)))

    def copy(self) -> Self:
        return type(self)(*[each.copy() for each in vars(self).values()])
