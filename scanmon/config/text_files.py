"""Reads the files that users write: the configuration, and a template that it names."""

import codecs
import os
from pathlib import Path
from typing import Self

from scanmon.config.values import Value
from scanmon.errors import InputError

MAX_BYTES = 4 * 2**20


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES // 2**20} MiB")
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeError:
        raise InputError(f"{path} is not text in UTF-8 or UTF-16; save it as UTF-8") from None


class TemplateFile(Value):
    """It is read with the configuration, so a reload notices that its text has changed."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.text = text

    @classmethod
    def parse(cls, written: object, folder: Path = Path()) -> Self:
        if not isinstance(written, str) or "{" in written:
            raise ValueError("write the name of a file that holds the template, as in body.json.j2")
        path = folder / os.path.expanduser(written)  # noqa: PTH111
        return cls(path.name, read_text(path))

    def __str__(self) -> str:
        return self.name
