# A full disk, temp_file_limit and the stated limits give errors, and memory stays bounded.
use strict;
use warnings;

use LshTest;
use PostgreSQL::Test::Utils;
use Test::More;

use constant MB => 1024 * 1024;

# WAL files stay under the cap on file size below.
my $node = new_node('limits', extra => ['--wal-segsize=1'], conf => 'jit = off');
my $session = session($node);
my $has_prlimit = $^O eq 'linux' && run_log([ 'prlimit', '--version' ]);

# A new session whose backend has a cap on a resource. `bytes` is called with its address space.
sub capped_session
{
	my ($resource, $bytes) = @_;
	my $capped = session($node);
	my $pid = backend_pid($capped);

	$capped->query_safe("\\set VERBOSITY verbose\nSELECT shingles('')");
	slurp_file("/proc/$pid/status") =~ /VmSize:\s*(\d+) kB/ or die 'no VmSize';
	system_or_bail('prlimit', "--pid=$pid", "--$resource=" . $bytes->($1 * 1024));
	return $capped;
}

$session->query_safe(create_table('t', 8000));
like(
	error_of(
		$session,
		"BEGIN; SET LOCAL maintenance_work_mem = '1MB'; SET LOCAL temp_file_limit = '100kB'; REINDEX INDEX t_v; END"),
	qr/exceeds "?temp_file_limit/,
	'a build that spills keeps to temp_file_limit');
is($session->query_safe('SELECT count(*) FROM pg_ls_tmpdir()'), 0, 'and leaves no file');
index_is_right($node, 't', 'the old index stands');

SKIP:
{
	skip 'needs prlimit', 1 unless $has_prlimit;

	# Only the index, with its wide rows, reaches the cap.
	my $full = capped_session('fsize', sub { 3 * MB });
	my $no_space = qr/could not extend file/;

	$session->query_safe(create_table('wide', 400, with => 'hashes = 8192'));
	like(error_of($full, add_rows('wide', 401, 2000)), $no_space, 'full disk: an insert fails');
	index_is_right($node, 'wide', 'and the index is right');
	$session->query_safe(add_rows('wide', 401, 2000) . 'DELETE FROM wide WHERE id % 4 = 0; CHECKPOINT');
	like(error_of($full, 'REINDEX INDEX wide_v'), $no_space, 'full disk: a build fails');
	$full->quit;
}

SKIP:
{
	skip 'needs prlimit, and no sanitizer', 1 if !$has_prlimit || $ENV{LSH_SANITIZE};

	my $capped = capped_session('as', sub { shift() + 300 * MB });
	my $huge = 2**31 - 1;
	my $training = "lsh_kernel_train('SELECT ARRAY[1::float8]', 'linear'";

	# Each message must state the limit.
	for (
		[ "SELECT shingles(repeat(repeat('a', 1024), 101 * 1024))", '100 MB|104857600' ],
		[ "SELECT trigrams(repeat(repeat('a', 1024), 101 * 1024))", '100 MB|104857600' ],
		[ "SELECT shingles('a', $huge)", 256 ],
		[ "SELECT minhash('a'::text, $huge)", 8192 ],
		[ "SELECT simhash('{1}'::float8[], $huge)", 8192 ],
		[ "SELECT to_lsh_vector(array_fill(1::float8, '{5000000}'))", 16384 ],
		[ "SELECT to_lsh_vector(array_fill(1::int2, '{16777217}'), array_fill(1::float8, '{16777217}'))", 16777216 ],
		[ "SELECT $training, hashes => $huge)", 8192 ],
		[ "SELECT $training, samples => $huge)", 2048 ],
		[ "CREATE INDEX ON t USING lsh (v) WITH (l = $huge)", 512 ],
		[ 'CREATE INDEX ON t USING lsh (v) WITH (k = 64, l = 512)', 8192 ],
		[ 'CREATE INDEX ON t USING lsh (v) WITH (hashes = 8192, bits = 32)', 4096 ])
	{
		my ($sql, $limit) = @$_;

		like(error_of($capped, $sql), qr/ERROR:  (54000|22023): .*\b($limit)\b/s, $sql);
	}

	# Character shingles are said to need about 16 times their text.
	is( error_of(
			$capped, "SELECT lsh_size(shingles(string_agg(md5(n::text), ''))) FROM generate_series(1, 375000) n"),
		'',
		'12 MB of text fits the cap');
	like(error_of($capped, "SELECT repeat('a', 400 * 1024 * 1024) IS NULL"), qr/out of memory/, 'which is in force');
	$capped->quit;
}

# The memory in use is read twice inside one query.
$session->query_safe(
	q{CREATE TABLE few AS SELECT n, to_lsh_set(ARRAY[n]) AS s, minhash(ARRAY[n], 32) AS m,
		to_lsh_vector(ARRAY[cos(n), sin(n)]) AS v FROM generate_series(1, 3) n;
	CREATE INDEX ON few USING lsh (s) WITH (hashes = 64, l = 2);
	CREATE INDEX ON few USING lsh (m);
	CREATE INDEX ON few USING lsh (v) WITH (hashes = 64, l = 2);
	CREATE FUNCTION memory() RETURNS numeric VOLATILE LANGUAGE plpgsql AS
	'BEGIN RETURN (SELECT sum(total_bytes) FROM pg_backend_memory_contexts); END';
	SELECT memory();
	SET enable_seqscan = off});
my $set = 'to_lsh_set(ARRAY[i % 3 + 1])';
for (
	[ $ENV{LSH_SANITIZE} ? 50_000 : 1_000_000, 'Index Scan', "WHERE lsh_similar(s, $set, 0.9)" ],
	[ 50_000, 'Bitmap Index Scan', "WHERE s % $set" ],
	[ 50_000, 'Index Scan', "ORDER BY s <-> $set LIMIT 1" ],
	[ 50_000, 'Index Scan', 'WHERE m %~ minhash(ARRAY[i % 3 + 1], 32)' ],
	[ 50_000, 'Index Scan', 'WHERE lsh_similar(v, to_lsh_vector(ARRAY[cos(i % 3 + 1), sin(i % 3 + 1)]), 0.9)' ])
{
	my ($rescans, $scan, $clause) = @$_;
	my $query = qq{
		SELECT count(found), max(bytes) - min(bytes) FROM (
			SELECT (SELECT n FROM few $clause) AS found,
				CASE WHEN i IN (1000, $rescans) THEN memory() END AS bytes
			FROM (SELECT generate_series(1, $rescans)) numbers (i) OFFSET 0) rescans};

	$session->query_safe('SET enable_indexscan = ' . ($scan eq 'Index Scan' ? 'on' : 'off'));
	$session->query_safe('SET enable_bitmapscan = ' . ($scan eq 'Index Scan' ? 'off' : 'on'));
	like($session->query_safe("EXPLAIN $query"), qr/->  $scan/, "$scan $clause");
	my ($found, $growth) = split /\|/, $session->query_safe($query);
	is($found, $rescans, "$rescans rescans each find their row");
	cmp_ok($growth, '<', 200_000, 'and leak nothing');
}

$session->quit;
done_testing();
