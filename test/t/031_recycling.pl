# A search reads the pieces of very long sets last. It ends though inserts have recycled their pages.
use strict;
use warnings;

use LshTest;
use Test::More;

my $node = new_node('recycling', conf => "jit = off\nenable_seqscan = off\nenable_bitmapscan = off");
my $searcher = session($node);
my $writer = session($node);

# Every row contains the passage, which makes the search long. The first has pieces.
$writer->query_safe(
	q{CREATE FUNCTION tokens(first int, last int) RETURNS lsh_set IMMUTABLE LANGUAGE sql
	RETURN to_lsh_set(ARRAY(SELECT generate_series(first, last)));
	CREATE TABLE t (id int, v lsh_set);
	INSERT INTO t VALUES (0, tokens(1, 20000));
	INSERT INTO t SELECT n, tokens(1, 50) FROM generate_series(1, 40000) n;
	CREATE INDEX t_v ON t USING lsh (v)});

$searcher->query_safe('SELECT pg_advisory_lock(1); SET client_min_messages = debug1');
send_query(
	$writer, q{DO $$ BEGIN
		WHILE NOT pg_try_advisory_lock(1) LOOP
			INSERT INTO t SELECT -n, tokens(30001, 30050) FROM generate_series(1, 200) n;
		END LOOP;
	END $$});
my ($messages, %answers) = ('');
eventually(
	sub {
		my $first = $searcher->query(
			"SELECT id FROM t WHERE lsh_similar(tokens(1, 50), v, 0.9, 'containment', recall => 1) LIMIT 1");

		$answers{$first} = 1;
		$messages .= error_of($searcher, '');
		return $messages =~ /goes on without it/;
	},
	20);
error_of($searcher, 'SELECT pg_advisory_unlock(1)');
is(error_of($writer, ''), '', 'the inserts succeed');
like($messages, qr/"t_v" was recycled; reading goes on without it/, 'a search does without recycled pieces');
is_deeply([ keys %answers ], [0], 'and finds the very long set');

$_->quit for $searcher, $writer;
done_testing();
