"""The result that a sweep has already written. Its cases count as saved, even once the parts are deleted."""

from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import h5py
import numpy as np

from mpi_cache.common.arrays import AnyArray
from mpi_cache.common.errors import InputError, RunError
from mpi_cache.store import hdf5
from mpi_cache.store.files import replacing
from mpi_cache.sweep.columns import as_outcome
from mpi_cache.sweep.outcome import STATUS_WORDS
from mpi_cache.sweep.parts import (
    BATCH,
    NOT_IN_A_PART,
    Poll,
    Saved,
    as_line,
    list_parts,
    parts_folder,
    write_part,
)


def saved_cases(output: Path, poll: Poll, join: bool = False) -> Saved:
    """The cases in the parts and in the result. With `join`, one part then holds them all."""
    folder = parts_folder(output)
    saved = Saved(folder, join, poll)
    lines = _only_in_result(output, saved, poll)
    if not join:
        saved.add((NOT_IN_A_PART, line) for line in lines)
    elif first := next(lines, None):
        write_part(folder, chain([first], lines))
        saved.close()
        damaged, saved = saved.damaged, Saved(folder, join, poll)
        saved.damaged |= damaged
    return saved


def written_cases(output: Path) -> Iterator[tuple[AnyArray, AnyArray]]:
    """The hash and the status of the result's cases, a batch at a time."""
    return ((cases, status) for cases, status, _, _ in _batches(output))


def start_again(output: Path) -> None:
    """Forget every saved case. The result stays until a new one replaces it, but no longer counts."""
    with replacing(_disowned(output)) as file:
        file.write(b"The sweep was started again, so the cases in its result do not count.\n")
    for part in list_parts(parts_folder(output)):
        try:
            part.unlink(missing_ok=True)
        except OSError as error:
            raise RunError(f"Cannot remove {part}: {error.strerror}.") from None


def note_written(output: Path) -> None:
    _disowned(output).unlink(missing_ok=True)


def _disowned(output: Path) -> Path:
    return parts_folder(output) / "fresh.txt"


def _only_in_result(output: Path, saved: Saved, poll: Poll) -> Iterator[bytes]:
    for cases, status, group, rows in _batches(output):
        poll()
        if not (wanted := status > saved.find(cases)["status"]).any():
            continue
        with hdf5.reporting_damage(output):
            columns = {name: hdf5.read_rows(data, rows)[wanted].tolist() for name, data in group.items()}
            each_row = zip(*columns.values(), strict=True)
            outcomes = [as_outcome(dict(zip(columns, row, strict=True))) for row in each_row]
        for case, outcome in zip(cases[wanted].tolist(), outcomes, strict=True):
            if not outcome.is_outdated:
                yield as_line(case, outcome)


def _batches(output: Path) -> Iterator[tuple[AnyArray, AnyArray, h5py.Group, slice]]:
    if _disowned(output).exists() or not _is_sweep(output):
        return
    with hdf5.opened(output) as file, hdf5.reporting_damage(output):
        group = file["cases"]
        for first in range(0, len(group["case"]), BATCH):
            rows = slice(first, first + BATCH)
            yield group["case"][rows].astype("S32"), _numbered(group["status"].asstr()[rows]), group, rows


def _numbered(words: Sequence[str]) -> AnyArray:
    return np.array([STATUS_WORDS.index(word) for word in words], np.int8)


def _is_sweep(output: Path) -> bool:
    try:
        with hdf5.opened(output) as file:
            return bool(file.attrs["kind"] == "sweep")
    except InputError:
        return False
