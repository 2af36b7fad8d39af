"""Protobuf's schemas: `.proto` text or compiled descriptors, from a registry or a file."""

import base64
import importlib
import importlib.util
import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pool
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.message import DecodeError

from scanmon.errors import InputError
from scanmon.formats.messages.encodings.protobuf.plain import MessageType
from scanmon.formats.messages.problems import MAX_BYTES, MAX_DEPTH, Unreadable, shown

_COMPILING_SECONDS = 20
_WARNING = re.compile(r"^W\d{4} |warning", re.IGNORECASE)
_IMPORT = re.compile(r"""\bimport\s+(?:public\s+|weak\s+)?["']([^"'\n]{1,500})["']""")
# A registry knows these files, so a schema does not list them among its references.
_GOOGLES = re.compile(r"google/(protobuf|type)/\w+\.proto")
_OPTIONS = {
    "file": "File",
    "message": "Message",
    "field": "Field",
    "enum": "Enum",
    "enum_value": "EnumValue",
}
_CONFLUENTS = {
    "confluent/meta.proto": (
        'syntax = "proto3"; package confluent; import "google/protobuf/descriptor.proto";'
        "message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3;"
        " repeated Rule rules = 4; }"
        "message Rule { string name = 1; string doc = 2; string expr = 3; string sql = 4; }"
        + "".join(
            f"extend google.protobuf.{kind}Options {{ Meta {name}_meta = 1088; }}"
            for name, kind in _OPTIONS.items()
        )
    ),
    **dict.fromkeys(
        ("confluent/type/decimal.proto", "confluent/types/decimal.proto"),
        'syntax = "proto3"; package confluent.type;'
        "message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }",
    ),
}


class ProtobufSchema:
    """A file of a registry. Each message begins by saying which of the file's types it has."""

    def __init__(self, text: str, referenced: Mapping[str, str]) -> None:
        """`referenced` holds the files that `text` imports, by their names."""
        files: dict[str, FileDescriptorProto] = {}
        _add_file("scanmon-schema.proto", text, {**_CONFLUENTS, **referenced}, files, 0)
        self._file, self._pool = files["scanmon-schema.proto"], _pool_of(list(files.values()))
        self._types: dict[tuple[int, ...], MessageType] = {}
        self._lock = threading.Lock()

    def decode(self, body: bytes) -> Any:
        kind, body = self.typed(body)
        with self._lock:
            return kind.decode(body)

    def typed(self, body: bytes) -> tuple[MessageType, bytes]:
        """The type that the body names at its start, and the rest."""
        indexes, body = without_indexes(body)
        with self._lock:
            if indexes not in self._types:
                self._types[indexes] = MessageType(self._find(indexes))
            return self._types[indexes], body

    def _find(self, indexes: tuple[int, ...]) -> Any:
        names, types = [self._file.package], list(self._file.message_type)
        for index in indexes:
            # Some serializers count the types that stand behind maps, and some do not.
            if index < len(types) and types[index].options.map_entry:
                types = [kind for kind in types if not kind.options.map_entry]
            if index >= len(types):
                raise Unreadable("malformed", "its Protobuf schema has no such type of message")
            names.append(types[index].name)
            types = list(types[index].nested_type)
        return self._pool.FindMessageTypeByName(".".join(filter(None, names)))


def without_indexes(body: bytes) -> tuple[tuple[int, ...], bytes]:
    """Confluent's wire format has a count and so many indexes, as zigzag varints; or just 0."""
    if body[:1] == b"\0":
        return (0,), body[1:]
    numbers: list[int] = []
    number = shift = 0
    for position, byte in enumerate(body[: 4 * MAX_DEPTH], 1):
        number, shift = number | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80:
            if number & 1:
                break
            numbers.append(number >> 1)
            number = shift = 0
            if len(numbers) > numbers[0]:
                return tuple(numbers[1:]) or (0,), body[position:]
    raise Unreadable("malformed", "not Confluent's wire format: there is no type of message")


def load_type(path: Path, name: str) -> MessageType:
    """From a `.proto` file, or from what `protoc --descriptor_set_out` wrote."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise Unreadable("bad_schema", f"it is larger than {MAX_BYTES:,} bytes")
        if path.suffix == ".proto":
            content = _compiled_file(path.resolve(), content)
        files = {file.name: file for file in FileDescriptorSet.FromString(content).file}
        ordered: dict[str, FileDescriptorProto] = {}
        for file_name, descriptor in files.items():
            _add_file(file_name, descriptor, {**_CONFLUENTS, **files}, ordered, 0)
        return MessageType(
            _pool_of(list(ordered.values())).FindMessageTypeByName(_full(name, files))
        )
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except DecodeError:
        raise InputError(
            f"{path} is no .proto file, nor what `protoc --descriptor_set_out` writes"
        ) from None
    except Unreadable as problem:
        raise InputError(f"{path}: {problem.detail}") from None


def _full(name: str, files: Mapping[str, FileDescriptorProto]) -> str:
    """The package may be left out, if the rest is the name of one type."""

    def types(prefix: str, messages: Any) -> list[str]:
        own = [(f"{prefix}.{kind.name}", kind) for kind in messages if not kind.options.map_entry]
        return [found for full, kind in own for found in (full, *types(full, kind.nested_type))]

    known = [
        found.lstrip(".")
        for file in files.values()
        if not _GOOGLES.fullmatch(file.name)
        for found in types(file.package, file.message_type)
    ]
    matching = [full for full in known if full == name.lstrip(".")] or [
        full for full in known if full.endswith(f".{name}")
    ]
    if len(matching) != 1:
        choices = ", ".join((matching or known)[:12]) or "none"
        raise Unreadable("bad_schema", f"`message` is {shown(name)}; choose one of {choices}")
    return matching[0]


def _add_file(
    name: str,
    source: str | FileDescriptorProto,
    sources: Mapping[str, str | FileDescriptorProto],
    files: dict[str, FileDescriptorProto],
    depth: int,
) -> None:
    """Adds a file after those that it imports."""
    if name in files:
        return
    if depth > MAX_DEPTH:
        raise Unreadable("bad_schema", "the Protobuf schema imports itself")
    source = _from_base64(source) or source if isinstance(source, str) else source
    imports = _IMPORT.findall(source) if isinstance(source, str) else source.dependency
    for imported in dict.fromkeys(imports):
        if found := sources.get(imported) or _googles(imported):
            _add_file(imported, found, sources, files, depth + 1)
    if isinstance(source, str):
        source = _compiled_text(source, FileDescriptorSet(file=files.values()).SerializeToString())
    files[name] = FileDescriptorProto()
    files[name].CopyFrom(source)
    files[name].name = name


def _from_base64(text: str) -> FileDescriptorProto | None:
    """Clients register a schema in this form, and some registries hand it back so."""
    try:
        return FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
    except (ValueError, DecodeError):
        return None


def _googles(name: str) -> FileDescriptorProto | None:
    if not _GOOGLES.fullmatch(name):
        return None
    try:
        module = importlib.import_module(name.removesuffix(".proto").replace("/", ".") + "_pb2")
    except ImportError:
        return None
    return FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)


def _pool_of(files: list[FileDescriptorProto]) -> Any:
    pool = descriptor_pool.DescriptorPool()
    try:
        for file in files:
            pool.Add(file)
    except (TypeError, ValueError) as error:
        cause = str(error).rpartition("pool: ")[2]
        raise Unreadable("bad_schema", f"not a whole Protobuf schema: {shown(cause)}") from None
    return pool


def _compiled_text(text: str, imported: bytes) -> FileDescriptorProto:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "scanmon-schema.proto").write_text(text, "utf-8", "replace")
        (folder / "imported").write_bytes(imported)
        compiled = _protoc(folder, "scanmon-schema.proto", f"--descriptor_set_in={folder}/imported")
    return FileDescriptorSet.FromString(compiled).file[-1]


@cache
def _compiled_file(path: Path, content: bytes) -> bytes:
    """Each shard has a reader of its own. `content` tells when the file has changed."""
    return _protoc(path.parent, path.name, "--include_imports")


def _protoc(folder: Path, name: str, option: str) -> bytes:
    """In a process of its own, since the compiler reports on standard error and may abort."""
    if importlib.util.find_spec("grpc_tools") is None:
        raise ImportError("grpc_tools")
    with tempfile.TemporaryDirectory() as output:
        command = [
            sys.executable,
            "-P",
            "-m",
            "grpc_tools.protoc",
            f"--proto_path={folder}",
            option,
        ]
        command += [f"--descriptor_set_out={output}/set", str(folder / name)]
        try:
            done = subprocess.run(
                command, capture_output=True, timeout=_COMPILING_SECONDS, cwd=output
            )
        except subprocess.TimeoutExpired:
            raise Unreadable(
                "bad_schema", "the Protobuf schema takes too long to compile"
            ) from None
        if done.returncode:
            lines = done.stderr.decode(errors="replace").replace(f"{folder}/", "").splitlines()
            cause = next((line for line in lines if not _WARNING.search(line)), "")
            raise Unreadable("bad_schema", f"not a Protobuf schema: {cause[:200]!r}")
        return Path(output, "set").read_bytes()
