-- Clusters of near-duplicates. They run the caller's query, which may be volatile and parallel.

CREATE FUNCTION lsh_clusters(source text, threshold float8, linkage text = 'center',
		measure text = 'default', recall float8 = NULL)
	RETURNS TABLE (id bigint, cluster bigint, similarity float8)
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE COST 10000;
COMMENT ON FUNCTION lsh_clusters(text, float8, text, text, float8) IS
	'each row of a query of (id, value [, group]), with the id of its cluster''s representative';

CREATE FUNCTION lsh_clusters_as(id_type anyelement, source text, threshold float8,
		linkage text = 'center', measure text = 'default', recall float8 = NULL)
	RETURNS TABLE (id anyelement, cluster anyelement, similarity float8)
	AS 'MODULE_PATHNAME', 'lsh_clusters' LANGUAGE C VOLATILE PARALLEL UNSAFE COST 10000;
COMMENT ON FUNCTION lsh_clusters_as(anyelement, text, float8, text, text, float8) IS
	'lsh_clusters for ids of the type of the first argument, such as NULL::uuid';

