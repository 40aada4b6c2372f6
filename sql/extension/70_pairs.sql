-- All pairs. They run a query of the caller's, so they are volatile and parallel unsafe; that query
-- may still use parallel workers.

CREATE FUNCTION lsh_pairs(source text, threshold float8, against text DEFAULT NULL,
	measure text DEFAULT 'default', recall float8 DEFAULT NULL,
	generator text DEFAULT 'auto', verify text DEFAULT 'auto')
	RETURNS TABLE (a bigint, b bigint, similarity float8)
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE COST 10000;
COMMENT ON FUNCTION lsh_pairs(text, float8, text, text, float8, text, text) IS
	'pairs that reach a threshold among the (id, value [, group]) rows of a query, or across two';

CREATE FUNCTION lsh_pairs_as(id_type anyelement, source text, threshold float8,
	against text DEFAULT NULL, measure text DEFAULT 'default', recall float8 DEFAULT NULL,
	generator text DEFAULT 'auto', verify text DEFAULT 'auto')
	RETURNS TABLE (a anyelement, b anyelement, similarity float8)
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE COST 10000;
COMMENT ON FUNCTION lsh_pairs_as(anyelement, text, float8, text, text, float8, text, text) IS
	'lsh_pairs for ids of any sortable type, given first, as in NULL::uuid';
