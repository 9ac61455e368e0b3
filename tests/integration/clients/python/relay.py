"""Makes calls with the official Python client. See ../relay_test.go."""

import json
import sys
from collections.abc import Iterator
from typing import Any

import grpc
from authzed.api import v1
from google.protobuf.json_format import MessageToDict, ParseDict
from google.protobuf.message import Message
from google.rpc.error_details_pb2 import ErrorInfo  # type: ignore[import-untyped]
from grpc_status import rpc_status


def responses(client: v1.Client, method: str, fields: Any) -> Iterator[Message]:
    request = ParseDict(fields, getattr(v1, method + "Request")())
    result = getattr(client, method)(request)
    if isinstance(result, Message):
        yield result
        return
    updated = False
    for response in result:
        yield response
        if isinstance(response, v1.WatchResponse):
            if updated and response.is_checkpoint:
                result.cancel()
                return
            updated = updated or len(response.updates) > 0


def refusal(error: grpc.Call) -> dict[str, object]:
    status = rpc_status.from_call(error)
    reasons = []
    for detail in status.details if status else []:
        info = ErrorInfo()
        if detail.Unpack(info):
            reasons.append(f"{info.domain}/{info.reason}")
    code = error.code().value[0]
    return {"code": code, "message": error.details(), "reasons": reasons}


def main() -> None:
    clients: dict[str, v1.Client] = {}
    for line in sys.stdin:
        call = json.loads(line)
        key = call["key"]
        if key not in clients:
            clients[key] = v1.InsecureClient(sys.argv[1], key)
        reply: dict[str, object]
        try:
            found = responses(clients[key], call["method"], call["request"])
            reply = {"responses": [MessageToDict(r) for r in found]}
        except grpc.RpcError as error:
            if not isinstance(error, grpc.Call):
                raise
            reply = refusal(error)
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    main()
