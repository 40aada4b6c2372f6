# Writers, readers and vacuum at once, for LSH_SOAK_SECONDS or a few seconds.
use strict;
use warnings;

use List::Util qw(max);
use LshTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $seconds = $ENV{LSH_SOAK_SECONDS} || 4;
my $rows = 3000;
my $node = new_node('soak', conf => "synchronous_commit = off\nlog_lock_waits = on\ndeadlock_timeout = 200ms");
my @assorted = create_assorted($node, $rows);
my $session = session($node);
my $folder = PostgreSQL::Test::Utils::tempdir;

# Wide rows fill a buffer every hundred inserts. Each writer keeps to its own rows, so any
# deadlock is the index's.
my $writers = 3;
$session->query_safe(
	create_table('t', $rows, with => 'hashes = 2048') . qq{
	CREATE INDEX ON t (id);
	@{[ map { "CREATE INDEX ON $_ (id);" } @assorted ]}
	CREATE TABLE parted (id int, v lsh_set) PARTITION BY HASH (id);
	CREATE TABLE parted_0 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
	CREATE TABLE parted_1 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1);
	CREATE INDEX parted_v ON parted USING lsh (v) WHERE id % 2 = 1;
	INSERT INTO parted TABLE t;
	CREATE INDEX ON parted (id);
	CREATE TABLE commits (writer int);
	CREATE FUNCTION nearest_agrees(n int) RETURNS boolean STABLE LANGUAGE sql
	SET lsh.recall = 1 SET enable_seqscan = off SET jit = off
	RETURN ARRAY(SELECT v <-> sample(n) FROM t ORDER BY v <-> sample(n) LIMIT 5)
		IS NOT DISTINCT FROM ARRAY(SELECT (v <-> (SELECT sample(n))) + 0 FROM t ORDER BY 1 LIMIT 5)});

my $pick = "\\set first :client_id * $rows / $writers + random(1, $rows / $writers - 20)\n\\set n random(1, $rows)\n";
my $range = 'id BETWEEN :first AND :first + 19';
my %roles = (
	writer => [
		$writers,
		"${pick}BEGIN;
		UPDATE t SET v = sample(:n + id % 4) WHERE $range;
		UPDATE parted SET v = sample(:n + id % 4) WHERE $range;
		INSERT INTO commits VALUES (:client_id);
		COMMIT;",
		"${pick}WITH gone AS (DELETE FROM t WHERE $range RETURNING id) INSERT INTO t SELECT id, sample(id) FROM gone;",
		"${pick}BEGIN; INSERT INTO t SELECT -i, sample(:n) FROM generate_series(1, 20) i; ROLLBACK;",
		map { "${pick}UPDATE $_ SET v = @{[ value_of($_) ]}(:n + id % 4) WHERE $range;" } @assorted
	],

	# A wrong answer divides by zero, which ends the client.
	reader => [
		2,
		"\\set n random(1, $rows)\nSELECT 1 / (agrees('t', :n) AND nearest_agrees(:n))::int;",
		"\\set n random(1, $rows)\nSELECT 1 / agrees('parted', :n, 'id % 2 = 1')::int;",
		"SELECT lsh_index_check('t_v'), lsh_index_check('parted_v'), lsh_index_info('t_v');",
		map { "\\set n random(1, $rows)\nSELECT 1 / agrees_on('$_', @{[ value_of($_) ]}(:n))::int, lsh_index_check('${_}_v');" }
		  @assorted
	],
	vacuum => [ 1, "VACUUM @{[ join ', ', 't', 'parted', @assorted ]};\n\\sleep 100 ms" ]);

my %runs;
for my $role (sort keys %roles)
{
	my ($clients, @scripts) = @{ $roles{$role} };
	my @files = map { "$folder/$role$_.sql" } 0 .. $#scripts;
	my $run = $runs{$role} = { output => '' };

	append_to_file($files[$_], "$scripts[$_]\n") for 0 .. $#scripts;
	$run->{handle} = IPC::Run::start(
		[
			'pgbench', '-n', '--random-seed=1', '-c', $clients, '-T', $seconds,
			map({ ('-f', $_) } @files), $node->connstr('postgres')
		],
		'>&', \$run->{output}, IPC::Run::timeout($seconds + $PostgreSQL::Test::Utils::timeout_default));
}
for my $role (sort keys %runs)
{
	my $run = $runs{$role};

	ok($run->{handle}->finish, "every $role ran to the end") or diag $run->{output};
	like($run->{output}, qr/actually processed: [1-9]/, "and got work done");
	note "$role: $1 transactions" if $run->{output} =~ /actually processed: (\d+)/;
}
ok(!$node->log_contains(qr/deadlock detected|ERROR/), 'no deadlock, nor any error');
is($session->query_safe('SELECT count(DISTINCT writer) FROM commits'), $writers, 'no writer starved');
for my $table ('t', @assorted)
{
	index_is_right($node, $table, "$table: no row is lost or doubled");
	$session->query_safe("VACUUM (INDEX_CLEANUP on) $table");
	is($session->query_safe("SELECT rows FROM lsh_index_info('${table}_v')"), $rows, 'and no dead row is left');
}

like(
	$session->query_safe(
		'SET enable_seqscan = off; EXPLAIN SELECT FROM parted WHERE v % sample(1) AND id % 2 = 1; RESET ALL'),
	qr/parted_0_v_idx.*parted_1_v_idx/s,
	'the partial index of each partition serves searches');

# Size is judged in rounds of equal work, which a busy machine does not change.
my @sizes;
$session->query_safe(create_table('churn', $rows, kind => 'TEMPORARY'));
my $built = $session->query_safe("SELECT pg_relation_size('churn_v')");
for my $round (1 .. max(15, $seconds))
{
	push @sizes, $session->query_safe(
		"UPDATE churn SET v = sample(id + $round) WHERE id % 3 = $round % 3; VACUUM churn;
		SELECT pg_relation_size('churn_v')");
}
cmp_ok(max(@sizes), '<=', 2 * $built, 'under steady churn, vacuum keeps the index within twice its built size');
is($session->query_safe("SELECT lsh_index_check('churn_v'), agrees('churn', 500)"), '|t', 'a temporary index is right');
my $temporary = $session->query_safe('SELECT pg_my_temp_schema()::regnamespace') . '.churn_v';
like(($node->psql('postgres', "SELECT lsh_index_check('$temporary')"))[2],
	qr/other sessions/, 'and closed to other sessions');

$session->query_safe(
	'CREATE TEMPORARY TABLE brief (id int, v lsh_set) ON COMMIT DELETE ROWS;
	CREATE INDEX brief_v ON brief USING lsh (v)');
is( $session->query_safe(
		'BEGIN;' . add_rows('brief', 1, 1500) . "SELECT agrees('brief', 500); COMMIT;
		SELECT rows FROM lsh_index_info('brief_v')"),
	"t\n0",
	'ON COMMIT DELETE ROWS empties the index');

# One transaction searches while the other is still hashing a long row, after the server has looked
# for readers that the insert conflicts with.
my $inserter = session($node);
my $search = "SELECT count(*) FROM unlike WHERE lsh_similar(v, to_lsh_vector(ARRAY[1], '{1}'), 0.9)";
$session->query_safe('CREATE TABLE unlike (v lsh_vector); CREATE INDEX ON unlike USING lsh (v)');
$_->query_safe('BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off; SET LOCAL jit = off')
  for $inserter, $session;
$inserter->query_safe($search);
send_query(
	$inserter,
	'INSERT INTO unlike SELECT to_lsh_vector(array_agg(n), array_agg(CASE n WHEN 1 THEN 1 ELSE 1e-6 END))
	FROM generate_series(1, 500000) n');
eventually(sub { $session->query_safe("SELECT pg_relation_size('unlike') > 0") eq 't' });
my $errors = error_of($session, "$search; INSERT INTO unlike VALUES (to_lsh_vector(ARRAY[1], '{1}'))");
$errors .= error_of($_, 'COMMIT') for $inserter, $session;
like($errors, qr/could not serialize/, 'serializable transactions notice a row that was on its way in');

$_->quit for $session, $inserter;
done_testing();
