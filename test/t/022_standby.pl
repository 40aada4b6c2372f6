# A streaming standby answers correctly while the primary merges and vacuums, and after promotion.
use strict;
use warnings;

use LshTest;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $primary = new_node('primary',
	allows_streaming => 1,
	conf => "wal_consistency_checking = generic\nmax_standby_streaming_delay = -1\n"
	  . "synchronous_standby_names = absent\nsynchronous_commit = local");
my @assorted = create_assorted($primary, 600);
$primary->backup('backup');
my $standby = PostgreSQL::Test::Cluster->new('standby');
$standby->init_from_backup($primary, 'backup', has_streaming => 1);
$standby->start;

my $writer = session($primary);
my $reader = session($standby);
my $control = session($standby);

sub replayed
{
	my ($seconds) = @_;
	my $lsn = $writer->query_safe('SELECT pg_current_wal_flush_lsn()');

	return eventually(
		sub { $writer->query_safe("SELECT replay_lsn >= '$lsn' FROM pg_stat_replication") eq 't' }, $seconds);
}

# Has the reader test `condition`, in a new snapshot each time, until stop_reading().
sub start_reading
{
	my ($condition) = @_;

	$control->query_safe('SELECT pg_advisory_lock(1)');
	$reader->query_until(
		qr/sent\n/, qq{\\echo sent
		DO \$\$ BEGIN
			LOOP
				ASSERT $condition, 'wrong answer';
				EXIT WHEN pg_try_advisory_xact_lock(1);
				COMMIT;
			END LOOP;
		END \$\$;\n});
	return;
}

sub stop_reading
{
	$control->query_safe('SELECT pg_advisory_unlock(1)');
	return error_of($reader, '');
}

$writer->query_safe(create_table('t', 2000) . create_table('unlogged', 10, kind => 'UNLOGGED'));
replayed() or die 'the standby fell behind';
index_is_right($standby, 't', 'a build reaches the standby');
like(error_of($reader, "SELECT lsh_index_check('unlogged_v')"), qr/during recovery/, 'an unlogged index is refused');

start_reading("agrees('t', 1001) AND lsh_index_check('t_v') IS NOT NULL");
for my $round (1 .. 4)
{
	$writer->query_safe(
		add_rows('t', $round * 2000 + 1, $round * 2000 + 2000) . qq{
		DELETE FROM t WHERE id > 2000 AND id % 7 <> $round;
		UPDATE t SET v = sample(1000 + $round) WHERE id % 50 = $round;
		VACUUM t});
}
ok(replayed(), 'replay keeps up with a reader');
is(stop_reading(), '', 'every answer meanwhile was right');
index_is_right($standby, 't', 'right after merges and vacuums');

# Both formats, with bitmaps, pieces and a model. Each vacuum moves a segment and shortens the file.
$writer->query_safe('REINDEX INDEX dense_v');
for my $table (@assorted)
{
	start_reading("agrees_on('$table', @{[ value_of($table) ]}(4)) AND lsh_index_check('${table}_v') IS NOT NULL");
	$writer->query_safe(add_rows($table, 601, 3000) . "DELETE FROM $table WHERE id > 600 AND id % 7 <> 1; VACUUM $table");
	ok(replayed(), "$table: replay keeps up with a reader");
	is(stop_reading(), '', "$table: every answer meanwhile was right");
	index_is_right($standby, $table, "$table: right afterwards");
}

# The commit of a vacuum that has shortened an index waits for a standby that never comes.
my $vacuumer = session($primary);
my $vacuumer_pid = backend_pid($vacuumer);
$writer->query_safe(create_table('shortened', 500, with => 'hashes = 8192') . 'DELETE FROM shortened WHERE id % 10 <> 0');
my $length = $writer->query_safe("SELECT pg_relation_size('shortened_v')");
send_query($vacuumer, 'SET synchronous_commit = on; VACUUM shortened');
$primary->poll_query_until('postgres', "SELECT wait_event = 'SyncRep' FROM pg_stat_activity WHERE pid = $vacuumer_pid")
  or die 'the vacuum never waited';
is($writer->query("SET lock_timeout = '1s'; SELECT pg_relation_size('shortened_v') < $length; RESET lock_timeout"),
	't', 'a vacuum that waits for a standby locks nobody out of the index');
error_of($writer, "SELECT pg_cancel_backend($vacuumer_pid)");
$vacuumer->quit;

# A search reads the directory, hashes its query, and only then reads pages. With a long query,
# a reader that is stopped at any moment is nearly always between the two.
$writer->query_safe(
	q{CREATE TABLE vectors (id int, v lsh_vector);
	CREATE INDEX vectors_v ON vectors USING lsh (v);
	CREATE FUNCTION add_vectors(first int, last int) RETURNS void LANGUAGE sql BEGIN ATOMIC
		INSERT INTO vectors SELECT n, to_lsh_vector(ARRAY[n], '{1}') FROM generate_series(first, last) n;
	END;
	SELECT add_vectors(1, 600);
	CREATE TABLE probe AS
	SELECT to_lsh_vector(array_agg(n), array_agg(CASE WHEN n IN (7, 590) THEN 1 ELSE 1e-5 END)) AS q
	FROM generate_series(1, 30000) n});
replayed() or die 'the standby fell behind';
my $pid = backend_pid($reader);
my $messages = '';
$reader->query_safe('SET enable_seqscan = off; SET jit = off; SET client_min_messages = debug1');
for (my $attempt = 1; $messages !~ /recycled/ && $attempt <= 8; $attempt++)
{
	start_reading(
		"ARRAY(SELECT id FROM vectors WHERE lsh_similar(v, (TABLE probe), 0.6) ORDER BY id) = '{7, 590}'");
	eventually(
		sub {
			$control->query_safe(
				"SELECT now() - query_start > '50 ms' FROM pg_stat_activity WHERE pid = $pid AND state = 'active'")
			  eq 't' || $reader->{run}->pump_nb && $reader->{stderr} =~ /ERROR/;
		});
	kill 'STOP', $pid;
	$writer->query_safe("SELECT add_vectors($attempt * 100000, $attempt * 100000 + 700)");

	# This runs out only if the reader was stopped with a lock that replay needs.
	replayed(10);
	kill 'CONT', $pid;
	$messages .= stop_reading();
}
like($messages, qr/"vectors_v" was recycled; reading starts again/, 'a reader met a recycled page');
unlike($messages, qr/ERROR/, 'and still answered correctly');

# Vacuum asks the table whether any row still has the index's shape. A row that is dead on the primary
# but not pruned, here because a cursor pins its page, must stay for the standby's snapshots.
my $count = "SELECT count(*) FROM shaped WHERE lsh_similar(v, to_lsh_vector('{1, 1}'), 0.1)";
my $pinner = session($primary);
$writer->query_safe(
	q{CREATE TABLE shaped AS SELECT n, to_lsh_vector(ARRAY[n, 1]) AS v FROM generate_series(1, 10) n;
	CREATE INDEX ON shaped USING lsh (v)});
replayed() or die 'the standby fell behind';
$reader->query_safe("RESET client_min_messages; BEGIN ISOLATION LEVEL REPEATABLE READ; $count");
$writer->query_safe('DELETE FROM shaped WHERE n <= 5');
$pinner->query_safe('BEGIN; DECLARE pin CURSOR FOR SELECT FROM shaped; MOVE 1 IN pin');
$writer->query_safe('VACUUM shaped; SELECT pg_current_xact_id()');
replayed() or die 'the standby fell behind';
is($reader->query_safe("$count; COMMIT"), 10, 'vacuum leaves the rows that only a standby sees');
$pinner->quit;

# The primary dies with a pending list open, whose unused blocks the standby's file does not have.
$writer->query_safe(create_table('fresh', 0) . add_rows('fresh', 1, 10));
replayed() or die 'the standby fell behind';
$_->quit for $writer, $reader, $control;
$primary->stop('immediate');
$standby->promote;
for my $table (qw(t fresh unlogged), @assorted)
{
	index_is_right($standby, $table, "$table after promotion");
	$standby->safe_psql('postgres',
		add_rows($table, 20001, 22000) . "DELETE FROM $table WHERE id % 3 = 0; VACUUM $table");
	index_is_right($standby, $table, "$table after writes on the promoted standby");
}

done_testing();
