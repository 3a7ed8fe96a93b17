"""What the page of a sweep says and draws."""

from collections import Counter
from typing import Any

import numpy as np
from markupsafe import Markup

from mpi_cache.common.arrays import AnyArray
from mpi_cache.common.wording import amount, counted, percent, setting, shortened
from mpi_cache.report.canvas import inline_svg
from mpi_cache.report.sweep_groups import baseline_names
from mpi_cache.report.sweep_plot import cost_figure, shares_solves, time_figure
from mpi_cache.store.layout import Sweep

_MOST_CASES, _MOST_MESSAGES = 200, 20


def sweep_content(sweep: Sweep) -> dict[str, Any]:
    cases, status = sweep.cases, sweep.cases["status"]
    ok, failed, missing = (np.flatnonzero(status == state) for state in ("ok", "failed", "missing"))
    cost, time = cost_figure(sweep), time_figure(sweep)
    return {
        "complete": sweep.complete,
        "size": counted(len(status), "case"),
        "counts": {"ok": len(ok), "failed": len(failed), "missing": len(missing)},
        "keys": sweep.keys.tolist(),
        "cost": Markup(inline_svg(cost, "cost", "Total cost against each swept key")),
        "time": Markup(inline_svg(time, "time", "Time against each swept key")),
        "wide": cost.get_figwidth() > 8,
        "shared": shares_solves(sweep),
        "baselines": [_gaps(name, cases[f"{name}_gap"][ok]) for name in baseline_names(sweep)],
        "failed": [[*_values(sweep, k), shortened(cases["error"][k], 600)] for k in failed[:_MOST_CASES]],
        "errors": _tally(cases["error"][failed]) if len(failed) > _MOST_CASES else [],
        "warnings": _tally(cases["warnings"]),
        "solved": [[*_values(sweep, k), *_outcome(sweep, k)] for k in ok[:_MOST_CASES]],
    }


def _values(sweep: Sweep, k: int) -> list[str]:
    return [shortened(setting(sweep.cases[key].item(k)), 80) for key in sweep.keys]


def _outcome(sweep: Sweep, k: int) -> list[str]:
    placed, cost, before, seconds = (
        sweep.cases[name][k] for name in ("placed", "cost", "cost_before", "seconds")
    )
    return [f"{placed:,}", amount(cost), percent(before - cost, before), f"{seconds:.3g}"]


def _gaps(name: str, gaps: AnyArray) -> list[str]:
    gaps = gaps[~np.isnan(gaps)]
    if not len(gaps):
        return [name, "0", "", "", ""]
    optimal = percent(int(np.count_nonzero(gaps == 0)), len(gaps))
    return [name, f"{len(gaps):,}", optimal, percent(float(np.median(gaps))), percent(gaps.max())]


def _tally(messages: AnyArray) -> list[list[str]]:
    """The commonest messages, each with its number of cases."""
    found = Counter(filter(None, messages.tolist())).most_common()
    rows = [[f"{count:,}", shortened(text.replace("\n", " "), 600)] for text, count in found[:_MOST_MESSAGES]]
    if rest := found[_MOST_MESSAGES:]:
        rows.append([f"{sum(count for _, count in rest):,}", counted(len(rest), "other message")])
    return rows
