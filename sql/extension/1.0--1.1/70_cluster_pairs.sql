-- Clusters of pairs that the caller found. They run the caller's query, as lsh_clusters does.

CREATE FUNCTION lsh_cluster_pairs(source text, linkage text = 'connected')
	RETURNS TABLE (id bigint, cluster bigint)
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE COST 10000;
COMMENT ON FUNCTION lsh_cluster_pairs(text, text) IS
	'each id in a query of pairs (a, b), with the id of its cluster''s representative';

CREATE FUNCTION lsh_cluster_pairs_as(id_type anyelement, source text, linkage text = 'connected')
	RETURNS TABLE (id anyelement, cluster anyelement)
	AS 'MODULE_PATHNAME', 'lsh_cluster_pairs' LANGUAGE C VOLATILE PARALLEL UNSAFE COST 10000;
COMMENT ON FUNCTION lsh_cluster_pairs_as(anyelement, text, text) IS
	'lsh_cluster_pairs for ids of the type of the first argument, such as NULL::uuid';
