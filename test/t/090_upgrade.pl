# pg_upgrade keeps stored values and indexes of every type, with no rebuild.
# LSH_UPGRADE_FROM names an older installation that has the extension; the default is this one.
use strict;
use warnings FATAL => 'all';
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $old = PostgreSQL::Test::Cluster->new('old',
	$ENV{LSH_UPGRADE_FROM} ? (install_path => $ENV{LSH_UPGRADE_FROM}) : ());
my $new = PostgreSQL::Test::Cluster->new('new');
note 'upgrading ' . $old->pg_version . ' to ' . $new->pg_version;

# The default for checksums differs between versions, and pg_upgrade needs both sides alike.
$_->init(extra => [ '--data-checksums', '--encoding=UTF8' ]) for $old, $new;
$_->append_conf('postgresql.conf', "search_path = 'public, ext'") for $old, $new;

my %made_by = (
	tokens => 'shingles(body)',
	dense => 'to_lsh_vector(point)',
	sparse => "to_lsh_vector(string_to_array(body, ' '), point[1:4])",
	min_hashes => 'minhash(body)',
	sim_hashes => 'simhash(point, bits => 2)',
	weighted_hashes => "minhash(to_lsh_vector(string_to_array(body, ' '), '{1,2,3,4}'))",
	kernel_hashes => 'kernelhash(point, (SELECT model FROM models))');
my @columns = sort keys %made_by;
my @indexed = (@columns, 'trigrams(body)');
my $values = join ', ', map { "$made_by{$_} AS $_" } @columns;

sub sql { return $_[0]->safe_psql('postgres', $_[1]) }

sub insert_rows
{
	my ($node, $condition) = @_;
	sql($node, "INSERT INTO items SELECT *, $values FROM inputs WHERE $condition");
}

my %settings = (
	index => 'SET enable_seqscan = off',
	exact_index => 'SET enable_seqscan = off; SET lsh.recall = 1',
	scan => 'SET enable_indexscan = off; SET enable_bitmapscan = off');

# The rows that are like the first 20, found in one of those ways.
sub matches
{
	my ($node, $value, $way) = @_;
	my $query = qq{
		SELECT string_agg(id::text, ',' ORDER BY id)
		FROM (SELECT $value FROM items WHERE id <= 20 OFFSET 0) AS probes (probe),
			LATERAL (SELECT id FROM items WHERE lsh_similar($value, probe, 0.9) OFFSET 0) AS found};
	my ($ids, $plan) = split /\n/, sql($node, "SET jit = off; $settings{$way}; $query; EXPLAIN $query"), 2;

	die "the plan for $value is no $way: $plan" if ($plan =~ /items_\w+_idx/ xor $way ne 'scan');
	return $ids;
}

sub stored
{
	return sql(shift, 'SELECT md5(string_agg(items::text, \'\' ORDER BY id)), '
		  . '(SELECT md5(model::text) FROM models) FROM items');
}

# Rows 300 apart are copies.
$old->start;
sql($old, qq{
	CREATE SCHEMA ext;
	CREATE EXTENSION minhash_lsh SCHEMA ext;
	CREATE TABLE inputs AS
	SELECT id,
		(SELECT string_agg(md5(id % 300 || '.' || w), ' ') FROM generate_series(1, 4) w) AS body,
		ARRAY(SELECT hashint4(id % 300 * 16 + d) / 2e9::float8 FROM generate_series(1, 16) d) AS point
	FROM generate_series(1, 1200) id;
	CREATE TABLE models AS SELECT
		lsh_kernel_train('SELECT point FROM inputs', 'rbf', hashes => 256, samples => 60, subset => 15) AS model;
	CREATE TABLE items AS SELECT *, $values FROM inputs WHERE id <= 600;
	CREATE INDEX items_by_value ON items USING btree (min_hashes);
	CREATE INDEX items_by_hash ON items USING hash (tokens);
	CREATE VIEW similar_items AS SELECT b.id FROM items a JOIN items b ON a.tokens % b.tokens WHERE a.id = 1;
});
sql($old, "CREATE INDEX ON items USING lsh ($_)") for @indexed;

# The indexes now hold built rows, inserted rows and removed rows.
insert_rows($old, 'id BETWEEN 601 AND 900');
sql($old, 'DELETE FROM items WHERE id % 7 = 0; VACUUM items');
my $stored = stored($old);
my %before = map { $_ => matches($old, $_, 'index') } @indexed;
my $files = "SELECT string_agg(md5(pg_read_binary_file(pg_relation_filepath(oid))), ' ' ORDER BY relname) "
  . "FROM pg_class WHERE relam = (SELECT oid FROM pg_am WHERE amname = 'lsh')";

# Debian's 15.20 puts this option on every table's columns. The pg_dump of 18.6 copies it, and its
# server then refuses it, with or without the extension.
sql($old, q{
	UPDATE pg_attribute SET attoptions = NULL
	WHERE attoptions::text ~ '^\{pg_attver=\d+\}$' AND attrelid >= 16384})
  if $old->pg_version->major != $new->pg_version->major;
$old->restart;
my $old_files = sql($old, $files);
$old->stop;

chdir $PostgreSQL::Test::Utils::tmp_check or die "cannot change folder: $!";
ok( run_log([
		'pg_upgrade', '--no-sync', '-s', $new->host,
		'-b', $old->config_data('--bindir'), '-d', $old->data_dir, '-p', $old->port,
		'-B', $new->config_data('--bindir'), '-D', $new->data_dir, '-P', $new->port
	]),
	'pg_upgrade runs')
  or diag map { substr slurp_file($_), -1000 } glob $new->data_dir . '/pg_upgrade_output.d/*/log/*dump_*.log';
$new->start;

is(sql($new, $files), $old_files, 'the index files are the old ones');
is(stored($new), $stored, 'stored values read the same');
for my $column (@columns)
{
	is(sql($new, "SELECT bool_and($column = $made_by{$column}) FROM items"),
		't', "$column are made the same after the upgrade");
}
is(matches($new, $_, 'index'), $before{$_}, "the index on $_ answers as before") for @indexed;
is(sql($new, 'SELECT array_agg(id ORDER BY id) FROM similar_items'), '{1,601}', 'a view with % works');
is( sql($new, qq{
		SET enable_seqscan = off;
		SELECT count(*) FROM items WHERE $_ = (SELECT $_ FROM items WHERE id = 3)}),
	3, "equality on $_ finds the copies")
  for 'tokens', 'min_hashes';

insert_rows($new, 'id > 900');
sql($new, 'DELETE FROM items WHERE id % 11 = 0; VACUUM items');
is(matches($new, $_, 'exact_index'), matches($new, $_, 'scan'), "the index on $_ takes new writes") for @indexed;
is( sql($new, q{
		SELECT count(lsh_index_check(oid)::text) FROM pg_class
		WHERE relam = (SELECT oid FROM pg_am WHERE amname = 'lsh')}),
	scalar @indexed,
	'every index passes its check');

done_testing();
