# Values and indexes survive pg_dump, COPY BINARY and logical replication.
use strict;
use warnings;

use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = PostgreSQL::Test::Cluster->new('dump');
$node->init(allows_streaming => 'logical');
$node->append_conf('postgresql.conf', 'shared_buffers = 16MB');
$node->start;
my $folder = PostgreSQL::Test::Utils::tempdir;

# The schema is off the search path of the dump, the restore and the replication workers.
my $path = 'SET search_path = public, "Odd schema";';
my $schema = qq{
	CREATE SCHEMA "Odd schema";
	CREATE EXTENSION minhash_lsh SCHEMA "Odd schema";
	$path
	CREATE TABLE items (id int PRIMARY KEY, body text, s lsh_set, dense lsh_vector, sparse lsh_vector,
		minhash lsh_signature, weighted lsh_signature, simhash lsh_signature, kernel lsh_signature);
	CREATE TABLE models (model lsh_kernel);
	ALTER TABLE models REPLICA IDENTITY FULL;
	CREATE INDEX ON items USING lsh (shingles(body, 3)) WITH (k = 4, l = 9, seed = -5000000000) WHERE id > 5;
	CREATE INDEX ON items USING lsh (s);
	CREATE INDEX ON items USING lsh (dense);
	CREATE INDEX ON items USING lsh (minhash);
	CREATE INDEX ON items USING lsh (kernel);
	CREATE INDEX ON items (s);
	CREATE INDEX ON items USING hash (sparse);
	CREATE VIEW near AS SELECT a.id, b.id AS other FROM items a JOIN items b ON a.s % b.s AND a.id < b.id;
	CREATE VIEW nearest AS SELECT id FROM items ORDER BY dense <=> to_lsh_vector('{1, 2, 3}') LIMIT 3;};

sub add_items
{
	my ($first, $last) = @_;

	return qq{$path
		INSERT INTO items
		SELECT n, body, shingles(body), dense, sparse, minhash(body), minhash(sparse),
			simhash(dense, bits => 2), kernelhash(point, model)
		FROM models, generate_series($first, $last) n,
			LATERAL (SELECT CASE WHEN n % 20 > 0 THEN repeat(md5((n / 2)::text), n % 9) END,
				ARRAY[sin(n), cos(n) / 3, 1e-20 * n]) i (body, point),
			LATERAL (SELECT to_lsh_vector(point), to_lsh_vector(ARRAY[n, n + 1], ARRAY[n / 7.0, 1e30])) v (dense, sparse);};
}

# Every stored byte, and what the indexes answer.
sub contents
{
	return $node->safe_psql(
		shift, qq{$path SET lsh.recall = 1; SET enable_seqscan = off;
		COPY (SELECT * FROM items, models ORDER BY id) TO '$folder/contents' (FORMAT binary);
		SELECT count(*), md5(pg_read_binary_file('$folder/contents')) FROM items;
		SELECT count(*), sum(id * other) FROM near;
		TABLE nearest;
		SELECT id FROM items WHERE lsh_similar(shingles(body, 3), shingles(md5('7'), 3), 0.6) AND id > 5 ORDER BY id;
		SELECT relname, lsh_index_check(c.oid), k, l, seed
		FROM pg_class c, lsh_index_info(c.oid)
		WHERE relam = (SELECT oid FROM pg_am WHERE amname = 'lsh') ORDER BY 1});
}

sub create_database
{
	my ($name, $sql) = @_;

	$node->safe_psql('postgres', "CREATE DATABASE $name");
	$node->safe_psql($name, $sql) if $sql;
	return;
}

$node->safe_psql(
	'postgres', qq{$schema
	INSERT INTO models SELECT lsh_kernel_train(
		'SELECT ARRAY[sin(n), cos(n), 0] FROM generate_series(1, 30) n', 'rbf', hashes => 64, subset => 8);}
	  . add_items(1, 100));
my $expected = contents('postgres');
like($expected, qr/^100\|.*\n14\n15\n.*\|4\|9\|-5000000000/s, 'the original has rows, answers and options');

create_database('restored');
$node->command_ok([ 'pg_dump', '-Fc', '-f', "$folder/dump", 'postgres' ], 'pg_dump');
$node->command_ok([ 'pg_restore', '--exit-on-error', '-j2', '-d', 'restored', "$folder/dump" ], 'pg_restore');
is(contents('restored'), $expected, 'a restored database is the same');

create_database('copied', $schema);
for my $table (qw(items models))
{
	$node->safe_psql('postgres', "COPY $table TO '$folder/$table' (FORMAT binary)");
	$node->safe_psql('copied', "COPY $table FROM '$folder/$table' (FORMAT binary)");
}
is(contents('copied'), $expected, 'COPY BINARY gives the same');

# Within one cluster, a subscription's slot has to be made beforehand.
my %binary = (as_text => 'false', as_binary => 'true');
$node->safe_psql('postgres', 'CREATE PUBLICATION everything FOR ALL TABLES');
for my $name (sort keys %binary)
{
	my $source = $node->connstr('postgres') =~ s/'/''/gr;

	create_database($name, $schema);
	$node->safe_psql('postgres', "SELECT pg_create_logical_replication_slot('$name', 'pgoutput')");
	$node->safe_psql($name,
		"CREATE SUBSCRIPTION $name CONNECTION '$source' PUBLICATION everything
		WITH (create_slot = false, binary = $binary{$name})");
	$node->poll_query_until($name, "SELECT bool_and(srsubstate = 'r') FROM pg_subscription_rel")
	  or die "$name did not synchronize";
}

# The update of `models` finds its row by the model's equality.
$node->safe_psql(
	'postgres', add_items(101, 200) . q{
	UPDATE items SET s = shingles('changed'), minhash = minhash('changed'::text) WHERE id % 10 = 3;
	DELETE FROM items WHERE id % 10 = 7;
	UPDATE models SET model = lsh_kernel_train(
		'SELECT ARRAY[n, 1]::float8[] FROM generate_series(1, 9) n', 'linear', hashes => 8, subset => 2)});
$expected = contents('postgres');
for my $name (sort keys %binary)
{
	$node->wait_for_catchup($name);
	is(contents($name), $expected, "logical replication $name gives the same");
}

done_testing();
