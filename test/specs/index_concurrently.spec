# Concurrent builds index each row once, whichever phase it is written in.

setup
{
	CREATE TABLE docs AS SELECT id, md5(id::text) AS body FROM generate_series(1, 1000) id;
	CREATE FUNCTION ids_like(n int) RETURNS int[] LANGUAGE sql SET enable_seqscan = off
	RETURN ARRAY(SELECT id FROM docs WHERE shingles(body) % shingles(md5(n::text)) ORDER BY id);
}

teardown { DROP TABLE docs CASCADE; }

# The build waits for this before its first scan, which therefore sees these rows.
session early
step early_write
{
	BEGIN;
	INSERT INTO docs VALUES (1001, md5('1'));
	UPDATE docs SET body = md5('1') WHERE id = 2;
}
step early_commit { COMMIT; }

# This begins during that wait and does not know that the index is ready: validation adds its rows.
session unaware
step unaware_write
{
	BEGIN;
	INSERT INTO docs SELECT id, md5(id::text) FROM generate_series(2001, 3000) id;
	INSERT INTO docs VALUES (1002, md5('1'));
	UPDATE docs SET body = md5('1') WHERE id = 3;
}
step unaware_commit { COMMIT; }

# This inserts into the index itself, so validation must find its rows, in segments and the buffer.
session late
step late_wait
{
	DO $$ BEGIN
		WHILE EXISTS (SELECT FROM pg_index WHERE indrelid = 'docs'::regclass AND NOT indisready) LOOP
			PERFORM pg_sleep(0.01);
		END LOOP;
	END $$;
}
step late_write
{
	INSERT INTO docs SELECT id, md5(id::text) FROM generate_series(3001, 5000) id;
	INSERT INTO docs VALUES (1003, md5('1'));
	DELETE FROM docs WHERE id = 1;
}

session builder
step create { CREATE INDEX docs_lsh ON docs USING lsh (shingles(body)); }
step build { CREATE INDEX CONCURRENTLY docs_lsh ON docs USING lsh (shingles(body)); }
step rebuild { REINDEX INDEX CONCURRENTLY docs_lsh; }
step check
{
	SELECT lsh_index_check('docs_lsh'), ids_like(1), ids_like(2), ids_like(2500), ids_like(5000);
}

permutation early_write build(unaware_commit) unaware_write early_commit late_wait late_write
	unaware_commit check
permutation create early_write rebuild(unaware_commit) unaware_write early_commit late_wait late_write
	unaware_commit check
