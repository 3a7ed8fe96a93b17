"""SNDlib's native text format, with its demand matrix."""

import re

from mpi_cache.common.errors import InputError
from mpi_cache.network.draft import Collector, Draft
from mpi_cache.network.parsing.cells import shown
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.settings import NetworkSettings

_NAME = r"([^\s()]++)"
_PAIR = rf"{_NAME}\s*\(\s*{_NAME}\s+{_NAME}\s*\)\s*"
# For each section: a line's pattern, its fields, and its form for messages.
_SECTIONS = {
    "NODES": (
        rf"{_NAME}(?:\s*\(\s*{_NAME}\s+{_NAME}\s*\)|\s*\(\s*\))?",
        "id x y",
        "name ( longitude latitude )",
    ),
    "LINKS": (
        rf"{_PAIR}{_NAME}\s+{_NAME}\s+{_NAME}\s+{_NAME}\s*\([^()]*\)",
        "id source target capacity capacity_cost routing_cost setup_cost",
        "name ( source target ) four numbers ( modules )",
    ),
    "DEMANDS": (
        rf"{_PAIR}{_NAME}\s+{_NAME}\s+{_NAME}",
        "id source target unit volume longest",
        "name ( source target ) unit value max_path_length",
    ),
}


def read(source: Source, settings: NetworkSettings) -> Draft:
    found = {name: Collector(source.name) for name in _SECTIONS}
    seen: set[str] = set()
    section, start, depth = None, 0, 0
    for number, line in enumerate(source.lines(), start=1):
        line = line.partition("#")[0].strip()
        if not line or (section is None and line.startswith("?")):
            continue
        if section is None:
            opening = re.fullmatch(r"([A-Z_]++)\s*\(\s*(\))?", line)
            if not opening:
                raise InputError(
                    f"{source.at(number)}: expected a section such as NODES (, not {shown(line)}."
                )
            seen.add(opening[1])
            section, start, depth = None if opening[2] else opening[1], number, 1
        elif line == ")" and depth == 1:
            section = None
        elif section in _SECTIONS:
            pattern, fields, form = _SECTIONS[section]
            if not (entry := re.fullmatch(pattern, line)):
                raise InputError(f"{source.at(number)}: expected {form}, not {shown(line)}.")
            found[section].add(number, dict(zip(fields.split(), entry.groups(), strict=True)))
        elif section != "META":  # whose free text need not balance
            depth += line.count("(") - line.count(")")
    if section is not None:
        raise InputError(f"{source.at(start)}: the {section} section is never closed. The file is cut off.")
    draft = sndlib_draft(source, found["NODES"], found["LINKS"], found["DEMANDS"])
    draft.facts["format"] = "SNDlib native"
    if "DEMANDS" not in seen:
        draft.warnings.append(f"{source.name} has no DEMANDS section. It may be cut off.")
    return draft


def sndlib_draft(source: Source, nodes: Collector, links: Collector, demands: Collector) -> Draft:
    # The costs in SNDlib price equipment, and the routing cost is nearly always 0.
    draft = Draft(source.name, links.pairs(), nodes.column("id"), nodes.table("id"), own_cost="hops")
    if demands.rows:
        draft.traffic = demands.pairs()
    return draft
