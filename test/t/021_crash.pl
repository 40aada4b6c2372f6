# An immediate stop inside a build, an insert, a merge or a vacuum loses no row and leaks no page.
use strict;
use warnings;

use LshPages;
use LshTest;
use Test::More;

# Small WAL buffers reach the file during a merge, so that recovery replays a part of it.
my $node = new_node('crash',
	allows_streaming => 1,
	conf => "wal_consistency_checking = generic\nwal_buffers = 64kB\nmax_wal_size = 1GB");
my @assorted = create_assorted($node, 1200);
my $session = session($node);
my $worker = session($node);

sub run { return $session->query_safe(shift) }
sub states { return map { $_->{state} } extents($session, shift . '_v') }

sub crash
{
	$node->stop('immediate');
	$_->{run}->kill_kill for $session, $worker;
	$node->start;
	($session, $worker) = (session($node), session($node));
	return;
}

# Crashes once `table` has an extent in `state`, or the worker has ended. Returns whether recovery
# left such an extent, which shows that the stop was inside the operation.
sub crash_in_state
{
	my ($table, $state, $sql) = @_;

	$worker->query_safe('SELECT pg_advisory_lock(2)');
	send_query($worker, "$sql; SELECT pg_advisory_unlock(2)");
	eventually(sub { grep({ $_ eq $state } states($table)) || run('SELECT pg_try_advisory_xact_lock(2)') eq 't' });

	# A commit flushes the WAL that the worker has made so far.
	run('INSERT INTO commits DEFAULT VALUES');
	crash();
	return scalar grep { $_ eq $state } states($table);
}

sub vacuum_reclaims
{
	my ($table, $name) = @_;

	run("VACUUM (INDEX_CLEANUP on) $table");
	my @extents = extents($session, "${table}_v");

	is_deeply([ grep { $_->{state} !~ /segment|model/ } @extents ], [], "$name: vacuum leaves only segments");
	is( run("SELECT rows FROM lsh_index_info('${table}_v')"),
		run("SELECT count(*) FROM $table"),
		"$name: which hold the table's rows and no other");
	index_is_right($node, $table, "$name: right after vacuum");
	return;
}

run(
	q{CREATE EXTENSION pageinspect;
	CREATE TABLE commits ();
	CREATE FUNCTION gate(n int, closed_at int) RETURNS boolean IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		IF n = closed_at THEN
			PERFORM pg_advisory_xact_lock_shared(1);
		END IF;
		RETURN true;
	END $$});

sub crash_at_gate
{
	my ($sql) = @_;
	my $pid = backend_pid($worker);

	run('SELECT pg_advisory_lock(1)');
	send_query($worker, $sql);
	wait_until_blocked($node, $pid);
	run('INSERT INTO commits DEFAULT VALUES');
	crash();
	return;
}

# Build. The unfinished index stays, invalid, because the build is concurrent.
run(create_table('t', 3000) . create_table('unlogged', 500, kind => 'UNLOGGED') . add_rows('unlogged', 501, 2000));
index_is_right($node, 'unlogged', 'an unlogged index');
crash_at_gate('CREATE INDEX CONCURRENTLY halted ON t USING lsh (v) WHERE gate(id, 2000)');
index_is_right($node, 't', 'a committed build survives with no checkpoint');
like(error_of($session, "SELECT lsh_index_check('halted')"), qr/"halted" is not valid/, 'a halted build is not used');
is(error_of($session, "VACUUM t; REINDEX INDEX halted; SELECT lsh_index_check('halted'); DROP INDEX halted"),
	'', 'and can be rebuilt');

is(run("SELECT rows FROM lsh_index_info('unlogged_v')"), 0, 'a crash empties an unlogged index');
run(add_rows('unlogged', 1, 2000));
index_is_right($node, 'unlogged', 'which then takes rows again');

# Insert: committed rows in the buffer, and behind them several buffers of rows that never commit.
run(add_rows('t', 3001, 3100));
crash_at_gate('INSERT INTO t SELECT n, sample(n) FROM generate_series(4001, 9000) n WHERE gate(n, 6000)');
is(run('SELECT count(*) FROM t'), 3100, 'insert: committed rows are there');
is(run("SELECT rows FROM lsh_index_info('t_v')"), 3100 + 1999, 'insert: the stop was inside it');
index_is_right($node, 't', 'insert: right after recovery');
vacuum_reclaims('t', 'insert');

# An inserter's flush or merge cannot be held still. Wide rows make it most of the time.
run(create_table('wide', 200, with => 'hashes = 4096, l = 256, k = 2'));
my $landed;
for (my $attempt = 0; !$landed && $attempt < 30; $attempt++)
{
	$landed = crash_in_state('wide', 'writing', add_rows('wide', 1001, 3000));
}
ok($landed, 'merge: the stop was inside it');
is(run('SELECT count(*) FROM wide WHERE id <= 200'), 200, 'merge: committed rows are there');
index_is_right($node, 'wide', 'merge: right after recovery');
my %unfinished = map { $_->{id} => 1 } grep { $_->{state} eq 'writing' } extents($session, 'wide_v');
run(add_rows('wide', 201, 600));
is(scalar(grep { $_->{state} eq 'writing' && $unfinished{ $_->{id} } } extents($session, 'wide_v')),
	0, 'merge: inserts alone end or free the unfinished segment');
vacuum_reclaims('wide', 'merge');

# Vacuum sleeps at each page, first as it marks dead rows and then as it merges.
my $slowly = 'SET vacuum_cost_delay = 100; SET vacuum_cost_limit = 1';
run(create_table('swept', 0, with => 'hashes = 8192') . add_rows('swept', 1, 120) . 'DELETE FROM swept WHERE id % 3 = 0');
ok(crash_in_state('swept', 'claimed', "$slowly; VACUUM swept"), 'sweep: the stop was inside it');
index_is_right($node, 'swept', 'sweep: right after recovery');
run(add_rows('swept', 201, 320));
is(scalar(grep { /claimed/ } states('swept')), 0, 'sweep: inserts alone lift the claim');
vacuum_reclaims('swept', 'sweep');

run(add_rows('swept', 401, 500));
ok(crash_in_state('swept', 'writing_claimed', "$slowly; VACUUM swept"), 'compaction: the stop was inside it');
index_is_right($node, 'swept', 'compaction: right after recovery');
vacuum_reclaims('swept', 'compaction');

# Both formats, with bitmaps, pieces and a model. No checkpoint has followed these rows.
for my $table (@assorted)
{
	run(add_rows($table, 1201, 2400) . "DELETE FROM $table WHERE id % 3 = 0");
	ok(crash_in_state($table, 'writing_claimed', "SET vacuum_cost_delay = 2; SET vacuum_cost_limit = 1; VACUUM $table"),
		"$table: the stop was inside a compaction");
	index_is_right($node, $table, "$table: right after recovery");
	vacuum_reclaims($table, $table);
	is(run("SELECT format_version FROM lsh_index_info('${table}_v')"), $table =~ /old/ ? 1 : 2, "$table keeps its format");
}
is(scalar(grep { $_ eq 'model' } states('dense')), 1, 'the vectors have had a model all along');

# More rows than the buffers can hold back arrive during a vacuum, which is then cancelled.
my $pid = backend_pid($worker);
run(create_table('busy', 1500, with => 'hashes = 8192') . 'VACUUM busy; DELETE FROM busy WHERE id = 1');
send_query($worker, "$slowly; VACUUM (INDEX_CLEANUP on) busy");
eventually(sub { grep { $_ eq 'claimed' } states('busy') });
run(add_rows('busy', 1501, 4000));
ok(scalar(grep { $_ eq 'claimed' } states('busy')), 'inserts and their merges do not wait for vacuum');
run("SELECT pg_cancel_backend($pid)");
like(error_of($worker, ''), qr/canceling statement/, 'vacuum can be cancelled');
index_is_right($node, 'busy', 'cancel: right afterwards');
vacuum_reclaims('busy', 'cancel');

# With minimal WAL, a new index reaches the disk by a sync at commit, or a small one by the WAL.
$node->append_conf('postgresql.conf', "wal_level = minimal\nmax_wal_senders = 0");
run('CHECKPOINT');
crash();
for my $table (qw(synced logged))
{
	my $threshold = $table eq 'synced' ? 0 : '1GB';

	run("SET wal_skip_threshold = '$threshold'; BEGIN;"
		  . create_table($table, 500)
		  . add_rows($table, 501, 3000)
		  . 'COMMIT;'
		  . add_rows($table, 3001, 3500));
}
crash();
index_is_right($node, $_, "wal_level = minimal: $_") for qw(synced logged);

$_->quit for $session, $worker;
done_testing();
