"""The values of an indexed name, read by the model's own labels."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ncpc.program.program import Block
from ncpc.program.sets import element_name
from ncpc.support.arrays import Floats


class Values(NDArrayOperatorsMixin):
    """`v[3]` and `v["seattle", "chicago"]` look up labels. To NumPy and `for`, it is the values in order."""

    def __init__(self, block: Block, values: Floats) -> None:
        self._block, self._values = block, values

    def __getitem__(self, key: Any) -> float:
        labels = key if isinstance(key, tuple) else (key,)
        position = self._block.domain.position(labels)
        if position < 0:
            raise KeyError(f"there is no element {element_name(self._block.name, labels)}")
        return float(self._values[position])

    def __contains__(self, key: Any) -> bool:
        return self._block.domain.position(key if isinstance(key, tuple) else (key,)) >= 0

    def __len__(self) -> int:
        return self._values.size

    def __iter__(self) -> Iterator[float]:
        return iter(self.values())

    def keys(self) -> list[Any]:
        keys = self._block.domain.keys()
        return [key[0] if len(key) == 1 else key for key in keys]

    def values(self) -> list[float]:
        return self._values.tolist()

    def items(self) -> list[tuple[Any, float]]:
        return list(zip(self.keys(), self.values()))

    def to_numpy(self) -> Floats:
        """With one axis for each set of the declaration."""
        return self._values.reshape(self._block.domain.shape).copy()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self._values, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        arrays = [np.asarray(item) if isinstance(item, Values) else item for item in inputs]
        return getattr(ufunc, method)(*arrays, **options)

    def __repr__(self) -> str:
        first = np.arange(min(len(self), 20))
        shown = [f"{name} = {value:.8g}" for name, value in zip(self._block.names(first), self._values)]
        return ", ".join(shown) + (f", ... ({len(self):,} in all)" if len(self) > first.size else "")
