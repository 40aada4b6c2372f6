# Servers, sample rows and checks that the index's TAP tests share.
package LshTest;

use strict;
use warnings;

use Exporter 'import';
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(time usleep);

our @EXPORT = qw(new_node create_table add_rows index_is_right session send_query error_of
  backend_pid eventually wait_until_blocked);

# A session would otherwise repeat every query and its output in the test's own.
{
	no warnings qw(redefine once);
	*PostgreSQL::Test::BackgroundPsql::note = sub { };
}

# Runs of four numbers give similar sets, short and long in turn. Some are NULL or empty.
my $functions = q{
	CREATE EXTENSION minhash_lsh;
	CREATE FUNCTION sample(n int) RETURNS lsh_set IMMUTABLE LANGUAGE sql
	RETURN CASE WHEN n % 97 <> 0 THEN to_lsh_set(ARRAY(
		SELECT n / 4 * 100::bigint + i FROM generate_series(n % 4, 20 + n / 4 % 2 * 40) i
		WHERE n % 89 <> 0)) END;

	CREATE FUNCTION by_index(t regclass, probe lsh_set, threshold float8, filter text = 'true')
	RETURNS int[] STABLE LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
	DECLARE ids int[];
	BEGIN
		EXECUTE format('SELECT array_agg(id ORDER BY id) FROM %s WHERE lsh_similar(v, $1, $2) AND %s',
			t, filter) INTO ids USING probe, threshold;
		RETURN ids;
	END $$;

	CREATE FUNCTION by_scan(t regclass, probe lsh_set, threshold float8, filter text = 'true')
	RETURNS int[] STABLE LANGUAGE plpgsql SET enable_indexscan = off SET enable_bitmapscan = off AS $$
	DECLARE ids int[];
	BEGIN
		EXECUTE format('SELECT array_agg(id ORDER BY id) FROM %s WHERE lsh_similarity(v, $1) >= $2 AND %s',
			t, filter) INTO ids USING probe, threshold;
		RETURN ids;
	END $$;

	-- Threshold 0 reads every row. Equal values match at any recall, and through the tables.
	CREATE FUNCTION agrees(t regclass, n int, filter text = 'true') RETURNS boolean
	STABLE LANGUAGE plpgsql SET lsh.recall = 1 SET lsh.probe = auto AS $$
	BEGIN
		IF EXISTS (SELECT FROM unnest('{0, 0.5}'::float8[]) threshold
			WHERE by_index(t, sample(n), threshold, filter)
				IS DISTINCT FROM by_scan(t, sample(n), threshold, filter)) THEN
			RETURN false;
		END IF;
		PERFORM set_config('lsh.recall', '0.99', true), set_config('lsh.probe', 'tables', true);
		RETURN by_index(t, sample(n), 1, filter) IS NOT DISTINCT FROM by_scan(t, sample(n), 1, filter);
	END $$;
};

# A running server with the extension and the functions above. `conf` is added to its settings,
# and the other options go to init(). Without data checksums, tests can edit its pages.
sub new_node
{
	my ($name, %options) = @_;
	my $conf = delete $options{conf} // '';
	my $node = PostgreSQL::Test::Cluster->new($name);

	push @{ $options{extra} }, '--no-data-checksums' if $node->pg_version >= 18;
	$node->init(%options);
	$node->append_conf('postgresql.conf',
		"autovacuum = off\nlog_statement = none\nshared_buffers = 32MB\nmax_connections = 20\n$conf");
	$node->start;
	$node->safe_psql('postgres', $functions);
	return $node;
}

# SQL that inserts the sample rows from `first` to `last`.
sub add_rows
{
	my ($table, $first, $last) = @_;

	return "INSERT INTO $table SELECT n, sample(n) FROM generate_series($first, $last) n;";
}

# SQL for a table of sample rows, and its index TABLE_v.
sub create_table
{
	my ($table, $rows, %options) = @_;
	my $kind = $options{kind} // '';
	my $with = $options{with} ? "WITH ($options{with})" : '';

	return
		"CREATE $kind TABLE $table (id int, v lsh_set);"
	  . add_rows($table, 1, $rows)
	  . "CREATE INDEX ${table}_v ON $table USING lsh (v) $with;";
}

# The index TABLE_v passes its check, and answers as a sequential scan does.
sub index_is_right
{
	my ($node, $table, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my (undef, $output, $error) = $node->psql(
		'postgres', qq{
		SELECT lsh_index_check('${table}_v');
		SELECT bool_and(agrees('$table', n))
		FROM (SELECT coalesce(min(id), 1), coalesce(max(id), 1) FROM $table) ends (low, high),
			unnest(ARRAY[low, (low + high) / 2, high]) n});

	return is("$output$error", "\nt", $name);
}

# A connection that outlives errors.
sub session
{
	my ($node, $database) = @_;
	my $session = $node->background_psql($database // 'postgres', on_error_stop => 0);

	$session->set_query_timer_restart;
	return $session;
}

sub backend_pid
{
	return shift->query_safe('SELECT pg_backend_pid()');
}

# Starts SQL without waiting for it.
sub send_query
{
	my ($session, $sql) = @_;

	$session->query_until(qr/sent\n/, "\\echo sent\n$sql;\n");
	return;
}

# Runs SQL, after whatever was sent before, and returns the messages of both.
sub error_of
{
	my ($session, $sql) = @_;

	$session->query($sql);
	return substr($session->{stderr}, 0, length $session->{stderr}, '');
}

# Whether `condition` comes true within so many seconds.
sub eventually
{
	my ($condition, $seconds) = @_;
	my $deadline = time + ($seconds // $PostgreSQL::Test::Utils::timeout_default);

	until ($condition->())
	{
		return 0 if time > $deadline;
		usleep(10_000);
	}
	return 1;
}

sub wait_until_blocked
{
	my ($node, $pid) = @_;

	$node->poll_query_until('postgres', "SELECT pg_blocking_pids($pid) <> '{}'")
	  or die "backend $pid never waited";
	return;
}

1;
