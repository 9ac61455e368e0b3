-- Brings a store that an earlier schema.sql made up to date, so that pg_dump can read it.
--
-- Run it as the store's owner. It copies no rows, holds up readers and writers only
-- for a moment, and does nothing to a store that is up to date.

BEGIN;

-- So that the definitions read below name every schema.
SET LOCAL search_path = pg_catalog, pg_temp;

-- The table of tuples becomes the only partition of a new table, which takes over its
-- name, its policies, its triggers and its privileges. schema.sql says why.
DO $$
DECLARE
    former    oid;
    functions regprocedure[];
    obstacles text;
    remake    text[];
    unmake    text[];
    step      text;
BEGIN
    LOCK rosette.tuples;
    former := 'rosette.tuples'::regclass;
    IF (SELECT relkind FROM pg_class WHERE oid = former) = 'p' THEN
        RETURN;
    ELSIF (SELECT pg_get_userbyid(relowner) FROM pg_class WHERE oid = former) <> current_user THEN
        RAISE insufficient_privilege USING MESSAGE = 'run this as the owner of rosette.tuples';
    END IF;
    functions := ARRAY['rosette.key(rosette.tuples)', 'rosette.conditions(rosette.tuples)', 'rosette.parse(text)'];

    -- Whatever else refers to the table would go on referring to the partition, where
    -- the owner's views see every tenant.
    SELECT string_agg(DISTINCT pg_describe_object(classid, objid, objsubid), ', ') INTO obstacles FROM pg_depend
    WHERE (refclassid, refobjid) = ('pg_class'::regclass, former) AND deptype = 'n'
          AND NOT (classid = 'pg_policy'::regclass AND objid IN (SELECT oid FROM pg_policy WHERE polrelid = former))
          AND NOT (classid = 'pg_trigger'::regclass AND objid IN (SELECT oid FROM pg_trigger WHERE tgrelid = former))
          AND NOT (classid = 'pg_constraint'::regclass AND objid IN (SELECT oid FROM pg_constraint WHERE conrelid = former))
       OR (refclassid, refobjid) = ('pg_type'::regclass, 'rosette.tuples'::regtype) AND deptype = 'n'
          AND NOT (classid = 'pg_proc'::regclass AND objid = ANY (functions::oid[]));
    IF obstacles IS NOT NULL THEN
        RAISE dependent_objects_still_exist USING MESSAGE = format('these depend on rosette.tuples: %s', obstacles),
            HINT = 'Drop them, run this again, and then make them again.';
    END IF;

    SELECT array_agg(make ORDER BY place), array_agg(remove ORDER BY place) INTO remake, unmake FROM (
        SELECT 1, pg_get_functiondef(f), format('DROP FUNCTION %s', f) FROM unnest(functions) AS f
        UNION ALL
        SELECT 2, format('CREATE POLICY %I ON rosette.tuples AS %s FOR %s TO %s', policyname, permissive, cmd,
                         (SELECT string_agg(quote_ident(r), ', ') FROM unnest(roles) AS r))
                  || concat(' USING (' || qual || ')', ' WITH CHECK (' || with_check || ')'),
               format('DROP POLICY %I ON rosette.tuples', policyname)
        FROM pg_policies WHERE (schemaname, tablename) = ('rosette', 'tuples')
        UNION ALL
        SELECT 3, pg_get_triggerdef(oid) || format('; ALTER TABLE rosette.tuples %s TRIGGER %I',
                      CASE tgenabled WHEN 'A' THEN 'ENABLE ALWAYS' WHEN 'R' THEN 'ENABLE REPLICA' WHEN 'D' THEN 'DISABLE' ELSE 'ENABLE' END, tgname),
               format('DROP TRIGGER %I ON rosette.tuples', tgname)
        FROM pg_trigger WHERE tgrelid = former AND NOT tgisinternal
        UNION ALL
        SELECT 4, format('GRANT %s ON rosette.tuples TO %s%s', privilege, role, CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END),
               format('REVOKE ALL ON rosette.tuples FROM %s CASCADE', role)
        FROM (SELECT relacl, '' FROM pg_class WHERE oid = former
              UNION ALL SELECT attacl, format(' (%I)', attname) FROM pg_attribute WHERE attrelid = former AND NOT attisdropped) AS acls (acl, columns),
             aclexplode(acl), concat(privilege_type, columns) AS privilege, coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC') AS role
        WHERE grantee <> (SELECT relowner FROM pg_class WHERE oid = former)
    ) AS steps (place, make, remove);

    FOREACH step IN ARRAY unmake LOOP
        EXECUTE step;
    END LOOP;
    ALTER TABLE rosette.tuples RENAME TO tuple_rows;
    ALTER TABLE rosette.tuple_rows NO FORCE ROW LEVEL SECURITY;
    ALTER INDEX rosette.tuples_pkey RENAME TO tuple_rows_pkey;
    ALTER INDEX rosette.tuples_by_subject RENAME TO tuple_rows_tenant_subject_type_subject_id_idx;

    CREATE TABLE rosette.tuples (
        LIKE rosette.tuple_rows INCLUDING ALL EXCLUDING INDEXES,
        PRIMARY KEY (tenant, object_type, object_id, relation, subject_type, subject_id, subject_relation)
    ) PARTITION BY LIST (tenant);
    CREATE INDEX tuples_by_subject ON rosette.tuples (tenant, subject_type, subject_id);
    ALTER TABLE rosette.tuples ATTACH PARTITION rosette.tuple_rows DEFAULT;
    ALTER TABLE rosette.tuples ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
    FOREACH step IN ARRAY remake LOOP
        EXECUTE step;
    END LOOP;

    CREATE TRIGGER take_turn BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON rosette.tuple_rows
        FOR EACH STATEMENT EXECUTE FUNCTION rosette.take_turn();
    ALTER TABLE rosette.tuple_rows ENABLE ALWAYS TRIGGER take_turn, ENABLE ALWAYS TRIGGER note_change;
END $$;

COMMIT;
