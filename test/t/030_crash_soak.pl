# Crashes at random moments under writers, merges and vacuum, on both formats: LSH_CRASHES, or a few.
use strict;
use warnings;

use LshPages;
use LshTest;
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(usleep);

my $crashes = $ENV{LSH_CRASHES} || 3;
my $seed = $ENV{LSH_SEED} || 1;
my ($rows, $writers, $batch) = (1500, 3, 50);
srand $seed;

# The postmaster outlives each crash, which spares a start. With so few buffers, pages reach the disk
# at any moment, and so does a part of the WAL of a merge.
my $node = new_node(
	'crash_soak', conf => q{
	restart_after_crash = on
	shared_buffers = 2MB
	wal_buffers = 64kB
	jit = off});

# Wide codes make merges longer than a slice, so that crashes leave checkpoints.
my @tables = create_assorted($node, $rows, 'hashes = 2048');
$node->safe_psql(
	'postgres',
	'CREATE EXTENSION pageinspect;'
	  . join('', map { "CREATE TABLE all_$_ AS SELECT n, $_(n) AS v FROM generate_series(1, $rows) n;" } qw(varied dense))
	  . join('', map { "CREATE INDEX ON all_$_ (n);" } qw(varied dense))
	  . join('', map { "CREATE INDEX ON $_ (id);" } @tables));

# Each writer keeps to its own rows. The last client vacuums, and now and then takes a checkpoint.
my $folder = PostgreSQL::Test::Utils::tempdir;
for my $table (@tables)
{
	my $values = 'all_' . value_of($table);

	append_to_file(
		"$folder/$table.sql", qq{
		\\set first :client_id * $rows / $writers + random(1, $rows / $writers - $batch)
		\\set shift random(1, $rows - $batch) - :first
		\\set dice random(1, 10)
		\\if :client_id < $writers
		BEGIN;
		UPDATE $table SET v = (SELECT v FROM $values WHERE n = id + :shift) WHERE id >= :first AND id < :first + $batch;
		\\if :dice = 1
		ROLLBACK;
		\\else
		COMMIT;
		\\endif
		\\elif :dice = 1
		CHECKPOINT;
		\\else
		VACUUM $table;
		\\endif
		});
}

# Runs the clients for a moment, and then kills the server's checkpointer, which ends all its processes.
sub work_and_crash
{
	my ($round, $checkpointer) = @_;
	my $output = '';
	my $clients = IPC::Run::start(
		[
			'pgbench', '-n', '--random-seed=' . ($seed * 1_000_000 + $round), '-c', $writers + 1,
			'-T', $PostgreSQL::Test::Utils::timeout_default,
			map({ ('-f', "$folder/$_.sql") } @tables), $node->connstr('postgres')
		],
		'>&', \$output);

	usleep(50_000 + rand 300_000);
	kill 'KILL', $checkpointer or die "cannot kill the checkpointer: $!";
	$clients->signal('TERM');
	$clients->finish;
	return;
}

# Waits for recovery. Returns the checkpointer, which is a new one.
sub recovered
{
	my ($killed) = @_;
	my $query = "SELECT pid FROM pg_stat_activity WHERE backend_type = 'checkpointer'";
	my $pid;

	# The query is an argument, since a psql that is refused would break the pipe to its input.
	eventually(
		sub {
			($pid) = run_command([ 'psql', '-XAt', '-d', $node->connstr('postgres'), '-c', $query ]);
			$pid && $pid != $killed;
		}) or die 'the server did not recover';
	return $pid;
}

my %interrupted;
my $checkpointer = recovered(0);
for my $round (1 .. $crashes)
{
	work_and_crash($round, $checkpointer);
	$checkpointer = recovered($checkpointer);

	my (undef, $output, $error) = $node->psql(
		'postgres',
		join '',
		map {
			qq{SELECT (SELECT count(*) FROM $_), lsh_index_check('${_}_v'),
				(SELECT agrees_on('$_', v) FROM $_ WHERE id = 1 + $round * 37 % $rows),
				encode(get_raw_page('${_}_v', 0), 'hex');}
		} @tables);
	my @lines = split /\n/, $output;

	is($error . join(' ', map { s/\|\w*$//r } @lines), join(' ', ("$rows||t") x @tables), "right after crash $round")
	  or last;
	for my $i (0 .. $#tables)
	{
		my %states = map { $_->{state} => 1 } extents_of(pack 'H*', $lines[$i] =~ s/.*\|//r);

		$interrupted{ $tables[$i] =~ /old/ ? 1 : 2 }{$_}++ for keys %states;
	}
}

# What recovery left shows where the crashes fell.
for my $format (1, 2)
{
	for my $state (qw(closed writing claimed writing_claimed))
	{
		my $count = $interrupted{$format}{$state} // 0;

		note "format $format: $count recoveries left an extent in state $state";
		ok($count, "format $format: some crash left an extent in state $state") if $crashes >= 500;
	}
}
ok(!$node->log_contains(qr/ERROR:|PANIC:|TRAP:|terminated by signal (?!9:)/), 'nothing else went wrong');
for my $table (@tables)
{
	is( $node->safe_psql(
			'postgres', qq{VACUUM (INDEX_CLEANUP on) $table;
			SELECT rows, format_version, bytes < 3 * (bytes - free_bytes) FROM lsh_index_info('${table}_v')}),
		join('|', $rows, $table =~ /old/ ? 1 : 2, 't'),
		"$table: no dead row and no space is left behind");
}

done_testing();
