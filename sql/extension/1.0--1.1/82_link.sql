-- Linking the records of two queries. Volatile and parallel unsafe, as lsh_nearest is.

CREATE FUNCTION lsh_link(source text, against text, cardinality text = 'one-to-one',
		threshold float8 = NULL)
	RETURNS TABLE (a bigint, b bigint, similarity float8)
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE COST 10000;
COMMENT ON FUNCTION lsh_link(text, text, text, float8) IS
	'the (id, text [, group]) rows of two queries that describe the same thing';

CREATE FUNCTION lsh_link_as(id_type anyelement, source text, against text,
		cardinality text = 'one-to-one', threshold float8 = NULL)
	RETURNS TABLE (a anyelement, b anyelement, similarity float8)
	AS 'MODULE_PATHNAME', 'lsh_link' LANGUAGE c VOLATILE PARALLEL UNSAFE COST 10000;
COMMENT ON FUNCTION lsh_link_as(anyelement, text, text, text, float8) IS
	'lsh_link for ids of the type of the first argument, such as NULL::uuid';
