"""Bytes and text from a user's file, whatever saved it."""

import codecs
import io
import os
import re
import stat
from pathlib import Path

from tariffgym.data.readers import limits
from tariffgym.data.readers.report import Report
from tariffgym.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "is a zip archive or a workbook, not text; unpack it, or save it as text",
    b"\x1f\x8b": "is compressed with gzip; unpack it first",
    b"\xd0\xcf\x11\xe0": "is an old (.xls) or password-protected workbook; save it as .xlsx or CSV",
    b"%PDF": "is a PDF document; export the data as CSV",
}
_PIECE = 2**20
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    """Return a file's text, without its byte-order mark and with every line ending as "\\n".

    UTF-8, UTF-16 and UTF-32 are recognised. Anything else is read in the likeliest legacy code page, with a
    `DataWarning`, unless `encoding` names it. A file that is missing, binary or too large is an `InputError`.
    """
    report = Report(str(path))
    text = to_utf8(read_bytes(path), encoding, report).decode()
    report.emit()
    return text


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file of acceptable size."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    too_large = f"{path}: is larger than the limit of {limits.MAX_FILE_BYTES / 2**20:,.0f} MiB; split it"
    try:
        file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on Excel's "~$book.xlsx")
        status = file.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: is a directory; name a file in it")
        if status.st_size > limits.MAX_FILE_BYTES:
            raise InputError(too_large)
        with file.open("rb") as stream:
            # A pipe has no size to check beforehand.
            content = stream.read() if status.st_size else stream.read(limits.MAX_FILE_BYTES + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from error
    if len(content) > limits.MAX_FILE_BYTES:
        raise InputError(too_large)
    return content


def to_utf8(content: bytes, encoding: str | None, report: Report) -> bytes:
    """Recode as UTF-8, which holds a large table in a quarter of the memory that a `str` can take."""
    for magic, problem in _NOT_TEXT.items():
        if content.startswith(magic):
            raise report.error(problem)
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content)
    try:
        content = _recode(content, encoding or "utf-8", "strict")
    except LookupError, TypeError:
        raise report.error(f"encoding={encoding!r} is not known; try 'utf-8' or 'cp1252'") from None
    except UnicodeError as error:
        if encoding is not None:
            problem = f"is not valid {encoding}; correct encoding=, or save the file as UTF-8"
            raise report.error(problem, getattr(error, "line", None)) from None
        guess = _legacy_code_page(content)
        report.warn(f"not UTF-8, so read as {guess} (if names look wrong, give encoding= or save the file as UTF-8)")
        content = _recode(content, guess, "replace")
    if b"\x00" in content:
        raise report.error("is not a text file (it holds NUL bytes); export the data again, as CSV")
    return content


class _Undecodable(UnicodeError):
    def __init__(self, line: int) -> None:
        self.line = line


def _recode(content: bytes, encoding: str, errors: str) -> bytes:
    """Work a piece at a time, so that a large file is in memory twice at most."""
    "".encode(encoding)  # refuses codecs that are not for text, such as "zlib"
    decoder, result, held = codecs.getincrementaldecoder(encoding)(errors), io.BytesIO(), ""
    for at in range(0, len(content), _PIECE):
        last = at + _PIECE >= len(content)
        try:
            text = held + decoder.decode(content[at : at + _PIECE], last)
        except UnicodeDecodeError as error:
            raise _Undecodable(content.count(b"\n", 0, at + error.start) + 1) from None
        text = text if at else text.lstrip("\ufeff")
        # The end of a file may be padded, or have DOS's mark. The end of a piece may be half of a line's end.
        whole = text.rstrip("\x00\x1a") if last else text[:-2] + text[-2:].rstrip("\r")
        held = text[len(whole) :]
        result.write(whole.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").encode(errors="replace"))
    return result.getvalue()


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > min(even, odd) * 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _legacy_code_page(content: bytes) -> str:
    # Statistical detection fails on tables, which are nearly all digits. Accents stand alone in Latin scripts,
    # where Windows-1252 is the usual page, so it is asked only about whole words of high bytes.
    lines = [line for line in content[:100_000].splitlines() if re.search(rb"[\x80-\xff]{4}", line)]
    if not lines:
        return _western_code_page(content[:100_000])
    from charset_normalizer import from_bytes

    best = from_bytes(b"\n".join(lines[:50]), cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"


def _western_code_page(content: bytes) -> str:
    """Excel on a Mac writes Mac Roman. Its lines end in CR alone, and its no-break space is 0xCA."""
    if b"\n" in content and b"\xca" not in content:
        return "cp1252"
    high = bytes(byte for byte in content if byte > 127)

    def likely_letters(page: str) -> int:
        return sum(letter.islower() or letter in "\u00a0°€£–’“”²" for letter in high.decode(page, "replace"))

    return max(("cp1252", "mac_roman"), key=likely_letters)
