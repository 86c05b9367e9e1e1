"""The coordinator's messages, as it describes them itself. So no generated code need match a release of protobuf."""
import math
from typing import Any

from google.protobuf import descriptor_pb2, message_factory, text_format

SERVICE = "esdacd.v1.Coordinator"
# The part of gRPC's reflection that is needed, with its numbers.
REFLECTION = """
name: "esdacd/reflection.proto" package: "esdacd.reflection" syntax: "proto3"
message_type { name: "Request" field { name: "symbol" number: 4 type: TYPE_STRING label: LABEL_OPTIONAL } }
message_type { name: "Files" field { name: "protos" number: 1 type: TYPE_BYTES label: LABEL_REPEATED } }
message_type { name: "Reply" field {
  name: "files" number: 4 type: TYPE_MESSAGE type_name: ".esdacd.reflection.Files" label: LABEL_OPTIONAL } }
"""


def fetch_messages(channel: Any, timeout: float) -> dict[str, Any]:
    """The classes by full name. There are none if the server is not one of the daemons."""
    own = message_factory.GetMessages([text_format.Parse(REFLECTION, descriptor_pb2.FileDescriptorProto())])
    request = own["esdacd.reflection.Request"](symbol=SERVICE).SerializeToString()
    ask = channel.stream_stream("/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo")
    protos = [proto for reply in ask(iter([request]), timeout=timeout)
              for proto in own["esdacd.reflection.Reply"].FromString(reply).files.protos]
    return dict(message_factory.GetMessages([descriptor_pb2.FileDescriptorProto.FromString(proto) for proto in protos]))


def as_dict(message: Any) -> dict[str, Any]:
    """As the programs print it with --json."""
    def plain(field: Any, value: Any) -> Any:
        if hasattr(value, "extend"):
            return [plain(field, item) for item in value]
        if field.message_type:
            return as_dict(value)
        if field.enum_type:
            return field.enum_type.values_by_number[value].name
        return None if isinstance(value, float) and not math.isfinite(value) else value

    def unset(name: str) -> bool:
        try:
            return not message.HasField(name)
        except ValueError:
            return False

    return {field.name: None if unset(field.name) else plain(field, getattr(message, field.name))
            for field in message.DESCRIPTOR.fields}
