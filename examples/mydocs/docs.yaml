schema: |
  definition user {}
  definition folder {
    relation viewer: user
  }
  definition doc {
    relation parent: folder
    relation viewer: user
    permission view = viewer + parent->viewer
  }
relationships: |
  folder:reports#viewer@user:alice
  doc:diary#viewer@user:bob
  doc:report-01#parent@folder:reports
  doc:report-02#parent@folder:reports
  doc:report-03#parent@folder:reports
  doc:report-04#parent@folder:reports
  doc:report-05#parent@folder:reports
  doc:report-06#parent@folder:reports
  doc:report-07#parent@folder:reports
  doc:report-08#parent@folder:reports
  doc:report-09#parent@folder:reports
  doc:report-10#parent@folder:reports
  doc:report-11#parent@folder:reports
  doc:report-12#parent@folder:reports
