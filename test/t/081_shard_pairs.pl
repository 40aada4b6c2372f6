# Pairs and clusters across shards, against the exact answer of one server.
use strict;
use warnings;

use Shards;
use Test::More;

my ($coordinator, @shards) = start_fdw(400);
my $two = q{'{shard1,shard2}'};
my $sets = 'SELECT id, shingles(body) FROM docs';

sub run
{
	return $coordinator->safe_psql('postgres', shift);
}

# The manual's calls, and the same on one server.
same_rows($coordinator, manual('pairs and clusters'),
	'SET lsh.recall = 1;' . manual('pairs and clusters') =~ s/_shard(_\w+\()'\S+', /$1/gr,
	'the manual');

# Calls lsh_shard_$job, and lsh_$job at recall 1 on the rows as postgres_fdw reads them.
sub agrees
{
	my ($name, $job, $source, $arguments, %option) = @_;
	my $type = $option{type} ? "NULL::$option{type}," : '';
	my $recall = $option{recall} // 0.9999;

	return same_rows(
		$coordinator,
		"SELECT * FROM lsh_shard_$job($type $two, \$q\$$source\$q\$, $arguments, recall => $recall)",
		"SELECT * FROM lsh_$job($type \$q\$$source\$q\$, $arguments, recall => 1)",
		$name);
}

my $vectors = q{SELECT id, to_lsh_vector(ARRAY(
	SELECT ascii(letter) % 7 + 0.5 FROM string_to_table(left(body, 8), NULL) letter))
	FROM docs WHERE id > 0};

agrees('recall 1', 'pairs', $sets, 0.8, recall => 1);
agrees('cosine of sets', 'pairs', $sets, "0.9, measure => 'cosine'");
agrees('containment', 'pairs', $sets, "0.9, measure => 'containment'");
agrees('threshold 0', 'pairs', "$sets WHERE id < 9", 0);
agrees('vectors', 'pairs', $vectors, 0.98);
agrees('signatures', 'pairs', 'SELECT id, minhash(body) FROM docs', 0.8);
agrees('groups, and ids that need quoting', 'pairs_as',
	q|SELECT '"\%s''{(,' \|\| id, shingles(body), nullif(id / 2 % 3, 0)::text FROM docs; -- end|,
	0.8, type => 'text');

# Chains of overlapping ranges, with copies on both shards.
my $chains = q{SELECT id, to_lsh_set(ARRAY(SELECT generate_series(id % 97 * 2, id % 97 * 2 + 19))),
	id % 2 FROM docs};

agrees("$_ linkage", 'clusters', $chains, "0.6, '$_'") for qw(center connected);
agrees('clusters by text ids', 'clusters_as', 'SELECT id::text, shingles(body) FROM docs', 0.8,
	type => 'text');

# Any database can be a shard: here the rows are dealt among three and among four.
for my $count (3, 4)
{
	my @servers = map {
		sprintf "'%s options=''-c test.part=%d'''", $coordinator->connstr('postgres') =~ s/'/''/gr, $_
	} 0 .. $count - 1;
	my $part = "SELECT id, shingles(body) FROM whole
		WHERE (id + 8) % $count = current_setting(''test.part'')::int";
	my $job = $count == 3 ? 'clusters' : 'pairs';

	same_rows($coordinator,
		"SELECT * FROM lsh_shard_$job(ARRAY[${\ join ',', @servers}], '$part', 0.7, recall => 0.9999)",
		"SELECT * FROM lsh_$job('$sets', 0.7, recall => 1)", "$job on $count shards");
}

# 1,000 pairs of short sets exactly at the threshold, each with one row on either shard.
$shards[$_]->safe_psql('postgres', qq{
	CREATE TABLE planted AS SELECT 2 * n + $_ AS id,
		to_lsh_set(ARRAY[9 * n, 9 * n + 1, 9 * n + 2 + $_]) AS value FROM generate_series(1, 1000) n;
	CREATE VIEW copies AS SELECT 2 * n + $_ AS id, to_lsh_set(ARRAY[1, 2]) AS value
		FROM generate_series(1, 50000) n;
	CREATE VIEW unlike AS SELECT $_ AS id, minhash('text', 64 + 64 * $_);
	CREATE SEQUENCE counter}) for 0, 1;
cmp_ok(run("SELECT count(*) FROM lsh_shard_pairs($two, 'TABLE planted', 0.5)"),
	'>=', 990, 'recall at the threshold');

# Settings of the shards that would end the job, or change its rows or their text.
$_->safe_psql('postgres', q{
	CREATE TYPE parity AS ENUM ('even', 'odd');
	ALTER DATABASE postgres SET idle_in_transaction_session_timeout = 100;
	ALTER DATABASE postgres SET DateStyle = 'SQL, DMY';
	ALTER DATABASE postgres SET extra_float_digits = -10;
	ALTER DATABASE postgres SET lsh.threshold = 0.99}) for @shards;
same_rows($coordinator,
	"SELECT * FROM lsh_shard_pairs($two, '$sets WHERE id <> 1 OR pg_sleep(0.5) IS NOT NULL', 0.8, recall => 1)",
	"SELECT * FROM lsh_pairs('$sets', 0.8, recall => 1)",
	'one shard waits for the other beyond its idle_in_transaction_session_timeout');
same_rows($coordinator,
	"SELECT * FROM lsh_shard_pairs($two, \$\$SELECT id, body, (enum_range(NULL::parity))[id % 2 + 1]
		FROM docs WHERE id > 0\$\$, 0.7, recall => 1)",
	"SELECT * FROM lsh_pairs('SELECT id, body, id % 2 FROM whole WHERE id > 0', 0.7, recall => 1)",
	'groups of an enum that only the shards have');
agrees('dates as ids', 'pairs_as', "SELECT date '2000-01-01' + id::int, body FROM docs", 0.8, type => 'date');
agrees('floats as groups', 'pairs', 'SELECT id, body, 1 + id % 2 * 1e-12::float8 FROM docs', 0.7);
agrees("the coordinator's threshold in the source", 'pairs', "$sets WHERE shingles(body) % shingles('some text')", 0.5);
$_->safe_psql('postgres', 'ALTER DATABASE postgres RESET ALL') for @shards;

agrees('ids with a collation', 'clusters_as', 'SELECT md5(id::text) COLLATE "C", body FROM docs', 0.8, type => 'text');
same_rows($coordinator, "BEGIN READ ONLY; SELECT * FROM lsh_shard_pairs($two, '$sets', 0.8, recall => 1)",
	"SELECT * FROM lsh_pairs('$sets', 0.8, recall => 1)", 'a read-only transaction');

# A view that was made at 1.0, while the coordinator and a shard are updated in either order.
for my $order ([qw(old_coordinator old_shard)], [qw(old_shard old_coordinator)])
{
	my $servers = join ',', map { "\$\$$_\$\$" } $coordinator->connstr('old_shard'), $coordinator->connstr('postgres');
	my $rows = "SELECT id, shingles(body) FROM (${\ documents(40)}) d (id, body)";
	my $part = "$rows WHERE (id % 2 = 0) = (current_database() = 'postgres')";
	my $expected = run("SELECT * FROM lsh_pairs(\$\$$rows\$\$, 0.8, recall => 1)
		UNION ALL SELECT * FROM lsh_clusters(\$\$$rows\$\$, 0.8, recall => 1) ORDER BY 1, 2, 3");

	for (@$order)
	{
		run("DROP DATABASE IF EXISTS $_ (FORCE); CREATE DATABASE $_");
		$coordinator->safe_psql($_, "CREATE EXTENSION minhash_lsh VERSION '1.0'; CREATE EXTENSION dblink");
	}
	$coordinator->safe_psql('old_coordinator', "CREATE VIEW found AS
		SELECT * FROM lsh_shard_pairs(ARRAY[$servers], \$\$$part\$\$, 0.8, recall => 0.9999) UNION ALL
		SELECT * FROM lsh_shard_clusters_as(NULL::bigint, ARRAY[$servers], \$\$$part\$\$, 0.8, recall => 0.9999)
		ORDER BY 1, 2, 3");
	is($coordinator->safe_psql('old_coordinator', 'TABLE found'), $expected, 'a coordinator at 1.0');
	for (@$order)
	{
		$coordinator->safe_psql($_, 'ALTER EXTENSION minhash_lsh UPDATE');
		is($coordinator->safe_psql('old_coordinator', 'TABLE found'), $expected, "then $_ is updated");
	}
}

is(run("SELECT count(*) FROM lsh_shard_clusters($two, '$sets WHERE false', 0.8)"), 0, 'no rows');
same_rows($coordinator, "SELECT * FROM lsh_shard_clusters('{shard1}', '$sets', 0.8, recall => 1)",
	"SELECT * FROM lsh_clusters('${sets}1', 0.8, recall => 1)", 'one shard');
is( run("SELECT count(*), max(cluster), min(similarity)
		FROM lsh_shard_clusters($two, 'TABLE copies', 0.8)"),
	'100000|2|1',
	'100,000 copies are one cluster');

my $idle = q{SELECT count(*) = 0 FROM pg_stat_activity
	WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()};
my (undef, $left, $error) = $coordinator->psql('postgres', qq{
	SET statement_timeout = '1s';
	SELECT count(*) FROM lsh_shard_pairs($two, 'SELECT id, shingles(body || pg_sleep(600)) FROM docs', 0.8);
	RESET statement_timeout;
	SELECT count(*) FROM lsh_shard_pairs($two, 'SELECT 1 / 0, shingles(body) FROM docs', 0.8);
	SELECT dblink_get_connections() IS NULL}, on_error_stop => 0);
like($error, qr/statement timeout.*division by zero/s, 'a cancel, and an error on a shard');
is($left, 't', 'they leave no connection');
ok($_->poll_query_until('postgres', $idle), 'nor work on ' . $_->name) for @shards;

for (
	[ "$two, 'DELETE FROM docs RETURNING id, shingles(body)', 0.8", 'only reads' ],
	[ "$two, '$sets; DROP TABLE docs', 0.8", 'must be one query' ],
	[ "$two, 'SELECT nextval(''counter''), shingles(body) FROM docs', 0.8", 'read-only' ],
	[ "$two, '$sets ORDER BY body', 0.8", 'must not have ORDER BY' ],
	[ "$two, '$sets', 1.5", 'threshold' ],
	[ "$two, '$sets', 0.8, 'it''s'", 'unknown measure "it\'s"' ],
	[ "$two, '$sets', 0.8, recall => 0", 'recall' ],
	[ "$two, 'TABLE unlike', 0.8", 'different settings' ],
	[ "'{shard1,shard1}', '$sets', 0.8", 'repeated id' ],
	[ "'{}', '$sets', 0.8", 'at least one server' ])
{
	refused($coordinator, "SELECT * FROM lsh_shard_pairs($_->[0])", $_->[1], "refused: $_->[1]");
}
refused($coordinator, "SELECT * FROM lsh_shard_clusters($two, '$sets', 0.8, 'star')",
	'unknown linkage', 'refused: unknown linkage');

# A role that is no superuser needs a mapping with a password, and rights on every shard.
my $as_guest = "SET ROLE guest; SELECT * FROM lsh_shard_pairs($two, '$sets', 0.8, recall => 1)";

run('CREATE ROLE guest');
refused($coordinator, $as_guest, 'user mapping not found', 'a role with no mapping');
for my $shard (@shards)
{
	$shard->safe_psql('postgres', "CREATE ROLE guest LOGIN PASSWORD 'secret'");
	unlink $shard->data_dir . '/pg_hba.conf';
	$shard->append_conf('pg_hba.conf', "local all guest scram-sha-256\nlocal all all trust");
	$shard->stop;
	$shard->start;
	run(sprintf q{GRANT USAGE ON FOREIGN SERVER %1$s TO guest;
		CREATE USER MAPPING FOR guest SERVER %1$s OPTIONS (user 'guest', password 'secret')},
		$shard->name);
}
refused($coordinator, $as_guest, 'permission denied for table docs', 'one that may not read');
$_->safe_psql('postgres', 'GRANT SELECT ON docs TO guest') for @shards;
same_rows($coordinator, $as_guest, "SELECT * FROM lsh_pairs('$sets', 0.8, recall => 1)",
	'one that may');

refused($coordinator, qq{SELECT * FROM lsh_shard_pairs($two,
		'$sets WHERE id <> 1 OR pg_terminate_backend(pg_backend_pid())', 0.8)},
	'(terminating connection|closed the connection)', 'a shard that is lost on the way');
$shards[1]->stop('immediate');
refused($coordinator, "SELECT * FROM lsh_shard_$_($two, '$sets', 0.8)",
	'could not establish connection', "$_ with a shard that is down")
  for qw(pairs clusters);

done_testing();
