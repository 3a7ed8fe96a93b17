"""Count a sweep's cases, and write them as one result file, a batch at a time."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from mpi_cache.common.arrays import AnyArray
from mpi_cache.common.wording import counted, setting
from mpi_cache.config.load import with_value
from mpi_cache.parallel.team import Team
from mpi_cache.store import provenance
from mpi_cache.store.hdf5 import creating, write_fields, write_rows
from mpi_cache.sweep.cases import Plan
from mpi_cache.sweep.columns import as_columns
from mpi_cache.sweep.outcome import STATUS_WORDS
from mpi_cache.sweep.parts import Poll, Saved
from mpi_cache.sweep.written import note_written, written_cases


@dataclass
class Counts:
    """Two counts are equal only if they are of the same cases, in the same order and state."""

    missing: int = 0
    failed: int = 0
    ok: int = 0
    infeasible: int = 0
    checksum: int = 0

    @property
    def done(self) -> int:
        return self.ok + self.infeasible

    @property
    def total(self) -> int:
        return self.done + self.failed + self.missing

    def add(self, cases: Sequence[bytes] | AnyArray, status: AnyArray) -> None:
        for number, word in enumerate(STATUS_WORDS):
            setattr(self, word, getattr(self, word) + int(np.count_nonzero(status == number)))
        self.checksum = zlib.crc32(b"".join(cases) + status.tobytes(), self.checksum)

    def is_worse_than(self, other: "Counts") -> bool:
        """Fewer cases are done, and not just because the sweep is narrower."""
        return self.done < other.done and self.done * other.total < other.done * self.total

    def __str__(self) -> str:
        done = f"{self.done:,} done" + (f" ({self.infeasible:,} infeasible)" if self.infeasible else "")
        return f"{counted(self.total, 'case')}: {done}, {self.failed:,} failed, {self.missing:,} missing."


class Incomplete(Exception):
    """A case is missing, and a partial result was not asked for."""


class Worse(Exception):
    """The result that is there has more cases done than the one that would replace it."""


def count_saved(plan: Plan, saved: Saved, poll: Poll) -> Counts:
    if not len(saved):
        return Counts(missing=plan.case_count)
    return _count((cases, saved.find(cases)["status"]) for _, cases in plan.rows(poll))


def count_written(plan: Plan) -> Counts:
    return _count(written_cases(plan.output))


def write_sweep(plan: Plan, saved: Saved, partial: bool, team: Team, poll: Poll) -> Counts:
    """Rows come from the config, so cases that it has dropped are left out, and none appears twice."""
    axes = {key: _column(values) for key, values in plan.axes.items()}
    counts, words = Counts(), np.array(STATUS_WORDS, object)
    with creating(plan.output, "sweep") as file:
        group, datasets = file.create_group("cases", track_order=True), {}
        for indexes, cases in plan.rows(poll):
            found, row = saved.find(cases), counts.total
            counts.add(cases, found["status"])
            if counts.missing and not partial:
                raise Incomplete
            columns = {key: values[indexes[key]] for key, values in axes.items()}
            columns |= {"case": _texts([case.decode() for case in cases]), "status": words[found["status"]]}
            columns |= as_columns(saved.outcomes(found), plan.baselines, plan.has_failures)
            for name, values in columns.items():
                if row == 0:
                    kind = h5py.string_dtype() if values.dtype == object else values.dtype
                    datasets[name] = group.create_dataset(name, plan.case_count, kind)
                write_rows(datasets[name], row, values)
        if counts.done < counts.total and counts.is_worse_than(count_written(plan)):
            raise Worse
        made = provenance.describe(_resolved_config(plan), plan.digests, team.size, team.library)
        write_fields(file, {"keys": _texts(list(axes)), "complete": not counts.missing, "provenance": made})
    note_written(plan.output)
    return counts


def _count(batches: Iterable[tuple[Sequence[bytes] | AnyArray, AnyArray]]) -> Counts:
    counts = Counts()
    for cases, status in batches:
        counts.add(cases, status)
    return counts


def _resolved_config(plan: Plan) -> dict[str, Any]:
    """The config with its defaults, less the keys that vary, which stand under "sweep"."""
    config = provenance.with_defaults(plan.settings)
    for key in plan.axes:
        config = with_value(config, key, None)
    return config | {"sweep": plan.config.sweep}


def _column(values: Sequence[Any]) -> AnyArray:
    """Numbers stay numbers; anything else is text, with JSON for lists and tables."""
    kinds = set(map(type, values)) if isinstance(values, list) else {float}
    if kinds <= {int, float} or kinds == {bool}:
        return np.array(values)
    return _texts([setting(value) for value in values])


def _texts(values: list[str]) -> AnyArray:
    return np.array(values, object)
