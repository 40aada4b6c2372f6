
-- The stages that clusters add before and after lsh_shard_match.

CREATE FUNCTION lsh_shard_fold(links text[], threshold float8, linkage text, measure text)
	RETURNS void LANGUAGE plpgsql VOLATILE STRICT
	SET search_path = pg_catalog, pg_temp SET extra_float_digits = 3 AS $$
BEGIN
	-- lsh_clusters is called for its checks of the arguments.
	PERFORM @extschema@.lsh_shard_do(links, format($sql$
		PERFORM %1$s.lsh_clusters('SELECT tag, value FROM lsh_rows LIMIT 0', %2$L, %3$L, %4$L);
		CREATE TEMP TABLE lsh_members AS
		SELECT 0 AS shard, tag, id, self, %1$s.lsh_hash(value, 0) AS digest,
			CASE WHEN self >= %2$L THEN min(tag) OVER (PARTITION BY value, grp) ELSE tag END
				AS original
		FROM lsh_rows, %1$s.lsh_similarity(value, value, %4$L) self;
		ANALYZE lsh_members (tag, original);
		DELETE FROM lsh_rows r USING lsh_members m WHERE r.tag = m.tag AND m.tag <> m.original;
		ANALYZE lsh_rows (home, tag, half)
		$sql$, '@extschema@', threshold, linkage, measure));
END
$$;
COMMENT ON FUNCTION lsh_shard_fold(text[], float8, text, text) IS
	'internal: keeps one row of each value and group on a shard, and lists all rows in lsh_members';

CREATE FUNCTION lsh_shard_group(links text[], linkage text, measure text)
	RETURNS void LANGUAGE plpgsql VOLATILE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	ext text := '@extschema@';
	shards int := cardinality(links);
BEGIN
	PERFORM @extschema@.lsh_shard_do(links, $sql$
		CREATE TEMP TABLE lsh_everyone (LIKE lsh_members);
		CREATE TEMP TABLE lsh_matches (shard int, a bigint, b bigint);
		CREATE TEMP TABLE lsh_wanted (shard int, tag bigint, leader bigint);
		CREATE TEMP TABLE lsh_requests (LIKE lsh_wanted);
		CREATE TEMP TABLE lsh_leaders AS SELECT home AS shard, tag, value FROM lsh_rows LIMIT 0;
		CREATE TEMP TABLE lsh_scores (shard int, tag bigint, similarity float8)
		$sql$);
	PERFORM @extschema@.lsh_shard_move(links, 'TABLE lsh_members', 'lsh_everyone');
	PERFORM @extschema@.lsh_shard_move(links,
		'SELECT 0 AS shard, least(a, b), greatest(a, b) FROM lsh_found', 'lsh_matches');

	-- Equal values always match, so each original finds the first of its twins on other shards.
	-- All those copies then take the place of the earliest among them, `first`.
	PERFORM @extschema@.lsh_shard_do(links[1:1], format($sql$
		ANALYZE lsh_everyone, lsh_matches;
		CREATE TEMP TABLE lsh_ranked AS
		SELECT tag, id, self, number, coalesce(twin, original) AS original,
			min(number) OVER (PARTITION BY coalesce(twin, original)) AS first
		FROM (SELECT *, row_number() OVER (ORDER BY id) - 1 AS number FROM lsh_everyone) numbered
			LEFT JOIN (
				SELECT b AS original, min(a) AS twin
				FROM lsh_matches JOIN lsh_everyone x ON x.tag = a JOIN lsh_everyone y ON y.tag = b
				WHERE x.digest = y.digest GROUP BY b) twins USING (original);
		ANALYZE lsh_ranked;
		CREATE TEMP TABLE lsh_clustered AS
		SELECT member.tag, member.id, member.self, member.original,
			leader.id AS cluster, leader.original AS leader
		FROM %1$s.lsh_shard_link('SELECT x.first, y.first FROM lsh_matches
					JOIN lsh_ranked x ON x.tag = a JOIN lsh_ranked y ON y.tag = b',
				(SELECT count(*) FROM lsh_ranked), %2$L) link
			JOIN lsh_ranked member ON member.first = link.number
			JOIN lsh_ranked leader ON leader.number = link.representative;
		ANALYZE lsh_clustered;
		INSERT INTO lsh_wanted
		SELECT leader %% %3$s, tag, leader FROM lsh_clustered WHERE tag = original AND tag <> leader
		$sql$, ext, lower(linkage) = 'connected', shards));

	-- A representative's value goes to the shard of each member, which measures their similarity.
	PERFORM @extschema@.lsh_shard_move(links, 'TABLE lsh_wanted', 'lsh_requests');
	PERFORM @extschema@.lsh_shard_move(links, format($sql$
		SELECT (request.tag %% %s)::int AS shard, request.tag, value
		FROM lsh_requests request JOIN lsh_rows ON lsh_rows.tag = leader
		$sql$, shards), 'lsh_leaders');
	PERFORM @extschema@.lsh_shard_move(links, format($sql$
		SELECT 0 AS shard, tag, %s.lsh_similarity(member.value, leader.value, %L)
		FROM lsh_rows member JOIN lsh_leaders leader USING (tag)
		$sql$, ext, measure), 'lsh_scores');
	PERFORM @extschema@.lsh_shard_ask(links[1:1], $sql$
		CREATE TEMP TABLE lsh_result AS
		SELECT id, cluster, coalesce(similarity, self) AS similarity
		FROM lsh_clustered LEFT JOIN lsh_scores ON lsh_scores.tag = original
		$sql$);
END
$$;
COMMENT ON FUNCTION lsh_shard_group(text[], text, text) IS
	'internal: links the pairs into clusters, and leaves them in lsh_result on the first shard';
