# An open cursor keeps its snapshot's answer while vacuum rewrites the index, and new rows take the
# places of dead ones. It holds up neither.

setup
{
	CREATE TABLE docs (id int, v lsh_set) WITH (autovacuum_enabled = off);
	CREATE INDEX docs_lsh ON docs USING lsh (v);
	INSERT INTO docs SELECT id, to_lsh_set(ARRAY[-1, -2, id, id % 7]) FROM generate_series(11, 3010) id;
	DELETE FROM docs WHERE id % 2 = 0;
}

teardown { DROP TABLE docs; }

session reader
setup { BEGIN; SET LOCAL enable_seqscan = off; SET LOCAL lsh.recall = 1; }
step open_similar
{
	DECLARE c CURSOR FOR SELECT id FROM docs WHERE lsh_similar(v, to_lsh_set(ARRAY[-1, -2]), 0.5);
	MOVE 10 IN c;
}

# The rest of this search reads the index again, in further rounds.
step open_nearest
{
	DECLARE c CURSOR FOR SELECT id FROM docs ORDER BY v <-> to_lsh_set(ARRAY[-1, -2]) LIMIT 9000;
	MOVE 10 IN c;
}
step read_rest
{
	DO $$
	DECLARE
		c refcursor = 'c';
		id int;
		ids int[];
	BEGIN
		LOOP
			FETCH c INTO id;
			EXIT WHEN NOT FOUND;
			ids = ids || id;
		END LOOP;
		RAISE NOTICE '%', (SELECT format('%s rows, %s distinct, %s not in the snapshot', count(*),
			count(DISTINCT i), count(*) FILTER (WHERE i % 2 = 0 OR i > 3010)) FROM unnest(ids) i);
	END $$;
	COMMIT;
}

session writer
step delete { DELETE FROM docs WHERE id % 3 = 0; }
step vacuum { VACUUM (TRUNCATE false) docs; }
step insert
{
	INSERT INTO docs SELECT id, to_lsh_set(ARRAY[-1, -2, id]) FROM generate_series(4001, 8000) id;
}
step check { SELECT lsh_index_check('docs_lsh'); }

permutation open_similar delete vacuum insert vacuum read_rest check
permutation open_nearest delete vacuum insert vacuum read_rest check
