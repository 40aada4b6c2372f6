-- lsh_set: arrays and lexemes, the exact measures, and the text and binary forms
\pset format unaligned
\pset null NULL
SET jit = off;

-- The tokens are a stored format.
SELECT to_lsh_set('{1,-1}'::int[]) AS integers, to_lsh_set('{cat,""}'::text[]) AS strings;
SELECT to_lsh_set('{a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11}'::uuid[]) AS uuid,
	to_lsh_set(ARRAY['cat'::bytea]) AS bytea;

CREATE DOMAIN set_tag AS varchar(10);
SELECT label, a = b AS same FROM (VALUES
	('int2, int4', to_lsh_set('{-7,0,32767}'::int2[]), to_lsh_set('{-7,0,32767}'::int4[])),
	('int4, int8', to_lsh_set('{-7,0,32767}'::int4[]), to_lsh_set('{-7,0,32767}'::int8[])),
	('text, varchar', to_lsh_set('{a,é}'::text[]), to_lsh_set('{a,é}'::varchar[])),
	('a domain', to_lsh_set('{a,é}'::text[]), to_lsh_set('{a,é}'::set_tag[])),
	('order and repeats', to_lsh_set('{3,1,2,1}'::int[]), to_lsh_set('{1,2,3}'::int[])),
	('NULL elements', to_lsh_set('{NULL,a,NULL,b}'::text[]), to_lsh_set('{a,b}'::text[])),
	('only NULL', to_lsh_set('{NULL}'::int[]), to_lsh_set('{}'::uuid[])),
	('two dimensions', to_lsh_set('{{1,2},{3,4}}'::int[]), to_lsh_set('[0:3]={1,2,3,4}'::int[])),
	('lexemes', lsh_lexemes('fat:2,4A cat:3 é'), to_lsh_set('{cat,fat,é}'::text[])),
	('no lexemes', lsh_lexemes(''), to_lsh_set('{}'::text[]))) AS t (label, a, b);
DROP DOMAIN set_tag;

-- Strings are hashed in batches, unless one is NULL. The weights show that the order is kept.
SELECT count(*) AS arrays, bool_and(to_lsh_set(strings) = to_lsh_set(strings || NULL::text)) AS same_sets,
	bool_and(to_lsh_vector(strings, weights) = to_lsh_vector(backwards, weights_backwards)) AS same_vectors
FROM unnest('{1, 2, 7, 8, 9, 40, 1023, 1024, 1025, 1026, 3000}'::int[]) n, unnest('{4, 17, 41, 300}'::int[]) longest,
	LATERAL (SELECT array_agg(s ORDER BY i), array_agg(i::float8 ORDER BY i),
			array_agg(s ORDER BY -i), array_agg(i::float8 ORDER BY -i)
		FROM generate_series(1, n) i, left(repeat(md5(i::text), 10), i * 7 % longest) s
	) arrays (strings, weights, backwards, weights_backwards);

SELECT label, a = b AS same FROM (VALUES
	('case', to_lsh_set('{a}'::text[]), to_lsh_set('{A}'::text[])),
	('a number and its digits', to_lsh_set('{1}'::int[]), to_lsh_set('{1}'::text[])),
	('high bits', to_lsh_set('{1}'::int8[]), to_lsh_set('{4294967297}'::int8[])),
	('zero bytes', to_lsh_set(ARRAY['\x01'::bytea]), to_lsh_set(ARRAY['\x0100'::bytea]))) AS t (label, a, b);

SELECT to_lsh_set(NULL::int[]), lsh_lexemes(NULL), lsh_similarity(s, s) AS empty
FROM to_lsh_set('{}'::int[]) AS s;
SELECT to_lsh_set('{1.5}'::float8[]);
\echo :LAST_ERROR_SQLSTATE
SELECT to_lsh_set('{}'::date[]);

-- The measures against counting, on ranges of many sizes and overlaps. A pair passes a threshold
-- equal to its similarity, and fails one just above.
CREATE TEMP TABLE ranges AS
SELECT first, size, to_lsh_set(ARRAY(SELECT generate_series(first, first + size - 1))) AS tokens
FROM unnest('{0,1,5,40}'::int[]) AS first, unnest('{1,2,3,7,10,49,100,1000,20000}'::int[]) AS size;

SELECT measure, count(*) AS pairs,
	count(*) FILTER (WHERE lsh_similarity(a.tokens, b.tokens, measure) = expected) AS exact,
	count(*) FILTER (WHERE lsh_similar(a.tokens, b.tokens, expected, measure)) AS pass_at,
	count(*) FILTER (WHERE lsh_similar(a.tokens, b.tokens, least(expected + 1e-15, 1), measure) <> (expected = 1)) AS pass_above
FROM ranges AS a, ranges AS b,
	LATERAL (SELECT greatest(least(a.first + a.size, b.first + b.size) - greatest(a.first, b.first), 0)::float8) AS o (shared),
	LATERAL (VALUES ('jaccard', shared / (a.size + b.size - shared)),
		('cosine', shared / sqrt(a.size::float8 * b.size)),
		('containment', shared / a.size)) AS m (measure, expected)
GROUP BY measure ORDER BY measure;

-- Text
SELECT count(*) AS sets, count(*) FILTER (WHERE tokens::text::lsh_set = tokens AND lsh_size(tokens) = size) AS round_trip FROM ranges;
SELECT 'v1:{}'::lsh_set AS empty, ' v1: { FFFFFFFFFFFFFFFF , 0000000000000000,ffffffffffffffff } '::lsh_set AS loose;
SELECT 'some text'::text::lsh_set;

CREATE FUNCTION pg_temp.refusal(statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	detail text;
BEGIN
	EXECUTE statement;
	RETURN 'accepted';
EXCEPTION WHEN OTHERS THEN
	GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL;
	RETURN SQLSTATE || ' ' || coalesce(nullif(detail, ''), SQLERRM);
END $$;

SELECT input, pg_temp.refusal(format('SELECT %L::lsh_set', input))
FROM unnest(ARRAY['', 'v', '{}', 'v2:{}', 'v99999999999:{}', 'v1:', 'v1:{', 'v1:{1,2}', 'v1:{,}',
	'v1:{000000000000000g}', 'v1:{00000000000000000}', 'v1:{0000000000000000,}', 'v1:{}x']) AS input;

-- Binary. COPY writes a bytea as it is, and reads the same file as a set.
SELECT lsh_set_send('v1:{}') AS empty, lsh_set_send('v1:{0123456789abcdef}') AS one;
CREATE TEMP TABLE received (tokens lsh_set);
\getenv folder PG_ABS_BUILDDIR
\set file :folder '/results/set_type.bin'
\set save '\\copy sent TO ' :'file' ' (FORMAT binary)'
\set load '\\copy received FROM ' :'file' ' (FORMAT binary)'
CREATE TEMP TABLE sent AS SELECT lsh_set_send(tokens) AS bytes FROM ranges;
:save
:load
SELECT count(*) AS round_trip FROM received JOIN ranges USING (tokens);

\set VERBOSITY sqlstate
TRUNCATE sent;
-- a newer version
INSERT INTO sent VALUES ('\x0200000000');
:save
:load
-- fewer tokens than it states
UPDATE sent SET bytes = '\x01ffffffff0000000000000001';
:save
:load
-- a repeated token
UPDATE sent SET bytes = '\x010000000200000000000000010000000000000001';
:save
:load
-- a byte too many
UPDATE sent SET bytes = '\x010000000000';
:save
:load

DROP TABLE ranges, sent, received;
