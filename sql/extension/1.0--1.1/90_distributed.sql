-- Pairs and clusters across a Citus cluster. See src/distributed/README.md.

CREATE PROCEDURE lsh_distributed_pairs(target text, source text, threshold float8,
		against text = NULL, measure text = 'default', recall float8 = NULL)
	AS 'MODULE_PATHNAME' LANGUAGE C;
COMMENT ON PROCEDURE lsh_distributed_pairs(text, text, float8, text, text, float8) IS
	'lsh_pairs on the workers of a Citus cluster, into a new distributed table';

CREATE PROCEDURE lsh_distributed_pairs_as(id_type anyelement, target text, source text,
		threshold float8, against text = NULL, measure text = 'default', recall float8 = NULL)
	AS 'MODULE_PATHNAME', 'lsh_distributed_pairs' LANGUAGE C;
COMMENT ON PROCEDURE lsh_distributed_pairs_as(anyelement, text, text, float8, text, text, float8) IS
	'lsh_distributed_pairs for ids of the type of the first argument, such as NULL::uuid';

CREATE PROCEDURE lsh_distributed_clusters(target text, source text, threshold float8,
		linkage text = 'center', measure text = 'default', recall float8 = NULL)
	AS 'MODULE_PATHNAME' LANGUAGE C;
COMMENT ON PROCEDURE lsh_distributed_clusters(text, text, float8, text, text, float8) IS
	'lsh_clusters on the workers of a Citus cluster, into a new distributed table';

CREATE PROCEDURE lsh_distributed_clusters_as(id_type anyelement, target text, source text,
		threshold float8, linkage text = 'center', measure text = 'default', recall float8 = NULL)
	AS 'MODULE_PATHNAME', 'lsh_distributed_clusters' LANGUAGE C;
COMMENT ON PROCEDURE lsh_distributed_clusters_as(anyelement, text, text, float8, text, text, float8) IS
	'lsh_distributed_clusters for ids of the type of the first argument, such as NULL::uuid';

-- A low estimate of its rows keeps the workers from compiling the statement around it.
CREATE FUNCTION lsh_distributed_step(step text, rows oid, messages oid, part int, parts int,
		source_rows bigint, against_rows bigint, clusters boolean, threshold float8, measure text,
		recall float8)
	RETURNS SETOF record
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE ROWS 1;
COMMENT ON FUNCTION lsh_distributed_step IS
	'internal: one step of a distributed join, on one shard of each of its work tables';

CREATE FUNCTION lsh_distributed_address(id anyelement) RETURNS int
	AS 'MODULE_PATHNAME' LANGUAGE C STABLE PARALLEL SAFE;
COMMENT ON FUNCTION lsh_distributed_address(anyelement) IS
	'internal: a hash of an id that is the same on every server';
