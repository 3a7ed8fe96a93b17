"""The init command."""

from argparse import Namespace
from importlib.resources import files
from shlex import quote

from mpi_cache.cli.console import say
from mpi_cache.common.errors import InputError


def init(options: Namespace) -> int:
    text = files("mpi_cache.config").joinpath("starter.toml").read_text(encoding="utf-8")
    if options.file is None:
        print(text, end="")
        return 0
    name = quote(str(options.file))
    try:
        with options.file.open("x", encoding="utf-8") as file:
            file.write(text.replace("THIS_FILE", name) if name.isprintable() else text)
    except OSError as error:
        raise InputError(f"Cannot write {options.file}: {error.strerror}. Choose another name.") from None
    say(f"Wrote {options.file}. Run it with: python -m mpi_cache run {name}")
    return 0
