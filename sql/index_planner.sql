-- The planner picks the index unprompted, and only where it can serve.
SET jit = off;
SET max_parallel_workers_per_gather = 0;

CREATE TABLE docs AS SELECT id, md5(id::text) || ' ' || md5((id / 3)::text) AS body FROM generate_series(1, 5000) id;
CREATE TABLE new_docs AS SELECT id, body || '!' AS body FROM docs WHERE id <= 5;
CREATE INDEX docs_body ON docs USING lsh (shingles(body));
ANALYZE docs, new_docs;

CREATE FUNCTION uses_index(query text) RETURNS bool LANGUAGE plpgsql AS $$
DECLARE
	plan text;
BEGIN
	EXECUTE 'EXPLAIN (FORMAT json) ' || query INTO plan;
	RETURN plan LIKE '%"Index Name": "docs_body"%';
END $$;

SELECT uses_index('SELECT * FROM docs d ' || tail), tail FROM (VALUES
	($$WHERE shingles(body) % shingles('text')$$),
	($$WHERE shingles('text') % shingles(body)$$),
	($$WHERE lsh_similar(shingles(body), shingles('text'), 0.8)$$),
	($$WHERE lsh_similar(shingles('text'), shingles(body), 0.3, 'containment')$$),
	($$WHERE lsh_similar(threshold => 0.8, b => shingles(body), a => shingles('text'))$$),
	($$WHERE lsh_similar(shingles(body), shingles('text'), 0.8, 'default', 0.999)$$),
	($$WHERE lsh_similar(shingles(body), shingles('text'), (SELECT 0.8))$$),
	($$WHERE shingles(body) % shingles('text') OR shingles(body) % shingles('other')$$),
	($$WHERE shingles(body) % ANY (ARRAY[shingles('text'), shingles('other')])$$),
	($$JOIN new_docs n ON shingles(n.body) % shingles(d.body)$$),
	($$JOIN new_docs n ON lsh_similar(shingles(n.body), shingles(d.body), n.id / 10.0)$$),
	($$ORDER BY shingles(body) <-> shingles('text') LIMIT 10$$),
	($$ORDER BY shingles('text') <=> shingles(body) FETCH FIRST 3 ROWS ONLY$$),
	-- These must not.
	($$ORDER BY shingles(body) <-> shingles('text')$$),
	($$ORDER BY shingles(body) <-> shingles('text') LIMIT ALL$$),
	($$WHERE lsh_similar(shingles(body), shingles('text'), 0)$$),
	($$WHERE lsh_similar(shingles(body), shingles('text'), id / 5000.0)$$),
	($$WHERE lsh_similar(shingles(body), shingles('text'), random())$$),
	($$WHERE lsh_similar(shingles(body), shingles(lower(body)), 0.8)$$),
	($$WHERE shingles(body, 4) % shingles('text', 4)$$)) cases(tail);

-- A cursor takes nearest neighbours from the index only on request.
SELECT $$DECLARE c CURSOR FOR SELECT * FROM docs ORDER BY shingles(body) <-> shingles('text')$$ AS query \gset
SELECT uses_index(:'query');
SET lsh.nearest_cursors = on;
SELECT uses_index(:'query');
RESET lsh.nearest_cursors;

-- A scan with neither a key nor an order is the very last resort, and gives every row.
SELECT uses_index('SELECT count(*) FROM docs');
SET enable_seqscan = off;
SELECT count(*) FROM docs;
RESET enable_seqscan;

-- A generic plan reads its parameters and the settings when it runs.
SET plan_cache_mode = force_generic_plan;
PREPARE search(text, float8) AS
SELECT array_agg(id ORDER BY id) FROM docs WHERE lsh_similar(shingles(body), shingles($1), $2);
PREPARE operator(text) AS SELECT array_agg(id ORDER BY id) FROM docs WHERE shingles(body) % shingles($1);
SELECT body FROM new_docs WHERE id = 4 \gset
SELECT uses_index(format('EXECUTE search(%L, 0.9)', :'body')), uses_index(format('EXECUTE operator(%L)', :'body'));
EXECUTE search(:'body', 0.9);
EXECUTE search(:'body', 0.25);
EXECUTE search(NULL, 0.25);
EXECUTE search(:'body', NULL);
EXECUTE search(:'body', 1.5);
EXECUTE search(:'body', 'NaN');
EXECUTE operator(:'body');
SET lsh.threshold = 0.25;
EXECUTE operator(:'body');
SET lsh.threshold = -0.5;
EXECUTE operator(:'body');
RESET ALL;

-- Candidates are pruned before their rows are read.
SELECT lsh_stats_reset();
EXECUTE search(:'body', 0.25);
SELECT candidates > 1000 AS scanned, candidates = pruned + verified AS adds_up, verified < 20 AS pruned, returned
FROM lsh_stats();

-- A score comparison is estimated like the same lsh_similar(), and a semi join by its outer rows.
CREATE FUNCTION estimate(query text) RETURNS int LANGUAGE plpgsql AS $$
DECLARE
	plan json;
BEGIN
	EXECUTE 'EXPLAIN (FORMAT json) ' || query INTO plan;
	RETURN (plan -> 0 -> 'Plan' ->> 'Plan Rows')::float8;
END $$;
SELECT estimate(format($$SELECT FROM docs a, (SELECT 'text' AS body) b WHERE %s$$, condition)) AS one_table,
	estimate('SELECT FROM docs a, docs b WHERE ' || condition) AS pairs,
	estimate(format('SELECT FROM docs a WHERE EXISTS (SELECT FROM docs b WHERE %s)', condition)) AS semi,
	estimate(format('SELECT FROM docs a WHERE NOT EXISTS (SELECT FROM docs b WHERE %s)', condition)) AS anti
FROM unnest(ARRAY['lsh_similar(a.body, b.body, 0.5)', 'shingles(a.body) % shingles(b.body)',
				  'lsh_similarity(a.body, b.body) >= 0.5', 'lsh_similarity(a.body, b.body) BETWEEN 0.5 AND 1']) condition;

-- Among long texts, a search that must check most rows loses to a btree that leaves a few.
CREATE TABLE texts AS
SELECT id, id % 20 AS tenant, (SELECT string_agg(md5(id || ' ' || n), ' ') FROM generate_series(1, 30) n) AS body
FROM generate_series(1, 3000) id;
DROP INDEX docs_body;
CREATE INDEX docs_body ON texts USING lsh (body);
CREATE INDEX ON texts (tenant);
ANALYZE texts;
SELECT uses_index('SELECT * FROM texts WHERE tenant = 7 ' || format(tail, body)), tail FROM (VALUES
	('AND lsh_similar(body, %L, 0.8)'),
	('AND lsh_similarity(body, %L) >= 0.8'),
	('AND lsh_similar(body, %L, 0.8, ''default'', 1)'),
	('AND lsh_similar(body, %L, 0.03)'),
	('AND lsh_similar(left(%L, 40), body, 0.9, ''containment'')'),
	('ORDER BY shingles(body) <-> shingles(%L) LIMIT 3')) cases(tail), texts WHERE id = 7;

DEALLOCATE ALL;
DROP TABLE docs, new_docs, texts;
DROP FUNCTION uses_index, estimate;
