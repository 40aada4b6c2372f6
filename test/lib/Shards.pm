# What the tests of postgres_fdw and Citus share: the manual's statements, rows and comparisons.
package Shards;

use strict;
use warnings;

use Exporter qw(import);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

our @EXPORT = qw(start_node manual documents sorted same_rows refused index_searches start_fdw);

my $first;

# Later servers copy the first one's files, which is quicker than initdb.
sub start_node
{
	my ($name, @settings) = @_;
	my $node = PostgreSQL::Test::Cluster->new($name);

	if ($first)
	{
		$node->init_from_backup($first, 'new');
	}
	else
	{
		$first = $node;
		$node->init;
		$node->backup_fs_cold('new');
	}
	$node->append_conf('postgresql.conf', join "\n", 'log_statement = none', 'autovacuum = off',
		@settings);
	$node->start;
	return $node;
}

# The block of docs/sharding.md whose first line is this comment.
sub manual
{
	my ($title) = @_;

	slurp_file('docs/sharding.md') =~ /^-- \Q$title\E\n(.*?)^```/ms or die "no block '$title'";
	return $1;
}

# A query of (id, body): families of four with ever longer endings, and what the manual looks for.
sub documents
{
	my ($count) = @_;

	return qq{
		SELECT n::bigint, md5((n / 4)::text) || left(md5(n::text), n % 4 * 3)
		FROM generate_series(1, $count) n
		UNION ALL VALUES (-1, 'some text'), (-2, 'some text!'), (-3, 'some texture'), (-4, ''),
			(-5, NULL), (-6, ''), (-7, NULL), (-8, '')};
}

# Two shards and a coordinator, set up as the manual says. The last also has all rows in "whole".
sub start_fdw
{
	my ($count) = @_;
	my ($coordinator, @shards) = map { start_node($_) } qw(coordinator shard1 shard2);
	my $setup = manual('on the coordinator');

	for my $number (1, 2)
	{
		my $shard = $shards[ $number - 1 ];
		my $address = sprintf "host '%s', port '%d'", $shard->host, $shard->port;

		$shard->safe_psql('postgres', manual('on each shard'));
		$setup =~ s/host 'host$number', port '5432'/$address/ or die "no host$number in the manual";
	}
	$coordinator->safe_psql('postgres', qq{$setup
		CREATE TABLE whole (id, body) AS ${\ documents($count)};
		INSERT INTO docs TABLE whole});
	$_->safe_psql('postgres', 'VACUUM ANALYZE docs') for @shards;
	return ($coordinator, @shards);
}

sub sorted
{
	my ($node, $sql) = @_;

	return [ sort split /\n/, $node->safe_psql('postgres', $sql) ];
}

sub same_rows
{
	my ($node, $sql, $reference, $name) = @_;
	my $expected = sorted($node, $reference);

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	die "the reference for '$name' has no rows" unless @$expected;
	return is_deeply(sorted($node, $sql), $expected, $name);
}

sub refused
{
	my ($node, $sql, $message, $name) = @_;
	my (undef, $rows, $error) = $node->psql('postgres', $sql);

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return like("$rows$error", qr/\Apsql:[^\n]*ERROR: .*$message/s, $name);
}

# How often a server has searched its lsh indexes. A connection reports that as it ends.
sub index_searches
{
	my ($node) = @_;

	return $node->safe_psql('postgres', q{
		SET citus.show_shards_for_app_name_prefixes = '*';
		SELECT count(pg_terminate_backend(pid, 60000)) FROM pg_stat_activity
		WHERE backend_type = 'client backend' AND pid <> pg_backend_pid() \g /dev/null
		SELECT sum(pg_stat_get_numscans(c.oid))
		FROM pg_class c JOIN pg_am ON pg_am.oid = relam WHERE amname = 'lsh'});
}

1;
