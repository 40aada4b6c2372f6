-- The steps of a distributed join are plain functions. Here ordinary tables are its three parts,
-- and each holds both the rows and the messages of its part.
\set VERBOSITY terse
CALL lsh_distributed_pairs('pairs', 'SELECT 1, ''a''', 0.8);
CALL lsh_distributed_clusters('clusters', 'SELECT 1, ''a''', 0.8);

CREATE TABLE work (kind int, part int, parcel bytea, id bigint, value lsh_set, grp bigint, address int)
PARTITION BY LIST (address);
CREATE TABLE work0 PARTITION OF work FOR VALUES IN (0);
CREATE TABLE work1 PARTITION OF work FOR VALUES IN (1);
CREATE TABLE work2 PARTITION OF work FOR VALUES IN (2);
CREATE VIEW mail AS
SELECT (ARRAY['census', 'sample', 'plan', 'order', 'entries', 'stripes', 'candidates', 'guest', 'links',
	'owners', 'member'])[kind - 2] AS kind, part, length(parcel) AS bytes, id, value
FROM work WHERE kind > 2;
CREATE TABLE job (rows bigint, clusters bool, threshold float8, recall float8);

CREATE FUNCTION tokens(first int, last int) RETURNS lsh_set IMMUTABLE
RETURN to_lsh_set(ARRAY(SELECT generate_series(first, last)));
CREATE PROCEDURE start(source text, clusters bool, threshold float8, recall float8) LANGUAGE plpgsql AS $$
BEGIN
	TRUNCATE work, job;
	EXECUTE format('INSERT INTO work SELECT 0, NULL, NULL, id, v, 0, id %% 3 FROM (%s) s (id, v)', source);
	INSERT INTO job SELECT count(*), clusters, threshold, recall FROM work;
	INSERT INTO work (kind, part, address) SELECT 2, n, n FROM generate_series(0, 2) n;
END $$;
CREATE PROCEDURE run(VARIADIC steps text[]) LANGUAGE plpgsql AS $$
DECLARE step text;
BEGIN
	FOREACH step IN ARRAY steps LOOP
		INSERT INTO work SELECT s.*, s.part
		FROM job, work w, lsh_distributed_step(step, w.tableoid, w.tableoid, w.part, 3, rows, -1, clusters, threshold, 'default', recall)
			s (kind int, part int, parcel bytea, id bigint, value lsh_set, grp bigint)
		WHERE w.kind = 2;
	END LOOP;
END $$;
CREATE FUNCTION finish(step text) RETURNS TABLE (a bigint, b bigint, similarity float8) LANGUAGE sql AS $$
	SELECT s.*
	FROM job, work w, lsh_distributed_step(step, w.tableoid, w.tableoid, w.part, 3, rows, -1, clusters, threshold, 'default', recall)
		s (a bigint, b bigint, similarity float8)
	WHERE w.kind = 2
$$;

-- Of 3,000 rows, the first 100 make 50 pairs. Only a value with a candidate travels, and only once.
CALL start('SELECT n, tokens(first, first + 99) FROM generate_series(0, 2999) n,
	LATERAL (SELECT CASE WHEN n < 100 THEN n / 2 * 1000 + n % 2 ELSE n * 1000 END) f (first)', false, 0.8, 0.9999);
CALL run('survey', 'plan', 'hash', 'buckets', 'stripes', 'visit');
SELECT count(*) AS pairs, bool_and(b = a + 1 AND a % 2 = 0 AND similarity = 99 / 101::float8) AS planted
FROM finish('test');
SELECT count(*) AS guests, max(id) < 100 AS all_candidates FROM mail WHERE kind = 'guest';
SELECT count(value) < 300 AS small_sample FROM mail WHERE kind = 'sample';

-- The sample is of rows that can match, however few of all they are.
CALL start('SELECT n, CASE WHEN n < 300 THEN tokens(n * 9, n * 9 + 8) WHEN n % 2 = 0 THEN tokens(1, 0) END
	FROM generate_series(0, 29999) n', false, 0.8, 0.99);
CALL run('survey');
SELECT count(*) > 50 AS enough, max(id) < 300 AS can_match FROM mail WHERE kind = 'sample';

-- Near copies make a few links each, not one for each pair. Other rows stay at home.
CALL start('SELECT n, CASE WHEN n < 6000 THEN lsh_union(tokens(-60, -1), tokens(n, n))
	ELSE tokens(n * 100, n * 100 + 60) END FROM generate_series(0, 6499) n', true, 0.8, 0.99);
CALL run('survey', 'plan', 'hash', 'buckets', 'stripes', 'thin', 'link', 'gather');
SELECT sum(bytes) FILTER (WHERE kind = 'candidates') / 8 < 6000 * 40 AS few_candidates,
	sum(bytes) FILTER (WHERE kind = 'links') / 8 < 6000 * 2 AS fewer_links,
	count(*) FILTER (WHERE kind = 'member') AS members,
	count(DISTINCT part) FILTER (WHERE kind = 'member') AS owners
FROM mail;
SELECT count(*) AS alone, min(a), bool_and(a = b AND similarity = 1) AS own_clusters FROM finish('alone');

-- A plan to compare all pairs by a bitmap makes one bucket, which all parts then share.
-- The number of that filter is 1, like the version that starts the plan.
CREATE PROCEDURE plan_a_scan() LANGUAGE sql AS $$
	UPDATE work SET parcel = overlay(parcel PLACING
		decode(repeat('00', 12), 'hex') || substr(parcel, 1, 4) || decode(repeat('00', 8), 'hex') FROM 5)
	WHERE kind = 5
$$;
\set couples 'SELECT n, tokens(n / 2 * 100, n / 2 * 100 + 19 + n % 2 + n / 2 % 3) FROM generate_series(0, 8999) n'
CALL start(:'couples', false, 0.9, 1);
CALL run('survey', 'plan');
CALL plan_a_scan();
CALL run('hash', 'buckets');
SELECT kind, count(DISTINCT part) AS parts FROM mail WHERE kind IN ('entries', 'stripes', 'candidates')
GROUP BY kind ORDER BY kind;
CALL run('stripes', 'visit');
SELECT count(*) AS pairs, count(DISTINCT a) FILTER (WHERE b = a + 1 AND a % 2 = 0) AS planted FROM finish('test');

CALL start(:'couples', true, 0.9, 1);
CALL run('survey', 'plan');
CALL plan_a_scan();
CALL run('hash', 'buckets', 'stripes', 'thin', 'link', 'gather');
SELECT count(DISTINCT part) AS parts FROM mail WHERE kind = 'stripes';
SELECT count(*) AS couples_with_one_owner
FROM (SELECT FROM mail WHERE kind = 'member' GROUP BY id / 2, part HAVING count(*) = 2) couples;

-- A damaged message gives an error or some result, and never a crash.
CREATE FUNCTION survives(clusters bool, recall float8, steps text[], last text) RETURNS bool LANGUAGE plpgsql AS $$
DECLARE refusals int = 0;
BEGIN
	CALL start('SELECT n, tokens(n / 2 * 100, n / 2 * 100 + 19 + n % 2) FROM generate_series(0, 59) n', clusters, 0.8, recall);
	FOR damaged IN 1 .. cardinality(steps) LOOP
		CALL run(steps[damaged]);
		FOR attempt IN 1 .. 12 LOOP
			BEGIN
				UPDATE work SET parcel = CASE WHEN attempt = 1 THEN substr(parcel, 2) ELSE
					set_byte(parcel, floor(random() * length(parcel))::int, floor(random() * 256)::int) END
				WHERE kind = (SELECT max(kind) FROM work) AND parcel IS NOT NULL;
				CALL run(VARIADIC steps[damaged + 1 :]);
				PERFORM finish(last);
				RAISE no_data_found;
			EXCEPTION
				WHEN no_data_found THEN NULL;
				WHEN invalid_binary_representation THEN refusals = refusals + 1;
			END;
		END LOOP;
	END LOOP;
	RETURN refusals > 12;
END $$;
SELECT setseed(0.17);
SELECT survives(false, 0.99, '{survey, plan, hash, buckets, stripes, visit}', 'test');
SELECT survives(true, 1, '{survey, plan, hash, buckets, stripes, thin, link, gather}', 'alone');

-- Other arguments that a step refuses.
\set messages 's (kind int, part int, parcel bytea, id bigint, value lsh_set, grp bigint)'
SELECT FROM lsh_distributed_step('dance', 'work0'::regclass, 'work0'::regclass, 0, 3, 60, -1, false, 0.8, 'default', 1) :messages;
SELECT FROM lsh_distributed_step('hash', 'work0'::regclass, 'work0'::regclass, 3, 3, 60, -1, false, 0.8, 'default', 1) :messages;
SELECT FROM lsh_distributed_step('hash', 'work0'::regclass, 'work0'::regclass, 1, 3, 60, -1, false, 0.8, 'default', 1) :messages;
SELECT FROM lsh_distributed_step('hash', 'work0'::regclass, 'work0'::regclass, 0, 3, 5e9::bigint, -1, false, 0.8, 'default', 1) :messages;
SELECT FROM lsh_distributed_step('hash', 'work'::regclass, 'work'::regclass, 0, 3, 60, -1, false, 0.8, 'default', 1) :messages;
SELECT FROM lsh_distributed_step('hash', 'job'::regclass, 'job'::regclass, 0, 3, 60, -1, false, 0.8, 'default', 1) :messages;
SELECT FROM lsh_distributed_step('test', 'work0'::regclass, 'work0'::regclass, 0, 3, 60, -1, false, 0.8, 'default', 1) :messages;
CREATE TABLE other (kind int, part int, parcel bytea, id text, value lsh_set, grp bigint, address int);
SELECT FROM lsh_distributed_step('hash', 'work0'::regclass, 'other'::regclass, 0, 3, 60, -1, false, 0.8, 'default', 1) :messages;

CREATE ROLE regress_lsh_steps;
SET ROLE regress_lsh_steps;
SELECT FROM lsh_distributed_step('survey', 'work0'::regclass, 'work0'::regclass, 0, 3, 60, -1, false, 0.8, 'default', 1) :messages;
RESET ROLE;
GRANT SELECT ON work0 TO regress_lsh_steps;
ALTER TABLE work0 ENABLE ROW LEVEL SECURITY;
SET ROLE regress_lsh_steps;
SELECT FROM lsh_distributed_step('survey', 'work0'::regclass, 'work0'::regclass, 0, 3, 60, -1, false, 0.8, 'default', 1) :messages;
RESET ROLE;

DROP VIEW mail;
DROP TABLE work, job, other;
DROP ROUTINE survives, plan_a_scan, finish, run, start, tokens;
DROP ROLE regress_lsh_steps;
