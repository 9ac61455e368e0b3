# Customers define roles as tuples, with no change of schema. A role lists its
# rights, and a binding gives one role to some users on a project.
schema: |
  definition user {}

  definition role {
    relation can_view: user:*
    relation can_deploy: user:*
    relation can_bill: user:*
  }

  definition binding {
    relation role: role
    relation holder: user
    permission view = holder & role->can_view
    permission deploy = holder & role->can_deploy
    permission bill = holder & role->can_bill
  }

  definition project {
    relation binding: binding
    permission view = binding->view
    permission deploy = binding->deploy
    permission bill = binding->bill
  }
relationships: |
  role:releaser#can_view@user:*
  role:releaser#can_deploy@user:*
  role:accountant#can_bill@user:*
  binding:apollo-releasers#role@role:releaser
  binding:apollo-releasers#holder@user:rita
  binding:apollo-accountants#role@role:accountant
  binding:apollo-accountants#holder@user:andy
  binding:gemini-releasers#role@role:releaser
  binding:gemini-releasers#holder@user:andy
  project:apollo#binding@binding:apollo-releasers
  project:apollo#binding@binding:apollo-accountants
  project:gemini#binding@binding:gemini-releasers
assertions:
  assertTrue:
    - project:apollo#view@user:rita
    - project:apollo#deploy@user:rita
    - project:apollo#bill@user:andy
    - project:gemini#deploy@user:andy
  assertFalse:
    - project:apollo#bill@user:rita # a right of someone else's role
    - project:apollo#deploy@user:andy # a role on another project
    - project:apollo#view@user:stranger # the wildcard alone grants nothing
