-- The relation store of record: tuples, and an outbox that turns each transaction
-- on them into one entry of Rosette's changelog.
--
--   CALL rosette.allow('app', 'acme');    -- once, by whoever ran this file
--
--   BEGIN;
--   SELECT rosette.set_tenant('acme', actor => 'user:admin', reason => 'left the team');
--   SELECT rosette.delete('group:eng#member@user:bob');    -- seq:42
--   COMMIT;
--
-- A transaction's first write locks its tenant's counter, before any tuple, and
-- holds it to the end. So a tenant's writers take turns: they cannot deadlock
-- over tuples, they commit in the order of their sequence, and a rollback gives
-- its number back. Triggers note each row that changes, and at commit the notes
-- become a row of the outbox, which Debezium reads from the write-ahead log.
--
-- Start the connector before the first write: one that starts later finds only
-- each tenant's last 1000 entries.

BEGIN;

CREATE SCHEMA rosette;

-- Rosette halts a tenant at an entry that it cannot apply, so its rules for names
-- are enforced here too. An error quotes the constraint's name.

CREATE DOMAIN rosette.tenant AS text COLLATE "C"
    CONSTRAINT "1 to 128 letters, digits, dots, underscores or hyphens"
    CHECK (VALUE ~ '^[A-Za-z0-9._-]+$' AND length(VALUE) <= 128);

CREATE DOMAIN rosette.relation AS text COLLATE "C"
    CONSTRAINT "3 to 64 of a-z, 0-9 and _, from a letter, not ending in _"
    CHECK (VALUE ~ '^([a-z][a-z0-9_]{1,62}[a-z0-9])?$');

CREATE DOMAIN rosette.type AS text COLLATE "C"
    CONSTRAINT "names of 3 to 64 of a-z, 0-9 and _, joined by /, 128 in all"
    CHECK (VALUE || '/' ~ '^([a-z][a-z0-9_]{1,62}[a-z0-9]/)+$' AND length(VALUE) <= 128);

CREATE DOMAIN rosette.caveat AS text COLLATE "C"
    CONSTRAINT "1 to 128 of A-Z, a-z, 0-9, _ and /"
    CHECK (VALUE ~ '^[A-Za-z0-9_/]{1,128}$');

CREATE DOMAIN rosette.id AS text COLLATE "C"
    CONSTRAINT "1 to 1024 ASCII letters, digits or /_|-=+"
    CHECK (VALUE ~ '^([A-Za-z0-9/_|=+-]+|\*)$' AND length(VALUE) <= 1024);

-- Tenants and roles

-- A role, and any that inherits from it, may act for a tenant, or for all ('*').
CREATE TABLE rosette.tenant_roles (
    tenant text COLLATE "C",
    role   regrole,
    PRIMARY KEY (tenant, role)
);

-- Any role can set rosette.tenant to anything, so the setting counts only if the
-- role is allowed that tenant. The role is the one that logged in or was taken
-- with SET ROLE; current_user would be this function's owner.
CREATE FUNCTION rosette.current_tenant() RETURNS text
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted text := nullif(current_setting('rosette.tenant', true), '');
    caller name := coalesce(nullif(current_setting('role'), 'none'), session_user);
BEGIN
    RETURN (SELECT wanted FROM rosette.tenant_roles
            WHERE tenant IN (wanted, '*') AND pg_has_role(caller, role, 'USAGE') LIMIT 1);
END $$;

-- The settings end with the transaction, so a pooled connection carries none over.
CREATE FUNCTION rosette.set_tenant(tenant rosette.tenant, actor text DEFAULT '', reason text DEFAULT '')
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM set_config('rosette.tenant', coalesce(tenant, ''), true),
            set_config('rosette.actor', coalesce(actor, ''), true),
            set_config('rosette.reason', coalesce(reason, ''), true);
    IF rosette.current_tenant() IS NULL THEN
        RAISE insufficient_privilege USING MESSAGE = format('this role may not act for tenant %L', tenant),
            HINT = 'The owner of the store can CALL rosette.allow(role, tenant).';
    END IF;
END $$;

CREATE PROCEDURE rosette.allow(role regrole, tenant text) LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO rosette.tenant_roles
    VALUES (coalesce(nullif(tenant, '*')::rosette.tenant, tenant), role) ON CONFLICT DO NOTHING;
    EXECUTE format('GRANT USAGE ON SCHEMA rosette TO %s', role);
    EXECUTE format('GRANT SELECT, INSERT, UPDATE, DELETE ON rosette.tuples TO %s', role);
END $$;

-- Tuples

CREATE TABLE rosette.tuples (
    tenant           rosette.tenant DEFAULT current_setting('rosette.tenant', true),
    object_type      rosette.type,
    object_id        rosette.id,
    relation         rosette.relation,
    subject_type     rosette.type,
    subject_id       rosette.id,
    subject_relation rosette.relation DEFAULT '',
    caveat           rosette.caveat,
    context          jsonb,
    expires          timestamptz,
    PRIMARY KEY (tenant, object_type, object_id, relation, subject_type, subject_id, subject_relation),

    CONSTRAINT "a tuple needs a relation" CHECK (relation <> ''),
    CONSTRAINT "only a subject without a relation can be a wildcard"
        CHECK (object_id <> '*' AND (subject_id <> '*' OR subject_relation = '')),
    CONSTRAINT "a context needs a caveat" CHECK (context IS NULL OR caveat IS NOT NULL),
    CONSTRAINT "a context is a JSON object of at most 64 KiB and 1000 levels"
        CHECK (jsonb_typeof(context) = 'object' AND octet_length(convert_to(context::text, 'UTF8')) <= 65536
               AND NOT context @? 'strict $.**{1001}'),
    CONSTRAINT "an expiration is within the years 1 to 9999"
        CHECK (expires > '0001-01-01 00:00Z' AND expires < '10000-01-01 00:00Z')
) PARTITION BY LIST (tenant);

-- pg_dump refuses a table whose policies bind it, and those of rosette.tuples bind
-- even the owner. But it reads partitions by their own names. So all rows are in
-- this one, which has no policy, and is therefore closed to everyone but the owner.
CREATE TABLE rosette.tuple_rows PARTITION OF rosette.tuples DEFAULT;
ALTER TABLE rosette.tuple_rows ENABLE ROW LEVEL SECURITY;

CREATE INDEX tuples_by_subject ON rosette.tuples (tenant, subject_type, subject_id);

ALTER TABLE rosette.tuples ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;

-- As a subquery, the function is called once a statement and not once a row.
CREATE POLICY own_tenant ON rosette.tuples USING (tenant = (SELECT rosette.current_tenant()));

-- A tuple's text is its key and then its conditions.
CREATE FUNCTION rosette.key(t rosette.tuples) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT concat(t.object_type, ':', t.object_id, '#', t.relation, '@', t.subject_type, ':', t.subject_id,
                  '#' || nullif(t.subject_relation, ''))
$$;

CREATE FUNCTION rosette.conditions(t rosette.tuples) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT concat('[' || t.caveat || coalesce(':' || t.context::text, '') || ']',
                  '[expiration:' || (to_json(t.expires AT TIME ZONE 'UTC') #>> '{}') || 'Z]')
$$;

-- Reads a tuple's text as a row of the current tenant.
CREATE FUNCTION rosette.parse(tuple text) RETURNS rosette.tuples LANGUAGE plpgsql STABLE AS $$
DECLARE
    t          rosette.tuples;
    key        text := split_part(tuple, '[', 1);
    conditions text := substr(tuple, length(key) + 1);
    part       text[] := string_to_array(translate(key, '#@', '::'), ':');
BEGIN
    IF tuple IS NULL OR key !~ '^[^:#@]+:[^:#@]+#[^:#@]+@[^:#@]+:[^:#@]+(#[^:#@]+)?$' THEN
        RAISE invalid_text_representation USING MESSAGE = 'expected the form type:id#relation@type:id';
    END IF;
    t := (rosette.current_tenant(), part[1], part[2], part[3], part[4], part[5],
          coalesce(nullif(part[6], '...'), ''), NULL, NULL, NULL);
    IF conditions <> '' THEN
        part := regexp_match(conditions, '^(?:\[([^]:[]+)(?::(\{.*\}))?\])?'
            '(?:\[expiration:(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d))\])?$');
        IF part IS NULL THEN
            RAISE invalid_text_representation USING MESSAGE =
                'expected [caveat] or [caveat:{json}], then [expiration:2030-01-31T12:00:00Z], each optional';
        END IF;
        t.caveat := part[1];
        t.context := nullif(part[2]::jsonb, '{}');
        t.expires := part[3];
    END IF;
    RETURN t;
EXCEPTION WHEN data_exception OR check_violation THEN
    RAISE USING ERRCODE = SQLSTATE, MESSAGE = format('tuple %L: %s', left(tuple, 200), SQLERRM);
END $$;

-- The changelog. Applications have no privilege on these tables.

CREATE TABLE rosette.tenants (
    tenant   rosette.tenant PRIMARY KEY,
    sequence bigint NOT NULL, -- of the last entry
    schema   text
);

CREATE TABLE rosette.outbox (
    tenant   text COLLATE "C",
    sequence bigint,
    entry    text NOT NULL,
    PRIMARY KEY (tenant, sequence)
);

-- Inserts only, so trimming the outbox puts neither a record nor a tombstone on the topic.
CREATE PUBLICATION rosette_outbox FOR TABLE rosette.outbox WITH (publish = 'insert');

-- An entry in the making. No row of these two outlives its transaction.
CREATE UNLOGGED TABLE rosette.drafts (
    xid      xid8 PRIMARY KEY DEFAULT pg_current_xact_id(),
    tenant   text NOT NULL,
    sequence bigint NOT NULL,
    schema   text
);

CREATE UNLOGGED TABLE rosette.draft_changes (
    xid        xid8 NOT NULL DEFAULT pg_current_xact_id(),
    key        text COLLATE "C" NOT NULL,
    conditions text COLLATE "C" NOT NULL,
    delta      int NOT NULL -- 1 for a row that came, -1 for one that went
);

CREATE INDEX ON rosette.draft_changes (xid);

-- Returns the bound at which Rosette has this transaction, once it has committed.
-- The first call opens the transaction's entry.
CREATE FUNCTION rosette.token() RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    acting text := rosette.current_tenant();
    draft  rosette.drafts;
BEGIN
    IF acting IS NULL THEN
        RAISE insufficient_privilege USING MESSAGE = 'no tenant is set that this role may act for',
            HINT = 'Call rosette.set_tenant first, in the same transaction.';
    END IF;
    SELECT * INTO draft FROM rosette.drafts WHERE xid = pg_current_xact_id();
    IF draft.tenant <> acting THEN
        RAISE invalid_transaction_state USING MESSAGE =
            format('a transaction can write to one tenant, and this one has written to %L', draft.tenant);
    ELSIF current_setting('rosette.published', true) = pg_current_xact_id()::text THEN
        RAISE invalid_transaction_state USING MESSAGE = 'this transaction''s entry is already in the outbox',
            HINT = 'Write tuples before SET CONSTRAINTS ALL IMMEDIATE, and not from a deferred trigger.';
    ELSIF draft IS NULL THEN
        INSERT INTO rosette.tenants AS t VALUES (acting, 1)
        ON CONFLICT (tenant) DO UPDATE SET sequence = t.sequence + 1 RETURNING sequence INTO draft.sequence;
        SET CONSTRAINTS rosette.publish DEFERRED;
        INSERT INTO rosette.drafts (tenant, sequence) VALUES (acting, draft.sequence);
    END IF;
    RETURN 'seq:' || draft.sequence;
END $$;

CREATE FUNCTION rosette.take_turn() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        RAISE feature_not_supported USING MESSAGE = 'TRUNCATE would not reach Rosette', HINT = 'Use DELETE.';
    END IF;
    PERFORM rosette.token();
    RETURN NULL;
END $$;

CREATE FUNCTION rosette.note_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    acting text := (SELECT tenant FROM rosette.drafts WHERE xid = pg_current_xact_id());
BEGIN
    -- Row-level security does not hold a superuser to one tenant.
    IF acting IS NULL OR OLD.tenant <> acting OR NEW.tenant <> acting THEN
        RAISE insufficient_privilege USING MESSAGE = 'the row is not of the tenant whose entry this transaction is writing';
    END IF;
    IF TG_OP <> 'INSERT' THEN
        INSERT INTO rosette.draft_changes (key, conditions, delta) VALUES (rosette.key(OLD), rosette.conditions(OLD), -1);
    END IF;
    IF TG_OP <> 'DELETE' THEN
        INSERT INTO rosette.draft_changes (key, conditions, delta) VALUES (rosette.key(NEW), rosette.conditions(NEW), 1);
    END IF;
    RETURN NULL;
END $$;

CREATE FUNCTION rosette.publish() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    -- Kafka takes 1 MiB by default, key and headers included. A record over that
    -- would stop the connector, and with it every tenant.
    max_bytes CONSTANT int := 1000000;
    -- Debezium needs no row to stay. These are for a connector that starts late
    -- or loses its slot, and for finding out why a tenant halted.
    kept      CONSTANT int := 1000;
    draft     rosette.drafts;
    entry     text;
    bytes     int;
BEGIN
    DELETE FROM rosette.drafts WHERE xid = NEW.xid RETURNING * INTO STRICT draft;

    -- Summing gives the net effect whatever order the triggers fired in: a key is
    -- left with at most one version that came and one that went.
    WITH changes AS (
        DELETE FROM rosette.draft_changes WHERE xid = draft.xid RETURNING *
    ), versions AS (
        SELECT key, conditions, sum(delta) AS delta FROM changes GROUP BY key, conditions
    ), net AS (
        SELECT key, max(conditions) FILTER (WHERE delta > 0) AS conditions FROM versions WHERE delta <> 0 GROUP BY key
    )
    SELECT json_strip_nulls(json_build_object(
        'sequence', draft.sequence,
        'time', to_char(clock_timestamp() AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'),
        'actor', nullif(current_setting('rosette.actor', true), ''),
        'reason', nullif(current_setting('rosette.reason', true), ''),
        'schema', draft.schema,
        'touch', json_agg(key || conditions ORDER BY key) FILTER (WHERE conditions IS NOT NULL),
        'delete', json_agg(key ORDER BY key) FILTER (WHERE conditions IS NULL)))
    INTO entry FROM net;

    bytes := octet_length(convert_to(entry, 'UTF8'));
    IF bytes > max_bytes THEN
        RAISE program_limit_exceeded USING HINT = 'Split the change into several transactions.',
            MESSAGE = format('this transaction''s entry has %s bytes, and the limit is %s', bytes, max_bytes);
    END IF;
    INSERT INTO rosette.outbox VALUES (draft.tenant, draft.sequence, entry);
    DELETE FROM rosette.outbox WHERE tenant = draft.tenant AND sequence = draft.sequence - kept;
    PERFORM set_config('rosette.published', draft.xid::text, true);
    RETURN NULL;
END $$;

CREATE TRIGGER take_turn BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON rosette.tuples
    FOR EACH STATEMENT EXECUTE FUNCTION rosette.take_turn();
CREATE TRIGGER take_turn BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON rosette.tuple_rows
    FOR EACH STATEMENT EXECUTE FUNCTION rosette.take_turn();
CREATE TRIGGER note_change AFTER INSERT OR UPDATE OR DELETE ON rosette.tuples
    FOR EACH ROW EXECUTE FUNCTION rosette.note_change();
CREATE CONSTRAINT TRIGGER publish AFTER INSERT ON rosette.drafts INITIALLY DEFERRED
    FOR EACH ROW EXECUTE FUNCTION rosette.publish();

-- Bulk loaders set session_replication_role, which silences ordinary triggers.
ALTER TABLE rosette.tuples ENABLE ALWAYS TRIGGER take_turn, ENABLE ALWAYS TRIGGER note_change;
ALTER TABLE rosette.tuple_rows ENABLE ALWAYS TRIGGER take_turn, ENABLE ALWAYS TRIGGER note_change;
ALTER TABLE rosette.drafts ENABLE ALWAYS TRIGGER publish;

-- Or a role could attach them to a table of its own, and forge changes.
REVOKE EXECUTE ON FUNCTION rosette.note_change, rosette.publish FROM PUBLIC;

-- Writing. Each of these returns the token. After plain SQL on rosette.tuples, call rosette.token.

-- Adds tuples or replaces their conditions. Of two with one key, the later wins.
CREATE FUNCTION rosette.touch(VARIADIC tuples text[]) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO rosette.tuples
    SELECT DISTINCT ON (rosette.key(t)) t.*
    FROM unnest(tuples) WITH ORDINALITY AS given (tuple, place), rosette.parse(tuple) AS t
    ORDER BY rosette.key(t), place DESC
    ON CONFLICT ON CONSTRAINT tuples_pkey
    DO UPDATE SET caveat = excluded.caveat, context = excluded.context, expires = excluded.expires;
    RETURN rosette.token();
END $$;

-- Removes tuples, whatever their conditions.
CREATE FUNCTION rosette.delete(VARIADIC tuples text[]) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    token text := rosette.token();
    gone  rosette.tuples;
BEGIN
    FOR gone IN SELECT t.* FROM unnest(tuples) AS tuple, rosette.parse(tuple) AS t LOOP
        DELETE FROM rosette.tuples
        WHERE (tenant, object_type, object_id, relation, subject_type, subject_id, subject_relation) =
              (gone.tenant, gone.object_type, gone.object_id, gone.relation,
               gone.subject_type, gone.subject_id, gone.subject_relation);
    END LOOP;
    RETURN token;
END $$;

-- Replaces the tenant's schema. Only Rosette can judge the text: try rosette validate first.
CREATE FUNCTION rosette.set_schema(source text) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    token text := rosette.token();
BEGIN
    IF coalesce(source, '') !~ '\S' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'the schema is empty';
    END IF;
    UPDATE rosette.drafts SET schema = source WHERE xid = pg_current_xact_id();
    UPDATE rosette.tenants SET schema = source WHERE tenant = rosette.current_tenant();
    RETURN token;
END $$;

-- To the planner the drafts always look empty, but a scan would wade through the
-- dead rows of every transaction since the last vacuum.
ALTER FUNCTION rosette.token SET enable_seqscan = off;
ALTER FUNCTION rosette.note_change SET enable_seqscan = off;
ALTER FUNCTION rosette.publish SET enable_seqscan = off;

-- The owner may act for any tenant, though like every role for one at a time.
INSERT INTO rosette.tenant_roles SELECT '*', oid FROM pg_roles WHERE rolname = current_user;

COMMIT;
