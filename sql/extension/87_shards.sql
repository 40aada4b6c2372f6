
-- Pairs and clusters across shards

CREATE FUNCTION lsh_shard_job(id_type anyelement, shards text[], source text, threshold float8,
		linkage text, measure text, recall float8)
	RETURNS TABLE (a anyelement, b anyelement, similarity float8)
	LANGUAGE plpgsql VOLATILE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	dblink text := @extschema@.lsh_shard_dblink();
	links text[];
	holders text[];
	holder text;
	result text;
BEGIN
	IF source IS NULL OR threshold IS NULL THEN
		RAISE 'source and threshold must not be NULL' USING ERRCODE = 'null_value_not_allowed';
	END IF;
	IF coalesce(num_nonnulls(VARIADIC shards), 0) = 0 OR num_nulls(VARIADIC shards) > 0 THEN
		RAISE 'shards must name at least one server, and hold no NULL'
			USING ERRCODE = 'invalid_parameter_value',
				HINT = 'Give the names of foreign servers, or connection strings.';
	END IF;
	measure := coalesce(measure, 'default');
	recall := @extschema@.lsh_shard_recall(recall);
	links := ARRAY(SELECT format('lsh shard %s (%s)', shard, gen_random_uuid())
		FROM generate_series(1, cardinality(shards)) shard);

	BEGIN
		PERFORM @extschema@.lsh_shard_load(links, shards, pg_typeof(id_type), source);
		IF linkage IS NULL THEN
			PERFORM @extschema@.lsh_shard_match(links, 'id', threshold, measure, recall);
			holders := links;
			result := CASE WHEN lower(measure) = 'containment' THEN 'TABLE lsh_found'
				ELSE 'SELECT least(a, b), greatest(a, b), similarity FROM lsh_found' END;
		ELSE
			PERFORM @extschema@.lsh_shard_fold(links, threshold, linkage, measure);
			PERFORM @extschema@.lsh_shard_match(links, 'tag', threshold, measure, recall);
			PERFORM @extschema@.lsh_shard_group(links, linkage, measure);
			holders := links[1:1];
			result := 'TABLE lsh_result';
		END IF;

		PERFORM @extschema@.lsh_shard_ask(holders, 'DECLARE result NO SCROLL CURSOR FOR ' || result);
		FOREACH holder IN ARRAY holders LOOP
			LOOP
				RETURN QUERY EXECUTE format($sql$
					SELECT * FROM %1$s.dblink_fetch($1, 'result'::text, 10000)
						AS (a %2$s, b %2$s, similarity float8)
					$sql$, dblink, format_type(pg_typeof(id_type), -1)) USING holder;
				EXIT WHEN NOT FOUND;
			END LOOP;
		END LOOP;
	EXCEPTION WHEN OTHERS OR query_canceled THEN
		PERFORM @extschema@.lsh_shard_close(links);
		RAISE;
	END;
	PERFORM @extschema@.lsh_shard_close(links);
END
$$;
COMMENT ON FUNCTION lsh_shard_job(anyelement, text[], text, float8, text, text, float8) IS
	'internal: clusters across shards, or pairs if linkage is NULL';

CREATE FUNCTION lsh_shard_pairs_as(id_type anyelement, shards text[], source text,
		threshold float8, measure text = 'default', recall float8 = NULL)
	RETURNS TABLE (a anyelement, b anyelement, similarity float8)
	LANGUAGE sql VOLATILE SET search_path = pg_catalog, pg_temp AS $$
	SELECT * FROM @extschema@.lsh_shard_job(id_type, shards, source, threshold, NULL::text,
		measure, recall)
$$;
COMMENT ON FUNCTION lsh_shard_pairs_as(anyelement, text[], text, float8, text, float8) IS
	'lsh_shard_pairs for ids of the first argument''s type';

CREATE FUNCTION lsh_shard_pairs(shards text[], source text, threshold float8,
		measure text = 'default', recall float8 = NULL)
	RETURNS TABLE (a bigint, b bigint, similarity float8)
	LANGUAGE sql VOLATILE SET search_path = pg_catalog, pg_temp AS $$
	SELECT * FROM @extschema@.lsh_shard_job(NULL::bigint, shards, source, threshold, NULL::text,
		measure, recall)
$$;
COMMENT ON FUNCTION lsh_shard_pairs(text[], text, float8, text, float8) IS
	'lsh_pairs of the rows that a query returns on several servers';

CREATE FUNCTION lsh_shard_clusters_as(id_type anyelement, shards text[], source text,
		threshold float8, linkage text = 'center', measure text = 'default', recall float8 = NULL)
	RETURNS TABLE (id anyelement, cluster anyelement, similarity float8)
	LANGUAGE sql VOLATILE SET search_path = pg_catalog, pg_temp AS $$
	SELECT * FROM @extschema@.lsh_shard_job(id_type, shards, source, threshold,
		coalesce(linkage, 'center'), measure, recall)
$$;
COMMENT ON FUNCTION lsh_shard_clusters_as(anyelement, text[], text, float8, text, text, float8) IS
	'lsh_shard_clusters for ids of the first argument''s type';

CREATE FUNCTION lsh_shard_clusters(shards text[], source text, threshold float8,
		linkage text = 'center', measure text = 'default', recall float8 = NULL)
	RETURNS TABLE (id bigint, cluster bigint, similarity float8)
	LANGUAGE sql VOLATILE SET search_path = pg_catalog, pg_temp AS $$
	SELECT * FROM @extschema@.lsh_shard_job(NULL::bigint, shards, source, threshold,
		coalesce(linkage, 'center'), measure, recall)
$$;
COMMENT ON FUNCTION lsh_shard_clusters(text[], text, float8, text, text, float8) IS
	'lsh_clusters of the rows that a query returns on several servers';
