"""Plain data to typed settings, with errors that name the key."""

import difflib
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self, TypeVar

import msgspec
from msgspec import inspect

from scanmon.config.text_files import TemplateFile
from scanmon.config.values import Secret, Value
from scanmon.errors import InputError

T = TypeVar("T")
_SWITCH = {"on": True, "yes": True, "off": False, "no": False}


class WrittenNumber(float):
    """A number that keeps its spelling, for where it turns out to be a name such as `1.10`."""

    text: str

    def __new__(cls, value: float, text: str = "") -> Self:
        number = super().__new__(cls, value)
        number.text = text
        return number


def convert(data: object, kind: type[T], folder: Path = Path()) -> T:
    """Validates `data` as `kind`. Relative paths in it start from `folder`."""

    def parse(wanted: type, written: Any) -> Any:
        if isinstance(written, wanted) and wanted is not Path:
            return written
        if wanted is Path:
            # Path.expanduser raises for an unknown user.
            return folder / os.path.expanduser(written)  # noqa: PTH111
        if issubclass(wanted, Secret | TemplateFile):
            return wanted.parse(written, folder)
        if issubclass(wanted, Value):
            return wanted.parse(written)
        raise NotImplementedError(wanted)

    try:
        data = _checked(data, inspect.type_info(kind), "")
        return msgspec.convert(data, kind, strict=False, dec_hook=parse)
    except msgspec.ValidationError as error:
        message, _, place = str(error).partition(" - at `$")
        message = re.sub(r"^Object missing required field (`.*`)", r"\1 is required", message)
        place = place.rstrip("`").lstrip(".")
        raise InputError(f"{place}: {message}" if place else message) from None


def _checked(data: Any, kind: inspect.Type, place: str) -> Any:
    """Refuses unknown keys and words with the nearest known one, and keeps numbers as text."""
    if hasattr(data, "tolist"):  # a numpy number or array
        data = data.tolist()
    options = kind.types if isinstance(kind, inspect.UnionType) else (kind,)
    structs = [option for option in options if isinstance(option, inspect.StructType)]
    if isinstance(data, dict) and structs:
        return _checked_keys(data, structs, place)
    for option in options:
        if isinstance(data, str) and isinstance(option, inspect.TupleType) and "," in data:
            return [None if x.strip() in ("", "null") else x.strip() for x in data.split(",")]
        if isinstance(data, list) and isinstance(option, inspect.ListType):
            return [_checked(x, option.item_type, f"{place}[{i}]") for i, x in enumerate(data)]
        if isinstance(data, dict) and isinstance(option, inspect.DictType):
            return {str(k): _entry(x, option.value_type, f"{place}.{k}") for k, x in data.items()}
    takes = {type(option) for option in options} - {inspect.NoneType, inspect.ListType}
    if takes == {inspect.StrType} and isinstance(data, int | float):
        return data.text if isinstance(data, WrittenNumber) else str(data).lower()
    if takes == {inspect.BoolType} and str(data).lower() in _SWITCH:
        return _SWITCH[str(data).lower()]
    if isinstance(kind, inspect.LiteralType) and data not in kind.values:
        raise InputError(f"{place}: {_unknown('value', data, map(str, kind.values))}")
    if isinstance(data, list | tuple):
        return [float(x) if isinstance(x, float) else x for x in data]
    return float(data) if isinstance(data, float) else data


def _entry(data: Any, kind: inspect.Type, place: str) -> Any:
    """msgspec's own error would not say under which key of a mapping the mistake is."""
    data = _checked(data, kind, place)
    try:
        return convert(data, kind.cls) if isinstance(kind, inspect.StructType) else data
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _checked_keys(data: dict[Any, Any], structs: list[inspect.StructType], place: str) -> Any:
    struct = structs[0]
    if struct.tag_field and struct.tag_field in data:
        tagged = {str(option.tag): option for option in structs}
        tag = str(data[struct.tag_field])
        if tag not in tagged:
            raise InputError(f"{place}.{struct.tag_field}: {_unknown('value', tag, tagged)}")
        struct = tagged[tag]
    elif len(structs) > 1:
        raise InputError(f"{place}: `{struct.tag_field}` is required")
    fields = {field.encode_name: field.type for field in struct.fields}
    checked = {}
    for key, value in data.items():
        if joined := re.match(r"(\w*)[:=]", str(key)):  # what follows may be a secret
            here = f"{place}.{joined[1]}".lstrip(".")
            raise InputError(f"{here}: write a colon and a space between the key and its value")
        here = f"{place}.{key}".lstrip(".")
        if key not in fields and key != struct.tag_field:
            raise InputError(f"{here}: {_unknown('key', key, fields)}")
        checked[key] = _checked(value, fields[key], here) if key in fields else value
    return checked


def _unknown(what: str, written: object, known: Iterable[str]) -> str:
    choices = sorted(known)
    nearest = difflib.get_close_matches(str(written).lower(), choices, n=1)
    hint = f"did you mean `{nearest[0]}`?" if nearest else f"use one of {', '.join(choices)}"
    return f"unknown {what} `{written}`; {hint}"
