"""Check a table against the schema. msgspec decides; this module explains a refusal."""

import json
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import msgspec
from msgspec import inspect

from mpi_cache.common.errors import InputError, suggest
from mpi_cache.config.schema import ProblemSettings, Settings, Table

Where = Callable[[str], str]

_WORDS: dict[type, str] = {
    inspect.IntType: "a whole number",
    inspect.FloatType: "a number",
    inspect.StrType: "text in quotes",
    inspect.BoolType: "true or false",
}


def validate(table: Table, where: Where) -> Settings:
    try:
        settings = msgspec.convert(table, Settings)
    except (msgspec.ValidationError, UnicodeError) as error:
        _check_keys(table, "", where)
        _check_values(table, Settings, "", where)
        raise InputError(f"{where('')}: {error}.") from None
    _check_budget(settings.problem, where)
    return settings


def check_key(key: str, where: str) -> None:
    if key in known_keys():
        return
    table, _, name = key.rpartition(".")
    siblings = [other.rpartition(".")[2] for other in known_keys() if other.rpartition(".")[0] == table]
    elsewhere = [other for other in known_keys() if other.rpartition(".")[2] == name]
    hint = (
        f" Did you mean {elsewhere[0]!r}?" if elsewhere else suggest(name, siblings + ["sweep"] * (not table))
    )
    hint = hint or suggest(key, known_keys()) or f" The keys here are: {', '.join(siblings) or 'none'}."
    raise InputError(f"{where}: unknown key {key!r}.{hint}")


def takes_only_text(key: str) -> bool:
    return all(isinstance(option, inspect.StrType) for option in _options(known_keys()[key]))


@cache
def known_keys() -> dict[str, inspect.Type]:
    def walk(kind: inspect.Type, prefix: str) -> Iterator[tuple[str, inspect.Type]]:
        for option in _options(kind):
            for member in option.fields if isinstance(option, inspect.StructType) else ():
                yield prefix + member.name, member.type
                yield from walk(member.type, f"{prefix}{member.name}.")

    return dict(walk(inspect.type_info(Settings), ""))


def _check_budget(problem: ProblemSettings, where: Where) -> None:
    key = "problem.caches"
    if problem.caches is not None:
        return
    if problem.max_distance == "least":
        raise InputError(
            f'{where("problem.max_distance")}: problem.max_distance = "least" is the smallest limit that a '
            f"number of caches can meet, but {key} is missing. Set it to {_describe(known_keys()[key])}.",
            key=key,
        )
    if problem.price is None and problem.max_distance is None:
        raise InputError(
            f"{where(key)}: {key} is missing. Set it to {_describe(known_keys()[key])}, "
            "or let problem.price or problem.max_distance decide how many.",
            key=key,
        )


def _options(kind: inspect.Type) -> list[inspect.Type]:
    options = kind.types if isinstance(kind, inspect.UnionType) else (kind,)
    return [option for option in options if not isinstance(option, inspect.NoneType)]


def _check_keys(table: Table, prefix: str, where: Where) -> None:
    for name, value in table.items():
        key = f"{prefix}{name}"
        if "." in str(name):
            raise InputError(f'{where(key)}: write {name} without quotes. Only [sweep] takes a "dotted.key".')
        check_key(key, where(key))
        if isinstance(value, dict) and _struct(key):
            _check_keys(value, f"{key}.", where)


def _struct(key: str) -> type | None:
    return next(
        (kind.cls for kind in _options(known_keys()[key]) if isinstance(kind, inspect.StructType)), None
    )


def _check_values(table: Table, struct: Any, prefix: str, where: Where) -> None:
    for member in msgspec.structs.fields(struct):
        key = prefix + member.name
        value = table.get(member.name, {} if not prefix and _struct(key) else None)
        if value is None:
            if member.required:
                raise InputError(f"{where(key)}: {key} is missing. Set it to {_describe(known_keys()[key])}.")
        elif isinstance(value, dict) and _struct(key):
            _check_values(value, _struct(key), f"{key}.", where)
        else:
            try:
                msgspec.convert(value, member.type)
            except (msgspec.ValidationError, UnicodeError):
                shown = json.dumps(value, default=str, ensure_ascii=False)[:80]
                raise InputError(
                    f"{where(key)}: {key} is {shown}, but must be {_describe(known_keys()[key])}."
                ) from None
    if struct is Settings and "network" not in table:
        raise InputError(f'{where("network")}: [network] is missing. Add it, with source = "your-links.csv".')


def _describe(kind: inspect.Type) -> str:
    return ", or ".join(map(_describe_option, _options(kind)))


def _describe_option(kind: Any) -> str:
    if isinstance(kind, inspect.LiteralType):
        return " or ".join(map(json.dumps, kind.values))
    if isinstance(kind, inspect.StructType):
        return "a table { " + ", ".join(f"{member.name} = ..." for member in kind.fields[:3]) + " }"
    if isinstance(kind, inspect.VarTupleType):
        return f"a list [...] of which each is {_describe(kind.item_type).replace(', or', ' or')}"
    if isinstance(kind, inspect.TupleType):
        return f"a list of {len(kind.item_types)}"
    low, high = getattr(kind, "ge", None), getattr(kind, "le", None)
    bounds = (
        "" if low is None else f" from {low:,}" + ("" if high is None or high > 2**40 else f" to {high:,}")
    )
    return _WORDS.get(type(kind), "another kind of value") + bounds
