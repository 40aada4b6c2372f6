-- lsh_vector: making, reading, writing and exact comparison.

-- Dense. NULL elements keep their place, and several dimensions are read in storage order.
SELECT input, to_lsh_vector(input) AS vector, lsh_size(to_lsh_vector(input)) AS size
FROM (VALUES ('{1,0.1,-2.5,0}'::float8[]), ('{NULL,2,NULL,4}'), ('{{1,2},{3,4}}'), ('{-0,0}'), ('{}'),
	('{1e300,-2e300}'), ('{1e-300,0}'), ('{5e-324}'), ('{1.7976931348623157e308}'), ('{1e300,1}'),
	('{3.4028235e38,1e-45}'), (NULL)) AS t(input);
SELECT to_lsh_vector('{1,NaN}');
SELECT to_lsh_vector('{-Infinity}');
SELECT lsh_size(to_lsh_vector(array_fill(1, ARRAY[16384])));
SELECT to_lsh_vector(array_fill(1, ARRAY[16385]));

-- Narrower arrays are read without their cast, to the same value.
CREATE TEMP TABLE narrow AS
SELECT a::real[] AS r, a::int[] AS i, a::int2[] AS s, a AS n
FROM (VALUES ('{3,NULL,-7,0,NULL,1,2,3,4,NULL}'::numeric[])) AS t(a);
EXPLAIN (VERBOSE, COSTS OFF) SELECT to_lsh_vector(r), to_lsh_vector(n) FROM narrow;
SELECT to_lsh_vector(r) = to_lsh_vector(n) AS r, to_lsh_vector(i) = to_lsh_vector(n) AS i,
	to_lsh_vector(s) = to_lsh_vector(n) AS s, simhash(r) = simhash(to_lsh_vector(n)) AS simhash
FROM narrow;

-- Sparse: repeated keys add up in any order; zeros and NULLs leave no entry.
SELECT to_lsh_vector('{a,b,a,c,c,NULL,d}'::text[], '{1,2,3,5,-5,9,NULL}') =
		to_lsh_vector('{b,a}'::varchar[], '{2,4}') AS summed,
	to_lsh_vector('{1,1,1}'::int2[], '{1e17,1,-1e17}') =
		to_lsh_vector('{1,1,1}'::int8[], '{1e17,-1e17,1}') AS any_order,
	to_lsh_vector('{}'::int[], '{}') AS empty;
SELECT to_lsh_vector('{a,b}'::text[], '{1}');
SELECT to_lsh_vector('{a,a}'::text[], '{1e308,1e308}');
SELECT to_lsh_vector('{a,b}'::text[], '{1,NaN}');
SELECT lsh_term_counts('cat:1,5,9 dog:2 emu') = to_lsh_vector('{cat,dog,emu}'::text[], '{3,1,1}') AS counts,
	lsh_term_counts('') AS empty;

-- Text input.
SELECT ' v1: [ 1 , -0 , 2e0 ] '::lsh_vector, 'v1:{000000000000000A:1.5, ffffffffffffffff:0}'::lsh_vector,
	'v1:[1,7.038531e-26]'::lsh_vector;
CREATE FUNCTION pg_temp.fault(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	detail text;
BEGIN
	EXECUTE query;
	RETURN 'none';
EXCEPTION WHEN OTHERS THEN
	GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL;
	RETURN SQLSTATE || ' ' || coalesce(nullif(detail, ''), SQLERRM);
END $$;
SELECT input, pg_temp.fault(format('SELECT %L::lsh_vector', input))
FROM unnest(ARRAY['', '[1]', 'v2:[1]', 'v1:', 'v1:[', 'v1:[1', 'v1:[1,]', 'v1:[,1]', 'v1:[1 2]', 'v1:[1}',
	'v1:[1]x', 'v1:[nan]', 'v1:[1e999]', 'v1:[1e-999]', 'v1:{1:1}', 'v1:{0000000000000001}',
	'v1:{0000000000000002:1,0000000000000001:1}', 'v1:{0000000000000001:1,0000000000000001:1}']) AS input;
SELECT pg_temp.fault(format('SELECT %L::lsh_vector', 'v1:[' || repeat('1,', 16384) || '1]'));

-- Random vectors over the whole range of float8, from a hash so that every version draws the same.
CREATE FUNCTION pg_temp.draw(key text) RETURNS float8
RETURN ('x' || left(md5(key), 8))::bit(32)::int / 2147483648::float8;
CREATE TEMP TABLE samples AS
SELECT id, weights, keys, to_lsh_vector(scaled) AS dense, to_lsh_vector(keys, scaled) AS sparse
FROM generate_series(-32, 30) AS id,
	LATERAL (SELECT array_agg(w ORDER BY i), array_agg(w * 2::float8 ^ (id * 32) ORDER BY i), array_agg(i ORDER BY i)
		FROM generate_series(1, 37) AS i,
			LATERAL (SELECT (pg_temp.draw(id || ' ' || i) * (pg_temp.draw(i || '/' || id) > -0.4)::int)::real::float8) AS d(w)
	) AS t(weights, scaled, keys);

SELECT bool_and(v::text::lsh_vector = v) AS round_trips, bool_and(lsh_similarity(v, v) = 1) AS self,
	bool_and(lsh_euclidean(v, v) = 0) AS no_distance
FROM samples, LATERAL (VALUES (dense), (sparse)) AS t(v);

-- Binary form.
SELECT lsh_vector_send('v1:[1,-2]'), lsh_vector_send('v1:{0000000000000001:1e300}');
\getenv output PG_ABS_BUILDDIR
\cd :output
\copy (SELECT id, dense, sparse FROM samples) TO 'results/vector.data' (FORMAT binary)
CREATE TEMP TABLE copied (id int, dense lsh_vector, sparse lsh_vector);
\copy copied FROM 'results/vector.data' (FORMAT binary)
SELECT count(*) FROM samples JOIN copied USING (id, dense, sparse);

-- A bytea's binary form is its bytes, so these reach lsh_vector_recv() as they are.
\set SHOW_CONTEXT never
\copy (SELECT '\x0200000000000000'::bytea) TO 'results/vector.data' (FORMAT binary)
\copy copied (dense) FROM 'results/vector.data' (FORMAT binary)
\copy (SELECT '\x0102000000000000'::bytea) TO 'results/vector.data' (FORMAT binary)
\copy copied (dense) FROM 'results/vector.data' (FORMAT binary)
\copy (SELECT '\x0100040000000000'::bytea) TO 'results/vector.data' (FORMAT binary)
\copy copied (dense) FROM 'results/vector.data' (FORMAT binary)
\copy (SELECT '\x01000000000000023f800000'::bytea) TO 'results/vector.data' (FORMAT binary)
\copy copied (dense) FROM 'results/vector.data' (FORMAT binary)
\copy (SELECT '\x01010000ffffffff'::bytea) TO 'results/vector.data' (FORMAT binary)
\copy copied (dense) FROM 'results/vector.data' (FORMAT binary)
\copy (SELECT '\x01000000000000017fc00000'::bytea) TO 'results/vector.data' (FORMAT binary)
\copy copied (dense) FROM 'results/vector.data' (FORMAT binary)
\copy (SELECT '\x010003ff000000017f000000'::bytea) TO 'results/vector.data' (FORMAT binary)
\copy copied (dense) FROM 'results/vector.data' (FORMAT binary)
\copy (SELECT '\x010100000000000200000000000000013f80000000000000000000013f800000'::bytea) TO 'results/vector.data' (FORMAT binary)
\copy copied (dense) FROM 'results/vector.data' (FORMAT binary)

-- The measures against their definitions.
SELECT max(abs(lsh_similarity(a.dense, b.dense) - cosine)) < 1e-12 AS dense_cosine,
	max(abs(lsh_similarity(a.sparse, b.sparse) - cosine)) < 1e-12 AS sparse_cosine,
	max(abs(lsh_euclidean(to_lsh_vector(a.weights), to_lsh_vector(b.weights)) - distance)) < 1e-12
		AS dense_distance,
	max(abs(lsh_euclidean(to_lsh_vector(a.keys, a.weights), to_lsh_vector(b.keys, b.weights)) - distance)) < 1e-12
		AS sparse_distance,
	max(abs(lsh_similarity(to_lsh_vector(xs), to_lsh_vector(ys), 'jaccard') - jaccard)) < 1e-12 AS dense_jaccard,
	max(abs(lsh_similarity(to_lsh_vector(a.keys, xs), to_lsh_vector(b.keys, ys), 'jaccard') - jaccard)) < 1e-12
		AS sparse_jaccard
FROM samples a JOIN samples b ON a.id < b.id,
	LATERAL (SELECT sum(x * y) / sqrt(sum(x * x) * sum(y * y)), sqrt(sum((x - y) ^ 2)),
			sum(least(abs(x), abs(y))) / sum(greatest(abs(x), abs(y))), array_agg(abs(x)), array_agg(abs(y))
		FROM unnest(a.weights, b.weights) AS u(x, y)) AS t(cosine, distance, jaccard, xs, ys);

SELECT a, b, lsh_similarity(a, b) AS cosine, lsh_euclidean(a, b) AS distance
FROM (VALUES ('v1:[3,4]'::lsh_vector, 'v1:[-3,-4]'::lsh_vector), ('v1:[1,2,3]', 'v1:[3,6,9]'),
	('v1:[0,0]', 'v1:[0,0]'), ('v1:[]', 'v1:[3,4]'), ('v1:{}', 'v1:[3,4]'), ('v1:[1e-300,0]', 'v1:[0,0]'),
	('v1:[1e300,0]', 'v1:[0,1e300]'), ('v1:[1e-300,0]', 'v1:[0,1e-300]'),
	('v1:[1e300,0]', 'v1:[1e-300,0]')) AS t(a, b);
SELECT round(lsh_similarity(to_lsh_vector(ARRAY[s, s]), to_lsh_vector(ARRAY[4 * s, 0]), 'jaccard')::numeric, 6)
FROM unnest('{1e-300,1e38,1e300}'::float8[]) AS s;

SELECT lsh_euclidean('v1:[1e308]'::lsh_vector, 'v1:[-1e308]');
SELECT lsh_similarity('v1:[1,2]'::lsh_vector, 'v1:[1,2,3]');
SELECT lsh_euclidean('v1:[1]'::lsh_vector, lsh_term_counts('cat'));
SELECT lsh_similarity('v1:[1,2]'::lsh_vector, 'v1:[1,-2]', 'jaccard');
SELECT lsh_similarity('v1:[1,2]'::lsh_vector, 'v1:[1,2]', 'containment');
SELECT lsh_similar('v1:[1,2]'::lsh_vector, 'v1:[-1,-2]', -1) AS lowest;
