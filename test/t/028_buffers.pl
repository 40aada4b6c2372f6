# A backend remembers the buffers of index pages. Its answers do not depend on their being right.
use strict;
use warnings;

use LshTest;
use Test::More;

my $node = new_node('buffers', conf => "shared_buffers = 2MB\njit = off");
my $searcher = session($node);
my $writer = session($node);

# Often enough for the pages' usage counts to reach their limit.
sub searches_agree
{
	my ($table, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;

	return is(
		$searcher->query_safe(
			"SELECT bool_and(agrees('$table', n % 2 * 4 + 401)) FROM generate_series(1, 14) n"),
		't', $name);
}

sub block_counts
{
	return split /\|/,
	  $searcher->query_safe(
		"SELECT pg_stat_get_xact_blocks_fetched(i), pg_stat_get_xact_blocks_hit(i) FROM to_regclass('t_v') i");
}

$writer->query_safe(create_table('t', 1000) . create_table('large', 8000));
searches_agree('t', 'with all pages cached');

$searcher->query_safe('BEGIN');
my @before = block_counts();
my ($hits) = $searcher->query_safe(
	"SET LOCAL enable_seqscan = off; SET LOCAL enable_indexscan = off;
	EXPLAIN (ANALYZE, BUFFERS) SELECT id FROM t WHERE lsh_similar(v, sample(401), 0)") =~
  /Bitmap Index Scan.*?shared hit=(\d+)\n/s;
my @after = block_counts();
$searcher->query_safe('COMMIT');
cmp_ok($after[0] - $before[0], '>', 10, 'reads of remembered pages are counted');
is($after[1] - $before[1], $after[0] - $before[0], 'as hits');
cmp_ok($hits, '>=', $after[1] - $before[1], 'by EXPLAIN too');

searches_agree('large', 'on an index larger than shared buffers');
searches_agree('t', 'after its buffers went to other pages');

$writer->query_safe('DELETE FROM t WHERE id % 3 = 0; REINDEX INDEX t_v');
searches_agree('t', 'after the index got a new file');

$writer->query_safe(add_rows('t', 1001, 2500) . 'DELETE FROM t WHERE id % 5 = 0; VACUUM t');
searches_agree('t', 'after its pages were recycled');

$searcher->query_safe('SET effective_io_concurrency = 0');
searches_agree('large', 'with no reading ahead');

$_->quit for $searcher, $writer;
done_testing();
