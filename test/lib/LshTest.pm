# Servers, sample rows and checks that the index's TAP tests share.
package LshTest;

use strict;
use warnings;

use Exporter 'import';
use LshPages;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(time usleep);

our @EXPORT = qw(new_node create_table create_assorted add_rows value_of index_is_right
  session send_query error_of backend_pid eventually wait_until_blocked);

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

	-- The same in every tier, with bitmaps of several widths. A few are long enough for pieces.
	CREATE FUNCTION varied(n int) RETURNS lsh_set IMMUTABLE LANGUAGE sql
	RETURN CASE WHEN n % 97 <> 0 THEN to_lsh_set(ARRAY(
		SELECT n / 4 * 100000::bigint + i FROM generate_series(n % 4,
			CASE WHEN n % 500 IN (4, 5) THEN 19000 ELSE ('{9, 20, 35, 60, 14, 150, 400}'::int[])[1 + n / 4 % 7] END) i
		WHERE n % 89 <> 0)) END;

	-- Runs of four numbers give dense vectors that are nearly parallel, and far from all others.
	CREATE FUNCTION dense(n int) RETURNS lsh_vector IMMUTABLE LANGUAGE sql
	RETURN CASE WHEN n % 97 <> 0 THEN to_lsh_vector(ARRAY(
		SELECT hashint4(n / 4 * 64 + i) / 2e9::float8 + (i = n % 4)::int * 0.1::float8
		FROM generate_series(0, 47) i)) END;

	CREATE FUNCTION by_index(t regclass, probe anyelement, threshold float8, filter text = 'true')
	RETURNS int[] STABLE LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
	DECLARE ids int[];
	BEGIN
		EXECUTE format('SELECT array_agg(id ORDER BY id) FROM %s WHERE lsh_similar(v, $1, $2) AND %s',
			t, filter) INTO ids USING probe, threshold;
		RETURN ids;
	END $$;

	CREATE FUNCTION by_scan(t regclass, probe anyelement, threshold float8, filter text = 'true')
	RETURNS int[] STABLE LANGUAGE plpgsql SET enable_indexscan = off SET enable_bitmapscan = off AS $$
	DECLARE ids int[];
	BEGIN
		EXECUTE format('SELECT array_agg(id ORDER BY id) FROM %s WHERE lsh_similarity(v, $1) >= $2 AND %s',
			t, filter) INTO ids USING probe, threshold;
		RETURN ids;
	END $$;

	-- Threshold 0 reads every set. Equal values match at any recall, and through the tables.
	CREATE FUNCTION agrees_on(t regclass, probe anyelement, filter text = 'true') RETURNS boolean
	STABLE LANGUAGE plpgsql SET lsh.recall = 1 SET lsh.probe = auto AS $$
	DECLARE equal float8 = CASE pg_typeof(probe) WHEN 'lsh_set'::regtype THEN 1 ELSE 0.99999 END;
	BEGIN
		IF EXISTS (SELECT FROM unnest('{0, 0.5}'::float8[]) threshold
			WHERE by_index(t, probe, threshold, filter) IS DISTINCT FROM by_scan(t, probe, threshold, filter)) THEN
			RETURN false;
		END IF;
		PERFORM set_config('lsh.recall', '0.999999999', true);
		IF by_index(t, probe, 0.9, filter) IS DISTINCT FROM by_scan(t, probe, 0.9, filter) THEN
			RETURN false;
		END IF;
		PERFORM set_config('lsh.recall', '0.99', true), set_config('lsh.probe', 'tables', true);
		RETURN by_index(t, probe, equal, filter) IS NOT DISTINCT FROM by_scan(t, probe, equal, filter);
	END $$;

	CREATE FUNCTION agrees(t regclass, n int, filter text = 'true') RETURNS boolean
	STABLE LANGUAGE sql RETURN agrees_on(t, sample(n), filter);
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

# The function that gives a table's values: the one that its name ends in, or else sample().
sub value_of
{
	return shift =~ /(varied|dense)$/ ? $1 : 'sample';
}

# SQL that inserts the sample rows from `first` to `last`.
sub add_rows
{
	my ($table, $first, $last) = @_;

	return "INSERT INTO $table SELECT n, @{[ value_of($table) ]}(n) FROM generate_series($first, $last) n;";
}

# SQL for a table of sample rows, and its index TABLE_v.
sub create_table
{
	my ($table, $rows, %options) = @_;
	my $kind = $options{kind} // '';
	my $type = value_of($table) eq 'dense' ? 'lsh_vector' : 'lsh_set';
	my $with = $options{with} ? "WITH ($options{with})" : '';

	return
		"CREATE $kind TABLE $table (id int, v $type);"
	  . add_rows($table, 1, $rows)
	  . "CREATE INDEX ${table}_v ON $table USING lsh (v) $with;";
}

# Makes tables of varied sets and of dense vectors, with indexes of each format, and returns their
# names. `with` is for the sets. It restarts the server, since format 1 is had by writing that number
# into the metapage of an empty index, which then is what release 1.0 wrote.
sub create_assorted
{
	my ($node, $rows, $with) = @_;
	my @new = qw(varied dense);
	my @old = map { "old_$_" } @new;
	my $create = sub { create_table($_[0], $_[1], with => $_[0] =~ /varied/ && $with) };

	$node->safe_psql('postgres', join '', map({ $create->($_, $rows) } @new), map { $create->($_, 0) } @old);
	my @files = map { $node->data_dir . '/' . $node->safe_psql('postgres', "SELECT pg_relation_filepath('${_}_v')") } @old;
	$node->stop;
	write_pages($_, forge((read_pages($_))[0], 4, pack 'L', 1)) for @files;
	$node->start;
	$node->safe_psql('postgres', join '', map { add_rows($_, 1, $rows) } @old);
	return (@new, @old);
}

# The index TABLE_v passes its check, and answers as a sequential scan does.
sub index_is_right
{
	my ($node, $table, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my (undef, $output, $error) = $node->psql(
		'postgres', qq{
		SELECT lsh_index_check('${table}_v');
		SELECT bool_and(agrees_on('$table', @{[ value_of($table) ]}(n)))
		FROM (SELECT coalesce(min(id), 1), coalesce(max(id), 1) FROM $table) ends (low, high),
			unnest(ARRAY[low, low + 3, (low + high) / 2, high]) n});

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
