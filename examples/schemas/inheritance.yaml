# Access flows down from an org, through its teams and their projects, to resources.
schema: |
  definition user {}

  definition org {
    relation admin: user
    relation auditor: user
    permission edit = admin
    permission view = edit + auditor
  }

  definition team {
    relation org: org
    relation lead: user
    relation member: user | team#member
    permission edit = lead + org->edit
    permission view = edit + member + org->view
  }

  definition project {
    relation team: team
    relation editor: user | team#member
    permission edit = editor + team->edit
    permission view = edit + team->view
  }

  definition resource {
    relation project: project
    relation viewer: user
    permission edit = project->edit
    permission view = viewer + project->view
  }
relationships: |
  org:acme#admin@user:olga
  org:acme#auditor@user:audrey
  org:globex#admin@user:gus
  team:eng#org@org:acme
  team:eng#lead@user:lena
  team:eng#member@team:storage#member
  team:storage#member@user:sam
  project:apollo#team@team:eng
  project:apollo#editor@user:ed
  project:gemini#team@team:eng
  resource:database#project@project:apollo
  resource:database#viewer@user:vic
  resource:queue#project@project:gemini
assertions:
  assertTrue:
    - resource:database#edit@user:olga
    - resource:database#edit@user:lena
    - resource:database#edit@user:ed
    - resource:database#view@user:audrey
    - resource:database#view@user:sam # through a nested team
    - resource:database#view@user:vic
  assertFalse:
    - resource:database#edit@user:audrey
    - resource:database#edit@user:sam
    - resource:database#view@user:gus # another org
    - resource:queue#view@user:ed # nothing flows sideways
    - project:apollo#view@user:vic # or up
