"""Count a sweep's cases, and write them as one result file, a batch at a time."""

import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, get_args

import h5py
import numpy as np

from mpi_cache.common.arrays import AnyArray
from mpi_cache.common.monitor import PHASES
from mpi_cache.common.wording import setting
from mpi_cache.config.load import with_value
from mpi_cache.config.schema import Baseline
from mpi_cache.store import provenance
from mpi_cache.store.hdf5 import creating, storable, write_fields
from mpi_cache.store.tables import LIST_COLUMNS
from mpi_cache.sweep.cases import Plan
from mpi_cache.sweep.parts import FAILED, MISSING, OK, Outcome, Saved

_BATCH = 2048
_WORDS = {OK: "ok", FAILED: "failed", MISSING: "missing"}
_as_json = json.JSONEncoder(ensure_ascii=False).encode  # json.dumps would build one for every cell


class Counts(NamedTuple):
    missing: int
    failed: int
    done: int


class Incomplete(Exception):
    """A case is missing, and a partial result was not asked for."""


def count_cases(plan: Plan, saved: Saved) -> Counts:
    if not len(saved):
        return Counts(plan.case_count, 0, 0)
    totals = sum(np.bincount(saved.find(cases)[0], minlength=3) for _, cases in plan.rows(_BATCH))
    return Counts(*np.asarray(totals).tolist())


def write_sweep(plan: Plan, saved: Saved, partial: bool, ranks: int, library: str) -> Counts:
    """Rows come from the config, so cases that it has dropped are left out, and none appears twice."""
    axes = {key: _column(values) for key, values in plan.axes.items()}
    baselines, totals, row = _baselines(plan), np.zeros(3, np.int64), 0
    with creating(plan.output, "sweep") as file:
        group = file.create_group("cases", track_order=True)
        for indexes, cases in plan.rows(_BATCH):
            status, offsets = saved.find(cases)
            totals += np.bincount(status, minlength=3)
            if totals[MISSING] and not partial:
                raise Incomplete
            outcomes = [
                saved.outcome(at) if state else Outcome()
                for state, at in zip(status, offsets.tolist(), strict=True)
            ]
            columns = {key: values[indexes[key]] for key, values in axes.items()}
            columns["case"] = _texts([case.decode() for case in cases])
            columns["status"] = _texts([_WORDS[state] for state in status.tolist()])
            for name, values in (columns | _outcome_columns(outcomes, baselines)).items():
                if row == 0:
                    group.create_dataset(
                        name, plan.case_count, h5py.string_dtype() if values.dtype == object else values.dtype
                    )
                group[name][row : row + len(cases)] = values
            row += len(cases)
        config = _resolved_config(plan)
        about = {"keys": _texts(list(axes)), "complete": not totals[MISSING]}
        write_fields(file, about | {"provenance": provenance.describe(config, plan.digests, ranks, library)})
    return Counts(*totals.tolist())


def _resolved_config(plan: Plan) -> dict[str, Any]:
    """The config with its defaults, less the keys that vary, which stand under "sweep"."""
    config = provenance.with_defaults(plan.settings)
    for key in plan.axes:
        config = with_value(config, key, None)
    return config | {"sweep": plan.config.sweep}


def _outcome_columns(outcomes: list[Outcome], baselines: list[str]) -> dict[str, AnyArray]:
    def numbers(values: list[float | None]) -> AnyArray:
        return np.array(values, np.float64)

    columns = {name: numbers([getattr(o, name) for o in outcomes]) for name in ("cost", "cost_before")}
    columns["placed"] = np.array([len(o.caches) for o in outcomes])
    for name in LIST_COLUMNS:
        columns[name] = _texts([_as_json(getattr(o, name)) if o.nodes else "" for o in outcomes])
    for name in baselines:
        pairs = [o.baselines.get(name, (math.nan, math.nan)) for o in outcomes]
        columns[f"{name}_cost"] = numbers([cost for cost, _ in pairs])
        columns[f"{name}_gap"] = numbers([math.inf if gap is None else gap for _, gap in pairs])
    columns |= {
        name: np.array([getattr(o, name) for o in outcomes]) for name in ("nodes", "schemes", "solved_at")
    }
    phases = {f"seconds_{phase}": numbers([o.seconds.get(phase) for o in outcomes]) for phase in PHASES}
    columns["seconds"] = np.sum([values for name, values in phases.items() if name != "seconds_read"], axis=0)
    return (
        columns
        | phases
        | {name: _texts([getattr(o, name) for o in outcomes]) for name in ("cost_name", "error", "warnings")}
    )


def _baselines(plan: Plan) -> list[str]:
    swept = [
        *plan.axes.get("solver.baselines", ()),
        *(table.get("baselines", ()) for table in plan.axes.get("solver", ())),
    ]
    return [
        name
        for name in get_args(Baseline)
        if any(name in names for names in (plan.settings.solver.baselines, *swept))
    ]


def _column(values: Sequence[Any]) -> AnyArray:
    """Numbers stay numbers; anything else is text, with JSON for lists and tables."""
    kinds = set(map(type, values))
    if kinds <= {int, float} or kinds == {bool}:
        return np.array(values)
    return _texts([storable(setting(value)) for value in values])


def _texts(values: list[str]) -> AnyArray:
    return np.array(values, object)
