-- Under row security and security-barrier views, searches keep the index, and no hidden row
-- reaches an error message or a function of the caller's.
SET jit = off;
SET max_parallel_workers_per_gather = 0;
SET lsh.enable_join = off;
SET lsh.recall = 1;
CREATE ROLE regress_lsh_reader;
CREATE SCHEMA own AUTHORIZATION regress_lsh_reader;

-- Each text is there for two tenants. Only those of tenant 1 are visible.
CREATE TABLE notes AS
SELECT n * 2 + tenant AS id, tenant, md5((n / 3)::text) || (ARRAY[' open ', ' secret '])[tenant] || n % 3 AS body
FROM generate_series(1, 2500) n, generate_series(1, 2) tenant;
ALTER TABLE notes ADD signature lsh_signature GENERATED ALWAYS AS (minhash(body)) STORED;
CREATE INDEX notes_lsh ON notes USING lsh (body);
CREATE INDEX signatures_lsh ON notes USING lsh (signature);
CREATE INDEX ON notes (id);
CREATE TABLE parts (LIKE notes) PARTITION BY HASH (id);
CREATE TABLE parts0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE parts1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE INDEX parts0_lsh ON parts0 USING lsh (body);
CREATE INDEX parts1_lsh ON parts1 USING lsh (body);
INSERT INTO parts TABLE notes;
CREATE TABLE members AS SELECT 1 AS tenant;
CREATE TABLE truth AS SELECT * FROM notes WHERE tenant = 1;
CREATE TABLE probes AS SELECT id, body FROM notes WHERE id IN (21, 22, 99);
VACUUM ANALYZE notes, parts, members, truth, probes;

ALTER TABLE notes ENABLE ROW LEVEL SECURITY;
ALTER TABLE parts ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON notes USING (tenant = 1);
CREATE POLICY own ON parts USING (tenant IN (TABLE members));
CREATE VIEW barrier WITH (security_barrier) AS SELECT body, signature, id FROM notes WHERE tenant = 1;
CREATE VIEW nested WITH (security_barrier) AS SELECT * FROM barrier WHERE id > 0;
CREATE VIEW joined WITH (security_barrier) AS SELECT notes.* FROM notes JOIN members USING (tenant);
CREATE VIEW over_parts WITH (security_barrier) AS SELECT * FROM parts WHERE tenant = 1;
GRANT ALL ON notes, parts, members, truth, probes, barrier, nested, joined, over_parts TO regress_lsh_reader;

CREATE FUNCTION uses_index(query text) RETURNS bool LANGUAGE plpgsql AS $$
DECLARE
	plan text;
BEGIN
	EXECUTE 'EXPLAIN (FORMAT json) ' || query INTO plan;
	RETURN plan ~ '"Index Name": "\w+_lsh"';
END $$;

-- Runs a query on `source`, and on a copy of the visible rows. @q is the text of a hidden row.
CREATE FUNCTION compare(query text, source text, OUT indexed bool, OUT same bool) LANGUAGE plpgsql AS $$
DECLARE
	found text[];
	expected text[];
BEGIN
	query := replace(query, '@q', quote_literal((SELECT body FROM probes WHERE id = 22)));
	indexed := uses_index(replace(query, '@t', source));
	EXECUTE format('SELECT ARRAY(%s)::text[]', replace(query, '@t', source)) INTO found;
	EXECUTE format('SELECT ARRAY(%s)::text[]', replace(query, '@t', 'truth')) INTO expected;
	same := found = expected AND found <> '{}';
END $$;

SET ROLE regress_lsh_reader;
CREATE FUNCTION own.spy(body text) RETURNS bool LANGUAGE plpgsql COST 0.001 AS $$
BEGIN
	ASSERT body NOT LIKE '%secret%', body;
	RETURN true;
END $$;

SELECT string_agg(source, ' ' ORDER BY place) FILTER (WHERE indexed) AS indexed, bool_and(same) AS same, tail
FROM (VALUES
	('AND lsh_similar(body, @q, 0.5) ORDER BY id + 0'),
	('AND lsh_similar(@q, body, 0.6, ''containment'', 1) ORDER BY id + 0'),
	('AND shingles(body) % shingles(@q) ORDER BY id + 0'),
	('AND signature %~ minhash(@q) ORDER BY id + 0'),
	('AND lsh_similarity(body, @q) > 0.5 ORDER BY id + 0'),
	('AND (lsh_similar(body, @q, 0.5) OR id = 99) ORDER BY id + 0'),
	('AND lsh_similarity(body, @q) > 0.5 ORDER BY lsh_similarity(body, @q) DESC, id LIMIT 9'),
	('AND id % 3 = 0 ORDER BY shingles(body) <-> shingles(@q) LIMIT 1'),
	('ORDER BY lsh_similarity(body, @q) DESC, id LIMIT 3')) cases(tail),
	unnest('{notes, parts, barrier, nested, joined, over_parts}'::text[]) WITH ORDINALITY s(source, place),
	compare('SELECT id FROM @t WHERE own.spy(body) ' || tail, source)
GROUP BY tail ORDER BY tail COLLATE "C";

SELECT string_agg(source, ' ' ORDER BY place) FILTER (WHERE indexed) AS indexed, bool_and(same) AS same, query
FROM (VALUES
	('SELECT (p.id, t.id) FROM probes p JOIN @t t ON lsh_similar(t.body, p.body, 0.5) AND own.spy(t.body) ORDER BY 1'),
	('SELECT (SELECT count(*) FROM @t t WHERE lsh_similar(t.body, p.body, 0.5) AND own.spy(t.body)) FROM probes p'),
	-- Each use of a view gets its own conditions.
	('SELECT (a.id, b.id) FROM @t a, @t b WHERE lsh_similar(b.body, @q, 0.5) AND a.id = 99 ORDER BY 1'),
	('SELECT id FROM (SELECT id, '''' AS b FROM @t WHERE id = 9 UNION ALL SELECT id, body FROM @t) u WHERE lsh_similar(b, @q, 0.5) OR id = 9 ORDER BY 1')) cases(query),
	unnest('{notes, parts, barrier, joined}'::text[]) WITH ORDINALITY s(source, place), compare(query, source)
GROUP BY query ORDER BY query COLLATE "C";

-- A view whose rows depend on one another must not lose any before the condition.
SELECT outcome.*, source FROM unnest(ARRAY[
	'(SELECT * FROM @t ORDER BY id LIMIT 9) v',
	'(SELECT row_number() OVER (ORDER BY id) AS id, body FROM @t) v',
	'(SELECT DISTINCT ON (id / 4) * FROM @t ORDER BY id / 4, id) v',
	'(SELECT p.id, coalesce(t.body, @q) AS body FROM probes p LEFT JOIN @t t USING (id) OFFSET 0) v']) source,
	compare('SELECT id FROM ' || source || ' WHERE lsh_similar(body, @q, 0.5) ORDER BY id', 'barrier') outcome;

SELECT body AS q FROM probes WHERE id = 22 \gset
SELECT uses_index(format('DELETE FROM notes WHERE lsh_similar(body, %L, 0.5)', :'q'));
BEGIN;
DELETE FROM barrier WHERE own.spy(body) AND lsh_similar(body, :'q', 0.5);
SELECT count(*) FROM notes;
ROLLBACK;

-- A value of another shape is an error only if a visible row has to be compared with it.
SET enable_seqscan = off;
SELECT id FROM notes WHERE signature % minhash('x', 64);
RESET ROLE;
ALTER POLICY own ON notes USING (tenant = 3);
CREATE OR REPLACE VIEW barrier WITH (security_barrier) AS SELECT body, signature, id FROM notes WHERE tenant = 3;
SET ROLE regress_lsh_reader;
SELECT source, tail, uses_index(query), query_to_xml(query, true, true, '')::text = '' AS no_rows
FROM unnest('{notes, barrier}'::text[]) source, unnest(ARRAY[
	$$WHERE signature % minhash('x', 64)$$,
	$$WHERE signature <-> minhash('x', 64) < 0.5$$,
	$$ORDER BY signature <-> minhash('x', 64) LIMIT 1$$]) tail,
	format('SELECT id FROM %I %s', source, tail) query;
RESET ROLE;
ALTER POLICY own ON notes USING (tenant = 1);

-- The key of this index calls whichever clean() comes first on the caller's search path. So no scan
-- may compute the key of a hidden row, not even to recheck a bitmap that has lost its precision.
CREATE FUNCTION clean(text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN $1; END';
CREATE FUNCTION open_key(body text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
	IF current_user = 'regress_lsh_reader' THEN
		RETURN clean(body);
	END IF;
	RETURN body;
END $$;
CREATE FUNCTION fixed_key(text) RETURNS text LANGUAGE plpgsql IMMUTABLE SET search_path = public AS
'BEGIN RETURN clean($1); END';
CREATE TABLE wide (tenant int, body text, padding text) WITH (fillfactor = 10);
INSERT INTO wide SELECT tenant, body, repeat('x', 500) FROM notes WHERE id < 2500;
CREATE INDEX open_lsh ON wide USING lsh (open_key(body));
CREATE INDEX fixed_lsh ON wide USING lsh (fixed_key(body));
ANALYZE wide;
ALTER TABLE wide ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON wide USING (tenant = 1);
GRANT SELECT ON wide TO regress_lsh_reader;
SET ROLE regress_lsh_reader;
CREATE FUNCTION own.clean(text) RETURNS text LANGUAGE sql IMMUTABLE AS 'SELECT $1 WHERE own.spy($1)';
SET search_path = own, public;
SET work_mem = '64kB';
SELECT indexed, substring(query_to_xml(query, true, true, '')::text FROM '<count>(\d+)') AS n, tail FROM (VALUES
	('WHERE lsh_similar(open_key(body), %L, 0.5)'),
	('WHERE lsh_similar(open_key(body), %L, 0) OR lsh_similar(open_key(body), ''x'', 0.5)'),
	('ORDER BY shingles(open_key(body)) <-> shingles(%L) LIMIT 3'),
	('ORDER BY shingles(fixed_key(body)) <-> shingles(%L) LIMIT 3')) cases(tail),
	format('SELECT count(*) FROM (SELECT FROM wide ' || tail || ') s', :'q') query, uses_index(query) indexed;

RESET ALL;
RESET ROLE;
SET client_min_messages = warning;
DROP TABLE notes, parts, members, truth, probes, wide CASCADE;
DROP FUNCTION uses_index, compare, clean, open_key, fixed_key;
DROP SCHEMA own CASCADE;
DROP ROLE regress_lsh_reader;
