"""Reads a configuration file, and the `--set` options that amend it."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from scanmon.config.convert import WrittenNumber, convert
from scanmon.config.root import Config
from scanmon.config.text_files import read_text
from scanmon.errors import InputError

MAX_VALUES = 200_000  # after YAML's aliases are expanded
MAX_DEPTH = 32
_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_]\w*)(?::-([^}]*))?\}")
# Text copied from a web page has no-break spaces in its indentation and after its keys.
_NO_BREAK_SPACE = re.compile(r"^[- \xa0]*(?:\w+:\xa0*)?", re.MULTILINE)
# In `{key: ${NAME}}` YAML would take the inner braces for its own, so it is shown stand-ins.
_HIDE_BRACES = str.maketrans("{}", "\uf8f0\uf8f1")
_SHOW_BRACES = str.maketrans("\uf8f0\uf8f1", "{}")


def load_config(path: Path) -> Config:
    document = load_document(path)
    try:
        return convert(document, Config, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def load_document(path: Path) -> dict[str, Any]:
    """The file as plain data, with `${NAME}` read from the environment."""
    document = _parse(read_text(path), str(path))
    if not isinstance(document, dict):
        raise InputError(f"{path} holds no settings: it needs `kafka` and `monitors`")
    return document


def with_overrides(monitor: dict[str, Any], assignments: Iterable[str]) -> dict[str, Any]:
    """A monitor's keys after assignments such as `baseline.sd=1`."""
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key:
            raise InputError(f"--set takes KEY=VALUE, not {assignment!r}")
        # A lone mark such as a delimiter is itself, whatever it would mean to YAML.
        is_mark = len(text) == 1 and not text.isalnum()
        value = text if is_mark else _parse(text, f"--set {key}")
        monitor = _assigned(monitor, key.strip().split("."), value)
    return monitor


def _assigned(data: object, keys: list[str], value: object) -> dict[str, Any]:
    mapping = dict(data) if isinstance(data, dict) else {}
    mapping[keys[0]] = _assigned(mapping.get(keys[0]), keys[1:], value) if keys[1:] else value
    return mapping


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, and leaves `001001`, `12:30` and `on` as the text they look like."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    problem = f"`{key.value}` is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_plain(self, node: yaml.ScalarNode) -> object:
        text = self.construct_scalar(node)
        if text.lower() in ("true", "false"):
            return text.lower() == "true"
        if re.fullmatch(r"[-+]?(0|[1-9][\d_]{0,30})", text):
            return int(text.replace("_", ""))
        if node.tag.endswith("float") and ":" not in text:
            with suppress(ValueError, IndexError):
                return WrittenNumber(self.construct_yaml_float(node), text)
        return text


for _tag in ("bool", "int", "float", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _Loader.construct_plain)


def _parse(content: str, origin: str) -> Any:
    try:
        content = _NO_BREAK_SPACE.sub(lambda match: match[0].replace("\xa0", " "), content)
        hidden = _VARIABLE.sub(lambda match: match[0].translate(_HIDE_BRACES), content)
        return _expanded(yaml.load(hidden, _Loader), origin)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{origin}{line}: not valid YAML: {_problem(error)}") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{origin} is not text in UTF-8 or UTF-16; save it as UTF-8") from None
    except RecursionError:
        raise InputError(f"{origin} is nested more than {MAX_DEPTH} deep") from None
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError(f"{origin}: not valid YAML: a tag or an escape is wrong") from None


def _problem(error: yaml.MarkedYAMLError) -> str:
    """PyYAML's own message quotes the line, which may hold a secret."""
    problem = error.problem or ""
    if re.search(r"\b(alias|tag|anchor)\b.* ['\"]", f"{error.context} {problem}"):
        return "put text that starts with *, ! or & in quotes"
    if "'\\t'" in problem:
        return "indent with spaces, not tabs"
    return problem.removeprefix("but ")


def _expanded(document: object, origin: str) -> Any:
    remaining = iter(range(MAX_VALUES))

    def variable(match: re.Match[str]) -> str:
        if match[1]:
            return match[0][1:]
        value = os.environ.get(match[2])
        if not value and match[3] is not None:  # as in a shell, the default also replaces ""
            return match[3]
        if value is None:
            raise InputError(f"{origin}: the environment variable {match[2]} is not set")
        return value

    def expand(data: object, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise RecursionError
        if next(remaining, None) is None:
            raise InputError(f"{origin} holds more than {MAX_VALUES:,} values")
        if isinstance(data, dict):
            return {key: expand(value, depth + 1) for key, value in data.items()}
        if isinstance(data, list):
            return [expand(value, depth + 1) for value in data]
        if isinstance(data, str):
            return _VARIABLE.sub(variable, data.translate(_SHOW_BRACES))
        return data

    return expand(document, 0)
