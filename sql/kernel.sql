-- Kernel LSH. Weights differ between LAPACK builds, so nothing here prints a trained model.
\set VERBOSITY terse

CREATE TABLE points AS
SELECT id, ARRAY(SELECT (hashint4(id * 4 + d) & 1023) / 256.0 FROM generate_series(0, 3) d)::float8[] AS v
FROM generate_series(1, 400) id;

CREATE SCHEMA "my kernels";
CREATE FUNCTION "my kernels".square(a float8[], b float8[]) RETURNS float8 IMMUTABLE
    RETURN (1 + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4]) ^ 2;
SET search_path = public, "my kernels";
CREATE TABLE models AS
SELECT name, lsh_kernel_train('SELECT id, v FROM points WHERE id > 40', name, samples => 60,
                              gamma => CASE name WHEN 'rbf' THEN 0.1 END) AS model
FROM unnest('{chi2, linear, rbf, square}'::text[]) name;
RESET search_path;
SELECT kernel, gamma, dimensions, samples, hashes FROM models, lsh_kernel_info(model) ORDER BY name;

-- The exact value against each kernel's formula, and the estimate against the exact value.
CREATE TABLE hashed AS SELECT name, id, v, kernelhash(v, model) AS s FROM models, points WHERE id <= 30;
SELECT name, max(abs(exact - formula)) < 1e-12 AS exact, abs(avg(estimate - exact)) < 0.02 AS unbiased,
       sqrt(avg((estimate - exact) ^ 2)) < 0.035 AS close,
       avg((lsh_verify(a.s, b.s, 0.7)).keep::int) FILTER (WHERE exact >= 0.8) > 0.97 AS kept
FROM models JOIN hashed a USING (name) JOIN hashed b USING (name),
     lsh_kernel_similarity(a.v, b.v, model) exact, lsh_similarity(a.s, b.s) estimate,
     LATERAL (SELECT CASE name
                  WHEN 'chi2' THEN sum(2 * x * y / nullif(x + y, 0)) / sqrt(sum(x) * sum(y))
                  WHEN 'linear' THEN sum(x * y) / sqrt(sum(x * x) * sum(y * y))
                  WHEN 'rbf' THEN exp(-0.1 * sum((x - y) ^ 2))
                  ELSE (1 + sum(x * y)) ^ 2 / (1 + sum(x * x)) / (1 + sum(y * y)) END
              FROM unnest(a.v, b.v) _(x, y)) _(formula)
WHERE a.id < b.id GROUP BY name ORDER BY name;

-- Equal points, zero vectors, real[] input, and the round trip of a signature.
SELECT name, lsh_kernel_similarity(v, v, model) AS equal, lsh_kernel_similarity(v, '{0,0,0,0}', model) AS zero,
       lsh_size(kernelhash('{}', model)) AS empty, kernelhash(v::real[], model) = s AS "real",
       s::text::lsh_signature = s AS round_trip
FROM models JOIN hashed USING (name) WHERE id = 1 ORDER BY name;

-- Points that are like no sample match only their copies.
SELECT lsh_similarity(kernelhash('{1e3,0,0,0}', model), kernelhash('{1e3,0,0,0}', model)) AS copy,
       abs(lsh_similarity(kernelhash('{1e3,0,0,0}', model), kernelhash('{0,1e3,0,0}', model))) < 0.15 AS other
FROM models WHERE name = 'rbf';

-- The sample ignores order, copies and NULLs, and follows the seed. Gamma is 1 / (2 median^2).
SELECT lsh_kernel_train('SELECT v FROM points', 'rbf', 8, 20) =
       lsh_kernel_train('SELECT v FROM points, generate_series(1, 2) UNION ALL SELECT NULL ORDER BY 1', 'RBF', 8, 20) AS same,
       lsh_kernel_train('SELECT v FROM points', 'rbf', 8, 20) <>
       lsh_kernel_train('SELECT v FROM points', 'rbf', 8, 20, seed => 1) AS other;
SELECT gamma, samples FROM lsh_kernel_info(lsh_kernel_train('VALUES (ARRAY[1]), (ARRAY[3]), (ARRAY[6])', 'rbf'));
SELECT gamma, samples FROM lsh_kernel_info(lsh_kernel_train('SELECT ARRAY[1]', 'rbf'));

-- More models than the cache holds.
CREATE TABLE many AS
SELECT lsh_kernel_train('SELECT v FROM points', 'rbf', 256, 20, seed => i) AS model FROM generate_series(1, 12) i;
SELECT bool_and(kernelhash(v, model) = kernelhash(v, model::text::lsh_kernel)) FROM many, points WHERE id <= 3;

-- Text and binary forms.
SELECT bool_and(model::text::lsh_kernel = model AND 'v1:' || encode(lsh_kernel_send(model), 'hex') = model::text)
FROM models;
\getenv builddir PG_ABS_BUILDDIR
\set file :builddir '/results/kernel.copy'
CREATE TABLE copied (LIKE models);
\set copy '\\copy models TO ' :'file' ' (FORMAT binary)'
:copy
\set copy '\\copy copied FROM ' :'file' ' (FORMAT binary)'
:copy
SELECT count(*) FROM models a JOIN copied b ON a.model = b.model AND a.model::text = b.model::text;

-- A linear model by hand: samples (1, 0) and (0, 1); weights (1, -1), (-1, 1), (1, 1), (-1, -1).
\set head 'v1:0100000200020004' '0000000000000000'
\set body '3ff00000000000003ff0000000000000' '3f80000000000000000000003f800000'
\set weights '3f800000bf800000bf8000003f8000003f8000003f800000bf800000bf800000'
\set model :head :body :weights
SELECT kernelhash('{3, 1}', :'model'), left(encode(sha256(lsh_kernel_send(:'model')), 'hex'), 16);

CREATE FUNCTION fault(form text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE detail text;
BEGIN
    RETURN form::lsh_kernel;
EXCEPTION WHEN invalid_text_representation THEN
    GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL;
    RETURN detail;
END $$;
SELECT fault(form) FROM unnest(ARRAY['', 'v1:', :'model' || '0', :'model' || '00', left(:'model', -2)]) form
UNION ALL
SELECT fault(overlay(:'model' PLACING digits FROM 4 + 2 * byte))
FROM (VALUES (0, '02'), (1, '04'), (1, '01'), (1, '03'), (2, '0000'), (2, 'ffff'), (4, 'ffff'), (6, '0000'),
             (8, '3ff0'), (16, 'bf'), (32, '7fc0'), (48, '7f80')) _(byte, digits);

-- Signatures of different models do not compare.
SELECT lsh_similarity(a.s, b.s) FROM hashed a, hashed b WHERE a.name = 'rbf' AND b.name = 'chi2';
SELECT lsh_similarity(s, s, 'jaccard') FROM hashed;

-- Bad points.
SELECT kernelhash('{1, 2, 3}', :'model');
SELECT lsh_kernel_similarity('{1, 2}', '{1}', :'model');
SELECT kernelhash('{1, NaN}', :'model');
SELECT kernelhash('{1, 1e300}', :'model');
SELECT kernelhash('{1, -1, 1, 1}', model) FROM models WHERE name = 'chi2';

-- Bad training.
SELECT lsh_kernel_train(NULL, 'rbf') IS NULL;
SELECT lsh_kernel_train('SELECT v FROM points', 'gauss');
SELECT lsh_kernel_train('SELECT v FROM points', 'rbf', hashes => 8193);
SELECT lsh_kernel_train('SELECT v FROM points', 'rbf', samples => 2049);
SELECT lsh_kernel_train('SELECT v FROM points', 'rbf', subset => 0);
SELECT lsh_kernel_train('SELECT v FROM points', 'rbf', gamma => 0);
SELECT lsh_kernel_train('SELECT v FROM points', 'chi2', gamma => 1);
SELECT lsh_kernel_train('SELECT id FROM points', 'rbf');
SELECT lsh_kernel_train('SELECT id, id, v FROM points', 'rbf');
SELECT lsh_kernel_train('SELECT v FROM points WHERE false', 'rbf');
SELECT lsh_kernel_train('VALUES (ARRAY[1]), (ARRAY[1, 2])', 'rbf');
SELECT lsh_kernel_train('DELETE FROM points RETURNING v', 'rbf');
CREATE SEQUENCE counter;
SELECT lsh_kernel_train($$SELECT nextval('counter'), v FROM points$$, 'rbf');

-- The source and an SQL kernel run with the caller's rights.
CREATE ROLE regress_kernel_user;
GRANT SELECT ON models TO regress_kernel_user;
PREPARE use AS SELECT lsh_size(kernelhash('{1,2,3,4}', model)) FROM models WHERE name = 'square';
SET ROLE regress_kernel_user;
SELECT lsh_kernel_train('SELECT v FROM points', 'rbf');
EXECUTE use;
RESET ROLE;
GRANT USAGE ON SCHEMA "my kernels" TO regress_kernel_user;
REVOKE EXECUTE ON FUNCTION "my kernels".square FROM PUBLIC;
SET ROLE regress_kernel_user;
EXECUTE use;
RESET ROLE;
EXECUTE use;

-- The function is checked at each use.
ALTER FUNCTION "my kernels".square STABLE;
EXECUTE use;
CREATE OR REPLACE FUNCTION "my kernels".square(a float8[], b float8[]) RETURNS float8 IMMUTABLE
    RETURN CASE WHEN a = b THEN 1 END;
EXECUTE use;
CREATE OR REPLACE FUNCTION "my kernels".square(a float8[], b float8[]) RETURNS float8 IMMUTABLE RETURN -1;
EXECUTE use;
DROP FUNCTION "my kernels".square;
EXECUTE use;
CREATE FUNCTION "my kernels".square(a float8[], b float8[]) RETURNS text IMMUTABLE RETURN '1';
EXECUTE use;

DROP FUNCTION fault, "my kernels".square;
DROP SCHEMA "my kernels";
DROP TABLE points, models, hashed, many, copied;
DROP SEQUENCE counter;
DROP ROLE regress_kernel_user;
