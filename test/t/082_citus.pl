# Search, nearest neighbours, pairs and clusters on a distributed table, as the manual does them.
use strict;
use warnings;

use PostgreSQL::Test::Utils qw(run_command);
use Shards;
use Test::More;

my ($share) = run_command([ 'pg_config', '--sharedir' ]);

if (!-e "$share/extension/citus.control")
{
	SKIP: { skip 'Citus is not installed', 1 }
	done_testing();
	exit;
}

my ($coordinator, @workers) = map {
	start_node($_, "shared_preload_libraries = 'citus'", "listen_addresses = '127.0.0.1'",
		"citus.local_hostname = '127.0.0.1'", "citus.node_conninfo = 'sslmode=disable'",
		'citus.enable_statistics_collection = off', 'citus.shard_count = 4')
} qw(coordinator worker1 worker2);

sub run
{
	return $coordinator->safe_psql('postgres', shift);
}

$_->safe_psql('postgres', 'CREATE EXTENSION citus') for $coordinator, @workers;
run("SELECT citus_set_coordinator_host('127.0.0.1', ${\ $coordinator->port})");
run("SELECT citus_add_node('127.0.0.1', ${\ $_->port})") for @workers;
run(manual('on the Citus coordinator'));
run("CREATE TABLE whole (id, body) AS ${\ documents(6000)};
	INSERT INTO docs TABLE whole; VACUUM ANALYZE docs");

# The workers' own settings would give other answers.
$_->safe_psql('postgres', q{
	LOAD 'minhash_lsh';
	ALTER SYSTEM SET lsh.recall = 0.01;
	ALTER SYSTEM SET lsh.threshold = 0.1;
	SELECT pg_reload_conf()}) for @workers;

my $search = manual('search with Citus');
my @before = map { index_searches($_) } @workers;

is(run($search), run($search =~ s/\bdocs\b/whole/gr), 'search gives the answer of one server');
is_deeply([ map { index_searches($_) } @workers ], [ map { $_ + 6 } @before ],
	"three queries searched the indexes of each worker's two shards");

# Each of these is the first of a connection, and must give what it gives on an ordinary table.
my $probe = q{shingles(md5('100'))};
my $count = "SELECT count(*) FROM docs WHERE shingles(body) % $probe";

# Nothing in this query loads the library on the coordinator, as an lsh index of the table would.
my $hidden = 'SELECT count(*) FROM docs_texts WHERE is_like(body)';
my $load = q{LOAD 'minhash_lsh';};

run(qq{CREATE FUNCTION is_like(body text) RETURNS boolean LANGUAGE plpgsql STABLE
		AS \$\$BEGIN RETURN shingles(body) % $probe; END\$\$;
	CREATE FUNCTION recall_at(id bigint) RETURNS text LANGUAGE plpgsql STABLE
		AS \$\$BEGIN RETURN lsh_shard_recall(NULL); END\$\$;
	CREATE TABLE docs_copy (id bigint, signature lsh_signature, other lsh_signature);
	CREATE TABLE whole_copy (LIKE docs_copy);
	SELECT create_distributed_table('docs_copy', 'id');
	CREATE TABLE docs_texts AS SELECT * FROM whole WHERE id BETWEEN 400 AND 410;
	CREATE TABLE whole_texts AS TABLE docs_texts;
	SELECT create_distributed_table('docs_texts', 'id');
	CREATE TABLE docs_list (words text);
	CREATE TABLE whole_list (LIKE docs_list);
	SELECT create_reference_table('docs_list');
	CREATE ROLE guest LOGIN;
	GRANT SELECT ON docs, whole TO guest});
run("INSERT INTO ${_}_list VALUES (md5('100')), ('some text');
	INSERT INTO ${_}_copy SELECT id, minhash(body), minhash(md5('100')) FROM $_ WHERE id BETWEEN 400 AND 410")
  for qw(docs whole);

for (
	[ 'the default threshold', $count ],
	[ 'a changed one', "SET lsh.threshold = 0.8; $count; RESET lsh.threshold; $count" ],
	[ 'an ordinary role', "SET ROLE guest; SET lsh.threshold = 0.8; $count" ],
	[ 'a single key', "SET lsh.threshold = 0.8; $count AND id = 403" ],
	[ 'a single key and %~', 'SET lsh.threshold = 0.95; SELECT signature %~ other FROM docs_copy WHERE id = 403' ],
	[ '%~', 'SET lsh.threshold = 0.95; SELECT id FROM docs_copy WHERE signature %~ other ORDER BY id' ],
	[   'prepared statements', "PREPARE every AS $count; PREPARE one AS $count AND id = \$1;"
		  . join '', map { "SET lsh.threshold = $_; EXECUTE every; EXECUTE one(402);" } (0.5, 0.9) x 4
	],
	[   'changes within a transaction', "BEGIN; $count; SET lsh.threshold = 0.9; $count;
		SAVEPOINT s; SET LOCAL lsh.threshold = 0.8; $count; ROLLBACK TO s; $count; COMMIT; $count"
	],
	[   'a rollback of what was passed on', "SET lsh.threshold = 0.9; BEGIN; SELECT count(*) FROM docs;
		SAVEPOINT s; $count; ROLLBACK TO s; $count; COMMIT"
	],
	[   "a plain SET beside Citus's own passing on", "BEGIN; SET LOCAL citus.propagate_set_commands = 'local';
		SET LOCAL lsh.threshold = 0.8; $count; SET lsh.threshold = 0.95; $count; COMMIT"
	],
	[   'an SQL function that sets it', qq{
		CREATE FUNCTION pg_temp.find(threshold text) RETURNS bigint LANGUAGE sql AS \$\$
			SELECT set_config('lsh.threshold', threshold, true); $count\$\$;
		SELECT pg_temp.find(t) FROM unnest('{0.6,0.99,0.8}'::text[]) t}
	],
	[ 'a cursor', "BEGIN; SET lsh.threshold = 0.8; DECLARE c CURSOR FOR $count; FETCH c; COMMIT" ],
	[   'a subquery that runs first', "SET lsh.threshold = 0.8; WITH found AS MATERIALIZED
		(SELECT id FROM docs WHERE shingles(body) % $probe ORDER BY id LIMIT 9)
		SELECT count(*) FROM docs JOIN found ON docs.id = found.id + 1"
	],
	[   'a join with a reference table', 'SET lsh.threshold = 0.8;
		SELECT id FROM docs JOIN docs_list ON shingles(body) % shingles(words) ORDER BY id'
	],
	[   'a join that repartitions', 'SET citus.enable_repartition_joins = on; SET lsh.threshold = 0.8;
		SELECT count(*) FROM docs a JOIN docs b ON a.body = b.body
		WHERE shingles(a.body) % shingles(md5(\'100\')) AND shingles(a.body) % shingles(b.body || \'12345678\')'
	],
	(   map {
			[   "INSERT ... SELECT of $_", "SET lsh.threshold = 0.8; INSERT INTO docs_copy
				SELECT $_ FROM docs WHERE shingles(body) % $probe;
				SELECT count(*) FROM docs_copy WHERE other IS NULL; DELETE FROM docs_copy WHERE other IS NULL"
			]
		} 'id', 'id + 1', 'max(id)'),
	[   'UPDATE and DELETE', "SET lsh.recall = 0.999; BEGIN;
		UPDATE docs SET body = lsh_similar(body, md5('100'), 0.8) WHERE id = 402 AND lsh_similar(body, md5('100'), 0.5)
			RETURNING body;
		DELETE FROM docs WHERE lsh_similar(body, md5('100'), 0.7); SELECT count(*) FROM docs; ROLLBACK"
	],
	[ "a user's function", "$load SET lsh.threshold = 0.8; $hidden" ],
	[   'the recall, in full', "$load SET lsh.recall = 0.99999999;
		SELECT recall_at(id) FROM docs WHERE id = 1; SELECT DISTINCT recall_at(id) FROM docs"
	])
{
	my ($name, $sql) = @$_;

	is(run($sql), run($sql =~ s/\bdocs/whole/gr), "settings reach the workers: $name");
}

run(qq{CREATE FUNCTION count_near(key bigint) RETURNS bigint LANGUAGE plpgsql AS \$\$BEGIN
		UPDATE docs SET body = body WHERE id IN (key, key + 1, key + 2, key + 3, key + 4);
		RETURN ($count); END\$\$;
	SELECT create_distributed_function('count_near(bigint)', 'key', colocate_with => 'docs')});
is(run("$load SET lsh.threshold = 0.8; SELECT count_near(1)"), 3, 'a function that Citus runs on a worker');

refused($coordinator, "DELETE FROM docs WHERE shingles(body) % $probe", 'STABLE functions',
	'Citus itself refuses % in a change');
refused($coordinator, "SET lsh.threshold = 0.8; $hidden", 'lsh.threshold did not reach',
	'a threshold that is not passed on is refused');
is(run('SELECT DISTINCT recall_at(id) FROM docs_texts'), '0.999999999999',
	'and a recall that is not passed on serves any caller');
is($workers[0]->safe_psql('postgres', "$load SHOW lsh.threshold"), 0.1, "a worker's own clients keep its settings");
is( run("BEGIN; $count \\g /dev/null\n SHOW citus.propagate_set_commands;
		SELECT source FROM pg_settings WHERE name = 'lsh.threshold'"),
	"none\ndefault", "the session's settings stay as they were");
unlike(
	($coordinator->psql('postgres', "$load SET citus.log_remote_commands = on; SELECT count(*) FROM docs;
		SELECT count(*) FROM docs WHERE lsh_similar(body, 'some text', 0.8, 'default', 0.9)"))[2],
	qr/BEGIN|ERROR/, 'queries that need no settings open no transaction');

for ($coordinator, @workers)
{
	$_->append_conf('postgresql.conf', "shared_preload_libraries = 'citus, minhash_lsh'");
	$_->restart;
}
is(run("SET lsh.threshold = 0.8; $hidden"), 3, "with the library preloaded, a user's function gets them at once");

my $jobs = manual('pairs and clusters with Citus');

run('DELETE FROM docs WHERE id > 400; DELETE FROM whole WHERE id > 400');
same_rows($coordinator, "BEGIN; SET LOCAL lsh.recall = $_; $jobs ROLLBACK", q{SET lsh.recall = 1;
	SELECT * FROM lsh_pairs('SELECT id, shingles(body) FROM whole', 0.8);
	SELECT * FROM lsh_clusters('SELECT id, shingles(body) FROM whole', 0.8)},
	"pairs and clusters at recall $_")
  for 0.9999, 1;

$workers[1]->stop('immediate');
refused($coordinator, $search, 'connection', 'search with a worker that is down');
refused($coordinator, qq{SET citus.enable_ddl_propagation = off; $jobs}, 'could not establish connection', 'pairs with a worker that is down');

done_testing();
