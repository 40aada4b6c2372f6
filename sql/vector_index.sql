-- The recall promise for random projections, on pairs that lie exactly at their threshold.

CREATE FUNCTION pg_temp.draw(key text) RETURNS float8
RETURN ('x' || left(md5(key), 8))::bit(32)::int / 2147483648::float8;

-- A random vector, and another at cosine `rho` to it: (x, y) turned in each of n planes.
CREATE TABLE planted AS
SELECT id, rho, to_lsh_vector(a || array_fill(0::float8, ARRAY[32 - 2 * n])) AS dense,
	to_lsh_vector(b || array_fill(0::float8, ARRAY[32 - 2 * n])) AS dense_probe,
	to_lsh_vector(keys, a) AS sparse, to_lsh_vector(keys, b) AS sparse_probe
FROM generate_series(0, 1199) AS id,
	LATERAL (SELECT ('{0.4,0.7,0.95}'::float8[])[id % 3 + 1], ('{1,4,16,16}'::int[])[id % 4 + 1]) AS p(rho, n),
	LATERAL (SELECT array_agg(x ORDER BY i) || array_agg(y ORDER BY i),
			array_agg(rho * x - sqrt(1 - rho * rho) * y ORDER BY i) ||
				array_agg(rho * y + sqrt(1 - rho * rho) * x ORDER BY i),
			array_agg(id * 20 + i ORDER BY i) || array_agg(id * 20 + i + n ORDER BY i)
		FROM generate_series(1, n) AS i, pg_temp.draw(id || 'x' || i) AS x, pg_temp.draw(id || 'y' || i) AS y
	) AS v(a, b, keys);
SELECT max(abs(lsh_similarity(dense, dense_probe) - rho)) < 1e-6 AS dense,
	max(abs(lsh_similarity(sparse, sparse_probe) - rho)) < 1e-6 AS sparse
FROM planted;

-- Indexes `stored`, and searches for each row's `probe` at that pair's own similarity.
CREATE FUNCTION pg_temp.search(stored text, probe text, options text = 'seed = 0')
RETURNS TABLE (rho float8, recall float8) LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
BEGIN
	EXECUTE format('CREATE TABLE searched AS SELECT id, rho, %s AS value, %s AS probe FROM planted', stored, probe);
	EXECUTE format('CREATE INDEX ON searched USING lsh (value) WITH (%s)', options);
	PERFORM lsh_stats_reset();
	RETURN QUERY
	SELECT q.rho, avg((SELECT count(*) FROM searched s
		WHERE lsh_similar(s.value, q.probe, lsh_similarity(q.value, q.probe)) AND s.id = q.id))::float8
	FROM searched q GROUP BY 1 ORDER BY 1;
	ASSERT (SELECT pruned FROM lsh_stats()) > 0 OR current_setting('lsh.probe') = 'tables';
	DROP TABLE searched;
END $$;

-- 400 pairs at each cosine: 0.975 is three standard errors under 0.99.
SELECT form, options, min(recall) >= 0.975 AS kept
FROM (VALUES ('dense', 'seed = 0'), ('dense', 'k = 6, l = 40'), ('dense', 'bits = 2'), ('dense', 'bits = 1'),
		('sparse', 'bits = 2'), ('sparse', 'hashes = 50, k = 30, l = 3')) AS t(form, options),
	pg_temp.search(form, form || '_probe', options)
GROUP BY 1, 2 ORDER BY 1, 2;

SELECT arguments, min(recall) >= 0.975 AS kept
FROM unnest(ARRAY['256, 1', '4096, 1', '16, 2', '256, 2', '2048, 2', '256, 2, 0, 3', '256, 8, 0, 0.1']) AS arguments,
	pg_temp.search(format('simhash(sparse, %s)', arguments), format('simhash(sparse_probe, %s)', arguments))
GROUP BY 1 ORDER BY 1;

-- The tables alone follow the (K, L) law, with the paper's collision chances for bins of width 1.5.
SET lsh.probe = tables;
SELECT form, rho, abs(recall - (1 - (1 - chance ^ 8) ^ 10)) < 0.075 AS lawful
FROM unnest(ARRAY['dense', 'sparse']) AS form
	CROSS JOIN pg_temp.search(form, form || '_probe', 'k = 8, l = 10')
	JOIN (VALUES (0.4, 0.4759), (0.7, 0.6019), (0.95, 0.8339)) AS law(rho, chance) USING (rho)
ORDER BY 1, 2;
RESET lsh.probe;

CREATE INDEX ON planted USING lsh (dense) WITH (bits = 4);
DROP TABLE planted;
