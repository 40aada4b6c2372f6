-- (K, L) tables

CREATE FUNCTION lsh_bands(signature lsh_signature, k int, l int) RETURNS bigint[]
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION lsh_bands(lsh_signature, int, int) IS
	'bucket keys of l bands of k hashes; none for an empty value';

CREATE FUNCTION lsh_retrieval_probability(similarity float8, k int, l int, bits int) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_retrieval_probability(float8, int, int, int) IS
	'chance that a pair of this Jaccard similarity shares a bucket in l tables of k b-bit hashes';

CREATE FUNCTION lsh_tables_needed(similarity float8, k int, bits int, recall float8) RETURNS int
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION lsh_tables_needed(float8, int, int, float8) IS
	'fewest tables of k b-bit hashes that find a pair of this Jaccard similarity with this chance';

