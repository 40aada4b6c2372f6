# Values and indexes that each release has stored still open, and give the answers they gave.
use strict;
use warnings;

use Config;
use IO::Uncompress::Gunzip qw(gunzip);
use LshPages;
use LshTest;
use PostgreSQL::Test::Utils;
use Test::More;

plan skip_all => 'the fixtures are little-endian' unless $Config{byteorder} =~ /^1234/;

my $node = new_node('fixtures', extra => [ '--encoding=UTF8', '--locale=C' ]);
my $scratch = PostgreSQL::Test::Utils::tempdir;
my @folders = grep { -d } glob 'test/fixtures/*';
ok(@folders, 'there are fixtures');

sub unpacked
{
	my ($file) = @_;

	gunzip($file, \my $bytes) or die "cannot read $file";
	return $bytes;
}

for my $folder (@folders)
{
	my $release = $folder =~ s{.*/}{}r;
	my $run = sub { $node->safe_psql($release, shift) };

	$node->safe_psql('postgres', "CREATE DATABASE $release");
	$run->(slurp_file('test/fixtures/schema.sql') . slurp_file('test/fixtures/tiers.sql'));
	my %pages = map { $run->("SELECT pg_relation_filepath('" . s{.*/|\..*}{}gr . "')") => unpacked($_) }
	  glob "$folder/*.pages.gz";
	$node->stop;
	write_pages($node->data_dir . "/$_", $pages{$_}) for keys %pages;
	$node->start;

	is($run->(slurp_file('test/fixtures/answers.sql')) . "\n",
		unpacked("$folder/answers.gz"), "$release: the answers are the same");
	is($run->(slurp_file('test/fixtures/tier_answers.sql')) . "\n",
		unpacked("$folder/tier_answers.gz"), "$release: so are those of each tier")
	  if $release ne 'v1';

	for my $format (qw(text binary))
	{
		write_pages("$scratch/values", unpacked("$folder/values.$format.gz"));
		is( $run->(
				qq{CREATE TEMPORARY TABLE loaded (LIKE kinds);
				COPY loaded FROM '$scratch/values' (FORMAT $format);
				SELECT count(*) FROM loaded JOIN kinds USING (name) WHERE loaded::text = kinds::text}),
			32,
			"$release: the $format form gives the stored values");
	}

	# A model's last bits depend on the LAPACK that trained it.
	is($run->("SELECT count(*) FROM made JOIN kinds USING (name) WHERE made::text = kinds::text AND name !~ 'kernel'"),
		30, "$release: the same input still gives the same value");

	is( $run->(
			q{INSERT INTO items SELECT items.* FROM items, generate_series(1, 30);
			DELETE FROM items WHERE id % 2 = 0;
			VACUUM items;
			SELECT count(lsh_index_check(indexrelid)) FROM pg_index WHERE indrelid = 'items'::regclass}),
		3,
		"$release: the indexes take inserts, merges and a vacuum");

	my $formats = q{SELECT DISTINCT 'v' || format_version
		FROM pg_index, lsh_index_info(indexrelid) WHERE indrelid = 'items'::regclass};

	is($run->($formats), $release, "$release: and keep their format");
	is($run->("REINDEX TABLE items; $formats"), 'v2', "$release: until they are rebuilt");
}

done_testing();
