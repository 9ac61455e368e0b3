# A payment takes three people: one submits it, another approves it, and a third
# releases it. Holding every role does not let anyone take two of the steps.
schema: |
  definition user {}

  definition department {
    relation approver: user
    relation treasurer: user
  }

  definition payment {
    relation department: department
    relation submitted_by: user
    relation approved_by: user
    // Everyone, once the approval is recorded.
    relation approved: user:*
    // @sensitive
    permission approve = department->approver - submitted_by
    // @sensitive
    permission release = (department->treasurer & approved) - (submitted_by + approved_by)
  }
relationships: |
  department:finance#approver@user:ann
  department:finance#approver@user:bob
  department:finance#treasurer@user:ann
  department:finance#treasurer@user:bob
  department:finance#treasurer@user:tess
  payment:new#department@department:finance
  payment:new#submitted_by@user:ann
  payment:ready#department@department:finance
  payment:ready#submitted_by@user:ann
  payment:ready#approved_by@user:bob
  payment:ready#approved@user:*
assertions:
  assertTrue:
    - payment:new#approve@user:bob
    - payment:ready#release@user:tess
  assertFalse:
    - payment:new#approve@user:ann # her own
    - payment:new#approve@user:tess # not an approver
    - payment:new#release@user:tess # not yet approved
    - payment:ready#release@user:ann # submitted it
    - payment:ready#release@user:bob # approved it
    - payment:ready#release@user:stranger
