# An agent sees a customer's account only while on the support staff and assigned
# to an open ticket of that account. To close a ticket, delete its open_ticket tuple.
schema: |
  definition user {}

  definition helpdesk {
    relation agent: user
  }

  definition ticket {
    relation helpdesk: helpdesk
    relation assignee: user
    permission work = assignee & helpdesk->agent
  }

  definition account {
    relation owner: user
    relation open_ticket: ticket
    // @sensitive
    permission view = owner + open_ticket->work
    permission close = owner
  }
relationships: |
  helpdesk:support#agent@user:sue
  helpdesk:support#agent@user:tom
  account:acme#owner@user:olga
  account:acme#open_ticket@ticket:101
  ticket:101#helpdesk@helpdesk:support
  ticket:101#assignee@user:sue
  ticket:101#assignee@user:fred
  ticket:99#helpdesk@helpdesk:support
  ticket:99#assignee@user:tom
  account:globex#owner@user:gus
assertions:
  assertTrue:
    - account:acme#view@user:olga
    - account:acme#view@user:sue
  assertFalse:
    - account:acme#view@user:tom # his ticket is closed
    - account:acme#view@user:fred # assigned, but no longer an agent
    - account:globex#view@user:sue # no ticket there
    - account:acme#close@user:sue
