# A denial on a document, or on any folder above it, beats every grant. Grants and
# denials are inherited apart and meet at the document, so both stay flattened.
schema: |
  definition user {}

  definition group {
    relation member: user | group#member
  }

  definition folder {
    relation parent: folder
    relation viewer: user | group#member
    relation banned: user | group#member
    permission granted = viewer + parent->granted
    permission denied = banned + parent->denied
    permission view = granted - denied
  }

  definition doc {
    relation parent: folder
    relation viewer: user | group#member
    relation banned: user | group#member
    permission view = (viewer + parent->granted) - (banned + parent->denied)
  }
relationships: |
  group:staff#member@user:alice
  group:staff#member@user:bob
  group:staff#member@group:interns#member
  group:interns#member@user:ian
  folder:company#viewer@group:staff#member
  folder:finance#parent@folder:company
  folder:finance#banned@group:interns#member
  folder:payroll#parent@folder:finance
  doc:handbook#parent@folder:company
  doc:salaries#parent@folder:payroll
  doc:salaries#banned@user:bob
  doc:salaries#viewer@user:ian
assertions:
  assertTrue:
    - doc:salaries#view@user:alice
    - doc:handbook#view@user:ian
    - folder:payroll#view@user:bob
  assertFalse:
    - doc:salaries#view@user:bob # denied on the document
    - doc:salaries#view@user:ian # denied two folders up, despite a direct grant
    - folder:payroll#view@user:ian
    - doc:handbook#view@user:stranger
