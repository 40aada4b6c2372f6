-- Every generator, verifier, kind and measure against brute force, in memory and spilling.
CREATE SCHEMA pairs_brute_force;
SET search_path = pairs_brute_force, public;
SET jit = off;
SET max_parallel_workers_per_gather = 0;

CREATE FUNCTION uniform(int, int) RETURNS float8 LANGUAGE sql IMMUTABLE
RETURN (hashint8extended($1 * 100000::int8 + $2, 1) & 1048575) / 1048576.0::float8;

-- Families of ten rows, each of which keeps some of its family's 2 to 120 skewed tokens.
CREATE TABLE entries AS
SELECT DISTINCT ON (id, token) id, token, 0.2 + uniform(id / 10, 500 + i) + uniform(id, 700 + i) / 3 AS weight
FROM generate_series(0, 699) id, generate_series(0, (2 * 60 ^ uniform(id / 10, 999))::int) i,
	LATERAL (SELECT (3000 * uniform(id / 10, i) ^ 3)::int AS token) t
WHERE uniform(id, 200 + i) >= greatest(id % 10 - 2, 0) * 0.09
ORDER BY id, token, i;
CREATE TABLE data AS
SELECT id, id % 7 / 4 AS tenant, to_lsh_set(array_agg(token)) AS set,
	to_lsh_vector(array_agg(token), array_agg(weight)) AS sparse,
	(SELECT to_lsh_vector(array_agg(uniform(id / 10, d) - 0.5 + (uniform(id, 50 + d) - 0.5) * (id % 10) / 8
		ORDER BY d)) FROM generate_series(1, 24) d) AS dense
FROM entries GROUP BY id;

CREATE TABLE cases (name text, value text, measure text, threshold float8, generators text[]);
INSERT INTO cases VALUES
	('set', 'set', 'jaccard', 0.5, '{auto,lsh,allpairs,ppjoin}'),
	('set, high', 'set', 'jaccard', 0.9, '{lsh,ppjoin}'),
	('set, low', 'set', 'jaccard', 0.1, '{lsh,ppjoin}'),
	('set cosine', 'set', 'cosine', 0.75, '{auto,lsh,allpairs,ppjoin}'),
	('set containment', 'set', 'containment', 0.8, '{auto,lsh,allpairs,ppjoin}'),
	('sparse', 'sparse', 'cosine', 0.7, '{auto,lsh,allpairs}'),
	('dense', 'dense', 'cosine', 0.8, '{lsh,allpairs}'),
	('weighted', 'sparse', 'jaccard', 0.6, '{lsh,allpairs}'),
	('minhash', 'minhash(set)', 'jaccard', 0.7, '{auto}'),
	('minhash containment', 'minhash(set, 128)', 'containment', 0.9, '{auto}'),
	('rotation', 'minhash(set, 128, 4, 0, ''rotation'')', 'jaccard', 0.6, '{auto}'),
	('weighted minhash', 'minhash(sparse, 64)', 'jaccard', 0.7, '{auto}'),
	('simhash', 'simhash(dense)', 'cosine', 0.9, '{auto}');

CREATE TABLE vals (id int, tenant int);
CREATE TABLE truth (a int, b int, similarity float8, same_tenant bool);

-- Compares one call with the truth. A wrong pair is false, repeated, or has another similarity.
CREATE FUNCTION judge(c cases, shape text, generator text, verify text, recall float8,
	OUT wanted int8, OUT missed int8, OUT wrong int8) LANGUAGE sql AS $$
	WITH found AS (
		SELECT a, b, similarity, count(*) AS times
		FROM lsh_pairs(
			CASE shape WHEN 'self' THEN 'SELECT id, value FROM vals'
				WHEN 'groups' THEN 'SELECT id, value, tenant FROM vals'
				ELSE 'SELECT id, value FROM vals WHERE id % 2 = 0' END,
			c.threshold, CASE shape WHEN 'against' THEN 'SELECT id, value FROM vals WHERE id % 3 > 0' END,
			c.measure, recall, generator, verify)
		GROUP BY 1, 2, 3),
	expected AS (
		SELECT * FROM truth
		WHERE CASE shape WHEN 'against' THEN a % 2 = 0 AND b % 3 > 0
			ELSE (a < b OR (a > b AND c.measure = 'containment')) AND (shape = 'self' OR same_tenant) END)
	SELECT count(e.a), count(*) FILTER (WHERE f.a IS NULL), count(*) FILTER (WHERE e.a IS NULL OR times > 1)
	FROM found f FULL JOIN expected e ON (f.a, f.b, f.similarity) = (e.a, e.b, e.similarity)
$$;

-- Every shape of call runs spilling. A probe other than auto forces one form of LSH.
CREATE FUNCTION run(c cases, OUT pairs int8, OUT calls int, OUT failures text[]) LANGUAGE plpgsql AS $$
DECLARE
	call record;
	verdict record;
	exact bool;
BEGIN
	DROP TABLE vals;
	TRUNCATE truth;
	EXECUTE format('CREATE TABLE vals AS SELECT id, tenant, %s AS value FROM data', c.value);
	INSERT INTO truth
	SELECT x.id, y.id, lsh_similarity(x.value, y.value, c.measure), x.tenant = y.tenant
	FROM vals x, vals y WHERE lsh_similarity(x.value, y.value, c.measure) >= c.threshold;
	SELECT count(*) INTO pairs FROM truth WHERE a <> b;
	calls := 0;
	FOR call IN
		SELECT * FROM unnest(c.generators) generator, (VALUES
			('self', '4MB', 'auto', 0.99, 'auto'), ('self', '64kB', 'auto', 1, 'auto'),
			('self', '64kB', 'lite', 0.99, 'tables'), ('groups', '64kB', 'exact', 0.99, 'tables'),
			('against', '64kB', 'auto', 1, 'auto'), ('against', '1MB', 'auto', 0.99, 'tables'),
			('against', '64kB', 'lite', 0.99, 'scan')) v (shape, memory, verify, recall, probe)
	LOOP
		PERFORM set_config('work_mem', call.memory, true), set_config('lsh.probe', call.probe, true);
		verdict := judge(c, call.shape, call.generator, call.verify, call.recall);
		exact := call.recall = 1 OR (call.verify = 'exact' AND call.generator IN ('allpairs', 'ppjoin'));
		calls := calls + 1;
		IF verdict.wanted < 100 OR verdict.wrong > 0
			OR verdict.missed > (CASE WHEN exact THEN 0 ELSE 0.02 * verdict.wanted END) THEN
			failures := failures || format('%s: %s', call, verdict);
		END IF;
	END LOOP;
END $$;

SELECT name, r.* FROM cases c, run(c) r;

-- So little memory does spill: this call has no result that could.
SET work_mem = '64kB';
SET temp_file_limit = 0;
\set VERBOSITY sqlstate
SELECT count(*) FROM lsh_pairs('SELECT id, set, id FROM data', 0.5);
\set VERBOSITY default
RESET temp_file_limit;

-- 1.6 MB of values, with many matches and with few. They may take half of the memory, or spill.
CREATE TABLE long AS
SELECT i, to_lsh_set(ARRAY(SELECT generate_series(i * 50, i * 50 + 499))) AS many,
	to_lsh_set(ARRAY(SELECT generate_series(at, at + 499))) AS few
FROM generate_series(1, 400) i, LATERAL (SELECT CASE WHEN i % 100 = 0 THEN i * 1000 - 950 ELSE i * 1000 END) s (at);
CREATE VIEW neighbours AS
SELECT name, count(*) AS pairs, bool_and(b = a + 1 AND similarity = 450 / 550::float8) AS right
FROM unnest('{few, many}'::text[]) name, lsh_pairs(format('SELECT i, %I FROM long', name), 0.8, recall => 1)
GROUP BY name ORDER BY name;
TABLE neighbours;
SET work_mem = '2MB';
SET temp_file_limit = 0;
TABLE neighbours;
SET work_mem = '1500kB';
\set VERBOSITY sqlstate
TABLE neighbours;
\set VERBOSITY default
RESET temp_file_limit;
TABLE neighbours;
SET work_mem = '64kB';

-- More candidates than one batch of a scan holds.
SELECT count(*) = 800 * 799 / 2 AS all_pairs, sum(a * 800 + b) = (
		SELECT sum(x * 800 + y) FROM generate_series(1, 800) x, generate_series(x + 1, 800) y) AS each_once
FROM lsh_pairs('SELECT i, to_lsh_set(ARRAY[i]) FROM generate_series(1, 800) i', 0);

-- Values larger than all the memory.
SELECT * FROM lsh_pairs('SELECT i, to_lsh_set(ARRAY(SELECT generate_series(i * 5000, i * 5000 + 44999)))
	FROM generate_series(1, 4) i', 0.8, generator => 'ppjoin') ORDER BY a;

SET client_min_messages = warning;
DROP SCHEMA pairs_brute_force CASCADE;
