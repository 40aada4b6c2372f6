# A materialized view over a source query survives a dump and restore, where search_path is empty.
use strict;
use warnings;

use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = PostgreSQL::Test::Cluster->new('materialized');
$node->init;
$node->start;

$node->safe_psql('postgres', 'CREATE DATABASE restored');
$node->safe_psql(
	'postgres', q{
	CREATE EXTENSION minhash_lsh;
	CREATE TABLE memos AS SELECT id, md5((id / 3)::text) AS body FROM generate_series(0, 29) id;
	CREATE MATERIALIZED VIEW memo_clusters AS
		SELECT * FROM lsh_clusters('SELECT id, public.shingles(body) FROM public.memos', 0.8);
	CREATE UNIQUE INDEX ON memo_clusters (id);
	REFRESH MATERIALIZED VIEW CONCURRENTLY memo_clusters});

my $dump = $node->basedir . '/dump';
$node->command_ok([ 'pg_dump', '-Fc', '-f', $dump, 'postgres' ], 'dumps');
$node->command_ok([ 'pg_restore', '--exit-on-error', '-j', 2, '-d', 'restored', $dump ], 'restores');
is($node->safe_psql('restored', 'SELECT count(*) FROM memo_clusters WHERE cluster = id / 3 * 3'),
	30, 'the restored view has its clusters');

sub error_under
{
	my ($path, $source) = @_;

	return ($node->psql('postgres', "SET search_path = $path; SELECT public.lsh_clusters('$source', 0.8)"))[2];
}

my $hint = qr/HINT: +The search_path is empty here.*In source, write each/;
for my $source (
	'SELECT id, public.shingles(body) FROM memos',
	'SELECT id, shingles(body) FROM public.memos',
	'SELECT id, NULL::lsh_set FROM public.memos')
{
	like(error_under($_, $source), $hint, "under $_: $source") for q{''}, 'pg_catalog, pg_temp';
}
like(error_under('public', 'SELECT id, body FROM nowhere'), qr/\A(?!.*HINT).*does not exist/s,
	'no hint under an ordinary search path');
like(error_under(q{''}, 'SELECT id, nothing FROM public.memos'), qr/\A(?!.*search_path).*does not exist/s,
	'no hint for a name that the search path does not decide');

done_testing();
