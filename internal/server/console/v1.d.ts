// What the console reads of proto/rosette/v1, as JSON. Numbers of 64 bits, times
// and durations are strings, and a message that is unset is missing.
declare namespace v1 {
  /** The response of each route under /v1/. */
  interface Routes {
    "GET caller": Caller;
    "GET tenants": { tenants: { name: string }[] };
    "POST objects": List;
    "POST subjects": List;
    "POST explain": Explanation;
    "POST simulate": { impacts: Impact[]; revision: Revision };
    "POST write": { revision: Revision };
    [list: `GET proposals?from=${string}`]: { proposals: Proposal[]; next: string };
    [decide: `POST proposals/${string}`]: { revision: Revision };
    [history: `GET schemas?from=${string}`]: { schemas: PastSchema[]; next: string };
    "GET versions": { versions: Version[]; defaultVersion: string };
    "GET shadow": { shadow?: Shadow; findings: Finding[]; silentNodes: string[] };
    "POST audit/records": { records: AuditRecord[]; next: string };
    "POST audit/verify": { records: string; hash: string; breach: string };
    "GET cluster": { nodes: Node[]; shards: Shard[] };
    "GET ingest": { feeds: Feed[] };
  }

  interface Problem { code: string; message: string }
  /** A line of a streamed response. */
  interface Chunk { result?: { data: string }; error?: { message: string } }

  type Role = "ROLE_READER" | "ROLE_WRITER" | "ROLE_ADMIN";
  type Access = "ACCESS_DENIED" | "ACCESS_CONDITIONAL" | "ACCESS_ALLOWED";

  interface Caller { tenant: string; key: string; role: Role; root: boolean }
  interface Revision { token: string; number: string }
  interface Entry { schema: string; touch: string[]; delete: string[] }

  interface List {
    ids: string[];
    conditionalIds: string[];
    missing: string[];
    nextCursor: string;
    count?: { allowed: string; conditional: string };
    wildcard?: { access: Access; exceptIds: string[] };
    revision: Revision;
  }

  interface Explanation {
    decision: { access: Access; missing: string[] };
    grant: string[];
    obstacles: Obstacle[];
    truncated: boolean;
    revision: Revision;
  }
  interface Obstacle {
    kind: "KIND_BANNED" | "KIND_EXPIRED" | "KIND_CAVEAT_FALSE" | "KIND_CAVEAT_UNDECIDED" | "KIND_FAILING_CAVEAT" | "KIND_MISSING_GRANT";
    tuples: string[];
    relation: string;
  }

  interface Impact { objectType: string; permission: string; subjectType: string; sensitive: boolean; gained: Shift; lost: Shift }
  interface Shift { pairs: string; objects: string; subjects: string; everyone: string; samples: Sample[] }
  interface Sample { object: string; subject: string; before: Access; after: Access }
  interface Proposal { id: string; time: string; cause: string; author: Author; entry: Entry }

  interface PastSchema { number: string; revision: string; time: string; text: string; version: string }
  interface Version { version: string; text: string; note: string; created: string }
  interface Shadow { version: string; rate: number; tenants: string[]; started: string }
  interface Finding { tenant: string; permission: string; checks: string; newAllows: string; newDenials: string; errors: string; examples: string[] }

  interface AuditRecord { number: string; time: string; kind: string; revision: string; author: Author; detail: string; items: AuditItem[] }
  interface Author { key: string; address: string; actor: string; reason: string }
  interface AuditItem { action: string; object: string; relation: string; subject: string; subjectRelation: string; condition: string }

  interface Node { id: string; peerAddress: string; query: boolean; holds: number[]; draining: boolean; trouble: string }
  interface Shard { id: number; leader: string; dedicated: boolean; settled: boolean; tenants: string; replicas: Replica[] }
  interface Replica { node: string; voter: boolean; applied: string; lag: string; bytes: string }
  interface Feed {
    shard: number;
    topic: string;
    fault: string;
    halted: boolean;
    age?: string;
    partitions: { next: string; end: string }[];
    backlogs: Backlog[];
  }
  interface Backlog { tenant: string; lag: string; halt?: { kind: string; position: string; cause: string; advice: string } }
}
