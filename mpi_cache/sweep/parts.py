"""A sweep's saved cases: a folder of part files, which never change once they are renamed into place.

A part is a header line, then a line a case: `crc hash status json`. Every line stands alone, so a cut-off
part keeps its whole lines, and parts join by copying. A joined part is in place before its sources go, so
any process may join parts at any time, without a lock: the worst outcome is a case saved twice, and
readers count each hash once.
"""

import threading
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import BinaryIO

import msgspec
import numpy as np

from mpi_cache.common.arrays import Ints
from mpi_cache.common.errors import InputError, RunError
from mpi_cache.store.files import replacing

MISSING, FAILED, OK = range(3)
SAVE_SECONDS = 3.0
_MARK, _HEADER = b"mpi_cache part ", b"mpi_cache part 1\n"
_HASH, _STATUS, _JSON = slice(9, 41), 42, 44
_JOIN = 8  # parts of one size that a writer lets gather
_ENTRY = np.dtype([("case", "S32"), ("status", "i1"), ("offset", "i8")])


class Outcome(msgspec.Struct, omit_defaults=True):
    """One case. Parts of every release must keep opening: add fields with defaults, and change none."""

    error: str = ""
    cost: float | None = None
    cost_before: float | None = None
    cost_name: str = ""
    caches: list[int | str] = []
    labels: list[str] = []
    servers: list[int | str] = []
    allocation: list[int] = []
    nodes: int = 0
    schemes: int = 0
    solved_at: int = 0
    seconds: dict[str, float] = {}
    baselines: dict[str, tuple[float, float | None]] = {}  # cost and gap; JSON has null for an infinite gap
    warnings: str = ""


_decode = msgspec.json.Decoder(Outcome).decode


def parts_folder(output: Path) -> Path:
    return output.with_name(f"{output.name}.parts")


class Journal:
    """Saves finished cases every few seconds, from a thread, so that a long case holds none back."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lines: list[bytes] = []
        self._tiers: list[list[Path]] = []
        self._failure: RunError | None = None
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep_saving, daemon=True)

    def __enter__(self) -> "Journal":
        self._thread.start()
        return self

    def __exit__(
        self, _kind: type | None, _error: BaseException | None, _trace: TracebackType | None
    ) -> None:
        self._closed.set()
        self._thread.join()
        self._save()

    def add(self, case: bytes, outcome: Outcome) -> None:
        body = b"%b %d %b\n" % (case, FAILED if outcome.error else OK, msgspec.json.encode(outcome))
        self._lines.append(b"%08x %b" % (zlib.crc32(body), body))
        if self._failure:
            raise self._failure

    def _keep_saving(self) -> None:
        try:
            while not self._closed.wait(SAVE_SECONDS):
                self._save()
        except RunError as failure:
            self._failure = failure

    def _save(self) -> None:
        if not (lines := self._lines[:]):
            return
        part = _write(self._folder, lines)
        del self._lines[: len(lines)]
        # Joining like sizes keeps the number of files logarithmic in the running time.
        for tier in self._tiers:
            tier.append(part)
            if len(tier) < _JOIN:
                return
            part = _join(self._folder, tier)
            tier.clear()
        self._tiers.append([part])


class Saved:
    """An index of the saved cases. A success outranks a failure, and a later failure an earlier one."""

    def __init__(self, folder: Path, join: bool = False) -> None:
        """With `join`, all parts become one, from which `outcome` can then read."""
        self.damaged: set[Path] = set()
        self._file: BinaryIO | None = None
        while True:
            try:
                entries = np.fromiter(self._scan(folder, join), _ENTRY)
                break
            except FileNotFoundError:
                continue  # another process joined that part into a new one
            except OSError as error:
                raise RunError(f"Cannot read {error.filename or folder}: {error.strerror}.") from None
        order = np.lexsort((entries["status"], entries["case"]))
        self._cases = entries["case"][order]
        self._status, self._offset = entries["status"][order], entries["offset"][order]

    def __len__(self) -> int:
        return len(self._cases)

    def find(self, cases: Sequence[bytes]) -> tuple[Ints, Ints]:
        """Each case's status, and the place to give `outcome`."""
        if not len(self):
            return np.full(len(cases), MISSING), np.zeros(len(cases), np.int64)
        wanted = np.array(cases, "S32")
        at = self._cases.searchsorted(wanted, side="right") - 1
        return np.where(self._cases[at] == wanted, self._status[at], MISSING), self._offset[at]

    def outcome(self, offset: int) -> Outcome:
        assert self._file is not None
        self._file.seek(offset)
        return _decode(self._file.readline()[_JSON:])

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _scan(self, folder: Path, join: bool) -> Iterator[tuple[bytes, int, int]]:
        parts = sorted(
            path for path in (folder.iterdir() if folder.is_dir() else ()) if path.suffix == ".part"
        )
        parts = [part for part in parts if not part.is_symlink() or part.exists()]
        if join and parts:
            if len(parts) > 1:
                parts = [_join(folder, parts, self.damaged, whole=True)]
            self.close()
            self._file = parts[0].open("rb")  # it stays readable even if someone joins it away
        for part in parts:
            for offset, line in _whole_lines(part, self.damaged):
                yield line[_HASH], line[_STATUS] - ord("0"), offset


def _whole_lines(part: Path, damaged: set[Path]) -> Iterator[tuple[int, bytes]]:
    with part.open("rb") as file:
        header = file.readline()
        if header != _HEADER:
            if header.startswith(_MARK) and header[len(_MARK) : -1].isdigit():
                raise InputError(
                    f"{part} was saved by a later version. Upgrade mpi_cache to go on with this sweep."
                )
            damaged.add(part)
        offset = len(header)
        for line in file:
            if line[:9] == b"%08x " % zlib.crc32(line[9:]) and len(line) > _JSON:
                yield offset, line
            else:
                damaged.add(part)
            offset += len(line)


def _write(folder: Path, lines: Iterable[bytes]) -> Path:
    part = folder / f"{time.time_ns():020d}-{uuid.uuid4().hex[:12]}.part"
    with replacing(part) as file:
        batch = [_HEADER]
        for line in lines:
            batch.append(line)
            if len(batch) == 4096:
                file.write(b"".join(batch))
                batch.clear()
        file.write(b"".join(batch))
    return part


def _join(folder: Path, parts: list[Path], damaged: set[Path] | None = None, whole: bool = False) -> Path:
    """A part that has gone is already inside another. With `whole`, that makes the caller look again."""
    gone = []

    def lines() -> Iterator[bytes]:
        for part in parts:
            try:
                yield from (line for _, line in _whole_lines(part, set() if damaged is None else damaged))
            except FileNotFoundError as error:
                gone.append(error)

    joined = _write(folder, lines())
    for part in parts:
        with suppress(OSError):
            part.unlink()
    if whole and gone:
        raise gone[0]
    return joined
