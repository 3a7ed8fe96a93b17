"""A sweep's cases, each known by a hash, and the solves that they share. Nothing is listed up front."""

import hashlib
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from operator import attrgetter
from pathlib import Path, PurePath
from typing import Any, NamedTuple, get_args

import msgspec
import numpy as np

from mpi_cache.common.arrays import Ints
from mpi_cache.common.errors import InputError
from mpi_cache.common.wording import setting
from mpi_cache.config.load import Config, with_value
from mpi_cache.config.schema import Baseline, Settings, Table
from mpi_cache.network.load import input_files
from mpi_cache.network.settings import FILE_KEYS, NetworkSettings
from mpi_cache.store.provenance import digest
from mpi_cache.sweep.axes import expand
from mpi_cache.sweep.parts import BATCH, Poll

_BUDGET = "problem.caches"
_FILE_KEYS = ("network", *(f"network.{key}" for key in FILE_KEYS))
_NOT_HASHED = ("caches", "ranks_per_case")  # the budget is added case by case
_files_of = attrgetter(*FILE_KEYS)


class Solve(NamedTuple):
    """Cases that differ only in budget. The settings have the largest, whichever cases are left to do."""

    settings: Settings
    budgets: Sequence[int | None]
    identity: bytes  # of everything but the budget

    def case(self, budget: int | None) -> bytes:
        """The hash that a case is known by."""
        return hashlib.sha256(b"%b caches %a" % (self.identity, budget)).hexdigest()[:32].encode()


class Plan:
    """Solves are numbered with the network's keys varying slowest, so that neighbours share a network."""

    def __init__(self, config: Config, poll: Poll = lambda: None) -> None:
        self.config, self.axes = config, expand(config)
        self.settings = self._settings({key: values[0] for key, values in self.axes.items()})
        shared, self.has_failures = self.settings.solver.share_solves, False
        baselines: set[str] = set()
        for settings in self._each_value():
            poll()
            shared &= settings.problem.max_distance != "least"  # that limit depends on the budget
            self.has_failures |= bool(settings.study.failures)
            baselines.update(settings.solver.baselines)
        self.baselines = [name for name in get_args(Baseline) if name in baselines]
        self._budgets = self.axes.get(_BUDGET) if shared else None
        self._largest = {_BUDGET: max(_deciding(self._budgets))} if self._budgets else {}
        keys = [key for key in self.axes if key not in self._largest]
        self._solve_keys = sorted(keys, key=lambda key: (not key.startswith("network"), key != "seed"))
        self.case_count = math.prod(map(len, self.axes.values()))
        self.solve_count = math.prod(len(self.axes[key]) for key in keys)
        self.output = config.output(self.settings)
        self.digests: dict[Path, str] = {}
        self._contents: dict[tuple[str | None, ...], bytes] = {}
        self._hash_inputs(poll)

    def solve(self, number: int) -> Solve:
        settings = self._settings(self.values_of(number) | self._largest)
        identity = b"%b%b%b%b%b seed %d" % (
            _identity(settings.network),
            _identity(settings.problem),
            _identity(settings.solver),
            _identity(settings.study) if settings.study.failures else b"",
            self._contents[_files_of(settings.network)],
            settings.seed,
        )
        return Solve(settings, self._budgets or [settings.problem.caches], identity)

    def values_of(self, number: int) -> Table:
        """The swept values that a solve's cases have in common."""
        values = {}
        for key in reversed(self._solve_keys):
            number, index = divmod(number, len(self.axes[key]))
            values[key] = self.axes[key][index]
        return values

    def name_of(self, number: int) -> str:
        values = self.values_of(number)
        return ", ".join(f"{key} = {setting(values[key])}" for key in self._solve_keys) or "every case"

    def shard(self, index: int, count: int) -> Ints:
        """Every count-th solve, shifted on each round so that no shard gets just one value of a key."""
        rounds = np.arange(-(-self.solve_count // count))
        numbers = rounds * count + (index + rounds) % count
        return numbers[numbers < self.solve_count]

    def rows(self, poll: Poll) -> Iterator[tuple[dict[str, Ints], list[bytes]]]:
        """Batches of cases in the order of [sweep], last key fastest: keys' value numbers, and hashes."""
        solve_of = lru_cache(maxsize=BATCH)(self.solve)
        for first in range(0, self.case_count, BATCH):
            poll()
            rows = np.arange(first, min(first + BATCH, self.case_count))
            indexes = dict(
                zip(self.axes, np.unravel_index(rows, list(map(len, self.axes.values()))), strict=True)
            )
            numbers = np.zeros(len(rows), np.int64)
            for key in self._solve_keys:
                numbers = numbers * len(self.axes[key]) + indexes[key]
            within = indexes[_BUDGET] if self._budgets else np.zeros_like(numbers)
            solves = zip(map(solve_of, numbers.tolist()), within.tolist(), strict=True)
            yield indexes, [solve.case(solve.budgets[k]) for solve, k in solves]

    def _settings(self, values: Table) -> Settings:
        table = self.config.table
        for key in sorted(values, key=len):  # a table before the keys inside it
            table = with_value(table, key, values[key])
        return self.config.settings(table)

    def _each_value(self) -> Iterator[Settings]:
        """Each value beside the other keys' first, and every mix of a table with the keys inside it."""
        first = {key: values[0] for key, values in self.axes.items()}
        for key, values in self.axes.items():
            for value in _deciding(values):
                yield self._settings(first | {key: value})
        for outer, inner in itertools.permutations(self.axes, 2):
            if inner.startswith(f"{outer}."):
                for pair in itertools.product(_deciding(self.axes[outer]), _deciding(self.axes[inner])):
                    yield self._settings(first | dict(zip((outer, inner), pair, strict=True)))

    def _hash_inputs(self, poll: Poll) -> None:
        """A file that is missing fails its own cases, unless that leaves none."""
        first = {key: values[0] for key, values in self.axes.items()}
        keys = [key for key in self.axes if key in _FILE_KEYS]
        faults = []
        for values in itertools.product(*(self.axes[key] for key in keys)):
            poll()
            network = self._settings(first | dict(zip(keys, values, strict=True))).network
            try:
                paths = input_files(network, self.config.folder)
                self.digests |= {path: digest(path) for path in paths if path not in self.digests}
                contents = "".join(self.digests[path] for path in paths)
            except InputError as fault:
                faults.append(fault)
                contents = f"unreadable {network.source!a} {network.nodes!a}"
            self._contents[_files_of(network)] = contents.encode()
        if len(faults) == math.prod(len(self.axes[key]) for key in keys):
            raise faults[0]


def _deciding(values: Sequence[Any]) -> Sequence[Any]:
    """All of a list, and the ends of a range."""
    return values if isinstance(values, list) else (values[0], values[-1])


@lru_cache(maxsize=64)
def _identity(section: msgspec.Struct) -> bytes:
    """Saved cases are found by this text, so it must stay the same in every release.

    Keys at their default are left out, so that adding a key changes nothing. A file counts by name, which
    can decide its format, and by content, but not by folder.
    """
    values = _without_defaults(section)
    if isinstance(section, NetworkSettings):
        values |= {key: ascii(PurePath(values[key]).name) for key in FILE_KEYS if key in values}
    return msgspec.json.encode(values, order="sorted")


def _without_defaults(section: msgspec.Struct) -> dict[str, Any]:
    names = section.__struct_fields__
    defaults = dict(zip(reversed(names), reversed(section.__struct_defaults__), strict=False))
    return {
        name: _without_defaults(value) if isinstance(value, msgspec.Struct) else value
        for name, value in zip(names, msgspec.structs.astuple(section), strict=True)
        if name not in _NOT_HASHED and value != defaults.get(name, msgspec.NODEFAULT)
    }
