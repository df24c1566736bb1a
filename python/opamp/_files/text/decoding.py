"""Turn a file's bytes into text, in the same way for every text format."""

import codecs
import re
from collections.abc import Iterator

from opamp._support.memory import free_memory
from opamp._support.progress import Report, ignore_progress

# Lines are split a block at a time, as ten million strings at once would take a gigabyte.
_BLOCK_LENGTH = 1 << 20
# The bytes, the text and the numbers read from it are all held at some point.
_MEMORY_PER_BYTE = 3

# Enough to show the encoding and any header.
_HEAD_LENGTH = 4096
_GZIP = b"\x1f\x8b"

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    rb"\x93NUMPY": "a .npy file; give the format npy, and unpack it if it is compressed",
    rb"PK\x03\x04": "a zip archive; unpack it, save the sheet as CSV if it is a workbook, "
    "or give the format npz if it is NumPy's",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed, but not by gzip; unpack it",
    rb"(?s).{257}ustar(\0|  \0)": "a tar archive; unpack it",
}
# The five bytes that Windows-1252 leaves out keep their Latin-1 meaning, so labels stay distinct.
_WINDOWS_1252 = "".join(
    bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(256)
)


def read_text(path: str) -> str:
    """Return the file unpacked and decoded, with no byte-order mark and with Unix line ends."""
    text = _decode(_read_bytes(path))
    if "\r" in text:
        # Python's csv module doubles the carriage return on Windows unless it is told not to.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Joined files have marks in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if (place := text.find("\0")) >= 0:
        line = text.count("\n", 0, place) + 1
        raise ValueError(f"line {line} holds a NUL byte, so the file is damaged or is not text")
    return text


def read_head(path: str) -> str:
    """Return the first lines as far as they can be read, leaving any error to `read_text`."""
    import zlib

    with open(path, "rb") as file:
        head = file.read(_HEAD_LENGTH)
    if head.startswith(_GZIP):
        try:
            head = zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(head, _HEAD_LENGTH)
        except zlib.error:
            return ""
    text = head.decode(_wide_encoding(head) or "utf-8", "ignore").replace("\ufeff", "")
    return re.sub(r"\r+\n?", "\n", text)


def blocks(text: str, begin: int = 0, report: Report = ignore_progress) -> Iterator[str]:
    """Yield the text from `begin` in runs of whole lines, each without its last line end."""
    while begin < len(text):
        report(begin / len(text), "reading")
        end = text.find("\n", begin + _BLOCK_LENGTH)
        end = len(text) if end < 0 else end
        yield text[begin:end]
        begin = end + 1


def lines(text: str, report: Report = ignore_progress) -> Iterator[str]:
    """Yield each line, without its end."""
    for block in blocks(text, 0, report):
        yield from block.split("\n")


def is_matrix_market(text: str) -> bool:
    """Tell whether the text begins with Matrix Market's banner."""
    return re.match(r"\s*%%?matrixmarket", text[:100], re.IGNORECASE) is not None


def refuse_matrix_market(text: str) -> None:
    """Stop another reader from taking the banner for a comment and the sizes for data."""
    if is_matrix_market(text):
        raise ValueError("line 1 says that it is a Matrix Market file; give the format mtx")


def _read_bytes(path: str) -> bytes:
    import gzip
    import zlib

    room = free_memory() / _MEMORY_PER_BYTE
    too_large = ValueError(
        f"its text is over {room / 1e9:.1f} GB, too much for the free memory; "
        "convert it to .npy, which is read from the disk as needed"
    )
    with open(path, "rb") as file:
        packed, size = file.read(2) == _GZIP, file.seek(0, 2)
        if size > room:
            raise too_large
        file.seek(0)
        if not packed:
            return file.read(size)
        parts: list[bytes] = []
        try:
            with gzip.open(file) as stream:
                while part := stream.read(_BLOCK_LENGTH):
                    parts.append(part)
                    if len(parts) * _BLOCK_LENGTH > room:
                        raise too_large
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise ValueError("its gzip data is truncated or damaged; copy the file again") from None
    return b"".join(parts)


def _decode(content: bytes) -> str:
    for signature, kind in _NOT_TEXT.items():
        if re.match(signature, content):
            raise ValueError(f"its first line is not text: it is {kind}")
    if encoding := _wide_encoding(content[:_HEAD_LENGTH]):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError as error:
            raise ValueError(
                f"its {encoding.upper()} text is truncated or damaged at byte {error.start}; "
                "save it again as UTF-8"
            ) from None
    try:
        return content.decode()
    except UnicodeDecodeError:
        # Digits and delimiters are the same in every code page, so only labels depend on this.
        unmarked = content.removeprefix(codecs.BOM_UTF8)
        return codecs.charmap_decode(unmarked, "strict", _WINDOWS_1252)[0]


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of each digit and delimiter.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
