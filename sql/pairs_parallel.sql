-- Joins in parallel workers: the settings, and the ways in which they can end.
CREATE SCHEMA teams;
SET search_path = teams, public;
SET jit = off;
SET parallel_setup_cost = 0;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 2;

-- Rows 2n and 2n + 1 match.
CREATE TABLE items AS
SELECT id, to_lsh_set(ARRAY(SELECT id / 2 * 10 + generate_series(1, 9)) || -id) AS s
FROM generate_series(0, 5999) id;
ANALYZE items;
CREATE VIEW found AS SELECT count(*), sum(b - a) FROM lsh_pairs('TABLE items', 0.8, recall => 1);

-- The number of workers is reported. A threshold of 0 keeps estimates out of the report.
CREATE VIEW few AS SELECT count(*) FROM lsh_pairs('SELECT * FROM items WHERE id < 100', 0);
TABLE found;
SET client_min_messages = debug1;
TABLE few;
SET max_parallel_workers_per_gather = 0;
TABLE few;
SET max_parallel_workers_per_gather = 2;
SET min_parallel_table_scan_size = '8MB';
TABLE few;
SET min_parallel_table_scan_size = 0;

-- No worker can be launched.
SET max_parallel_workers = 0;
TABLE few;
RESET client_min_messages;
TABLE found;
RESET max_parallel_workers;

SET parallel_leader_participation = off;
TABLE found;

-- The workers' work is counted.
SELECT lsh_stats_reset();
TABLE found;
SELECT returned, verified >= returned AS verified, candidates = pruned + verified AS candidates
FROM lsh_stats();

-- Two sources, other ids and groups, and rows that match nothing.
SELECT count(*) FROM lsh_pairs('TABLE items', 0.8, 'SELECT * FROM items WHERE id < 100', recall => 1);
SELECT count(*), max(length(b)) FROM lsh_pairs_as(NULL::text,
	$$SELECT repeat('x', id % 200) || id, s, (id / 3)::text FROM items$$, 0.8, recall => 1);
SELECT count(*), count(DISTINCT cluster), count(similarity), count(*) FILTER (WHERE similarity = 0)
FROM lsh_clusters($$SELECT id, CASE WHEN id >= 20 THEN s WHEN id >= 10 THEN shingles('') END
	FROM items$$, 0.8, recall => 1);
SELECT count(*) FROM lsh_pairs('SELECT * FROM items WHERE id < 0', 0.8);

-- Errors in a worker, and between workers.
\set VERBOSITY terse
SELECT count(*) FROM lsh_pairs('SELECT id / (id - 5000), s FROM items', 0.8);
SELECT count(*) FROM lsh_pairs('SELECT nullif(id, 5000), s FROM items', 0.8);
SELECT count(*) FROM lsh_pairs('SELECT id % 5999, s FROM items', 0.8);
\set VERBOSITY sqlstate
SELECT count(*) FROM lsh_pairs('SELECT id, minhash(s, 64 + id / 3000 * 64) FROM items', 0.8);
SET temp_file_limit = '512kB';
SELECT count(*) FROM lsh_pairs('TABLE items', 0);
RESET temp_file_limit;
RESET parallel_leader_participation;

-- A cancel, while the team tests 5 billion pairs.
SET statement_timeout = '300ms';
SELECT count(*) FROM lsh_pairs(
	'SELECT id, to_lsh_vector(ARRAY[sin(id), cos(id), 1]) FROM generate_series(1, 100000) id', 1,
	recall => 1, generator => 'lsh');
RESET statement_timeout;
\set VERBOSITY default

-- In a statement that writes, and after an error in a subtransaction.
CREATE TABLE kept (a int);
DO $$
BEGIN
	PERFORM lsh_pairs('SELECT id / (id - 5000), s FROM items', 0.8);
EXCEPTION WHEN division_by_zero THEN
	INSERT INTO kept SELECT a FROM lsh_pairs('TABLE items', 0.8, recall => 1);
END $$;
SELECT count(*) FROM kept;

-- Nothing is left behind.
SELECT count(*) AS workers FROM pg_stat_activity WHERE leader_pid = pg_backend_pid();
SELECT count(*) AS files FROM pg_ls_dir('base/pgsql_tmp', true, false) name
WHERE name LIKE 'pgsql_tmp' || pg_backend_pid() || '.%';

SET client_min_messages = warning;
DROP SCHEMA teams CASCADE;
