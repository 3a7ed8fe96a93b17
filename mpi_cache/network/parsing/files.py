"""From a path to text: unpack, decode and check the limits, in one place for every format."""

import codecs
import io
import re
import stat
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from mpi_cache.common.errors import InputError, suggest
from mpi_cache.network.parsing import limits

HEAD_BYTES = 2**16
# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.-]+)""")
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"\x93NUMPY": "a NumPy array file",
    b"\x89HDF": "an HDF5 file",
    b"PAR1\x15": "a Parquet file",
    b"%PDF-": "a PDF file",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
}


@dataclass
class Source:
    """A file's content: UTF-8 text with no byte-order mark, or a workbook's bytes."""

    name: str
    data: bytes
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def is_zip(self) -> bool:
        return self.data.startswith(b"PK\x03\x04")

    def at(self, line: int) -> str:
        return f"{self.name}, line {line}"

    def head(self) -> str:
        """The start of the text: enough to tell its format."""
        return self.data[:HEAD_BYTES].decode(errors="ignore").replace("\r\n", "\n")

    def lines(self) -> Iterator[str]:
        """The lines of a format that has one record a line."""
        start = 0
        while len(self.data) - start > limits.LINE_BYTES:
            end = self.data.rfind(b"\n", start, start + limits.LINE_BYTES + 1)
            if end < 0:
                where = self.at(self.data.count(b"\n", 0, start) + 1)
                raise InputError(f"{where}: longer than the limit of {limits.LINE_BYTES:,} bytes a line.")
            start = end + 1
        return io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8")


def locate(name: str, base: Path, key: str) -> Path:
    """The regular file that a config's path means."""
    try:
        path = base / Path(name).expanduser()
    except RuntimeError:
        raise InputError(f"{key}: there is no home folder for {name!r}.", key=key) from None
    try:
        mode, size = (found := path.stat()).st_mode, found.st_size
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError(
            f"{key}: there is no file {_printable(path)}.{_path_hint(name, path)}", key=key
        ) from None
    except OSError as error:
        raise InputError(f"{key}: cannot read {_printable(path)}: {error.strerror}.", key=key) from None
    if not stat.S_ISREG(mode):
        raise InputError(
            f"{key}: {path} is {'a folder' if stat.S_ISDIR(mode) else 'not a regular file'}.", key=key
        )
    check_size(name, size, size)
    return path


def _printable(path: Path) -> str:
    return str(path) if str(path).isprintable() else repr(str(path))


def _path_hint(name: str, path: Path) -> str:
    # In a TOML string, the \n of "data\nodes.csv" has already become a line break.
    if "\\" in name or re.search(r"[\b\t\n\f\r]", name):
        return " Write paths with forward slashes, not Windows backslashes."
    try:
        return suggest(path.name, (entry.name for entry in path.parent.iterdir()))
    except (OSError, ValueError):
        return ""


def read_source(path: Path, name: str, encoding: str | None = None) -> Source:
    """Read a file whole. `name` is what messages call it."""
    source = Source(name, b"")
    try:
        with path.open("rb") as file:
            source.data = _unpack(file, path.stat().st_size, source)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    if not source.is_zip:
        _decode(source, encoding)
    return source


def check_size(name: str, unpacked: int, packed: int) -> None:
    if unpacked > limits.FILE_BYTES:
        raise InputError(f"{name} holds more than the limit of {limits.FILE_BYTES // limits.MIB:,} MiB.")
    if unpacked > max(limits.PACKING_GRACE_BYTES, limits.PACKING_RATIO * packed):
        raise InputError(
            f"{name} unpacks to more than the limit of {limits.PACKING_RATIO} times its size. "
            "If it really is a network, unpack it first."
        )


def _unpack(file: BinaryIO, size: int, source: Source) -> bytes:
    start = file.read(10)
    file.seek(0)
    stream: io.BufferedIOBase
    damage: tuple[type[Exception], ...] = (OSError, EOFError, zlib.error)
    if start.startswith(b"\x1f\x8b"):
        import gzip

        packing, stream = "gzip", gzip.GzipFile(fileobj=file)
    elif re.match(rb"BZh[1-9](1AY&SY|\x17rE8P)", start):
        import bz2

        packing, stream = "bzip2", bz2.BZ2File(file)
    elif start.startswith(b"\xfd7zXZ"):
        import lzma

        packing, stream, damage = "xz", lzma.LZMAFile(file), (*damage, lzma.LZMAError)  # noqa: SIM115
    else:
        return file.read(size)
    source.facts["compression"] = packing
    unpacked = io.BytesIO()
    try:
        with stream:
            while block := stream.read(limits.MIB):
                unpacked.write(block)
                check_size(source.name, unpacked.tell(), file.tell())
    except damage as error:
        raise InputError(f"{source.name} is cut off or damaged ({packing}: {error}).") from None
    return unpacked.getvalue()


def _decode(source: Source, configured: str | None) -> None:
    data = source.data
    for start, kind in _FOREIGN.items():
        if data.startswith(start):
            raise InputError(f"{source.name} is {kind}, which cannot be read. Save it as CSV or .xlsx.")
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        raise InputError(f"{source.name} is a tar archive. Unpack it, and name the network's own file.")
    if configured is not None:
        configured = _codec(configured, "network.encoding")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if data.startswith(codecs.BOM_UTF8):
        encoding = "utf-8"
    encoding = encoding or configured or _unmarked(source)
    if encoding != "utf-8" or not data.isascii():
        try:
            # Files joined end to end carry a mark at each seam.
            data = data.decode(encoding).replace("\ufeff", "").encode()
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{source.at(line)}: this is not {encoding} text, or it is damaged. "
                'Correct the line, or name the encoding, as in network.encoding = "cp1250".'
            ) from None
    if data.startswith(b"Topology:"):
        data = data.replace(b"\0", b"", 4)  # BRITE's model lines may end in a C string's terminator
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(f"{source.at(line)}: a zero byte, so this is not a text file, or it is damaged.")
    if re.search(rb"\r[^\n]", data[:HEAD_BYTES]):
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    source.data = data.removesuffix(b"\x1a")  # the end-of-file mark of old Windows tools
    source.facts["encoding"] = encoding


def _codec(name: str, where: str) -> str:
    try:
        codec = codecs.lookup(name).name
        "a".encode(codec)  # refuses codecs that are not for text
    except (LookupError, ValueError):
        codec = None
    if codec in (None, "punycode", "idna", "unicode-escape", "raw-unicode-escape"):
        raise InputError(f'{where}: unknown encoding {name!r}. Try "utf-8", "cp1252" or "shift_jis".')
    return str(codec)


def _unmarked(source: Source) -> str:
    """The encoding of a file that has no byte-order mark."""
    data = source.data
    even, odd = data[0:512:2].count(0), data[1:512:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(data[:512]) // 16):
        return "utf-16-le" if odd > even else "utf-16-be"
    if data.isascii():
        return "utf-8"
    try:
        # Other code pages are almost never valid UTF-8, and editors leave stale declarations behind.
        data.decode()
        return "utf-8"
    except UnicodeDecodeError as error:
        fault = error.start
    declared = _DECLARED.match(data)
    if declared and not (codec := _codec(declared[1].decode(), source.name)).startswith("utf"):
        return codec
    # Mostly UTF-8 with a stray byte is an error: read as a code page, its other accents would be garbled.
    sample = data[max(fault - limits.MIB, 0) : fault + limits.MIB].decode(errors="replace")
    if len(sample) - len(sample.encode("ascii", "ignore")) >= 2 * sample.count("\ufffd"):
        return "utf-8"
    line = data.count(b"\n", 0, fault) + 1
    source.warnings.append(
        f"{source.at(line)}: not UTF-8, so Windows-1252 is assumed. "
        "If names look wrong, set network.encoding."
    )
    return "cp1252"
