
-- Citus is needed only at run time. A shard with several placements counts where its first is.
CREATE FUNCTION lsh_citus_rows(row_type anyelement) RETURNS SETOF anyelement
	LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	relation regclass := (SELECT typrelid FROM pg_type WHERE oid = pg_typeof(row_type));
	shard text[];
BEGIN
	IF to_regclass('pg_catalog.pg_dist_shard') IS NULL THEN
		RAISE 'lsh_citus_rows needs the extension citus'
			USING ERRCODE = 'object_not_in_prerequisite_state';
	END IF;
	IF NOT EXISTS (SELECT FROM pg_dist_shard WHERE logicalrelid = relation) THEN
		RAISE '% is not a distributed table', pg_typeof(row_type)
			USING ERRCODE = 'wrong_object_type', HINT = 'Pass NULL::table_name.';
	END IF;
	FOR shard IN
		SELECT parse_ident(shard_name(relation, shardid))
		FROM pg_dist_shard JOIN pg_dist_placement USING (shardid)
		WHERE logicalrelid = relation
		GROUP BY shardid
		HAVING min(groupid) FILTER (WHERE groupid > 0) = (SELECT groupid FROM pg_dist_local_group)
			OR max(groupid) = 0 AND (SELECT groupid FROM pg_dist_local_group) = 0
	LOOP
		-- shard_name leaves out the schema if it is public.
		RETURN QUERY EXECUTE format('TABLE %s.%I',
			(SELECT relnamespace::regnamespace FROM pg_class WHERE oid = relation),
			shard[cardinality(shard)]);
	END LOOP;
END
$$;
COMMENT ON FUNCTION lsh_citus_rows(anyelement) IS
	'the rows of a Citus table that lie on this node, for lsh_shard_pairs; pass NULL::table_name';
