-- The top-k join. It runs queries of the caller's, so it is volatile and parallel unsafe; it still
-- starts parallel workers of its own.

CREATE FUNCTION lsh_nearest(source text, k int, against text = NULL, threshold float8 = NULL,
		measure text = 'default', recall float8 = NULL)
	RETURNS TABLE (a bigint, b bigint, similarity float8, rank int)
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE COST 10000;
COMMENT ON FUNCTION lsh_nearest(text, int, text, float8, text, float8) IS
	'for each (id, value [, group]) row of a query, the k most similar rows of it or of another';

CREATE FUNCTION lsh_nearest_as(id_type anyelement, source text, k int, against text = NULL,
		threshold float8 = NULL, measure text = 'default', recall float8 = NULL)
	RETURNS TABLE (a anyelement, b anyelement, similarity float8, rank int)
	AS 'MODULE_PATHNAME', 'lsh_nearest' LANGUAGE c VOLATILE PARALLEL UNSAFE COST 10000;
COMMENT ON FUNCTION lsh_nearest_as(anyelement, text, int, text, float8, text, float8) IS
	'lsh_nearest for ids of the type of the first argument, such as NULL::uuid';
