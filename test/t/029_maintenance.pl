# No maintenance fails in the same way for ever: not under timeouts, cancels, crashes or a full disk.
use strict;
use warnings;

use List::Util qw(sum0);
use LshPages;
use LshTest;
use PostgreSQL::Test::Utils;
use Test::More;

use constant MB => 1024 * 1024;

# WAL files stay under the cap on file size below.
my $node = new_node('maintenance',
	extra => ['--wal-segsize=1'],
	conf => "jit = off\nshared_buffers = 16MB\nmax_wal_size = 1GB\nmin_parallel_index_scan_size = 0");
my $session = session($node);
my $worker = session($node);

sub run { return $session->query_safe(shift) }
sub in_state { my ($table, $state) = @_; return grep { $_->{state} =~ $state } extents($session, "${table}_v") }
sub size_of { return run("SELECT pg_relation_size('$_[0]')") }

# The data of each page of the index's one segment.
sub segment_bytes
{
	my ($index) = @_;
	my ($segment, @others) = extents($session, $index);

	return 'several extents' if @others;
	return run(
		qq{SELECT md5(string_agg(substr(get_raw_page('$index', block), 65), '' ORDER BY block))
		FROM generate_series($segment->{start}, $segment->{start} + $segment->{pages} - 1) block});
}

# The pages of an index that a reservation has got so far.
sub written_pages
{
	my ($table, $reservation) = @_;
	my $stamp = unpack 'H*', pack 'Q', $reservation->{id};

	return run(
		qq{SELECT count(*) FROM generate_series($reservation->{start}, $reservation->{start} + $reservation->{pages} - 1) block
		WHERE substr(get_raw_page('${table}_v', block), 25, 8) = '\\x$stamp'});
}

run('CREATE EXTENSION pageinspect; CREATE EXTENSION pg_buffercache');

# An insert does a bounded share of a large merge, and later inserts carry on with it.
my $many_tables = 'hashes = 2048, l = 256, k = 2';
run(create_table('stepped', 0, with => $many_tables));
my ($rows, $most_wal, $paused) = (0, 0);
until ($paused && $paused->{pages} > 600)
{
	my $before = run('SELECT pg_current_wal_insert_lsn()');

	run(add_rows('stepped', $rows + 1, $rows + 50));
	$rows += 50;
	my $wal = run("SELECT pg_current_wal_insert_lsn() - '$before'");
	$most_wal = $wal if $wal > $most_wal;
	($paused) = sort { $b->{pages} <=> $a->{pages} } in_state('stepped', qr/writing/);
	die 'no merge was left unfinished' if $rows > 20_000;
}
cmp_ok($most_wal, '<', 3.5 * MB, 'no insert writes a large merge whole');
index_is_right($node, 'stepped', 'the index is right in the middle of a merge');

$node->stop('immediate');
$_->{run}->kill_kill for $session, $worker;
$node->start;
($session, $worker) = (session($node), session($node));
run(add_rows('stepped', $rows + 1, $rows + 600));
is(scalar(grep { $_->{id} == $paused->{id} } in_state('stepped', qr/segment/)),
	1, 'after a crash, inserts end the same merge');
index_is_right($node, 'stepped', 'and its segment is right');

# Vacuum must not mark a row that an unfinished merge has copied.
$rows += 600;
until (in_state('stepped', qr/writing/))
{
	run(add_rows('stepped', $rows + 1, $rows + 50));
	$rows += 50;
}
run('DELETE FROM stepped WHERE id % 10 = 0; VACUUM stepped');
is(run("SELECT rows FROM lsh_index_info('stepped_v')"),
	run('SELECT count(*) FROM stepped'), "vacuum ends an inserter's merge before it sweeps");
index_is_right($node, 'stepped', 'and the index is right');

# A vacuum that is cancelled again and again gets to the end of one compaction, and writes
# what an undisturbed one does.
run(create_table($_, 4000, with => $many_tables) . "ALTER TABLE $_ SET (vacuum_truncate = off); DELETE FROM $_ WHERE id % 3 = 0")
  for qw(cancelled calm);
run('VACUUM calm');
my $pid = backend_pid($worker);
my ($cancels, $reservation, $done) = (0, undef, 0);
$worker->query_safe('SET vacuum_cost_delay = 5; SET vacuum_cost_limit = 100');
while ($cancels < 4 && !($reservation && $done + 70 >= $reservation->{pages}))
{
	send_query($worker, 'VACUUM (INDEX_CLEANUP on) cancelled');
	eventually(
		sub {
			($reservation) = in_state('cancelled', qr/writing/) unless $reservation;
			$reservation && written_pages('cancelled', $reservation) > $done + 70;
		});
	run("SELECT pg_cancel_backend($pid)");
	last unless error_of($worker, '') =~ /canceling statement/;
	$done = written_pages('cancelled', $reservation);
	$cancels++;
}
cmp_ok($cancels, '>', 0, 'a compaction is cancelled');
run('VACUUM (INDEX_CLEANUP on) cancelled');
is_deeply([ map { $_->{id} } extents($session, 'cancelled_v') ], [ $reservation->{id} ], 'the next vacuums end it');
is(segment_bytes('cancelled_v'), segment_bytes('calm_v'), 'with the bytes of an undisturbed one');
index_is_right($node, 'cancelled', 'which are right');

# That left the old segment's space free, which vacuum gives back if it may and the index is idle.
my $bloated = size_of('calm_v');
run('ALTER TABLE calm RESET (vacuum_truncate)');
$worker->query_safe("BEGIN; SELECT agrees('calm', 1)");
run('VACUUM calm');
is(size_of('calm_v'), $bloated, 'vacuum leaves an index that is in use at its length');
$worker->query_safe('COMMIT');
run('VACUUM (TRUNCATE off) calm');
is(size_of('calm_v'), $bloated, 'as it does when the command says so');
run('VACUUM calm');
is(run("SELECT free_bytes FROM lsh_index_info('calm_v')"), 0, 'and later cuts off its free space');
is(segment_bytes('calm_v'), segment_bytes('cancelled_v'), 'having moved the segment unchanged');

# Statements under a timeout write about as much as others do, however many of them time out.
my %result;
for my $timeout (0, 15)
{
	my $before = run('SELECT pg_current_wal_insert_lsn()');

	run(create_table("timed$timeout", 0, with => 'hashes = 8192'));
	my (undef, undef, $errors) = $node->psql(
		'postgres',
		"SET synchronous_commit = off; SELECT sample(1); SET statement_timeout = $timeout;\n"
		  . join("\n", map { add_rows("timed$timeout", $_ * 5, $_ * 5 + 4) } 1 .. 1200),
		on_error_stop => 0);
	is(join("\n", grep { /ERROR/ && !/statement timeout/ } split /\n/, $errors), '', "timeout $timeout: no other error");
	index_is_right($node, "timed$timeout", "timeout $timeout: the index is right");
	$result{$timeout} = run("SELECT pg_current_wal_insert_lsn() - '$before'");
}
cmp_ok($result{15}, '<', 1.5 * $result{0}, 'a timeout adds little WAL');

# Vacuum's merges stay within its ring of buffers.
my $cached = "SELECT count(*) FROM pg_buffercache WHERE relfilenode = pg_relation_filenode('bystander')";
run(    create_table('ringed', 9000, with => 'hashes = 8192')
	  . 'DELETE FROM ringed WHERE id % 4 = 0;'
	  . "CREATE TABLE bystander AS SELECT repeat('x', 900) FROM generate_series(1, 3200)");
$_->quit for $session, $worker;
$node->restart;
$session = session($node);
run('SELECT count(*) FROM bystander');
my $before = run($cached);
run('VACUUM ringed');
is(run("SELECT dead_rows FROM lsh_index_info('ringed_v')"), 0, 'vacuum compacts an index');
cmp_ok(run("SELECT count(*) FROM pg_buffercache WHERE relfilenode = pg_relation_filenode('ringed_v')"),
	'<', 400, 'and leaves few of its pages in the cache');
is(run($cached), $before, 'so that another table keeps all of its own');

# A search whose snapshot has outlived the rows that it should see fails, and gives no short answer.
if ($node->pg_version < 17)
{
	my $aging = new_node('aging', conf => "old_snapshot_threshold = 0\nenable_seqscan = off\njit = off");
	my ($reader, $writer) = (session($aging), session($aging));

	# It has no candidate, so it reads no page of the table, which would make the same test.
	my $search = 'SELECT count(*) FROM old WHERE v % sample(5001)';

	$writer->query_safe(create_table('old', 8));
	$reader->query_safe("BEGIN ISOLATION LEVEL REPEATABLE READ; $search");

	# At a threshold of 0, a snapshot is old after five seconds.
	my $error = '';
	eventually(
		sub {
			$writer->query_safe(add_rows('old', 9, 9) . 'DELETE FROM old; SELECT pg_sleep(0.3); VACUUM (TRUNCATE off) old');
			$error = error_of($reader, $search);
		},
		30);
	like($error, qr/snapshot too old/, 'a search tests for an old snapshot');
	$_->quit for $reader, $writer;
}

SKIP:
{
	skip 'needs prlimit', 1 unless $^O eq 'linux' && run_log([ 'prlimit', '--version' ]);

	# A cap on the size of a backend's files stands for a disk with so much left.
	my $with_room_for = sub {
		my ($index, $bytes) = @_;
		my $capped = session($node);

		# The backend must not come to write a dirty page of a larger file.
		run('CHECKPOINT');
		system_or_bail('prlimit', '--pid=' . backend_pid($capped), '--fsize=' . (size_of($index) + $bytes));
		return $capped;
	};
	my $age = "SELECT age(relfrozenxid) FROM pg_class WHERE relname = 'crammed'";

	# The second index makes the vacuum parallel.
	for my $spare (0, MB + 100)
	{
		run(    create_table('crammed', 3000, with => 'hashes = 8192')
			  . 'CREATE INDEX ON crammed (id);'
			  . add_rows('crammed', 3001, 3020)
			  . 'DELETE FROM crammed WHERE id > 2000 AND id <> 3005;'
			  . 'SELECT pg_current_xact_id();' x 20);
		my $index_size = size_of('crammed_v');
		my $capped = $with_room_for->('crammed_v', $spare);

		is(error_of($capped, 'VACUUM FREEZE crammed'), '', "with $spare bytes to spare, VACUUM succeeds");
		cmp_ok(run($age), '<', 5, 'and advances relfrozenxid');
		cmp_ok(size_of('crammed_v'), '<=', $index_size + 16 * PAGE * !!$spare, 'and keeps no space of the merge');
		is(run("SELECT rows FROM lsh_index_info('crammed_v')"), 2001, 'but has removed every dead row');
		run(add_rows('crammed', 5001, 5100));
		index_is_right($node, 'crammed', 'so that new rows can take their places');
		run('VACUUM crammed');
		is(run("SELECT dead_rows FROM lsh_index_info('crammed_v')"), 0, 'with room, the next VACUUM compacts');
		run('DROP TABLE crammed');
		$capped->quit;
	}

	# The lock that giving space back needs can cancel a standby's queries, so users may forbid it.
	run(create_table('kept', 3000, with => 'hashes = 8192')
		  . 'ALTER TABLE kept SET (vacuum_truncate = off); DELETE FROM kept WHERE id > 2000');
	my ($kept_size, $keeper) = (size_of('kept_v'), $with_room_for->('kept_v', MB));
	is(error_of($keeper, 'VACUUM kept'), '', 'VACUUM succeeds with vacuum_truncate off');
	cmp_ok(size_of('kept_v'), '>', $kept_size, 'and does not shorten the index');
	$keeper->quit;

	# Inserts go on until their own rows have no room, long after their merges have had none.
	run(create_table('tight', 0, with => 'hashes = 8192') . add_rows('tight', 1, 1200) . 'REINDEX INDEX tight_v');
	my $capped = $with_room_for->('tight_v', 4 * MB);
	my $next = 1201;
	$next += 20 while error_of($capped, add_rows('tight', $next, $next + 19)) eq '';
	cmp_ok(sum0(map { $_->{pages} } extents($session, 'tight_v')) * PAGE,
		'>', 0.85 * size_of('tight_v'), 'an insert fails only when the index has little free space');
	index_is_right($node, 'tight', 'and the index is right');
	$capped->quit;
}

$session->quit;
done_testing();
