"""The cases of a sweep, grouped by the values of one swept key."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpi_cache.common.arrays import AnyArray, Floats, Ints
from mpi_cache.common.wording import setting
from mpi_cache.store.layout import Sweep

_MOST_POINTS = 150


class Key(NamedTuple):
    name: str
    values: AnyArray  # distinct: numbers in order, or text in the order of the cases
    level: Ints  # for each case, its position in `values`

    @property
    def numeric(self) -> bool:
        return self.values.dtype.kind in "iuf"


def swept_keys(sweep: Sweep) -> list[Key]:
    keys = []
    for name in sweep.keys:
        column = sweep.cases[name]
        if column.dtype.kind in "iuf" and np.isfinite(column).all():
            keys.append(Key(name, *np.unique(column, return_inverse=True)))
        else:
            cells = column.tolist()
            seen = {cell: k for k, cell in enumerate(dict.fromkeys(cells))}
            level = np.array([seen[cell] for cell in cells], np.int64)
            keys.append(Key(name, np.array([setting(cell) for cell in seen], object), level))
    return keys


def baseline_names(sweep: Sweep) -> list[str]:
    gaps = (name for name in sweep.cases if name.endswith("_gap") and name not in sweep.keys)
    return [name.removesuffix("_gap") for name in gaps]


def pooled(key: Key) -> Key:
    """Join neighbouring values of a key that has more of them than a plot can show."""
    if len(key.values) <= _MOST_POINTS:
        return key
    group = np.arange(len(key.values)) * _MOST_POINTS // len(key.values)
    if key.numeric:
        values = np.bincount(group, key.values) / np.bincount(group)
    else:
        values = key.values[np.searchsorted(group, np.arange(_MOST_POINTS))]
    return Key(key.name, values, group[key.level])


def ranked(key: Key, measure: Floats) -> Key:
    order = np.argsort(quantiles(key, measure, [0.5])[0], kind="stable")
    return Key(key.name, key.values[order], np.argsort(order)[key.level])


def quantiles(key: Key, measure: Floats, shares: Sequence[float]) -> Floats:
    """[share, value of the key], over the cases whose measure is not NaN; NaN where there are none.

    >>> key = Key("k", np.array([1, 2, 3]), np.array([0, 0, 1, 2]))
    >>> quantiles(key, np.array([4.0, 1.0, np.nan, 7.0]), [0, 0.5]).tolist()
    [[1.0, nan, 7.0], [2.5, nan, 7.0]]
    """
    has = np.isfinite(measure)
    level, measure = key.level[has], measure[has]
    ordered = np.append(measure[np.lexsort((measure, level))], np.nan)
    count = np.bincount(level, minlength=len(key.values))
    place = np.where(count, np.cumsum(count) - count + np.outer(shares, count - 1), len(measure))
    below, above = ordered[np.floor(place).astype(int)], ordered[np.ceil(place).astype(int)]
    return below + (above - below) * (place % 1)


def short_names(values: AnyArray) -> list[str]:
    """Drop the folder that all the values share.

    >>> short_names(np.array(["zoo/a.gml", "zoo/ab.gml"], object))
    ['a.gml', 'ab.gml']
    """
    names = [f"{value:,.12g}" if values.dtype.kind in "iuf" else value for value in values]
    folder = names[0][: names[0].rfind("/") + 1]
    while folder and not all(name.startswith(folder) for name in names):
        folder = folder[: folder.rfind("/", 0, -1) + 1]
    return [name.removeprefix(folder) for name in names]
