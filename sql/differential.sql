-- Generated statements, planned with every feature on, against nested loops and sequential scans.
-- The environment variables LSH_SEED and LSH_STATEMENTS choose other statements, or more.
\set seed 1
\set statements 400
\getenv seed LSH_SEED
\getenv statements LSH_STATEMENTS
CREATE SCHEMA differential;
SET search_path = differential, public;
SET client_min_messages = warning;
SET jit = off;

-- A number under `below` that depends only on the arguments.
CREATE FUNCTION draw(n int, purpose text, below int) RETURNS int IMMUTABLE
	RETURN ('x' || left(md5(:'seed' || ' ' || n || purpose), 7))::bit(28)::int % below;
CREATE FUNCTION pick(n int, purpose text, VARIADIC choices text[]) RETURNS text IMMUTABLE
	RETURN choices[1 + draw(n, purpose, cardinality(choices))];

-- Overlapping runs of words, short and long, with copies, empty values and NULLs.
CREATE TABLE items AS
SELECT id, nullif(draw(id, 'tenant', 4), 0) AS tenant, body, body::varchar AS name,
	shingles(body, 1, 'word') AS s, minhash(shingles(body, 1, 'word')) AS m, v, simhash(v) AS h,
	CASE WHEN body IS NOT NULL THEN to_lsh_vector(words, weights) END AS w
FROM generate_series(1, 130) id,
	LATERAL (SELECT draw(id, 'topic', 14) AS topic, draw(id, 'start', 4) AS start,
		draw(id, 'kind', 25) AS kind) run,
	LATERAL (SELECT coalesce(array_agg(left(md5(topic || ' ' || i), 4)), '{}') AS words,
			coalesce(array_agg(1 + i % 3), '{}')::float8[] AS weights
		FROM generate_series(start, CASE WHEN topic < 2 THEN 50 ELSE 6 END + kind % 3) i
		WHERE kind > 1) list,
	LATERAL (SELECT CASE WHEN kind > 0 THEN array_to_string(words, ' ') END AS body,
		CASE WHEN kind > 0 THEN to_lsh_vector(ARRAY(
			SELECT sign(kind - 1) * (draw(topic, 'v' || i, 9) - 4 + (i = start)::int * kind % 4)
			FROM generate_series(0, 7) i)::float8[]) END AS v) value;

-- Sides a and b each exist in several forms, all of which show the same rows.
CREATE ROLE regress_lsh_differential;
DO $$
DECLARE
	side text;
	form text;
	value text;
BEGIN
	FOREACH side IN ARRAY '{a, b}'::text[] LOOP
		EXECUTE replace($sql$
			CREATE TABLE @_plain AS SELECT * FROM items WHERE CASE '@' WHEN 'a' THEN id <= 50 ELSE id > 40 END;
			CREATE TABLE @_indexed AS TABLE @_plain;
			CREATE INDEX ON @_indexed (tenant);
			ALTER TABLE @_indexed ADD PRIMARY KEY (id);

			CREATE TABLE @_parts (LIKE items) PARTITION BY LIST (tenant);
			CREATE TABLE @_parts_1 AS SELECT w, h, v, m, s, name, body, tenant, id FROM items LIMIT 0;
			ALTER TABLE @_parts ATTACH PARTITION @_parts_1 FOR VALUES IN (1);
			CREATE TABLE @_parts_2 PARTITION OF @_parts FOR VALUES IN (2);
			CREATE TABLE @_parts_rest PARTITION OF @_parts DEFAULT;
			INSERT INTO @_parts TABLE @_plain;

			CREATE TABLE @_policy AS TABLE @_plain;
			INSERT INTO @_policy SELECT -id, tenant, body, name, s, m, v, h, w FROM items;
			CREATE TABLE @_bare_policy AS TABLE @_policy;
			CREATE VIEW @_barrier WITH (security_barrier) AS SELECT * FROM @_policy WHERE id > 0;
			ALTER TABLE @_policy ENABLE ROW LEVEL SECURITY;
			ALTER TABLE @_bare_policy ENABLE ROW LEVEL SECURITY;
			CREATE POLICY own ON @_policy USING (id > 0);
			CREATE POLICY own ON @_bare_policy USING (sign(id) = (SELECT 1));

			CREATE VIEW @_union AS
			SELECT * FROM @_indexed WHERE id % 2 = 0 UNION ALL SELECT * FROM @_plain WHERE id % 2 = 1;
			CREATE VIEW @_subquery AS TABLE @_plain OFFSET 0;
			$sql$, '@', side);
		FOREACH form IN ARRAY '{indexed, parts_1, parts_rest, policy}'::text[] LOOP
			FOREACH value IN ARRAY '{s, m, v, h, w, body, shingles(name), trigrams(body), lsh_unaccent(body),
				lsh_bits((id * 37)::bit(12))}'::text[] LOOP
				EXECUTE format('CREATE INDEX %I ON %s_%s USING lsh (%s)',
					format('lsh %s %s %s', side, form, value), side, form, value);
			END LOOP;
		END LOOP;

		-- Some rows come after the indexes are built, and leave dead ones behind.
		EXECUTE replace('WITH gone AS (DELETE FROM @_indexed WHERE id % 4 = 0 RETURNING *)
			INSERT INTO @_indexed TABLE gone', '@', side);
		EXECUTE replace('ANALYZE @_plain, @_indexed, @_parts, @_policy, @_bare_policy', '@', side);
	END LOOP;
END $$;
GRANT USAGE ON SCHEMA differential TO regress_lsh_differential;
GRANT ALL ON ALL TABLES IN SCHEMA differential TO regress_lsh_differential;

-- What is compared, and a pattern for the operators that it lacks.
CREATE VIEW operands(number, field, type, wrapper, measures, lacks) AS VALUES
	(0, 's', 'lsh_set', '%s', '{default, jaccard, cosine, containment}'::text[], '%~'),
	(1, 's', 'lsh_set', '%s', '{default}', '%~'),
	(2, 'body', 'text', 'trigrams(%s)', '{default, cosine, containment}', '%~'),
	(3, 'body', 'text', 'shingles(%s)', '{default}', '%~'),
	(4, 'body', 'text', '%s', '{default, cosine, containment}', 'L [%<]'),
	(5, 'name', 'varchar', '%s', '{default}', 'L [%<]'),
	(6, 'body', 'text', 'lsh_unaccent(%s)', '{default}', 'L [%<]'),
	(7, 'v', 'lsh_vector', '%s', '{default, cosine}', '%~'),
	(8, 'w', 'lsh_vector', '%s', '{default, jaccard}', '%~'),
	(9, 'm', 'lsh_signature', '%s', '{default, cosine, containment}', '^$'),
	(10, 'h', 'lsh_signature', '%s', '{default}', '^$'),
	(11, 'id', 'int', 'lsh_bits((%s * 37)::bit(12))', '{default}', '%~|<=>');

-- In these, L and R are the operands and M the measure. $1 is a threshold, and $2 is 1 - $1.
CREATE VIEW conditions(spelling) AS VALUES
	('lsh_similar(L, R, $1)'), ('lsh_similar(L, R, $1, M)'), ('lsh_similar(L, R, $1, M, 1)'),
	('lsh_similar(L, R, (SELECT $1), M) = true'), ('L % R'), ('L % ANY (ARRAY[R, NULL, R])'),
	('L %~ R'),
	('lsh_similarity(L, R) >= $1'), ('lsh_similarity(L, R, M) > $1'),
	('$1 <= lsh_similarity(L, R, M)'), ('$1 < lsh_similarity(L, R)'),
	('lsh_similarity(L, R, M) BETWEEN $1 AND 0.95'), ('lsh_similarity(L, R) = 1'),
	('NOT lsh_similarity(L, R) < $1'), ('lsh_similarity(L, R) < $1'),
	('round(lsh_similarity(L, R)::numeric, 1) >= $1::numeric'), ('100 * lsh_similarity(L, R) >= 100 * $1'),
	('lsh_similarity(L, R)::real >= $1'), ('lsh_similarity(L, R) >= 2 * $1 - 0.7'),
	('L <-> R <= $2'), ('L <-> R < $2'), ('$2 >= L <=> R'), ('L <=> R < $2'),
	('1 - (L <=> R) >= $1'), ('1 - (L <-> R) > $1'), ('L <-> R BETWEEN 0.01 AND $2');

-- A score, and the direction that puts similar rows first.
CREATE VIEW scores(spelling, direction) AS VALUES
	('lsh_similarity(L, R)', 'DESC'), ('lsh_similarity(L, R)', 'DESC NULLS LAST'),
	('lsh_similarity(L, R, M)', 'DESC'), ('lsh_similarity(L, R, M)', 'DESC NULLS LAST'),
	('lsh_similarity(L, R)', 'ASC'), ('round(lsh_similarity(L, R)::numeric, 1)', 'DESC NULLS LAST'),
	('L <-> R', 'ASC'), ('L <-> R', 'ASC NULLS FIRST'), ('L <=> R', 'ASC'), ('L <-> R', 'DESC'),
	('1 - (L <=> R)', 'DESC NULLS LAST');

/*
 * :A and :B are relations. :MATCH is a condition, :SCORE a score and :ORDER its direction. In a
 * search they compare b with the value $3, and elsewhere with a. $4 is a number of rows. The
 * reference, if there is one, is the same statement in a form that PostgreSQL can plan unaided.
 */
CREATE VIEW shapes(kind, template, reference) AS VALUES
	('search', 'SELECT id FROM :B b WHERE :MATCH', NULL),
	('search', 'SELECT id, :SCORE FROM :B b WHERE :MATCH', NULL),
	('search', 'SELECT count(*), min(id) FROM :B b WHERE :MATCH', NULL),
	('search', 'SELECT EXISTS (SELECT 1 FROM :B b WHERE :MATCH LIMIT 1)', NULL),
	('search', 'SELECT id FROM :B b WHERE NOT (:MATCH)', NULL),
	('search', 'SELECT * FROM (SELECT id, :SCORE AS score FROM :B b) s WHERE score >= $1', NULL),
	('search', 'SELECT max(:SCORE), min(:SCORE) FROM :B b', NULL),
	('search', 'SELECT a.id, b.id FROM :A a LEFT JOIN :B b ON a.tenant = b.tenant AND :MATCH', NULL),
	('search', 'SELECT id FROM :B b WHERE :MATCH FOR UPDATE', 'SELECT id FROM :B b WHERE :MATCH'),
	('sorted search', 'SELECT :SCORE AS score FROM :B b ORDER BY score :ORDER LIMIT $4', NULL),
	('sorted search', 'SELECT id FROM :B b ORDER BY :SCORE :ORDER, id LIMIT $4', NULL),
	('sorted search', 'SELECT id FROM :B b ORDER BY :SCORE :ORDER, id DESC LIMIT $4 OFFSET 2', NULL),
	('sorted search', 'SELECT id FROM :B b WHERE tenant = 1 ORDER BY :SCORE :ORDER, id LIMIT $4', NULL),
	('sorted search', 'SELECT id, :SCORE FROM :B b WHERE :MATCH ORDER BY 2 :ORDER, 1 LIMIT $4', NULL),
	('sorted search', 'SELECT :SCORE FROM :B b WHERE :MATCH ORDER BY 1 :ORDER', NULL),
	('search', 'SELECT id FROM :B b ORDER BY :SCORE :ORDER FETCH FIRST 3 ROWS WITH TIES', NULL),
	('join', 'SELECT a.id, b.id FROM :A a JOIN :B b ON :MATCH', NULL),
	('join', 'SELECT a.id, b.name, :SCORE FROM :A a, :B b WHERE :MATCH', NULL),
	('join', 'SELECT a.name, b.id, :SCORE FROM :A a LEFT JOIN :B b ON :MATCH', NULL),
	('join', 'SELECT a.id, b.id, :SCORE FROM :A a RIGHT JOIN :B b ON :MATCH', NULL),
	('join', 'SELECT a.id FROM :A a LEFT JOIN :B b ON :MATCH WHERE b.id IS NULL', NULL),
	('join', 'SELECT a.id, b.id FROM :A a LEFT JOIN :B b ON a.tenant = b.tenant WHERE :MATCH', NULL),
	('join', 'SELECT a.id, b.one FROM :A a LEFT JOIN (SELECT *, 1 AS one FROM :B) b ON :MATCH', NULL),
	('join', 'SELECT a.id, b.id, :SCORE FROM :A a FULL JOIN :B b ON :MATCH',
		'SELECT a.id, b.id, :SCORE FROM :A a LEFT JOIN :B b ON :MATCH UNION ALL
		SELECT NULL, b.id, NULL FROM :B b WHERE NOT EXISTS (SELECT FROM :A a WHERE :MATCH)'),
	('join', 'SELECT a.id FROM :A a WHERE EXISTS (SELECT FROM :B b WHERE :MATCH)', NULL),
	('join', 'SELECT a.id FROM :A a WHERE NOT EXISTS (SELECT FROM :B b WHERE :MATCH)', NULL),
	('join', 'SELECT a.id FROM :A a WHERE a.tenant IN (SELECT b.tenant FROM :B b WHERE :MATCH)', NULL),
	('join', 'SELECT EXISTS (SELECT FROM :A a JOIN :B b ON :MATCH)', NULL),
	('join', 'SELECT a.tenant, count(*), max(:SCORE) FROM :A a JOIN :B b ON :MATCH GROUP BY 1', NULL),
	('join', 'SELECT DISTINCT ON (a.id) a.id, b.id FROM :A a JOIN :B b ON :MATCH
		ORDER BY a.id, :SCORE :ORDER, b.id', NULL),
	('join', 'SELECT a.id, b.id, c.id, :SCORE FROM :A a LEFT JOIN :B b ON :MATCH
		LEFT JOIN :A c ON c.id = b.id - 45', NULL),
	('join', 'SELECT c.id, b.id, :SCORE FROM :A c LEFT JOIN (:A a JOIN :B b ON :MATCH) ON a.id = c.id + 1', NULL),
	('sorted join', 'SELECT a.id, b.id FROM :A a JOIN :B b ON :MATCH ORDER BY :SCORE :ORDER, 1, 2 LIMIT $4', NULL),
	('subquery', 'SELECT a.id, EXISTS (SELECT FROM :B b WHERE :MATCH) FROM :A a', NULL),
	('subquery', 'SELECT a.id FROM :A a WHERE a.id < 5 OR NOT EXISTS (SELECT FROM :B b WHERE :MATCH)', NULL),
	('subquery', 'SELECT a.id FROM :A a WHERE a.tenant NOT IN (SELECT b.tenant FROM :B b WHERE :MATCH)', NULL),
	('subquery', 'SELECT a.id, (SELECT count(*) FROM :B b WHERE :MATCH) FROM :A a', NULL),
	('subquery', 'SELECT a.id, ARRAY(SELECT b.id FROM :B b WHERE :MATCH ORDER BY 1) FROM :A a', NULL),
	('subquery', 'SELECT a.id, (SELECT max(:SCORE) FROM :B b WHERE b.id <> a.id) FROM :A a', NULL),
	('subquery', 'SELECT a.id, (SELECT min(:SCORE) FROM :B b WHERE :MATCH) FROM :A a', NULL),
	('subquery', 'SELECT a.id, (SELECT b.id FROM :B b ORDER BY :SCORE :ORDER, b.id LIMIT 1) FROM :A a', NULL),
	('subquery', 'SELECT a.id, s.* FROM :A a, LATERAL (SELECT :SCORE FROM :B b ORDER BY 1 :ORDER LIMIT $4) s', NULL),
	('subquery', 'SELECT a.id, s.* FROM :A a LEFT JOIN LATERAL (SELECT b.name, :SCORE FROM :B b
		WHERE :MATCH ORDER BY 2 :ORDER, b.id LIMIT $4) s ON true', NULL),
	('subquery', 'SELECT a.id, s.* FROM :A a, LATERAL (SELECT b.id FROM :B b WHERE b.tenant = a.tenant
		ORDER BY :SCORE :ORDER, b.id LIMIT a.id % 3 OFFSET 1) s', NULL),
	('subquery', 'SELECT a.id, s.* FROM :A a, LATERAL (SELECT b.id FROM :B b
		ORDER BY :SCORE :ORDER FETCH FIRST 2 ROWS WITH TIES) s', NULL),
	('subquery', 'SELECT a.id, (SELECT sum(c.id) FROM :B b JOIN :B c ON c.id = b.id + 1 WHERE :MATCH) FROM :A a', NULL),
	('change', 'DELETE FROM :A a USING :B b WHERE :MATCH', NULL),
	('change', 'DELETE FROM :A a WHERE NOT EXISTS (SELECT FROM :B b WHERE :MATCH)', NULL),
	('change', 'UPDATE :A a SET tenant = 1 FROM :B b WHERE :MATCH', NULL),
	('change', 'UPDATE :A a SET tenant = (SELECT b.tenant FROM :B b WHERE :MATCH
		ORDER BY :SCORE :ORDER, b.id LIMIT 1)', NULL),
	('change', 'MERGE INTO :A a USING :B b ON :MATCH WHEN NOT MATCHED THEN INSERT (id) VALUES (b.id + 1000)', NULL);

-- Settings that push the planner, on small tables, to the plans that it takes on large ones.
CREATE VIEW modes(mode, settings) AS VALUES
	('unaided', '{lsh.enable_join=off, lsh.enable_cached_scan=off}'::text[]),
	('default', '{}'),
	('node', '{enable_nestloop=off, enable_hashjoin=off, enable_mergejoin=off, enable_seqscan=off}'),
	('index', '{enable_seqscan=off, enable_bitmapscan=off, enable_sort=off, enable_material=off, lsh.enable_join=off}'),
	('bitmap', '{enable_seqscan=off, enable_indexscan=off, enable_material=off, lsh.enable_join=off}'),
	('small', '{enable_nestloop=off, work_mem=64kB, hash_mem_multiplier=1, enable_partitionwise_join=on}'),
	('parallel', '{parallel_setup_cost=0, parallel_tuple_cost=0, min_parallel_table_scan_size=0,
		min_parallel_index_scan_size=0, max_parallel_workers_per_gather=1}');

CREATE FUNCTION spell(spelling text, one text, other text, measure text, swapped boolean) RETURNS text
RETURN regexp_replace(regexp_replace(regexp_replace(spelling,
	'\mL\M', CASE WHEN swapped THEN other ELSE one END), '\mR\M', CASE WHEN swapped THEN one ELSE other END, 'g'),
	'\mM\M', quote_literal(measure));

CREATE TYPE statement AS (kind text, sql text, reference text, target text, types text, arguments text, settings text[]);

CREATE FUNCTION generate(n int) RETURNS statement LANGUAGE plpgsql AS $$
DECLARE
	shape shapes := (SELECT s FROM shapes s OFFSET n % (SELECT count(*) FROM shapes) LIMIT 1);
	operand operands := (SELECT o FROM operands o WHERE number = draw(n, 'operand', 12));
	is_search boolean := shape.kind ~ 'search';
	measure text := pick(n, 'measure', VARIADIC operand.measures);
	threshold float8 := pick(n, 'threshold', '0', '0.3', '0.5', '0.5', '0.6', '0.75', '0.8', '0.8', '0.9', '1');
	probe_id int := 1 + draw(n, 'probe', 130);
	tables text[] := '{plain, plain, indexed, indexed, parts, policy, bare_policy}';
	views text[] := CASE WHEN shape.template !~ 'FOR UPDATE' THEN '{barrier, union, subquery}' END;
	a text := 'a_' || pick(n, 'a', VARIADIC tables || CASE WHEN shape.kind <> 'change' THEN views END);
	b text := 'b_' || pick(n, 'b', VARIADIC tables || views);
	one text := format(operand.wrapper, 'b.' || operand.field);
	other text := format(operand.wrapper, CASE WHEN NOT is_search THEN 'a.' || operand.field
		ELSE pick(n, 'query', '$3', '$3', format('(SELECT %s FROM items WHERE id = %s)', operand.field, probe_id)) END);
	swapped boolean := draw(n, 'swapped', 2) = 0;
	match text;
	score record;
	probe text;
	result statement;
BEGIN
	SELECT spell(spelling, one, other, measure, swapped) INTO match FROM conditions
	WHERE spelling !~ operand.lacks
		AND NOT (shape.template ~ 'FULL' AND spelling ~ '^lsh_similarity\(L, R\) <|ANY|numeric') -- not always planned
	ORDER BY draw(n, spelling, 1000000) LIMIT 1;
	SELECT spell(spelling, one, other, measure, swapped <> (draw(n, 'again', 5) = 0)) AS spelling, direction
	INTO score FROM scores WHERE spelling !~ operand.lacks
	ORDER BY draw(n, spelling || direction, 1000000) LIMIT 1;

	match := format(CASE WHEN is_search THEN pick(n, 'extra', '%s', '%s', '%s', '%s AND b.tenant = 1',
			'%s AND b.id %% 3 > 0', '(%s OR b.id = 77)', '(%s OR lsh_similar(b.s, (SELECT s FROM items WHERE id = 60), 0.7))',
			'%s AND lsh_similar(b.m, (SELECT m FROM items WHERE id = ' || probe_id || '), 0.2)')
		ELSE pick(n, 'extra', '%s', '%s', '%s', '%s', '%s AND a.tenant = b.tenant', '%s AND a.id < b.id',
			'%s AND b.tenant = a.tenant AND a.id <> b.id', '%s AND b.tenant = 2', '%s AND a.tenant <> 3',
			'%s AND now() > ''2000-01-01''', '%s AND $4 > 1', '%s AND lsh_similar(a.v, b.v, 0.9)',
			'(%s OR lsh_similar(a.v, b.v, 0.95))', '(%s OR a.id = b.id)',
			'(%s AND a.tenant = b.tenant OR lsh_similarity(a.s, b.s) > 0.7)') END, match);

	-- A volatile condition or a threshold that depends on the rows, where core allows them.
	IF shape.template !~ 'FULL' THEN
		match := CASE draw(n, 'odd', 20) WHEN 0 THEN match || ' AND random() < 2'
			WHEN 1 THEN regexp_replace(match, '\$1', CASE WHEN is_search THEN '($1 * (b.id % 2))' ELSE '($1 * (a.id % 2))' END)
			ELSE match END;
	END IF;

	EXECUTE format('SELECT %s::text FROM items WHERE id = $1', operand.field) INTO probe USING probe_id;
	result.kind := shape.kind;
	result.sql := replace(replace(shape.template, ':A', a), ':B', b);
	result.reference := replace(replace(coalesce(shape.reference, shape.template), ':A', 'a_plain'), ':B', 'b_plain');
	result.sql := replace(replace(replace(result.sql, ':MATCH', match), ':SCORE', score.spelling), ':ORDER', score.direction);
	result.reference := replace(replace(replace(result.reference, ':MATCH', match), ':SCORE', score.spelling), ':ORDER', score.direction);
	result.target := a;
	result.types := format('float8, float8, %s, int', operand.type);
	result.arguments := format('%s, %s, %L, %s', threshold, 1 - threshold::numeric, probe, pick(n, 'rows', '1', '1', '3', '10'));

	-- Scores must be exact at any recall. The rest run at one that prunes, but all but never misses.
	result.settings := ARRAY['lsh.threshold=' || threshold,
		'lsh.recall=' || CASE WHEN result.sql !~ 'lsh_similar\(| %~? [^0-9]' AND (result.sql !~ '<[-=]>' OR result.sql !~ 'ORDER BY|min\(')
			THEN '0.3' ELSE pick(n, 'recall', '1', '0.999999999') END,
		'plan_cache_mode=' || pick(n, 'plan', 'force_custom_plan', 'force_custom_plan', 'force_generic_plan')];
	RETURN result;
END $$;

-- The rows of a query, or of the table after a change, which is then undone.
CREATE FUNCTION run(s statement, mode text, OUT answer text[], OUT plan text) LANGUAGE plpgsql AS $$
DECLARE
	sql text := CASE mode WHEN 'unaided' THEN s.reference ELSE s.sql END;
BEGIN
	BEGIN
		PERFORM set_config(split_part(setting, '=', 1), split_part(setting, '=', 2), true)
		FROM unnest(s.settings || (SELECT settings FROM modes WHERE modes.mode = run.mode)) setting;
		SET LOCAL ROLE regress_lsh_differential;
		IF s.kind <> 'change' THEN
			sql := format('SELECT array_agg(q::text %s) FROM (%s) q',
				CASE WHEN s.kind !~ 'sorted' THEN 'ORDER BY q::text' END, sql);
		END IF;
		EXECUTE format('PREPARE generated(%s) AS %s', s.types, sql);
		EXECUTE format('EXPLAIN (FORMAT JSON) EXECUTE generated(%s)', s.arguments) INTO plan;
		IF s.kind = 'change' THEN
			EXECUTE format('EXECUTE generated(%s)', s.arguments);
			EXECUTE format('SELECT array_agg((id, tenant)::text ORDER BY id) FROM %s',
				CASE mode WHEN 'unaided' THEN 'a_plain' ELSE s.target END) INTO answer;
		ELSE
			EXECUTE format('EXECUTE generated(%s)', s.arguments) INTO answer;
		END IF;
		RAISE SQLSTATE 'UNDO0';
	EXCEPTION
		WHEN SQLSTATE 'UNDO0' THEN NULL;
		WHEN OTHERS THEN answer := ARRAY['ERROR', SQLERRM];
	END;
	IF EXISTS (SELECT FROM pg_prepared_statements WHERE name = 'generated') THEN
		DEALLOCATE generated;
	END IF;
END $$;

-- Each statement runs with the default settings, and in one other mode that can plan it.
CREATE TABLE results AS
SELECT n, s, mode, expected.answer AS expected, got.answer AS got, got.plan
FROM generate_series(1, :statements) n, generate(n) s, run(s, 'unaided') expected,
	unnest(ARRAY['default', CASE WHEN s.sql ~ 'FULL' THEN pick(n, 'mode', 'node', 'small', 'parallel')
		ELSE pick(n, 'mode', 'node', 'node', 'index', 'index', 'bitmap', 'small', 'parallel') END]) mode,
	run(s, mode) got;

\x on
SELECT n, (s).sql, (s).types, left((s).arguments, 200) AS arguments, (s).settings, mode,
	left(expected::text, 200) AS expected, left(got::text, 200) AS got
FROM results WHERE got IS DISTINCT FROM expected OR expected[1] = 'ERROR' ORDER BY n, mode;
\x off

-- The statements do reach each kind of plan, and most of them find rows.
SELECT feature, count(*) FILTER (WHERE plan ~ pattern AND (s).sql ~ relation) * 1000 >= per_1000 * count(*) AS reached
FROM results, (VALUES
		('cached scan', 'LSH Cached Scan', '', 40),
		('index scan', '"Index Scan",[^{]*"lsh ', '', 30),
		('index scan in order', '"Order By"', '', 5),
		('bitmap scan', '"Bitmap Index Scan",[^{]*"lsh ', '', 10),
		('join', 'LSH Join', '', 150),
		('join that changes partitions', 'LSH Join', '^(DELETE FROM|UPDATE|MERGE INTO) a_parts', 2),
		('parallel plan', 'Gather', '', 10)
	) features(feature, pattern, relation, per_1000)
GROUP BY feature, per_1000 ORDER BY feature;
SELECT avg((cardinality(expected) > 1 IS TRUE)::int) > 0.6 AS most_find_rows FROM results;

DROP SCHEMA differential CASCADE;
DROP ROLE regress_lsh_differential;
