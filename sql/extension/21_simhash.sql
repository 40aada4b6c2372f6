-- SimHash

CREATE FUNCTION simhash(value lsh_vector, hashes int DEFAULT 256, bits int DEFAULT 1,
	seed bigint DEFAULT 0, width float8 DEFAULT 0.75) RETURNS lsh_signature
	AS 'MODULE_PATHNAME', 'lsh_simhash_value' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE
	COST 200;
COMMENT ON FUNCTION simhash(lsh_vector, int, int, bigint, float8) IS
	'signature of a vector''s quantised random projections, for cosine';

CREATE FUNCTION simhash(value float8[], hashes int DEFAULT 256, bits int DEFAULT 1,
	seed bigint DEFAULT 0, width float8 DEFAULT 0.75) RETURNS lsh_signature
	AS 'MODULE_PATHNAME', 'lsh_simhash_array' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE
	COST 200 SUPPORT lsh_vector_support;
COMMENT ON FUNCTION simhash(float8[], int, int, bigint, float8) IS
	'signature of a dense vector''s quantised random projections, for cosine';

CREATE FUNCTION simhash(value lsh_set, hashes int DEFAULT 256, bits int DEFAULT 1,
	seed bigint DEFAULT 0, width float8 DEFAULT 0.75) RETURNS lsh_signature
	AS 'MODULE_PATHNAME', 'lsh_simhash_value' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE
	COST 200;
COMMENT ON FUNCTION simhash(lsh_set, int, int, bigint, float8) IS
	'signature of a set''s quantised random projections, for cosine';

CREATE FUNCTION lsh_euclidean(a lsh_signature, b lsh_signature) RETURNS float8
	AS 'MODULE_PATHNAME', 'lsh_signature_euclidean' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE
	COST 10;
COMMENT ON FUNCTION lsh_euclidean(lsh_signature, lsh_signature) IS
	'Euclidean distance, estimated from two SimHash signatures';

