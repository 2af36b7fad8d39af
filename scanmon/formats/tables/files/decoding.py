"""Text in any encoding and with any line ends, as blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from scanmon.errors import InputError
from scanmon.formats.tables.files.content import Content

MAX_LINE_BYTES = 4 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]


def line_blocks(
    content: Content, encoding: str | None, note: Callable[[str], None]
) -> Iterator[tuple[int, bytes]]:
    """Yields the number of a block's first line, and the block. Every line ends in \\n."""
    line, rest = 1, b""
    first, ready = 1, b""  # it waits, so that a last line with no end is in no block of its own
    for block in as_utf8(content, encoding, note):
        block = rest + block
        held = b"\r" if block.endswith(b"\r") else b""  # its \n may come next
        if b"\r" in block:
            block = block.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = block.rfind(b"\n") + 1
        if (block.find(b"\n") if end else len(block)) > MAX_LINE_BYTES:
            raise InputError(
                f"{content.name}, line {line}: a line may hold {MAX_LINE_BYTES // 2**20} MiB"
            )
        rest = block[end:] + held
        if end:
            if ready:
                yield first, ready
            first, ready = line, _unmarked(block[:end])
            line += count_lines(block)
    if rest := _unmarked(rest).rstrip(b"\r\x1a"):
        ready += rest + b"\n"
    if ready:
        yield first, ready


def count_lines(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10))  # outruns bytes.count


def as_utf8(content: Content, encoding: str | None, note: Callable[[str], None]) -> Iterator[bytes]:
    """A byte-order mark overrules `encoding`. With neither, the first bytes past ASCII decide."""
    encoding = _marked(content.head) or encoding
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    done = 0  # blocks
    try:
        for block in content.blocks():
            if decoder is None and not block.isascii():
                encoding = _guess(block)
                decoder = codecs.getincrementaldecoder(encoding)()
                if encoding != "utf-8":
                    note(f"the text is not UTF-8; read as {encoding} (`input.encoding`)")
            block = decoder.decode(block).encode() if decoder else block
            done += 1
            yield block
        if decoder:
            yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        lines = sum(map(count_lines, islice(as_utf8(content, encoding, note), done)))
        if isinstance(error, UnicodeDecodeError):
            lines += count_lines(error.object[: error.start])
        raise InputError(
            f"{content.name}, line {lines + 1}: the text is not {encoding}; "
            "name its encoding with `input.encoding`, or save it as UTF-8"
        ) from None


def _unmarked(block: bytes) -> bytes:
    """Files that were joined have a byte-order mark in the middle too."""
    return block if block.isascii() else block.replace(codecs.BOM_UTF8, b"")


def _marked(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _guess(block: bytes) -> str:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(block)
    except UnicodeDecodeError:
        pass
    else:
        return "utf-8"
    if _mostly_utf8(block):
        return "utf-8"  # damaged, which the decoder will report with its line
    from charset_normalizer import from_bytes

    telling = b"\n".join([line for line in block.splitlines() if not line.isascii()][:200])
    # Western text has its accents singly, and too few of them for statistics.
    if not any(min(telling[i : i + 3]) > 127 for i in range(min(len(telling), 20_000) - 2)):
        return "cp1252" if _decodes(telling, "cp1252") else "cp1250"
    best = from_bytes(telling, cp_isolation=_CODE_PAGES).best()
    encoding = best.encoding if best else "cp1252"
    words = re.findall(r"[^\0-\x7f]{3,}", telling.decode(encoding, "replace"))
    if words and all(word.isalpha() and (word.isupper() or word[1:].islower()) for word in words):
        return encoding  # an alphabet
    return _east_asian(telling) or encoding


def _east_asian(text: bytes) -> str | None:
    """Chinese and Korean use the same pairs of bytes, and a few names are too little to count.

    Chinese that is read as Korean gives Hanja, and syllables that Korean words seldom have.
    """
    if _decodes(text, "euc_kr"):
        letters = [ord(letter) for letter in text.decode("euc_kr") if not letter.isascii()]
        if sum(map(_is_usual_hangul, letters)) >= 0.9 * len(letters):
            return "cp949"
    return "gb18030" if _decodes(text, "gb2312") else None


def _is_usual_hangul(code: int) -> bool:
    initial, rest = divmod(code - 0xAC00, 21 * 28)
    vowel, final = divmod(rest, 28)
    is_plain = initial not in (1, 4, 8, 10, 13) and vowel not in (3, 10, 15)
    return 0 <= initial < 19 and is_plain and final in (0, 1, 4, 8, 16, 17, 19, 21)


def _mostly_utf8(block: bytes) -> bool:
    text = block.decode("utf-8", "replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return text.count("\ufffd") < beyond_ascii / 10


def _decodes(text: bytes, encoding: str) -> bool:
    return "\ufffd" not in text.decode(encoding, "replace")
