"""The values that each key of [sweep] takes."""

import glob
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from mpi_cache.common.errors import InputError, suggest
from mpi_cache.common.wording import setting
from mpi_cache.config.load import Config
from mpi_cache.config.validate import check_key

MOST_CASES = 10**7
_NOT_OF_A_CASE = ("output", "slurm", "folder", "solver.ranks_per_case", "solver.share_solves")
_FORMS = 'a list, { from = 2, to = 20 } or { glob = "*.gml" }'


@dataclass(frozen=True)
class _Decimals(Sequence[float]):
    """A range of floats, which is never listed. Decimal steps keep 0.1 + 0.2 at 0.3."""

    first: Decimal
    step: Decimal
    steps: range

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, index: Any) -> Any:
        return float(self.first + self.steps[index] * self.step)


def expand(config: Config) -> dict[str, Sequence[Any]]:
    """Each key has a list, or else a range, of which only the ends need checking."""
    axes = {}
    for key, spec in config.sweep.items():
        where = config.document.where(f"sweep.{key}")
        check_key(key, where)
        if any(f"{key}.".startswith(f"{name}.") for name in _NOT_OF_A_CASE):
            raise InputError(
                f"{where}: {key} holds for the whole sweep, so it cannot vary. Set it outside [sweep]."
            )
        axes[key] = _values(spec, config, f"{where}: the sweep of {key}")
    if (cases := math.prod(map(len, axes.values()))) > MOST_CASES:
        raise InputError(
            f"{config.document.path}: {cases:,} cases are over the limit of {MOST_CASES:,}. Split the sweep."
        )
    return axes


def _values(spec: Any, config: Config, what: str) -> Sequence[Any]:
    if isinstance(spec, list):
        if not spec:
            raise InputError(f"{what} is empty. Give it at least one value.")
        seen: set[str] = set()
        for value in spec:
            if repr(value) in seen:
                raise InputError(
                    f"{what} lists {setting(value)} twice. To repeat a case with other draws, sweep seed."
                )
            seen.add(repr(value))
        return spec
    if isinstance(spec, dict) and list(spec) == ["glob"] and isinstance(spec["glob"], str):
        found = glob.glob(os.path.expanduser(spec["glob"]), root_dir=config.folder, recursive=True)
        if not (files := sorted(name for name in found if (config.folder / name).is_file())):
            raise InputError(
                f"{what}: no file matches {spec['glob']!r}, starting from {config.folder.resolve()}."
            )
        return files
    if isinstance(spec, dict) and {"from", "to"} <= set(spec) <= {"from", "to", "step"}:
        return _range(spec["from"], spec["to"], spec.get("step", 1), what)
    known = ("from", "to", "step", "glob")
    hints = [suggest(name, known) for name in spec if name not in known] if isinstance(spec, dict) else []
    raise InputError(f"{what} is {setting(spec)}, but must be {_FORMS}.{''.join(hints)}")


def _range(first: Any, last: Any, step: Any, what: str) -> Sequence[Any]:
    """Both ends count."""
    numbers = (first, last, step)
    if not all(type(number) in (int, float) and abs(number) < math.inf for number in numbers) or step == 0:
        raise InputError(f"{what}: from, to and step must be numbers, and step cannot be 0.")
    low, high, stride = (Decimal(repr(number)) for number in numbers)
    count = math.floor((high - low) / stride) + 1
    if not 0 < count <= MOST_CASES:
        many = f"{max(count, 0):,}" if count < 10**15 else f"{Decimal(count):.0e}"
        raise InputError(
            f"{what} from {first} to {last} by {step} has {many} values. Give 1 to {MOST_CASES:,}."
        )
    if isinstance(first, int) and isinstance(step, int):
        return range(first, first + count * step, step)
    return _Decimals(low, stride, range(count))
