"""Prints what programs may rely on in the protos, one fact a line. A release saves that in released/."""
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2

PROTOS = Path(__file__).resolve().parents[2] / "proto"


def declared(scope: str, messages: Any, enums: Any) -> Iterator[str]:
    for enum in enums:
        yield from (f"value {scope}.{enum.name}.{value.name} = {value.number}" for value in enum.value)
    for message in messages:
        name = f"{scope}.{message.name}"
        yield f"message {name}"
        for field in message.field:
            label = "repeated " if field.label == field.LABEL_REPEATED else ""
            oneof = f" in {message.oneof_decl[field.oneof_index].name}" if field.HasField("oneof_index") else ""
            kind = field.type_name or field.Type.Name(field.type)
            yield f"field {name}.{field.name} = {field.number}: {label}{kind}{oneof} as {field.json_name}"
        yield from declared(name, message.nested_type, message.enum_type)


def facts(folder: Path = PROTOS) -> list[str]:
    with tempfile.NamedTemporaryFile() as out:
        subprocess.run(["protoc", "-I.", f"--descriptor_set_out={out.name}",
                        *sorted(path.relative_to(folder) for path in folder.rglob("*.proto"))], cwd=folder, check=True)
        files = descriptor_pb2.FileDescriptorSet.FromString(Path(out.name).read_bytes()).file
    found = []
    for file in files:
        # Generated modules are named after the files.
        found += [f"file {file.name} has {part.name}" for part in (*file.message_type, *file.service)]
        found += declared(file.package, file.message_type, file.enum_type)
        found += [f"rpc {file.package}.{service.name}.{rpc.name}: {'stream ' * rpc.client_streaming}{rpc.input_type}"
                  f" to {'stream ' * rpc.server_streaming}{rpc.output_type}"
                  for service in file.service for rpc in service.method]
    return found


if __name__ == "__main__":
    print(*facts(), sep="\n")
