"""Formats that esbt does not read. Each is named, with what to save it as."""

import bz2
import contextlib
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from esbt.errors import InputError

_AS_XLSX = "Open it in a spreadsheet, and save it as a plain Excel workbook (.xlsx) or as CSV"
_AS_CSV = "Export the table as CSV, xlsx or Parquet"
_R_DATA = re.compile(rb"RD[ABX][23]\r?\n|[BX]\n\0")
_SIGNATURES = {
    _R_DATA.pattern: "R's data (.rda, .RData or .rds). Load it in R, and save it with write.csv()",
    rb"\xd0\xcf\x11\xe0": f"an old xls workbook, or has a password. {_AS_XLSX}",
    rb"\x09[\0\2\4\x08].\0": f"an old xls workbook. {_AS_XLSX}",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)\b": (
        f"HTML or XML, as some systems export under the name xls. {_AS_XLSX}"
    ),
    rb"%PDF": f"a PDF. {_AS_CSV}",
    rb"ARROW1\0|FEA1\0": f"an Arrow (Feather) file. {_AS_CSV}",
    rb"\x89HDF": f"an HDF5 file. {_AS_CSV}",
    rb"\x93NUMPY": f"a NumPy array. {_AS_CSV}",
    rb"\x80[\2-\5]": f"a Python pickle. {_AS_CSV}",
    rb"SQLite format 3\0": f"an SQLite database. {_AS_CSV}",
    rb"<stata_dta>": f"a Stata file. {_AS_CSV}",
    rb"\0{12}\xc2\xea\x81\x60": f"a SAS data set. {_AS_CSV}",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it",
}
_PACKERS: dict[str, tuple[bytes, Callable[[], Any]]] = {
    "gzip": (rb"\x1f\x8b", lambda: zlib.decompressobj(wbits=31)),
    "bzip2": (rb"BZh\d1AY", bz2.BZ2Decompressor),
    "xz": (rb"\xfd7zXZ\0", lambda: lzma.LZMADecompressor(memlimit=100_000_000)),
}
_ARCHIVES = {"xl/workbook.bin": "a binary workbook (.xlsb)", "content.xml": "an OpenDocument file"}
_STRICT = b"http://purl.oclc.org/ooxml/spreadsheetml/main"


def refuse_foreign(name: str, content: bytes) -> None:
    """Refuse a file whose first bytes show such a format."""
    for packer, (signature, unpacker) in _PACKERS.items():
        if re.match(signature, content):
            with contextlib.suppress(OSError, zlib.error, lzma.LZMAError):
                content = unpacker().decompress(content[:1_000_000], 16)
            if not _R_DATA.match(content):  # R packs its data in any of these ways
                raise InputError(f"{name} is compressed with {packer}. Unpack it.")
    for signature, cause in _SIGNATURES.items():
        if re.match(signature, content[:1000]):
            raise InputError(f"{name} is {cause}.")


def refuse_foreign_archive(name: str, archive: zipfile.ZipFile) -> None:
    """Refuse a zip archive that is not an ordinary xlsx workbook."""
    parts = archive.namelist()
    if "xl/workbook.xml" in parts:
        with archive.open("xl/workbook.xml") as part:
            if _STRICT in part.read(4000):
                raise InputError(f"{name} is a Strict Open XML workbook. {_AS_XLSX}.")
        return
    for part_name, kind in _ARCHIVES.items():
        if part_name in parts:
            raise InputError(f"{name} is {kind}. {_AS_XLSX}.")
    raise InputError(f"{name} is a zip archive, and not xlsx. Unpack it, or save it as xlsx.")
