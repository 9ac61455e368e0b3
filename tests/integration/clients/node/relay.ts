// Makes calls with the official Node client. See ../relay_test.go.

import { createInterface } from "node:readline";

import { v1 } from "@authzed/authzed-node";
import type { ServiceError } from "@grpc/grpc-js";
import { type IMessageType, type JsonValue, MessageType, RepeatType, ScalarType } from "@protobuf-ts/runtime";

type Client = v1.ZedClientInterface;

// The client has no types for the details of an error.
const ErrorInfo = new MessageType<{ reason: string; domain: string }>("google.rpc.ErrorInfo", [
  { no: 1, name: "reason", kind: "scalar", T: ScalarType.STRING },
  { no: 2, name: "domain", kind: "scalar", T: ScalarType.STRING },
]);
const Detail = new MessageType<{ typeUrl: string; value: Uint8Array }>("google.protobuf.Any", [
  { no: 1, name: "type_url", kind: "scalar", T: ScalarType.STRING },
  { no: 2, name: "value", kind: "scalar", T: ScalarType.BYTES },
]);
const Status = new MessageType<{ details: ReturnType<typeof Detail.create>[] }>("google.rpc.Status", [
  { no: 3, name: "details", kind: "message", repeat: RepeatType.UNPACKED, T: () => Detail },
]);

function method<Request extends object, Response extends object>(
  request: IMessageType<Request>,
  response: IMessageType<Response>,
  call: (client: Client, request: Request) => Promise<Response | Response[]>,
) {
  return async (client: Client, fields: JsonValue) => {
    const result = await call(client, request.fromJson(fields));
    return (Array.isArray(result) ? result : [result]).map((r) => response.toJson(r, { typeRegistry: [ErrorInfo] }));
  };
}

async function watch(client: Client, request: v1.WatchRequest) {
  const stream = client.watch(request);
  const responses: v1.WatchResponse[] = [];
  for await (const response of stream as AsyncIterable<v1.WatchResponse>) {
    const updated = responses.some((r) => r.updates.length > 0);
    responses.push(response);
    if (updated && response.isCheckpoint) {
      stream.cancel();
      break;
    }
  }
  return responses;
}

const methods = {
  WriteSchema: method(v1.WriteSchemaRequest, v1.WriteSchemaResponse, (c, r) => c.promises.writeSchema(r)),
  ReadSchema: method(v1.ReadSchemaRequest, v1.ReadSchemaResponse, (c, r) => c.promises.readSchema(r)),
  WriteRelationships: method(v1.WriteRelationshipsRequest, v1.WriteRelationshipsResponse, (c, r) =>
    c.promises.writeRelationships(r),
  ),
  CheckPermission: method(v1.CheckPermissionRequest, v1.CheckPermissionResponse, (c, r) =>
    c.promises.checkPermission(r),
  ),
  CheckBulkPermissions: method(v1.CheckBulkPermissionsRequest, v1.CheckBulkPermissionsResponse, (c, r) =>
    c.promises.checkBulkPermissions(r),
  ),
  LookupResources: method(v1.LookupResourcesRequest, v1.LookupResourcesResponse, (c, r) =>
    c.promises.lookupResources(r),
  ),
  LookupSubjects: method(v1.LookupSubjectsRequest, v1.LookupSubjectsResponse, (c, r) => c.promises.lookupSubjects(r)),
  Watch: method(v1.WatchRequest, v1.WatchResponse, watch),
};

function refusal(error: unknown) {
  if (!(error instanceof Error && "metadata" in error)) {
    throw error;
  }
  const { code, details, metadata } = error as ServiceError;
  const reasons = metadata
    .get("grpc-status-details-bin")
    .flatMap((status) => Status.fromBinary(Buffer.from(status)).details)
    .filter((detail) => detail.typeUrl.endsWith(`/${ErrorInfo.typeName}`))
    .map((detail) => ErrorInfo.fromBinary(detail.value))
    .map((info) => `${info.domain}/${info.reason}`);
  return { code, message: details, reasons };
}

// Without an endpoint, the client would call Authzed's hosted service.
const endpoint = process.argv[2];
if (!endpoint) {
  throw new Error("usage: relay.js HOST:PORT");
}
const clients = new Map<string, Client>();
for await (const line of createInterface({ input: process.stdin })) {
  const call = JSON.parse(line) as { key: string; method: keyof typeof methods; request: JsonValue };
  const client =
    clients.get(call.key) ?? v1.NewClient(call.key, endpoint, v1.ClientSecurity.INSECURE_PLAINTEXT_CREDENTIALS);
  clients.set(call.key, client);
  const reply = await methods[call.method](client, call.request).then((responses) => ({ responses }), refusal);
  console.log(JSON.stringify(reply));
}
for (const client of clients.values()) {
  client.close();
}
