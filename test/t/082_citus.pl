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

my $condition = q{SELECT count(*) FROM docs WHERE shingles(body) % shingles('some text')};

refused($coordinator, "SET $_ = 0.8; $condition", "$_ does not reach", "a changed $_")
  for qw(lsh.threshold lsh.recall);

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
