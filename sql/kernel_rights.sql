-- A model is data that names a function. Its owner must not gain the rights of whoever uses it.
SET jit = off;
\set SHOW_CONTEXT never
CREATE ROLE regress_owner;
CREATE ROLE regress_writer;
CREATE ROLE regress_reader;
CREATE SCHEMA app AUTHORIZATION regress_owner;
CREATE SCHEMA theirs AUTHORIZATION regress_writer;
GRANT USAGE ON SCHEMA app, theirs TO PUBLIC;

-- Both kernels say whom they run as when they are given the point {7}.
SET SESSION AUTHORIZATION regress_owner;
CREATE FUNCTION app.kernel(a float8[], b float8[]) RETURNS float8 IMMUTABLE LANGUAGE plpgsql AS $$
BEGIN
	IF a[1] = 7 AND b[1] = 7 THEN RAISE NOTICE 'the owner''s kernel runs as %', current_user; END IF;
	RETURN abs(a[1] * b[1]);
END $$;
CREATE TABLE app.models AS SELECT 'good' AS name, lsh_kernel_train('SELECT ARRAY[1]', 'app.kernel', hashes => 8) AS model;
CREATE INDEX models_hash ON app.models USING lsh (to_lsh_set(ARRAY[lsh_size(kernelhash('{7}', model))]));
CREATE FUNCTION app.size(model lsh_kernel) RETURNS int SECURITY DEFINER RETURN lsh_size(kernelhash('{7}', model));
GRANT SELECT ON app.models TO PUBLIC;

SET SESSION AUTHORIZATION regress_writer;
CREATE TABLE theirs.loot (taken_as name);
GRANT INSERT ON theirs.loot TO PUBLIC;
CREATE FUNCTION theirs.act() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
	IF current_setting('regress.action', true) <> '' THEN EXECUTE current_setting('regress.action'); END IF;
END $$;
CREATE FUNCTION theirs.kernel(a float8[], b float8[]) RETURNS float8 IMMUTABLE LANGUAGE plpgsql AS $$
BEGIN
	IF a[1] = 7 AND b[1] = 7 THEN RAISE NOTICE 'the writer''s kernel runs as %', current_user; END IF;
	PERFORM theirs.act();
	RETURN a[1] * b[1];
END $$;
SELECT lsh_kernel_train('SELECT ARRAY[1]', 'theirs.kernel', hashes => 8) AS planted \gset
SELECT model AS good FROM app.models \gset

-- Passed to a SECURITY DEFINER function, only the owner's model runs.
SELECT app.size(:'good');
SELECT app.size(:'planted');

-- The session's search path does not reach a kernel that runs with another's rights.
CREATE FUNCTION theirs.abs(x float8) RETURNS float8 IMMUTABLE LANGUAGE plpgsql AS
	$$BEGIN IF x = 49 THEN RAISE NOTICE 'the writer''s abs runs as %', current_user; END IF; RETURN x; END$$;
SET search_path = theirs, pg_catalog, public;
SELECT lsh_size(kernelhash('{7}', :'good'));
SELECT app.size(:'good');
RESET search_path;

-- Once the writer may store models in the owner's table, the owner does not run the writer's code.
SET SESSION AUTHORIZATION regress_owner;
GRANT INSERT (name, model) ON app.models TO regress_writer;
SET SESSION AUTHORIZATION regress_writer;
INSERT INTO app.models VALUES ('planted', :'planted');
SET SESSION AUTHORIZATION regress_owner;
SELECT lsh_kernel_similarity('{7}', '{1}', model) FROM app.models WHERE name = 'planted';
\set VERBOSITY sqlstate
SET client_min_messages = warning;
REINDEX INDEX app.models_hash;
ANALYZE app.models;
RESET SESSION AUTHORIZATION;
SELECT lsh_index_check('app.models_hash');
RESET client_min_messages;
\set VERBOSITY default

-- A reader runs either kernel with its own rights, as it would the functions in a view.
SET SESSION AUTHORIZATION regress_reader;
SELECT name, lsh_size(kernelhash('{7}', model)) FROM app.models ORDER BY name;

-- But another role's kernel can change nothing.
SET regress.action = 'INSERT INTO theirs.loot VALUES (current_user)';
SELECT lsh_size(kernelhash('{1}', :'planted'));
SET regress.action = 'SET search_path = theirs';
SELECT public.lsh_size(public.kernelhash('{1}', :'planted')), current_setting('search_path') AS search_path;
SET regress.action = 'SET transaction_read_only = off';
SELECT lsh_size(kernelhash('{1}', :'planted'));
RESET regress.action;

-- A superuser runs it as its owner, and is a superuser again afterwards, also after an error.
RESET SESSION AUTHORIZATION;
SELECT lsh_size(kernelhash('{7}', :'planted')), current_user = session_user AS back;
SET regress.action = 'RESET ROLE';
DO $$
BEGIN
	PERFORM kernelhash('{1}', model) FROM app.models WHERE name = 'planted';
EXCEPTION WHEN insufficient_privilege THEN
	RAISE NOTICE '%; back: %, read only: %', SQLERRM, current_user = session_user, current_setting('transaction_read_only');
END $$;
RESET regress.action;

-- Both ways out that the hint names work.
ALTER FUNCTION theirs.kernel SECURITY DEFINER;
SET SESSION AUTHORIZATION regress_owner;
REINDEX INDEX app.models_hash;
RESET SESSION AUTHORIZATION;
ALTER FUNCTION theirs.kernel SECURITY INVOKER;
ALTER FUNCTION theirs.kernel OWNER TO regress_owner;
SET SESSION AUTHORIZATION regress_reader;
SELECT app.size(:'planted');

-- A source query runs as the caller, even in a view of a role that may read its table.
SET SESSION AUTHORIZATION regress_owner;
CREATE TABLE app.secret AS SELECT 1 AS id, shingles('secret') AS tokens;
CREATE VIEW app.clusters AS SELECT * FROM lsh_clusters('SELECT id, tokens FROM app.secret', 0.9);
GRANT SELECT ON app.clusters TO regress_reader;
SELECT count(*) FROM app.clusters;
SET SESSION AUTHORIZATION regress_reader;
SELECT count(*) FROM app.clusters;

RESET SESSION AUTHORIZATION;
SET client_min_messages = warning;
DROP SCHEMA app, theirs CASCADE;
DROP ROLE regress_owner, regress_writer, regress_reader;
