
-- The stages of finding pairs across shards. src/shard/README.md describes their tables.

CREATE FUNCTION lsh_shard_load(links text[], shards text[], id_type regtype, source text)
	RETURNS void LANGUAGE plpgsql VOLATILE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	ext text := '@extschema@';
	arguments text := format('NULL::%s, %L', format_type(id_type, -1), source);
	columns text[];
	repeated text;
BEGIN
	EXECUTE format('SELECT %s.dblink_connect(link, shard)
		FROM ROWS FROM (unnest($1), unnest($2)) AS pair (link, shard)', @extschema@.lsh_shard_dblink())
		USING links, shards;
	PERFORM @extschema@.lsh_shard_ask(links, 'BEGIN ISOLATION LEVEL REPEATABLE READ');
	PERFORM @extschema@.lsh_shard_ask(links, 'SET client_connection_check_interval = 500');

	columns := @extschema@.lsh_shard_ask(links,
		format('SELECT %s.lsh_shard_columns(%s)', ext, arguments));
	IF columns[1] <> ANY (columns) THEN
		RAISE 'source does not have the same column types on every shard'
			USING ERRCODE = 'datatype_mismatch',
				DETAIL = format('They are (%s).', array_to_string(columns, '), ('));
	END IF;

	-- This runs under the shard's own search path, which the source may need.
	PERFORM @extschema@.lsh_shard_run(links, ARRAY(
		SELECT format($sql$
			CREATE TEMP TABLE lsh_rows AS
			SELECT %1$s AS home, number OPERATOR(pg_catalog.*) %2$s OPERATOR(pg_catalog.+) %1$s AS tag,
				number OPERATOR(pg_catalog.%%) 2 AS half, id, value, grp
			FROM ROWS FROM (%3$s.lsh_shard_rows(%4$s) AS (%5$s))
				WITH ORDINALITY AS source (id, value, grp, number)
			$sql$, home, cardinality(links), ext, arguments, columns[1])
		FROM generate_series(0, cardinality(links) - 1) home));
	PERFORM @extschema@.lsh_shard_do(links, $sql$
		SET search_path = pg_catalog, pg_temp;
		SET DateStyle = ISO;
		SET IntervalStyle = postgres;
		SET extra_float_digits = 3;
		SET cursor_tuple_fraction = 1;
		SET jit = off;
		SET lsh.probe = auto;
		ANALYZE lsh_rows (home, tag, half);
		CREATE TEMP TABLE lsh_ids AS SELECT home AS shard, id FROM lsh_rows LIMIT 0
		$sql$);

	PERFORM @extschema@.lsh_shard_move(links, format(
		'SELECT abs(hashtext(id::text COLLATE "C") %% %s) AS shard, id FROM lsh_rows',
		cardinality(links)), 'lsh_ids');
	repeated := (array_remove(@extschema@.lsh_shard_ask(links,
		'SELECT id::text FROM lsh_ids GROUP BY lsh_ids.id HAVING count(*) > 1 LIMIT 1'), NULL))[1];
	IF repeated IS NOT NULL THEN
		RAISE 'source returned a repeated id' USING ERRCODE = 'unique_violation',
			DETAIL = format('The id %s is on more than one shard.', repeated);
	END IF;
	PERFORM @extschema@.lsh_shard_ask(links, 'DROP TABLE lsh_ids');
END
$$;
COMMENT ON FUNCTION lsh_shard_load(text[], text[], regtype, text) IS
	'internal: connects to the shards, and stores the rows of the source on each';

CREATE FUNCTION lsh_shard_route(links text[], threshold float8, measure text, recall float8)
	RETURNS void LANGUAGE plpgsql VOLATILE STRICT
	SET search_path = pg_catalog, pg_temp SET extra_float_digits = 3 AS $$
DECLARE
	ext text := '@extschema@';
	bands int[];
BEGIN
	-- Values that cannot be compared share no key, so the error has to come from a sample.
	PERFORM @extschema@.lsh_shard_ask(links,
		'CREATE TEMP TABLE lsh_samples AS SELECT home AS shard, value FROM lsh_rows LIMIT 0');
	PERFORM @extschema@.lsh_shard_move(links, format(
		'SELECT 0 AS shard, value FROM lsh_rows WHERE %s.lsh_size(value) > 0 LIMIT 1', ext),
		'lsh_samples');
	bands := (@extschema@.lsh_shard_ask(links[1:1], format($sql$
		SELECT ARRAY[min(k), max(l)]
		FROM lsh_samples a, lsh_samples b, %1$s.lsh_shard_bands(a.value, %2$L, %3$L, %4$L)
		HAVING count(%1$s.lsh_similarity(a.value, b.value, %2$L)) > 0
		$sql$, ext, measure, threshold, recall)))[1];
	RAISE DEBUG 'lsh shards: k = %, l = %', bands[1], bands[2];

	IF coalesce(bands[1], 0) = 0 THEN
		PERFORM @extschema@.lsh_shard_do(links, format($sql$
			CREATE TEMP TABLE lsh_routes AS
			SELECT tag, partner FROM lsh_rows, generate_series(0, %s) partner
			WHERE partner <> home AND value IS NOT NULL;
			ANALYZE lsh_routes
			$sql$, cardinality(links) - 1));
		RETURN;
	END IF;

	-- A key is sent once a shard, however many rows have it. Keys travel a few thousand to a row.
	PERFORM @extschema@.lsh_shard_do(links, format($sql$
		CREATE TEMP TABLE lsh_keys AS
		SELECT home, tag, unnest(%s.lsh_shard_keys(value, %L, %s, %s)) AS key FROM lsh_rows;
		ANALYZE lsh_keys (key);
		CREATE TEMP TABLE lsh_parcels (shard int, holder int, keys bigint[]);
		CREATE TEMP TABLE lsh_meetings (shard int, key bigint, partner int)
		$sql$, ext, measure, bands[1], bands[2]));
	PERFORM @extschema@.lsh_shard_move(links, format($sql$
		SELECT abs(key %% %s)::int AS shard, min(home), array_agg(key)
		FROM (SELECT DISTINCT key, home FROM lsh_keys) keys
		GROUP BY 1, (key >> 32) %% (SELECT count(*) / 4096 + 1 FROM lsh_keys)
		$sql$, cardinality(links)), 'lsh_parcels');
	PERFORM @extschema@.lsh_shard_ask(links, $sql$
		CREATE TEMP TABLE lsh_buckets AS
		SELECT key, array_agg(holder) AS holders
		FROM (SELECT holder, unnest(keys) AS key FROM lsh_parcels ORDER BY 2) keys
		GROUP BY key HAVING count(*) > 1
		$sql$);
	PERFORM @extschema@.lsh_shard_move(links, $sql$
		SELECT shard, key, partner FROM lsh_buckets, unnest(holders) shard, unnest(holders) partner
		WHERE shard <> partner
		$sql$, 'lsh_meetings');
	PERFORM @extschema@.lsh_shard_do(links, $sql$
		CREATE TEMP TABLE lsh_routes AS
		SELECT DISTINCT tag, partner FROM lsh_keys JOIN lsh_meetings USING (key);
		ANALYZE lsh_routes;
		DROP TABLE lsh_keys, lsh_parcels, lsh_buckets, lsh_meetings
		$sql$);
END
$$;
COMMENT ON FUNCTION lsh_shard_route(text[], float8, text, float8) IS
	'internal: shuffles band keys, so that each row knows the shards that may hold its matches';

-- `label` is the column of lsh_rows that names a row in lsh_found.
CREATE FUNCTION lsh_shard_match(links text[], label text, threshold float8, measure text,
		recall float8)
	RETURNS void LANGUAGE plpgsql VOLATILE STRICT
	SET search_path = pg_catalog, pg_temp SET extra_float_digits = 3 AS $$
DECLARE
	shards int := cardinality(links);
	-- The keys may miss half of what the recall allows, and the join the other half.
	share float8 := (1 + recall) / 2;
	find text := $sql$
		INSERT INTO lsh_found SELECT * FROM %s.lsh_pairs_as((NULL::lsh_found).a, %L, %L,
			against => %L, measure => %L, recall => %L)
		$sql$;
	ext text := '@extschema@';
	own text := format('SELECT %I, value, grp FROM lsh_rows', label);
	guests text := 'SELECT label, value, grp FROM lsh_guests';
	hosts text;
BEGIN
	PERFORM @extschema@.lsh_shard_do(links, format($sql$
		CREATE TEMP TABLE lsh_found AS
		SELECT %1$I AS a, %1$I AS b, 0::float8 AS similarity FROM lsh_rows LIMIT 0;
		CREATE TEMP TABLE lsh_guests AS
		SELECT home AS shard, %1$I AS label, value, grp FROM lsh_rows LIMIT 0
		$sql$, label));
	PERFORM @extschema@.lsh_shard_ask(links,
		format(find, ext, own, threshold, NULL, measure, recall));
	IF shards = 1 THEN
		RETURN;
	END IF;
	PERFORM @extschema@.lsh_shard_route(links, threshold, measure, share);

	FOR step IN 1 .. shards / 2 LOOP
		FOR part IN 0 .. 1 LOOP
			hosts := format('%s JOIN lsh_routes USING (tag) WHERE partner = (home + %s) %% %s',
				own, shards - step, shards);
			-- Opposite shards visit each other: one pairs equal halves, and the other unequal ones.
			IF 2 * step = shards THEN
				hosts := format('%s AND half = (%s + home / %s) %% 2', hosts, part, step);
			END IF;
			PERFORM @extschema@.lsh_shard_move(links, format($sql$
				SELECT partner AS shard, %I, value, grp FROM lsh_rows JOIN lsh_routes USING (tag)
				WHERE half = %s
				$sql$, label, part), 'lsh_guests', step);
			PERFORM @extschema@.lsh_shard_ask(links,
				format(find, ext, hosts, threshold, guests, measure, share));
			IF lower(measure) = 'containment' THEN
				PERFORM @extschema@.lsh_shard_ask(links,
					format(find, ext, guests, threshold, hosts, measure, share));
			END IF;
			PERFORM @extschema@.lsh_shard_ask(links, 'TRUNCATE lsh_guests');
		END LOOP;
	END LOOP;
END
$$;
COMMENT ON FUNCTION lsh_shard_match(text[], text, float8, text, float8) IS
	'internal: leaves each matching pair in lsh_found on exactly one shard';
