# The routes of rosette.v1 as JSON over HTTP.
type: google.api.Service
config_version: 3
http:
  rules:
    - {selector: rosette.v1.AccessService.Check, post: "/v1/check", body: "*"}
    - {selector: rosette.v1.AccessService.BatchCheck, post: "/v1/check/batch", body: "*"}
    - {selector: rosette.v1.AccessService.ListObjects, post: "/v1/objects", body: "*"}
    - {selector: rosette.v1.AccessService.ListSubjects, post: "/v1/subjects", body: "*"}
    - {selector: rosette.v1.AccessService.Filter, post: "/v1/filter", body: "*"}
    - {selector: rosette.v1.AccessService.GetBitmap, post: "/v1/bitmap", body: "*"}
    - {selector: rosette.v1.AccessService.ListPermissions, post: "/v1/permissions", body: "*"}
    - {selector: rosette.v1.AccessService.ListGroups, post: "/v1/groups", body: "*"}
    - {selector: rosette.v1.AccessService.Explain, post: "/v1/explain", body: "*"}
    - {selector: rosette.v1.ChangelogService.Write, post: "/v1/write", body: "*"}
    - {selector: rosette.v1.ChangelogService.Export, post: "/v1/export", body: "*"}
    - {selector: rosette.v1.IngestService.GetIngestStatus, get: "/v1/ingest"}
    - {selector: rosette.v1.IngestService.ResumeIngest, post: "/v1/ingest/resume", body: "*"}
    - {selector: rosette.v1.IngestService.StartIngest, post: "/v1/ingest/start", body: "*"}
    - {selector: rosette.v1.IngestService.ReleaseIngest, post: "/v1/ingest/release", body: "*"}
    - {selector: rosette.v1.IngestService.ResetIngest, post: "/v1/ingest/reset", body: "*"}
    - {selector: rosette.v1.TenantService.CreateTenant, post: "/v1/tenants", body: "*"}
    - {selector: rosette.v1.TenantService.ListTenants, get: "/v1/tenants"}
    - {selector: rosette.v1.TenantService.UpdateTenant, patch: "/v1/tenants/{name}", body: "*"}
    - {selector: rosette.v1.TenantService.MoveTenant, post: "/v1/tenants/{name}/move", body: "*"}
    - {selector: rosette.v1.TenantService.DeleteTenant, delete: "/v1/tenants/{name}"}
    - {selector: rosette.v1.KeyService.CreateKey, post: "/v1/keys", body: "*"}
    - {selector: rosette.v1.KeyService.ListKeys, get: "/v1/keys"}
    - {selector: rosette.v1.KeyService.RevokeKey, delete: "/v1/keys/{id}"}
    - {selector: rosette.v1.ClusterService.GetStatus, get: "/v1/cluster"}
    - {selector: rosette.v1.ClusterService.AddShards, post: "/v1/cluster/shards", body: "*"}
    - {selector: rosette.v1.ClusterService.DrainNode, post: "/v1/cluster/nodes/{id}/drain", body: "*"}
    - {selector: rosette.v1.ClusterService.RemoveNode, delete: "/v1/cluster/nodes/{id}"}
    - {selector: rosette.v1.ClusterService.Verify, post: "/v1/cluster/verify", body: "*"}
