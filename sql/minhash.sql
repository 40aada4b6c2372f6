-- minhash() and its estimates.
SET jit = off;
CREATE FUNCTION span(first int, last int) RETURNS lsh_set LANGUAGE sql IMMUTABLE
	RETURN to_lsh_set(ARRAY(SELECT generate_series(first, last)));
CREATE TABLE methods AS SELECT unnest('{classic,fast,rotation}'::text[]) AS method;
CREATE TABLE widths AS SELECT unnest('{1,2,4,8,16,32}'::int[]) AS bits;

-- The hashes are a stored format.
SELECT minhash('The quick brown fox', 12, method => method) FROM methods;
SELECT minhash(ARRAY[1, 2, 3], 3, bits, -1) FROM widths;

-- Every instruction set that this processor has gives the same bytes and the same estimates.
CREATE FUNCTION digest_with(simd text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
	BEGIN
		PERFORM set_config('lsh.simd', simd, true);
	EXCEPTION WHEN invalid_parameter_value THEN
		PERFORM set_config('lsh.simd', 'scalar', true);
	END;
	RETURN md5(string_agg(concat(a, lsh_similarity(a, b)), '' ORDER BY method, bits, size, hashes))
	FROM methods, widths, unnest('{1,33,2001}'::int[]) size, unnest('{1,77,301}'::int[]) hashes,
		minhash(span(1, size), hashes, bits, 7, method) a,
		minhash(span(size / 3, size), hashes, bits, 7, method) b;
END $$;
SELECT simd, digest_with(simd) FROM unnest('{scalar,neon,avx2,avx512}'::text[]) simd;

-- Text and arrays stand for their sets; the defaults are as documented.
SELECT minhash('Some Text') = minhash(shingles('some text'), 256, 8, 0, 'fast') AS text,
	minhash('Some Text'::varchar) = minhash('some text') AS varchar,
	minhash(ARRAY[3, 1, NULL, 3]) = minhash(to_lsh_set('{1,3}'::int8[])) AS array,
	minhash('a', method => 'Classic') = minhash('a', method => 'classic') AS any_case,
	minhash(NULL::text) IS NULL AS strict,
	lsh_size(minhash(ARRAY[3, 1, 3])) AS size,
	pg_column_size(minhash('a')) AS bytes;

-- Equal values give exactly 1, and empty ones 0, in every measure.
SELECT measure, min(lsh_similarity(s, s, measure)) AS equal,
	max(lsh_similarity(s, e, measure) + lsh_similarity(e, s, measure) + lsh_similarity(e, e, measure)) AS empty
FROM methods, widths, unnest('{1,7,1000}'::int[]) size, unnest('{1,3,256}'::int[]) hashes,
	unnest('{jaccard,cosine,containment}'::text[]) measure,
	minhash(span(1, size), hashes, bits, 0, method) s, minhash('', hashes, bits, 0, method) e
GROUP BY 1 ORDER BY 1;

-- The estimator on written-out hashes: (6/8 - 1/4) / (1 - 1/4), then an overlap of 2/3 * 50 / (5/3).
SELECT round(lsh_similarity(a, b)::numeric, 6) AS jaccard,
	round(lsh_similarity(a, b, 'cosine')::numeric, 6) AS cosine,
	round(lsh_similarity(a, b, 'containment')::numeric, 6) AS a_in_b,
	lsh_similarity(b, a, 'containment') AS clamped_high,
	lsh_similarity(a, 'v1:minhash(hashes=8,bits=2,seed=0,size=9):ffff') AS clamped_low
FROM CAST('v1:minhash(hashes=8,bits=2,seed=0,size=32):0000' AS lsh_signature) a,
	CAST('v1:minhash(hashes=8,bits=2,seed=0,size=18):0230' AS lsh_signature) b;

-- Over 100 seeds, each measure's mean is the exact value.
WITH pairs AS MATERIALIZED (
	SELECT method, bits, minhash(span(1, 200), 512, bits, seed, method) AS a,
		minhash(span(51, 400), 512, bits, seed, method) AS b
	FROM methods, widths, generate_series(1, 100) seed
), means AS (
	SELECT measure, lsh_similarity(span(1, 200), span(51, 400), measure) AS exact,
		avg(lsh_similarity(a, b, measure)) AS mean
	FROM pairs, unnest('{jaccard,cosine,containment}'::text[]) measure
	GROUP BY measure, method, bits
)
SELECT measure, round(exact::numeric, 3) AS exact, bool_and(abs(mean - exact) < 0.02) AS close
FROM means GROUP BY 1, 2 ORDER BY 1;

-- Different settings give an error that names both sides, even for an empty value.
SELECT lsh_similarity(minhash('a', 128), minhash('a'));
SELECT minhash('a', 1, 1, 5, 'rotation') % minhash('');
SELECT minhash('a') <-> simhash(shingles('a'));
SELECT simhash('{1,2}'::float8[], bits => 2) <-> simhash('{1,2,3}'::float8[], bits => 2, width => 1.5);
SELECT simhash(shingles('a')) <-> simhash(to_lsh_vector(ARRAY['a'], '{1}'));

SELECT length(minhash('a', 8192, 32)::text);
SELECT minhash('a', 8193);
SELECT minhash('a', 0);
SELECT minhash('a', bits => 3);
SELECT minhash('a', bits => 64);
SELECT minhash('a', method => 'quick');

DROP TABLE methods, widths;
DROP FUNCTION span, digest_with;
