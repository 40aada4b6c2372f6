
-- What a shard runs for lsh_shard_pairs and lsh_shard_clusters. See src/shard/README.md.

CREATE FUNCTION lsh_shard_recall(recall float8) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE C STABLE PARALLEL SAFE;
COMMENT ON FUNCTION lsh_shard_recall(float8) IS 'internal: the given recall, or else lsh.recall';

CREATE FUNCTION lsh_shard_columns(id_type anyelement, source text) RETURNS text
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION lsh_shard_columns(anyelement, text) IS
	'internal: checks a source, and gives the column definitions for lsh_shard_rows';

CREATE FUNCTION lsh_shard_rows(id_type anyelement, source text) RETURNS SETOF record
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION lsh_shard_rows(anyelement, text) IS
	'internal: the (id, value, group) rows of a source, run read-only';

CREATE FUNCTION lsh_shard_link(matches text, count bigint, connected boolean)
	RETURNS TABLE (number bigint, representative bigint)
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION lsh_shard_link(text, bigint, boolean) IS
	'internal: clusters of the rows numbered from 0, from a query of matching numbers';

CREATE FUNCTION lsh_shard_fetch() RETURNS text
	LANGUAGE plpgsql VOLATILE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	outbox refcursor := 'outbox';
	line text;
	lines text[];
	bytes bigint := 0;
BEGIN
	WHILE bytes < 1024 * 1024 LOOP
		FETCH outbox INTO line;
		EXIT WHEN NOT FOUND;
		lines := array_append(lines, line);
		bytes := bytes + octet_length(line);
	END LOOP;
	RETURN lines::text;
END
$$;
COMMENT ON FUNCTION lsh_shard_fetch() IS
	'internal: the next megabyte of the cursor "outbox" as an array literal, or NULL at its end';
