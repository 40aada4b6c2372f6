-- Calls that postgres_fdw can send to a shard. See src/types/shipping.c.

CREATE FUNCTION lsh_shipping_support(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_shipping_support(internal) IS
	'planner support that lets postgres_fdw send a call to a shard';

ALTER FUNCTION shingles(text, integer, text) SUPPORT lsh_shipping_support;
ALTER FUNCTION trigrams(text) SUPPORT lsh_shipping_support;
ALTER FUNCTION to_lsh_set(anyarray) SUPPORT lsh_shipping_support;
ALTER FUNCTION to_lsh_vector(anyarray, float8[]) SUPPORT lsh_shipping_support;
ALTER FUNCTION minhash(lsh_set, int, int, bigint, text) SUPPORT lsh_shipping_support;
ALTER FUNCTION minhash(lsh_vector, int, int, bigint, text) SUPPORT lsh_shipping_support;
ALTER FUNCTION minhash(text, int, int, bigint, text) SUPPORT lsh_shipping_support;
ALTER FUNCTION minhash(anyarray, int, int, bigint, text) SUPPORT lsh_shipping_support;
ALTER FUNCTION lsh_similarity(lsh_set, lsh_set, text) SUPPORT lsh_shipping_support;
ALTER FUNCTION lsh_similarity(lsh_vector, lsh_vector, text) SUPPORT lsh_shipping_support;
ALTER FUNCTION lsh_similarity(lsh_signature, lsh_signature, text, text)
	SUPPORT lsh_shipping_support;
