# An expiration ends a grant by Rosette's clock. A caveat can also give it a
# start, by the time that the caller sends.
schema: |
  use expiration

  caveat during(now timestamp, from timestamp, until timestamp) {
    from <= now && now < until
  }

  definition user {}

  definition group {
    relation member: user | user with expiration
  }

  definition server {
    relation operator: group#member | user with expiration | user with during
    permission login = operator
  }
relationships: |
  server:db#operator@user:current[expiration:2200-01-01T00:00:00Z]
  server:db#operator@user:former[expiration:2020-01-01T00:00:00Z]
  server:db#operator@group:oncall#member
  group:oncall#member@user:pat[expiration:2200-01-01T00:00:00Z]
  group:oncall#member@user:quinn[expiration:2020-01-01T00:00:00Z]
  server:db#operator@user:vendor[during:{"from":"2030-03-01T09:00:00Z","until":"2030-03-01T17:00:00Z"}]
assertions:
  assertTrue:
    - server:db#login@user:current
    - server:db#login@user:pat
    - 'server:db#login@user:vendor with {"now": "2030-03-01T09:00:00Z"}'
  assertFalse:
    - server:db#login@user:former
    - server:db#login@user:quinn # the membership expired
    - 'server:db#login@user:vendor with {"now": "2030-03-01T08:59:59Z"}'
    - 'server:db#login@user:vendor with {"now": "2030-03-01T17:00:00Z"}'
    # The tuple's own context wins over the caller's.
    - 'server:db#login@user:vendor with {"now": "2031-01-01T00:00:00Z", "until": "2040-01-01T00:00:00Z"}'
  assertCaveated:
    - server:db#login@user:vendor # without the time
