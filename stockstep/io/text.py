"""Finds and reads a user's text file, in any common encoding and with any line endings."""

import codecs
import re
import stat
import unicodedata
from pathlib import Path

from stockstep_schemas.errors import Place, input_error, suggest

MAX_TEXT_BYTES = 64 << 20
PADDING = " \t\n\r\0\xa0\u2007\u202f\u3000\u200b\ufeff"

_BYTE_ORDER_MARKS = {  # UTF-32 comes first, because its little-endian mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_ENCODING_COMMENT = re.compile(rb"(?:[^\r\n]*[\r\n]+)?#[^\r\n]*coding[:=] *([-\w]+)")
_UTF8_LETTER = re.compile(rb"[\xc2-\xdd][\x80-\xbf]|[\xe1-\xef][\x80-\xbf]{2}")
# Other code pages, when they are decoded as Windows-1252, show runs of accents and odd signs inside words.
_NOT_WESTERN = re.compile(r"[^\0-\xa0]{4}|\b[À-ÿ]{2,}\b|[\ufffdƒ†‡\u02c6‰¤¦¨¬¯\xb8]|[£¥³¹¼¾Ÿ\u201a][^\W\d]")
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gbk", "cp949", "big5"]
_SAMPLE_BYTES = 1 << 22


def read_text(path: Path) -> str:
    """Returns the text with LF line endings and composed accents. Line 1 or 2 may be `# encoding: NAME`."""
    data = read_bytes(path, MAX_TEXT_BYTES)
    comment = _ENCODING_COMMENT.match(data[:1000])
    fix = "save it as UTF-8, or make its first line `# encoding: {}`"
    text, _ = decode(data, path, comment[1].decode() if comment else None, fix)
    return unicodedata.normalize("NFC", text)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise input_error(path, "this is a folder or a device; give the name of a file")
        if status.st_size > max_bytes:
            message = f"this file has {status.st_size >> 20:,} MB, and the limit is {max_bytes >> 20:,} MB; split it"
            raise input_error(path, message)
        return path.read_bytes()
    except OSError as error:
        raise input_error(path, f"cannot read this file: {error.strerror}") from None


def decode(data: bytes, path: Path, encoding: str | None, fix: str) -> tuple[str, list[str]]:
    """Returns the text, and a note for the user if its encoding was assumed.

    `fix` tells the user how to set the encoding, and has {} in place of the encoding's name.
    """
    from_mark = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    encoding = from_mark or encoding or _detect_utf16(data)
    notes = []
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        place = Place(str(path), data[: error.start].replace(b"\r\n", b"\n").replace(b"\r", b"\n").count(b"\n") + 1)
        if encoding:
            raise input_error(place, f"this line is not {encoding} text; {fix.format('NAME')}") from None
        text, word = _decode_windows_1252(data, error.start, place, fix)
        notes = [f"read as Windows-1252, so line {place.line} has {word!r}; if that is wrong, {fix.format('NAME')}"]
    except (LookupError, UnicodeError):
        message = f"no encoding is called {encoding!r}; use a name such as utf-8, cp1252 or shift_jis"
        raise input_error(path, message) from None
    if text[:1000].count("\0") > 100:
        raise input_error(path, "this is not a text file; save it as UTF-8 text")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a"), notes


def _detect_utf16(data: bytes) -> str | None:
    """Recognises UTF-16 that has no byte order mark: in Latin text, every second byte is zero."""
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _decode_windows_1252(data: bytes, offset: int, place: Place, fix: str) -> tuple[str, str]:
    """Returns the text, and the word at `offset`, which is the first byte that is not UTF-8.

    A file does not name its code page. Only Windows-1252 is ever assumed, and only if the words look Western European.
    """
    sample = data[max(offset - 1000, 0) : offset + _SAMPLE_BYTES]
    invalid_bytes = sample.decode("utf-8", "replace").count("\ufffd")
    if not data[:offset].isascii() or len(_UTF8_LETTER.findall(sample)) >= invalid_bytes:
        message = "this line is not UTF-8, although the rest of the file seems to be; type its accents again"
        raise input_error(place, f"{message}. If the whole file has another encoding, {fix.format('NAME')}")
    text = data.decode("cp1252", "replace")
    if "\ufffd" in text or _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        from charset_normalizer import from_bytes

        likely = [match.encoding for match in from_bytes(sample[:100_000], cp_isolation=_CODE_PAGES)] or _CODE_PAGES
        message = f"this file is not UTF-8, and its encoding is uncertain (perhaps {', '.join(likely[:3])})"
        raise input_error(place, f"{message}; {fix.format(likely[0])}")
    before, after = text[max(offset - 20, 0) : offset], text[offset + 1 : offset + 21]
    return text, re.split(r"\W", before)[-1] + text[offset] + re.split(r"\W", after)[0]


def find_file(file: str, folder: Path, place: Place) -> Path:
    """Resolves a path as Windows would: it accepts both slashes, and ignores case if only one file matches."""
    path = folder
    for part in Path(file.replace("\\", "/").replace("\0", "")).parts:
        matches = [part]
        if path.is_dir() and not (path / part).exists():
            entries = sorted(entry.name for entry in path.iterdir())
            matches = [name for name in entries if clean_text(name).casefold() == clean_text(part).casefold()]
            if len(matches) != 1:
                fix = "give its path from the scenario's folder" if part.endswith(":") else suggest(part, entries)
                raise input_error(place, f"cannot find {file}: there is no {part!r} in {path.resolve()}; {fix}")
        path /= matches[0]
    return path


def clean_text(text: str) -> str:
    """Strips the spaces around a text, and composes its accents."""
    return unicodedata.normalize("NFC", text.strip(PADDING))
