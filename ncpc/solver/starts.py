"""Starting points: one where F is defined, and seeded ones for restarts."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from ncpc.support.arrays import Floats


def defined_start(
    values: Callable[[Floats], Floats], x: Floats, lower: Floats, upper: Floats
) -> Floats | None:
    """x, or failing that the first point further inside the bounds where F is finite."""
    for candidate in _inward(x, lower, upper):
        if np.isfinite(values(candidate)[lower < upper]).all():
            return candidate
    return None


def _inward(x: Floats, lower: Floats, upper: Floats) -> Iterator[Floats]:
    yield x
    sign = np.where(upper - x < x - lower, -1.0, 1.0)
    room = np.where(sign > 0, upper - x, x - lower) / 2
    on_bound, free = (x == lower) | (x == upper), np.isinf(lower) & np.isinf(upper)
    for chosen in (
        sign * on_bound,
        sign * (on_bound | (x == 0)),
        sign,
        -sign * ~on_bound,
        np.where(free, -1, sign),
    ):
        for distance in (1.0, 1e-2, 10.0, 1e-4, 1e2, 1e-7, 1e4, 1e6) if chosen.any() else ():
            yield np.clip(x + chosen * np.minimum(distance, room), lower, upper)
    yield from islice(scattered(x, lower, upper), 200)


def scattered(centre: Floats, lower: Floats, upper: Floats, seed: int = 0) -> Iterator[Floats]:
    """Endless points within the bounds: in turn around `centre` and around 0, at many distances."""
    random = np.random.default_rng(seed)
    origin = np.clip(0.0, lower, upper)
    while True:
        for spread in (1.0, 10.0, 0.1, 100.0, 3.0, 1e3, 0.01, 1e5):
            for base in (origin, centre):
                x = base + spread * np.maximum(np.abs(base), 1) * random.uniform(-1, 1, centre.size)
                with np.errstate(invalid="ignore"):  # reflect at the bounds, or fill a box that is too small
                    x = np.where(x < lower, 2 * lower - x, np.where(x > upper, 2 * upper - x, x))
                    within = lower + (upper - lower) * random.random(centre.size)
                yield np.where((x < lower) | (x > upper), within, x)
