-- Token bitmaps find a small set in a large one, and lose no row under any measure.
SET jit = off;
SET max_parallel_workers_per_gather = 0;
SET lsh.enable_join = off;
SET lsh.enable_cached_scan = off;

CREATE FUNCTION span(first bigint, count int) RETURNS bigint[] LANGUAGE sql IMMUTABLE
RETURN ARRAY(SELECT generate_series(first, first + count - 1));

-- A probe has `common` tokens of its row and `extra` others. The sizes lie on both sides of the
-- limits of the short tier, of a class, and of a bitmap that is stored whole.
CREATE TABLE sizes AS
SELECT row_number() OVER () AS id, size
FROM unnest('{30, 48, 49, 64, 65, 68, 69, 146, 147, 500, 1000, 4096, 4097, 18432, 18433, 40000}'::int[]) size;
CREATE TABLE source AS SELECT id, to_lsh_set(span(id * 1000000, size)) AS value FROM sizes;
CREATE TABLE probes AS
SELECT id AS row_id, to_lsh_set(span(id * 1000000 + size - common, common + extra)) AS probe
FROM sizes, LATERAL (VALUES
	(1, 0), (4, 1), (28, 7), (size, 0), (size * 4 / 5, 0), (size * 8 / 9, size / 9), (size / 2, size / 2),
	(size * 9 / 10, size * 3 / 2)) shares(common, extra);

-- Each probe searches at exactly its row's similarity, and at the next number above that.
CREATE TABLE cases AS
SELECT row_id, probe, measure, probe_first,
	CASE WHEN probe_first THEN lsh_similarity(probe, value, measure) ELSE lsh_similarity(value, probe, measure) END AS exact
FROM probes JOIN source ON id = row_id,
	(VALUES ('jaccard', true), ('cosine', false), ('containment', true), ('containment', false)) m(measure, probe_first);

CREATE TABLE sets (id int, value lsh_set) WITH (autovacuum_enabled = off);
CREATE INDEX ON sets USING lsh (value);

CREATE FUNCTION found(c cases, threshold float8) RETURNS int[] LANGUAGE plpgsql SET enable_seqscan = off AS $$
BEGIN
	IF c.probe_first THEN
		RETURN ARRAY(SELECT id FROM sets WHERE lsh_similar(c.probe, value, threshold, c.measure, 1));
	END IF;
	RETURN ARRAY(SELECT id FROM sets WHERE lsh_similar(value, c.probe, threshold, c.measure, 1));
END $$;
CREATE VIEW outcome AS
SELECT count(*) AS searches, count(*) FILTER (WHERE found(c, exact) <> ARRAY[row_id::int]) AS wrong_at,
	count(*) FILTER (WHERE exact < 1 AND found(c, least(exact + 1e-15, 1)) <> '{}') AS wrong_above
FROM cases c;

-- The rows that a search checks, of the 16.
CREATE FUNCTION checked(probe lsh_set) RETURNS bigint LANGUAGE plpgsql SET enable_seqscan = off AS $$
BEGIN
	PERFORM lsh_stats_reset();
	PERFORM FROM sets WHERE lsh_similar(probe, value, 0.8, 'containment');
	RETURN (lsh_stats()).verified;
END $$;
CREATE VIEW work AS
SELECT max(checked(probe)) AS for_a_passage, max(checked(to_lsh_set(span(-row_id * 100, 35)))) AS for_a_stranger
FROM probes WHERE lsh_size(probe) = 35;

-- In a pending list.
INSERT INTO sets TABLE source;
TABLE outcome;
TABLE work;

-- In segments, after other rows have had the same places in the table.
DELETE FROM sets;
INSERT INTO sets SELECT -n, to_lsh_set(span(n * 100000000::bigint, 40000)) FROM generate_series(1, 8) n;
DELETE FROM sets;
VACUUM sets;
INSERT INTO sets SELECT * FROM source ORDER BY id DESC;
INSERT INTO sets SELECT -n, to_lsh_set(span(n * 100000000::bigint, 40000)) FROM generate_series(1, 8) n;
DELETE FROM sets WHERE id < 0;
VACUUM sets;
TABLE outcome;
TABLE work;

-- As built: with the weakest hashes, with so many that the widest bitmaps do not fit beside them,
-- and with the defaults.
ALTER INDEX sets_value_idx SET (k = 1, l = 1, hashes = 1, bits = 1);
REINDEX TABLE sets;
TABLE outcome;
TABLE work;
ALTER INDEX sets_value_idx SET (k = 2, l = 512, hashes = 1024, bits = 32);
REINDEX TABLE sets;
TABLE outcome;
TABLE work;
ALTER INDEX sets_value_idx RESET (k, l, hashes, bits);
REINDEX TABLE sets;
TABLE work;

-- Sorts by containment give the order of a sequential scan, and check few rows for the best.
CREATE TABLE mixture AS
SELECT to_lsh_set(array_agg(id * 1000000 + n)) AS probe FROM sizes, generate_series(1, id::int) n;
CREATE VIEW ranking AS
SELECT (SELECT array_agg(id) FROM (SELECT id FROM sets
			ORDER BY lsh_similarity((TABLE mixture), value, 'containment') DESC LIMIT 16) s) AS containing,
	(SELECT array_agg(id) FROM (SELECT id FROM sets
			ORDER BY lsh_similarity(value, (TABLE mixture), 'containment') DESC LIMIT 16) s) AS contained;
SET enable_indexscan = off;
TABLE ranking;
RESET enable_indexscan;
SET enable_seqscan = off;
TABLE ranking;
SELECT lsh_stats_reset();
SELECT count(*) FILTER (WHERE row_id = (
	SELECT id FROM sets ORDER BY lsh_similarity(probe, value, 'containment') DESC LIMIT 1)) AS best
FROM probes WHERE lsh_size(probe) = 35;
SELECT verified FROM lsh_stats();
RESET enable_seqscan;

-- Texts, whose tokens overlap by chance. Each tokenizer's index gives the rows of a sequential scan.
SELECT setseed(0.16);
CREATE TABLE texts AS
SELECT id, (SELECT string_agg(left(md5(floor(3000 ^ random())::text), 5), ' ') FROM generate_series(1, 20 + id * 37 % 400)) AS body
FROM generate_series(1, 300) id;
CREATE TABLE quotes AS
SELECT id, overlay(substr(body, 20, 30 + id * 2) PLACING 'some changed words' FROM 25) AS body FROM texts WHERE id % 20 = 0;
CREATE INDEX texts_plain ON texts USING lsh (body);
CREATE INDEX texts_trigrams ON texts USING lsh (trigrams(body));
CREATE INDEX texts_words ON texts USING lsh (shingles(body, 3, 'word'));
ANALYZE texts, quotes;

CREATE FUNCTION against_scan(tokens text, OUT matches bigint, OUT wrong bigint) LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format($q$
		WITH sets AS MATERIALIZED (SELECT id, %1$s AS value FROM texts),
		probes AS MATERIALIZED (SELECT id, %1$s AS probe FROM quotes),
		levels(t) AS (VALUES (0.6::float8), (0.8)),
		exact AS (SELECT p.id, s.id, t FROM probes p, sets s, levels WHERE lsh_similarity(probe, value, 'containment') >= t),
		found AS (SELECT p.id, s.id, t FROM probes p, levels,
			LATERAL (SELECT id FROM texts WHERE lsh_similar(probe, %1$s, t, 'containment', 1) OFFSET 0) s)
		SELECT count(*), (SELECT count(*) FROM ((TABLE exact EXCEPT TABLE found) UNION ALL (TABLE found EXCEPT ALL TABLE exact)) d)
		FROM exact$q$, tokens) INTO matches, wrong;
END $$;
SET enable_seqscan = off;
SELECT tokens, matches >= 15 AS has_matches, wrong
FROM unnest(ARRAY['shingles(body)', 'trigrams(body)', $$shingles(body, 3, 'word')$$]) tokens, against_scan(tokens);
RESET enable_seqscan;

-- The planner chooses the index for a passage. It does so among a few books too, whose table
-- seems tiny since their values are stored out of line.
CREATE FUNCTION uses_index(query text) RETURNS bool LANGUAGE plpgsql AS $$
DECLARE
	plan text;
BEGIN
	EXECUTE 'EXPLAIN (FORMAT json) ' || query INTO plan;
	RETURN plan LIKE '%"Index Name"%';
END $$;
INSERT INTO sets SELECT 100 + n, value FROM source, generate_series(1, 150) n WHERE lsh_size(value) = 18433;
ANALYZE sets;
SELECT uses_index(format(query, body, to_lsh_set(span(1, 35)))), query FROM (VALUES
	($$SELECT id FROM texts WHERE lsh_similar(%L, body, 0.8, 'containment')$$),
	($$SELECT id FROM texts WHERE lsh_similarity(%L, body, 'containment') >= 0.8$$),
	($$SELECT id FROM texts WHERE lsh_similar((SELECT %L), body, 0.8, 'containment')$$),
	($$SELECT id FROM texts WHERE lsh_similar(body, %L, 0.8, 'jaccard', 1)$$),
	($$SELECT id FROM texts ORDER BY lsh_similarity(%L, body, 'containment') DESC LIMIT 1$$),
	($$SELECT id FROM sets WHERE lsh_similar(%2$L, value, 0.8, 'containment')$$),
	($$SELECT id FROM sets WHERE lsh_similar(%2$L, value, 0.8)$$)) cases(query), quotes WHERE id = 140;

DROP VIEW outcome, work, ranking;
DROP FUNCTION span, found, checked, against_scan, uses_index;
DROP TABLE sizes, source, probes, cases, sets, mixture, texts, quotes;
