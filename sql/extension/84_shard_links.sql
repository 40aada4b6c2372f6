
-- The coordinator's connections to the shards. dblink is needed only at run time, in any schema.

CREATE FUNCTION lsh_shard_dblink() RETURNS text
	LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	place text := (SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'dblink');
BEGIN
	IF place IS NULL THEN
		RAISE 'pairs and clusters across shards need the extension dblink'
			USING ERRCODE = 'object_not_in_prerequisite_state',
				HINT = 'Run CREATE EXTENSION dblink on the coordinator.';
	END IF;
	RETURN place;
END
$$;
COMMENT ON FUNCTION lsh_shard_dblink() IS 'internal: the quoted schema of dblink';

-- Each command is one statement that returns at most one value. The wait is a poll, since
-- dblink_get_result cannot be cancelled before PostgreSQL 17.
CREATE FUNCTION lsh_shard_run(links text[], commands text[]) RETURNS text[]
	LANGUAGE plpgsql VOLATILE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	dblink text := @extschema@.lsh_shard_dblink();
	started timestamptz := clock_timestamp();
	answers text[] := array_fill(NULL::text, ARRAY[cardinality(links)]);
	pending int[] := '{}';
	collect text := format('SELECT answer FROM %s.dblink_get_result($1) AS (answer text)', dblink);
	shard int;
	status int;
	answer text;
BEGIN
	FOR shard IN 1 .. cardinality(links) LOOP
		CONTINUE WHEN commands[shard] IS NULL;
		EXECUTE format('SELECT %s.dblink_send_query($1, $2)', dblink)
			INTO status USING links[shard], commands[shard];
		IF status <> 1 THEN
			RAISE 'lost the connection to shard %', shard USING ERRCODE = 'connection_failure';
		END IF;
		pending := array_append(pending, shard);
	END LOOP;

	WHILE pending <> '{}' LOOP
		PERFORM pg_sleep_for(least((clock_timestamp() - started) / 16, '50 ms'));
		FOREACH shard IN ARRAY pending LOOP
			EXECUTE format('SELECT %s.dblink_is_busy($1)', dblink) INTO status USING links[shard];
			CONTINUE WHEN status = 1;
			EXECUTE collect INTO answer USING links[shard];
			answers[shard] := answer;
			-- libpq is ready for another command once it has reported that no result is left.
			EXECUTE collect USING links[shard];
			pending := array_remove(pending, shard);
		END LOOP;
	END LOOP;
	RETURN answers;
END
$$;
COMMENT ON FUNCTION lsh_shard_run(text[], text[]) IS
	'internal: runs one command a shard, all at once, and gives their answers';

CREATE FUNCTION lsh_shard_ask(links text[], command text) RETURNS text[]
	LANGUAGE sql VOLATILE STRICT SET search_path = pg_catalog, pg_temp AS $$
	SELECT @extschema@.lsh_shard_run(links, array_fill(command, ARRAY[cardinality(links)]))
$$;
COMMENT ON FUNCTION lsh_shard_ask(text[], text) IS
	'internal: runs the same command on every shard, and gives their answers';

CREATE FUNCTION lsh_shard_do(links text[], statements text) RETURNS void
	LANGUAGE sql VOLATILE STRICT SET search_path = pg_catalog, pg_temp AS $$
	SELECT @extschema@.lsh_shard_ask(links, format('DO %L', format('BEGIN %s; END', statements)))
$$;
COMMENT ON FUNCTION lsh_shard_do(text[], text) IS
	'internal: runs the same PL/pgSQL statements on every shard';

-- The query's first column, "shard", is where a row goes, and the target has the query's columns.
-- In a round, each shard sends to the one `step` places on, so that all send and receive at once.
CREATE FUNCTION lsh_shard_move(links text[], query text, target text, only_step int = NULL)
	RETURNS void LANGUAGE plpgsql VOLATILE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	shards int := cardinality(links);
	batches text[];
BEGIN
	FOR step IN coalesce(only_step, 0) .. coalesce(only_step, shards - 1) LOOP
		PERFORM @extschema@.lsh_shard_run(links, ARRAY(
			SELECT format('DECLARE outbox NO SCROLL CURSOR FOR
					SELECT ROW(moved.*)::text FROM (%s) moved WHERE shard = %s',
				query, (sender + step) % shards)
			FROM generate_series(0, shards - 1) sender));
		LOOP
			batches := @extschema@.lsh_shard_ask(links, 'SELECT @extschema@.lsh_shard_fetch()');
			EXIT WHEN num_nonnulls(VARIADIC batches) = 0;
			PERFORM @extschema@.lsh_shard_run(links, ARRAY(
				SELECT format('INSERT INTO %I SELECT * FROM unnest(', target) ||
					quote_literal(batches[(receiver - step + shards) % shards + 1]) ||
					format('::%I[])', target)
				FROM generate_series(0, shards - 1) receiver));
		END LOOP;
		PERFORM @extschema@.lsh_shard_ask(links, 'CLOSE outbox');
	END LOOP;
	PERFORM @extschema@.lsh_shard_ask(links, format('ANALYZE %I (shard)', target));
END
$$;
COMMENT ON FUNCTION lsh_shard_move(text[], text, text, int) IS
	'internal: relays the rows of a query from every shard to a table on the shards they name';

-- A shard rolls back, and so drops its tables, when it notices that the connection has gone.
CREATE FUNCTION lsh_shard_close(links text[]) RETURNS void
	LANGUAGE plpgsql VOLATILE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	EXECUTE format('SELECT %1$s.dblink_disconnect(link) FROM unnest($1) link
		WHERE link = ANY (%1$s.dblink_get_connections())', @extschema@.lsh_shard_dblink())
		USING links;
END
$$;
COMMENT ON FUNCTION lsh_shard_close(text[]) IS 'internal: closes those of the links that are open';
