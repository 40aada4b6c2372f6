-- Short passages against long texts, where most tokens of the texts are in no passage, against brute force.
CREATE SCHEMA passages;
SET search_path = passages, public;
SET jit = off;
SET parallel_setup_cost = 0;
SET min_parallel_table_scan_size = 0;

CREATE FUNCTION draw(n int, seed int, below int) RETURNS int IMMUTABLE PARALLEL SAFE
	RETURN abs(hashint8(n * 1000::int8 + seed) % below);

-- A row is a run of numbers, with a few of its own. Some passages are longer than some texts.
CREATE TABLE runs AS
SELECT id, id <= 150 AS is_passage, draw(id, 5, 2) AS tenant, to_lsh_set(tokens) AS s,
	to_lsh_vector(tokens, ARRAY(SELECT 1 + draw(token, 6, 3) FROM unnest(tokens) token)::float8[]) AS w
FROM generate_series(1, 750) id,
	LATERAL (SELECT ARRAY(SELECT draw(id, 1, 6000) + generate_series(1, 4 + draw(id, 2, CASE WHEN id <= 150 OR id % 3 = 0 THEN 60 ELSE 600 END)))
		|| ARRAY(SELECT -id * 100 - generate_series(1, draw(id, 3, 12)))) t(tokens);

CREATE FUNCTION wrong(value text, source text, against text, threshold float8, measure text, OUT many bool, OUT wrong bigint)
LANGUAGE plpgsql SET max_parallel_workers_per_gather = 0 SET work_mem = '4MB' AS $$
DECLARE
	query text := format('SELECT id, %s AS x, tenant FROM runs WHERE ', value);
	missing bigint;
BEGIN
	EXECUTE format('CREATE TABLE truth AS SELECT a, b FROM (
			SELECT p.id::bigint AS a, q.id::bigint AS b, lsh_similarity(p.x, q.x, $2) AS score
			FROM (%s) p JOIN (%s) q ON p.tenant = q.tenant AND p.id <> q.id OFFSET 0) scores WHERE score >= $1',
		query || source, query || coalesce(against, source)) USING threshold, measure;
	SELECT count(*) > 20, 0 FROM truth INTO many, wrong;
	FOR workers IN 0..3 LOOP
		PERFORM set_config('max_parallel_workers_per_gather', workers::text, true),
			set_config('work_mem', CASE WHEN workers % 2 = 0 THEN '4MB' ELSE '64kB' END, true);
		SELECT count(*) INTO missing FROM truth
			FULL JOIN lsh_pairs(query || source, threshold, query || against, measure, 1, 'allpairs') found
				ON (truth.a, truth.b) = (found.a, found.b)
		WHERE truth.a IS NULL OR found.a IS NULL;
		wrong := wrong + missing;
	END LOOP;
	DROP TABLE truth;
END $$;

SELECT * FROM (VALUES
		('s', 'is_passage', 'NOT is_passage', 0.8, 'containment'),
		('s', 'NOT is_passage', 'is_passage', 0.3, 'containment'),
		('s', 'true', NULL, 0.8, 'containment'),
		('s', 'NOT is_passage', 'is_passage', 0.2, 'jaccard'),
		('w', 'is_passage', 'NOT is_passage', 0.4, 'cosine')) t(value, source, against, threshold, measure),
	wrong(value, source, against, threshold, measure);

SET client_min_messages = warning;
DROP SCHEMA passages CASCADE;
