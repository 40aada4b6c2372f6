-- EXISTS among near copies, with a further condition that refuses nearly all of them.
CREATE SCHEMA ranges;
SET search_path = ranges, public;
SET jit = off;
SET parallel_setup_cost = 0;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 0;

CREATE FUNCTION draw(n int, seed int, below int) RETURNS int IMMUTABLE PARALLEL SAFE
	RETURN abs(hashint8(n * 1000::int8 + seed) % below);

-- Two rows are similar if they are of one kind. Many have equal values, and a few have odd numbers.
CREATE TABLE events AS
SELECT id, kind, to_lsh_set(ARRAY(SELECT 100 * kind + generate_series(1, 20)) || -draw(id, 2, 700) - 1) AS s,
	nullif(n, 77)::int2 AS n, 9007199254740992 + n AS big, n / 10.0 AS amount,
	CASE id % 200 WHEN 1 THEN 'NaN' WHEN 2 THEN 'Infinity' WHEN 3 THEN '-Infinity' ELSE n / 10.0::float4 END::float4 AS x,
	date '2020-01-01' + n AS day, timestamptz '2020-01-01 00:00Z' + n * interval '1 min' AS at,
	n / 30 * interval '1 month' + n % 30 * interval '24 hours' AS age,
	timestamp '2020-01-01' + id / 2000 * interval '1 day' AS loaded, nullif(draw(id, 4, 400), 0) AS tenant
FROM generate_series(1, 6000) id, draw(id, 3, 4000) n,
	LATERAL (SELECT CASE WHEN id % 10 < 8 THEN 0 WHEN id % 10 = 8 THEN 1 ELSE 2 + draw(id, 1, 60) END) k(kind);
ANALYZE events;

CREATE FUNCTION ask(similarity text, condition text, rows int, workers int) RETURNS bigint
LANGUAGE plpgsql SET max_parallel_workers_per_gather = 0 SET work_mem = '4MB' AS $$
DECLARE
	result bigint;
BEGIN
	PERFORM set_config('max_parallel_workers_per_gather', workers::text, true),
		set_config('work_mem', CASE WHEN workers % 2 = 0 THEN '4MB' ELSE '64kB' END, true);
	EXECUTE format('SELECT sum(hashint4(id)) FROM events a WHERE id <= $1
		AND NOT EXISTS (SELECT FROM events b WHERE b.id <= $1 AND %s AND %s)', similarity, condition)
	INTO result USING rows;
	RETURN result;
END $$;

CREATE FUNCTION try(condition text, rows int, OUT correct bool, OUT linear bool) LANGUAGE plpgsql AS $$
DECLARE
	truth bigint := ask('a.kind = b.kind', condition, rows, 0);
BEGIN
	PERFORM lsh_stats_reset();
	SELECT bool_and(ask($q$lsh_similar(a.s, b.s, 0.8, 'jaccard', 1)$q$, condition, rows, workers) = truth)
	INTO correct FROM generate_series(0, 3) workers;
	SELECT verified BETWEEN 1 AND 4 * 10 * rows AND candidates < 4 * 400 * rows INTO linear FROM lsh_stats();
END $$;

SELECT condition, t.* FROM (VALUES
	('b.n < a.n AND b.n >= a.n - 3'),
	('a.n BETWEEN b.n + 1 AND b.n + 3'),
	('b.n > a.n + 3500'),
	('a.n - b.n >= 3500'),
	('abs(a.n - b.n) <= 2 AND a.id <> b.id'),
	('b.id < a.id AND 3 > abs(b.day - a.day)'),
	('b.big < a.big AND a.big - b.big < 3'),
	('b.amount > a.amount AND b.amount - a.amount <= 0.2'),
	($$b.at < a.at AND b.at + interval '3 min' >= a.at$$),
	($$b.id < a.id AND b.at <= a.at AND a.at - b.at <= interval '4 min'$$),
	('b.id <> a.id AND abs(extract(epoch FROM a.at - b.at)) <= 120'),
	($$b.id <> a.id AND date_part('epoch', a.at - b.at) BETWEEN -60 AND 120$$),
	($$b.age < a.age AND b.age >= a.age - interval '3 days'$$),
	('b.n < a.n - 3000 AND b.id > a.id + 900'),
	('b.id < a.id AND b.tenant IS NOT DISTINCT FROM a.tenant')) c(condition), try(condition, 1200) t;

-- A row with NaN or an infinity is tested against all others.
SELECT condition, t.correct FROM (VALUES ('b.x < a.x AND a.x - b.x <= 0.2::float4'), ('b.x - a.x > 350'),
	('b.x > a.x')) c(condition), try(condition, 600) t;

-- Crowds large enough for the team to share.
SELECT condition, t.* FROM (VALUES ('b.loaded < a.loaded'),
	('b.id < a.id AND b.id > a.id - 3')) c(condition), try(condition, 6000) t;

SET client_min_messages = warning;
DROP SCHEMA ranges CASCADE;
