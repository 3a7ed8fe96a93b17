"""The check command: everything that run does before it fills a table."""

from argparse import Namespace

from mpi_cache.cli.console import announce_compiling, progress, warn
from mpi_cache.cli.single import checked_files, read_problem
from mpi_cache.common import memory
from mpi_cache.common.errors import InputError
from mpi_cache.common.monitor import Monitor
from mpi_cache.common.wording import amount, counted, grid
from mpi_cache.config.load import load_config
from mpi_cache.network.stats import describe
from mpi_cache.parallel.team import Team
from mpi_cache.placement.partition import memory_bounds, partition
from mpi_cache.placement.problem import list_nodes
from mpi_cache.solver import jit
from mpi_cache.solver.allocation.by_schemes import count_schemes


def check(options: Namespace) -> int:
    jit.announce = announce_compiling
    config = load_config(options.config, options.set, options.output)
    warn(config.document.warnings)
    if config.sweep:
        from mpi_cache.cli.sweeps import check_sweep

        return check_sweep(config)
    settings, monitor, team = config.settings(), Monitor(), Team()
    output, _ = checked_files(config, settings)
    with progress(lambda: monitor.phase):
        problem = read_problem(config, settings, monitor)
        before, (room, where, _) = memory.resident(), memory.available()
        part = partition(problem, settings.solver, team, monitor, check=False)
        lower, upper = memory_bounds(part)
        network, servers = problem.network, problem.servers
        facts = describe(network)
    warn(part.warnings)
    schemes = (
        f"enumerate, {counted(count_schemes(len(servers), problem.budget), 'scheme')}"
        if part.enumerate
        else None
    )
    needs = (
        f"at least {memory.in_words(before + lower)}, at most {memory.in_words(before + upper)}, on one rank"
    )
    facts = (
        {"network": network.name}
        | facts
        | {
            "cost": network.cost_name,
            "demand": f"{network.demand_name}; {amount(network.demand.sum())} in all",
            "servers": list_nodes(network, servers),
            "caches": f"{problem.budget:,}, among {counted(int(problem.allowed.sum()), 'allowed site')}",
            "ties": f"{counted(part.routes.tied, 'node')} with more than one shortest route",
            "presolve": f"keeps {len(part.reduced.parent):,} of {counted(len(part.forest.node), 'node')}",
            "levels": f"{len(part.trees.forest.levels) - 1:,}",
            "allocation": schemes or "convolve",
            "memory": f"{needs}; {memory.in_words(before + room)} is available {where}",
            "output": str(output),
        }
    )
    print("\n".join(grid(list(facts.items()), "<<")))
    if lower > room:
        raise InputError(f"This job does not fit in the memory {where}. {memory.ADVICE}")
    print("\nThe config is valid.")
    return 0
