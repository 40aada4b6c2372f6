
-- Pairs and clusters across shards: the coordinator gathers the rows and joins them itself. See
-- src/shard/README.md. The functions that users call stay as they are, and so do views on them.

DROP FUNCTION
	@extschema@.lsh_shard_job(anyelement, text[], text, float8, text, text, float8),
	@extschema@.lsh_shard_do(text[], text),
	@extschema@.lsh_shard_move(text[], text, text, int),
	@extschema@.lsh_shard_load(text[], text[], regtype, text),
	@extschema@.lsh_shard_route(text[], float8, text, float8),
	@extschema@.lsh_shard_match(text[], text, float8, text, float8),
	@extschema@.lsh_shard_fold(text[], float8, text, text),
	@extschema@.lsh_shard_group(text[], text, text),
	@extschema@.lsh_shard_keys(@extschema@.lsh_set, text, int, int),
	@extschema@.lsh_shard_keys(@extschema@.lsh_vector, text, int, int),
	@extschema@.lsh_shard_keys(@extschema@.lsh_signature, text, int, int);

COMMENT ON FUNCTION lsh_shard_fetch() IS 'internal: serves a coordinator that is still at 1.0';
COMMENT ON FUNCTION lsh_shard_link(text, bigint, boolean) IS
	'internal: serves a coordinator that is still at 1.0';
COMMENT ON FUNCTION lsh_shard_bands(lsh_set, text, float8, float8) IS
	'internal: serves a coordinator that is still at 1.0';
COMMENT ON FUNCTION lsh_shard_bands(lsh_vector, text, float8, float8) IS
	'internal: serves a coordinator that is still at 1.0';
COMMENT ON FUNCTION lsh_shard_bands(lsh_signature, text, float8, float8) IS
	'internal: serves a coordinator that is still at 1.0';

CREATE FUNCTION lsh_shard_open(links text[], shards text[], id_type regtype, source text)
	RETURNS text LANGUAGE plpgsql VOLATILE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	ext text := '@extschema@';
	dblink text := @extschema@.lsh_shard_dblink();
	arguments text := format('NULL::%s, %L', format_type(id_type, -1), source);
	-- A shard that is ready waits, in its transaction, until the others have been read.
	opening text := 'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
		SET LOCAL idle_in_transaction_session_timeout = 0;
		SET LOCAL client_connection_check_interval = 500';
	setting text;
	link text;
	shard text;
	columns text[];
	group_type text;
BEGIN
	FOREACH setting IN ARRAY '{threshold, recall, epsilon, delta, gamma, probe}'::text[] LOOP
		opening := format('%s; SET LOCAL lsh.%s = %L', opening, setting,
			current_setting('lsh.' || setting));
	END LOOP;
	FOR link, shard IN SELECT * FROM ROWS FROM (unnest(links), unnest(shards)) LOOP
		EXECUTE format('SELECT %s.dblink_connect($1, $2)', dblink) USING link, shard;
		EXECUTE format('SELECT %s.dblink_exec($1, $2)', dblink) USING link, opening;
	END LOOP;

	columns := @extschema@.lsh_shard_ask(links,
		format('SELECT %s.lsh_shard_columns(%s)', ext, arguments));
	IF columns[1] <> ANY (columns) THEN
		RAISE 'source does not have the same column types on every shard'
			USING ERRCODE = 'datatype_mismatch',
				DETAIL = format('They are (%s).', array_to_string(columns, '), ('));
	END IF;
	-- The list goes into a query on this server, so it may hold nothing but names.
	IF columns[1] !~ '^([][a-zA-Z0-9_., ]|"[^"]*")*$' THEN
		RAISE 'a shard gave an invalid list of columns' USING ERRCODE = 'protocol_violation';
	END IF;
	PERFORM @extschema@.lsh_shard_ask(links, format(
		'DECLARE source SCROLL CURSOR FOR SELECT * FROM %s.lsh_shard_rows(%s) AS (%s)',
		ext, arguments, columns[1]));

	-- An enum need not exist here, since its values are equal just when their labels are.
	group_type := substring(columns[1] FROM ', grp ((?:[^" ]|"[^"]*")+)$');
	IF (@extschema@.lsh_shard_ask(links[1:1], format('SELECT typtype FROM pg_catalog.pg_type
		WHERE oid OPERATOR(pg_catalog.=) %L::pg_catalog.regtype', group_type)))[1] = 'e' THEN
		RETURN left(columns[1], -length(group_type)) || 'text';
	END IF;
	RETURN columns[1];
END
$$;
COMMENT ON FUNCTION lsh_shard_open(text[], text[], regtype, text) IS
	'internal: connects to the shards, opens a cursor for the source on each, and gives its columns';

CREATE FUNCTION lsh_shard_gather(links text[], columns text) RETURNS SETOF record
	LANGUAGE plpgsql VOLATILE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	link text;
BEGIN
	-- The first step makes all shards run the source, at the same time and under their own formats.
	PERFORM @extschema@.lsh_shard_ask(links, 'MOVE NEXT IN source');
	FOREACH link IN ARRAY links LOOP
		EXECUTE format('SELECT %s.dblink_exec($1, $2)', @extschema@.lsh_shard_dblink())
			USING link, 'MOVE PRIOR IN source; SET LOCAL DateStyle = ISO;
				SET LOCAL IntervalStyle = postgres; SET LOCAL extra_float_digits = 3'::text;
		LOOP
			RETURN QUERY EXECUTE format('SELECT * FROM %s.dblink($1, $2) AS (%s)',
				@extschema@.lsh_shard_dblink(), columns) USING link, 'FETCH 10000 FROM source'::text;
			EXIT WHEN NOT FOUND;
		END LOOP;
		PERFORM @extschema@.lsh_shard_close(ARRAY[link]);
	END LOOP;
END
$$;
COMMENT ON FUNCTION lsh_shard_gather(text[], text) IS
	'internal: the rows of the cursors that lsh_shard_open left; it closes the connections';

CREATE FUNCTION lsh_shard_job(id_type anyelement, shards text[], source text,
		threshold float8, linkage text, measure text, recall float8)
	RETURNS TABLE (a anyelement, b anyelement, similarity float8)
	LANGUAGE plpgsql VOLATILE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	links text[];
	columns text;
	gathered text;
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
	-- This also loads the library, and with it the settings that the shards are given.
	recall := @extschema@.lsh_shard_recall(recall);
	links := ARRAY(SELECT format('lsh shard %s (%s)', shard, gen_random_uuid())
		FROM generate_series(1, cardinality(shards)) shard);

	BEGIN
		columns := @extschema@.lsh_shard_open(links, shards, pg_typeof(id_type), source);
		gathered := format('SELECT * FROM %s.lsh_shard_gather(%L::text[], %L::text) AS (%s)',
			'@extschema@', links, columns, columns);
		IF linkage IS NULL THEN
			RETURN QUERY SELECT * FROM @extschema@.lsh_pairs_as(id_type, gathered, threshold,
				NULL::text, measure, recall);
		ELSE
			RETURN QUERY SELECT * FROM @extschema@.lsh_clusters_as(id_type, gathered, threshold,
				linkage, measure, recall);
		END IF;
	EXCEPTION WHEN OTHERS OR query_canceled THEN
		PERFORM @extschema@.lsh_shard_close(links);
		RAISE;
	END;
END
$$;
COMMENT ON FUNCTION lsh_shard_job(anyelement, text[], text, float8, text, text, float8) IS
	'internal: clusters across shards, or pairs if linkage is NULL';

-- Planning a call then loads the library, which passes the settings on to Citus's workers.
ALTER FUNCTION lsh_verify_op(lsh_signature, lsh_signature) SUPPORT lsh_shipping_support;
