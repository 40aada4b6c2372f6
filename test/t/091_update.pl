# ALTER EXTENSION UPDATE, a database that stays at 1.0 under this library, and a dump that 1.0 made.
use strict;
use warnings;

use Config;
use Digest::SHA qw(sha256_hex);
use IO::Uncompress::Gunzip qw(gunzip);
use LshPages;
use LshTest;
use PostgreSQL::Test::Utils;
use Test::More;

is( sha256_hex(slurp_file('sql/extension/minhash_lsh--1.0.sql')),
	'6a2fcb171aec9f706b4af173293847b540c4f8135b8c8e0d7e47e21f583e2102',
	"the script of 1.0 is the one that was released");

my ($newest) = slurp_file('minhash_lsh.control') =~ /default_version = '(.*)'/;
my $node = new_node('update', extra => [ '--encoding=UTF8', '--locale=C' ]);

sub create_database
{
	my ($name, $sql) = @_;

	$node->safe_psql('postgres', "CREATE DATABASE $name");
	$node->safe_psql($name, $sql);
	return;
}

sub version_of
{
	return $node->safe_psql(shift, "SELECT extversion FROM pg_extension WHERE extname = 'minhash_lsh'");
}

# This dump spells out each member of the extension, with its comment and privileges.
sub catalog_of
{
	my ($dump, $errors) = run_command([ 'pg_dump', '--schema-only', '--binary-upgrade', $node->connstr(shift) ]);

	die $errors if $errors;
	return [ grep { !/binary_upgrade_set_next|^\\(un)?restrict/ } split /\n/, $dump ];
}

create_database('fresh', 'CREATE SCHEMA "Odd one"; CREATE EXTENSION minhash_lsh SCHEMA "Odd one"');
create_database('updated', q{CREATE SCHEMA "Odd one"; CREATE EXTENSION minhash_lsh SCHEMA "Odd one" VERSION '1.0'});
my $old_catalog = catalog_of('updated');
$node->safe_psql('updated', 'ALTER EXTENSION minhash_lsh UPDATE');
is(version_of('updated'), $newest, 'an update reaches the newest version');
cmp_ok(scalar @{ catalog_of('fresh') }, '>', scalar @$old_catalog, 'which has more than 1.0');
is_deeply(catalog_of('updated'), catalog_of('fresh'), 'and the catalog of a fresh installation');

$node->safe_psql('postgres', 'CREATE ROLE owner; CREATE DATABASE owned OWNER owner');
$node->safe_psql('owned',
	"SET ROLE owner; CREATE EXTENSION minhash_lsh VERSION '1.0'; ALTER EXTENSION minhash_lsh UPDATE");
is(version_of('owned'), $newest, "the extension's owner can update it without being a superuser");

sub unpacked
{
	gunzip("test/fixtures/v1/$_[0].gz", \my $bytes) or die "cannot read $_[0]";
	return $bytes;
}

# The fixtures' answers are those that release 1.0 gave.
sub answers_as_before
{
	my ($database, $name, @scripts) = @_;

	is($node->safe_psql($database, slurp_file("test/fixtures/$_.sql")) . "\n", unpacked($_), "$name: $_")
	  for @scripts;
	return;
}

create_database('restored', unpacked('dump'));
is(version_of('restored'), $newest, 'a dump of 1.0 restores to the newest version');
answers_as_before('restored', 'restored', 'view_answers');

SKIP:
{
	skip 'the fixtures are little-endian', 1 unless $Config{byteorder} =~ /^1234/;

	create_database('old',
		slurp_file('test/fixtures/schema.sql') =~ s/(CREATE EXTENSION minhash_lsh)/$1 VERSION '1.0'/r
		  . slurp_file('test/fixtures/views.sql'));
	my %pages = map { $node->safe_psql('old', "SELECT pg_relation_filepath('$_')") => unpacked("$_.pages") }
	  qw(kinds items items_set items_vector items_signature);
	$node->stop;
	write_pages($node->data_dir . "/$_", $pages{$_}) for keys %pages;
	$node->start;

	my $values = 'SELECT kinds FROM kinds ORDER BY name; SELECT items FROM items ORDER BY id';
	is($node->safe_psql('restored', $values), $node->safe_psql('old', $values), 'the dump has every stored value');
	is(version_of('old'), '1.0', 'a database stays at 1.0 until it is updated');
	answers_as_before('old', 'at 1.0', 'answers', 'view_answers');

	# A session that has planned against 1.0 sees the update that another makes.
	my $session = session($node, 'old');
	$session->query_safe('SET enable_seqscan = off; TABLE scored; TABLE best');
	$node->safe_psql('old', 'ALTER EXTENSION minhash_lsh UPDATE');
	answers_as_before('old', 'updated', 'answers', 'view_answers');
	like($session->query_safe("EXPLAIN SELECT FROM items WHERE lsh_similar(body, md5('4'), 0.8)"),
		qr/items_set/, "the index of 1.0 then serves the newest SQL, in an open session too");
	$session->quit;

	create_database('writable', "CREATE EXTENSION minhash_lsh VERSION '1.0'");
	is( $node->safe_psql(
			'writable', q{
			CREATE TABLE docs AS SELECT n, md5(n::text) AS body FROM generate_series(1, 1000) n;
			CREATE INDEX docs_body ON docs USING lsh (shingles(body));
			INSERT INTO docs SELECT n, md5(n::text) FROM generate_series(1001, 4000) n;
			DELETE FROM docs WHERE n % 2 = 0;
			VACUUM docs;
			SELECT rows, lsh_index_check('docs_body') FROM lsh_index_info('docs_body')}),
		'2000|',
		'at 1.0, an index is built, written and vacuumed');
}

done_testing();
