# What only a real Citus cluster shows of distributed joins: where rows go, and what failures leave.
use strict;
use warnings;

use Citus;
use LshTest qw(session send_query error_of backend_pid);
use Test::More;

if (!has_citus())
{
	SKIP: { skip 'Citus is not installed', 1 }
	done_testing();
	exit;
}

my ($coordinator, @workers) = start_cluster();

sub run
{
	return $coordinator->safe_psql('postgres', shift);
}

# The block of the manual that starts with this comment.
sub manual
{
	my ($title) = @_;

	PostgreSQL::Test::Utils::slurp_file('docs/citus.md') =~ /^-- \Q$title\E\n(.*?)^```/ms
	  or die "no block '$title'";
	return $1;
}

run(q{
	CREATE TABLE whole AS
		SELECT n::bigint AS id, md5((n / 4)::text) || left(md5(n::text), n % 4 * 3) AS body, n / 8 % 5 AS tenant
		FROM generate_series(1, 2000) n;
	CREATE TABLE docs AS TABLE whole;
	CREATE TABLE by_tenant AS TABLE whole;
	CREATE TABLE by_text AS SELECT lpad(id::text, 4, '0')::varchar(4) AS id, body FROM whole;
	CREATE TABLE everywhere AS TABLE whole;
	CREATE TABLE twice AS TABLE whole;
	CREATE VIEW some_docs AS SELECT body, id FROM docs;
	SELECT create_distributed_table('docs', 'id'), create_distributed_table('by_tenant', 'tenant'),
		create_distributed_table('by_text', 'id', shard_count => 7), create_reference_table('everywhere');
	SET citus.shard_replication_factor = 2;
	SELECT create_distributed_table('twice', 'id')});

# The workers' own settings would give other answers, or longer codes on one than on the other.
$_->safe_psql('postgres', qq{
	LOAD 'minhash_lsh';
	ALTER SYSTEM SET lsh.recall = 0.01;
	ALTER SYSTEM SET work_mem = '${\ ($_ == $workers[0] ? '64kB' : '1GB')}';
	SELECT pg_reload_conf()}) for @workers;

my %columns = (pairs => 'a::bigint, b::bigint', clusters => 'id::bigint, cluster::bigint');
my %expected = map {
	$_ => run("SELECT $columns{$_} FROM lsh_$_('SELECT id, body FROM whole', 0.8, recall => 1) ORDER BY 1, 2")
} keys %columns;

# Returns what Citus said of how it moved rows.
sub as_one_server
{
	my ($source, $name, $before) = @_;
	my $messages = '';

	for my $goal (sort keys %columns)
	{
		my (undef, $rows, $log) = $coordinator->psql('postgres', ($before // '') . qq{;
			SET lsh.recall = 0.999999;
			SET client_min_messages = debug1;
			CALL lsh_distributed_$goal('result', '$source', 0.8);
			RESET client_min_messages;
			SELECT $columns{$goal} FROM result ORDER BY 1, 2;
			DROP TABLE result});

		ok($rows eq $expected{$goal}, "$goal of $name") or diag $log =~ /(ERROR.*)/;
		$messages .= $log;
	}
	return $messages;
}

my %moves = map { $_ => as_one_server("SELECT id, body FROM $_", $_, 'SET citus.enable_repartitioned_insert_select = off') }
  qw(docs some_docs by_text by_tenant);

unlike($moves{$_}, qr/results on coordinator/, "no row of $_ passes through the coordinator") for sort keys %moves;
is(join(' ', map { scalar(() = $moves{$_} =~ /performing repartitioned/g) } qw(docs some_docs by_text by_tenant)),
	'17 17 17 19', 'rows that are distributed by their id are read where they lie');

as_one_server("SELECT id, body FROM $_", $_) for qw(everywhere twice whole);
as_one_server('SELECT id, body FROM docs JOIN (SELECT id FROM everywhere) e USING (id)', 'a join');
as_one_server('SELECT id, body FROM docs', 'a sequential session', 'SET citus.multi_shard_modify_mode = sequential');

is(run(manual('pairs and clusters') . q{
	SELECT string_agg(table_name || ' ' || distribution_column, ', ' ORDER BY table_name::text) FROM citus_tables
	WHERE colocation_id = (SELECT colocation_id FROM citus_tables WHERE table_name = 'docs'::regclass)}),
	'doc_clusters id, doc_pairs a, docs id', 'results are distributed like their source');
is(run('BEGIN;' . manual('deduplicate') . 'SELECT count(*) FROM docs; ROLLBACK'),
	run('SELECT count(DISTINCT cluster) FROM doc_clusters'), 'the manual deduplicates a table');
is(run(q{
	BEGIN;
	INSERT INTO docs VALUES (-1, 'not yet committed'), (-2, 'not yet committed');
	CALL lsh_distributed_pairs('result', 'SELECT id, body FROM docs', 0.8);
	SELECT a, b FROM result WHERE a < 0;
	ROLLBACK}), '-2|-1', "a join sees its transaction's own rows");

# A join waits on the first worker, in its first stage or its last, while the test holds a lock there.
run(q{
	CREATE FUNCTION wait(bigint) RETURNS boolean LANGUAGE plpgsql AS
		'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN true; END';
	CREATE DOMAIN slow_id AS bigint CHECK (CASE WHEN current_query() ~ 'INTO public.result' THEN wait(VALUE) END)});

sub leftovers
{
	return join '', map {
		$_->safe_psql('postgres', q{
			SET citus.show_shards_for_app_name_prefixes = '*';
			SELECT relname FROM pg_class WHERE relname ~ '^(lsh_work|result)'
			UNION ALL SELECT gid FROM pg_prepared_xacts})
	} $coordinator, @workers;
}

my %stalled = (
	first => q{lsh_distributed_pairs('result', 'SELECT id, body FROM docs WHERE wait(id)', 0.8)},
	last => q{lsh_distributed_clusters_as(NULL::slow_id, 'result', 'SELECT id::slow_id, body FROM docs', 0.8)});

for my $stage (sort keys %stalled)
{
	for my $failure ('a cancel', 'a lost worker')
	{
		my $holder = session($workers[0]);
		my $caller = session($coordinator);
		my $pid = backend_pid($caller);

		$holder->query_safe('SELECT pg_advisory_lock(1)');
		send_query($caller, "CALL $stalled{$stage}");
		$workers[0]->poll_query_until('postgres',
			q{SELECT count(*) > 0 FROM pg_locks WHERE locktype = 'advisory' AND NOT granted})
		  or die 'the join never waited';
		if ($failure eq 'a cancel')
		{
			run("SELECT pg_cancel_backend($pid)");
		}
		else
		{
			$workers[1]->stop('immediate');
			$holder->query_safe('SELECT pg_advisory_unlock(1)');
		}
		like(error_of($caller, 'SELECT 1'), $failure eq 'a cancel' ? qr/ERROR:  canceling statement/ : qr/ERROR: .*connection/,
			"$failure in the $stage stage is an error");
		$_->quit for $holder, $caller;
		$workers[1]->start if $failure eq 'a lost worker';
		is(leftovers(), '', 'and leaves no table on any node');
	}
}

run("SELECT citus_set_node_property('127.0.0.1', ${\ $coordinator->port}, 'shouldhaveshards', true);
	CREATE TABLE on_all AS TABLE whole;
	SELECT create_distributed_table('on_all', 'id', shard_count => 6)");
as_one_server('SELECT id, body FROM on_all', 'a table with shards on the coordinator');

done_testing();
