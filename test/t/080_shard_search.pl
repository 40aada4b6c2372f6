# Search through postgres_fdw. Every query here is the first of a new connection.
use strict;
use warnings;

use Shards;
use Test::More;

my ($coordinator, @shards) = start_fdw(6000);
my $text = q{md5('100')};
my $probe = "shingles($text)";

sub run
{
	return $coordinator->safe_psql('postgres', shift);
}

sub on_one_server
{
	return shift =~ s/\bdocs\b/whole/gr;
}

sub remote_sql
{
	return join "\n", run(shift) =~ /Remote SQL: (.*)/g;
}

sub searches
{
	return map { index_searches($_) } @shards;
}

my $generic = 'SET plan_cache_mode = force_generic_plan';
my @queries = (
	[ 'the manual', 6, manual('search') ],
	[   'explicit measures', 3, join ';',
		map { "SELECT id FROM docs WHERE lsh_similar($probe, shingles(body), 0.8, '$_') ORDER BY 1" }
		  qw(jaccard cosine containment)
	],
	[   'parameters of a generic plan', 2, qq{$generic;
		PREPARE near AS SELECT id FROM docs ORDER BY shingles(\$1) <=> shingles(body) LIMIT 3;
		PREPARE search AS SELECT count(*) FROM docs
			WHERE lsh_similar(shingles(body, 5, 'char'), shingles(\$1), \$2, \$3);
		EXECUTE near($text); EXECUTE search($text, 0.8, 'jaccard')}
	],
	[   'a lateral join', 2, qq{
		SELECT id FROM (VALUES ($text), ('some text')) probes (words),
			LATERAL (SELECT id FROM docs ORDER BY shingles(body) <-> shingles(words) LIMIT 2) near}
	],
	[   'a prepared % as the threshold changes', 4, qq{$generic;
		PREPARE search AS SELECT count(*) FROM docs WHERE shingles(body) % $probe;
		EXECUTE search; SET lsh.threshold = 0.95; EXECUTE search;
		BEGIN; SET LOCAL lsh.threshold = 0.8; EXECUTE search; ROLLBACK; EXECUTE search}
	],
	[   'an SQL function that sets the threshold', 3, qq{
		CREATE FUNCTION pg_temp.find(threshold text) RETURNS bigint LANGUAGE sql AS \$\$
			SELECT set_config('lsh.threshold', threshold, true);
			SELECT count(*) FROM docs WHERE shingles(body) % $probe\$\$;
		SELECT pg_temp.find(t) FROM unnest('{0.6,0.99,0.8}'::text[]) t}
	],
	[   'text, and comparisons of scores', 6, join ';',
		map { "SELECT id FROM docs WHERE $_ ORDER BY id" } "lsh_similar(body, $text, 0.8)",
		"lsh_similar(body, $text, 0.8) IS TRUE",
		"lsh_similarity(body, $text) BETWEEN 0.8 AND 0.99",
		"round(lsh_similarity($text, body, 'cosine')::numeric, 1) >= 0.9",
		"coalesce(lsh_similarity(body, $text), 0) > 0.8",
		"1 - (shingles(body) <=> $probe) >= 0.9"
	],
	[   'values that only the coordinator can compute', 3, qq{$generic;
		PREPARE search AS SELECT count(*) FROM docs WHERE lsh_similar(body, lower(\$1), 0.8);
		PREPARE near AS SELECT id FROM docs
			ORDER BY lsh_similarity(body, lower(\$1)) DESC NULLS LAST, id LIMIT 3;
		PREPARE remove AS DELETE FROM docs WHERE lsh_similar(body, concat(\$1::text), 0.95) RETURNING id;
		EXECUTE search($text); EXECUTE near($text); BEGIN; EXECUTE remove($text); ROLLBACK}
	],
	[   'joins with three rows', 3 * 6, join ';',
		map { "SELECT s::text FROM (SELECT * FROM batch $_) s ORDER BY 1" }
		'JOIN docs ON lsh_similar(body, words, 0.8)',
		'LEFT JOIN docs ON shingles(lower(words)) % shingles(body)',
		'JOIN docs ON lsh_similarity(body, words) >= 0.8 AND id <> n',
		'WHERE EXISTS (SELECT FROM docs WHERE shingles(body) <-> shingles(words) < 0.2)',
		'WHERE NOT EXISTS (SELECT FROM docs WHERE lsh_similar(shingles(body), shingles(words), 0.8))',
		', LATERAL (SELECT id FROM docs ORDER BY shingles(body) <=> shingles(lower(words)) LIMIT 1) near'
	]);

run(qq{CREATE TABLE batch (n, words) AS VALUES (1, $text), (2, 'Some text'), (3, md5('200') || 'and much else besides');
	ANALYZE batch, docs, whole});

my @before = searches();

for my $asked (qw(true false))
{
	run("ALTER SERVER $_ OPTIONS (${\ ($asked eq 'true' ? 'ADD' : 'SET')} use_remote_estimate '$asked')")
	  for qw(shard1 shard2);
	for (@queries)
	{
		my ($name, $count, $sql) = @$_;

		$name .= ', with remote estimates' if $asked eq 'true';
		is(run($sql), run(on_one_server($sql)), "$name: the answer of one server");
		@before = map { $_ + $count } @before;
		is_deeply([ searches() ], \@before, "$name: both indexes searched");
		@before = searches();
	}
}

unlike(remote_sql('EXPLAIN VERBOSE SELECT FROM whole JOIN docs ON lsh_similar(whole.body, docs.body, 0.8)'),
	qr/lsh_similar/, 'a join with many rows fetches the table once');
unlike(
	run(q{BEGIN; ALTER SERVER shard1 OPTIONS (DROP extensions);
		EXPLAIN SELECT FROM batch JOIN docs1 ON lsh_similar(body, words, 0.8)}),
	qr/Foreign Scan.*\n *Filter/,
	'so does a join whose condition cannot be sent');

for my $sql (
	"SELECT NOT shingles(body) % $probe, count(*) FROM docs GROUP BY shingles(body) % $probe ORDER BY 1",
	"SELECT count(*) FROM (SELECT FROM docs, generate_series(1, (shingles(body) % $probe)::int)) s",
	"SET lsh.threshold = 0.8750001; SELECT count(*) FROM docs
		WHERE to_lsh_set(ARRAY[id, 1, 2, 3, 4, 5, 6, 7]) % to_lsh_set('{1,2,3,4,5,6,7}'::bigint[])")
{
	is(run($sql), run(on_one_server($sql)), '% as a group, in FROM, and with a threshold of many digits');
}

my $search = "SELECT id FROM docs WHERE lsh_similar(shingles(body), $probe, 0.8)";
my $nearest = "SELECT id FROM docs ORDER BY shingles(body) <-> $probe";

is(scalar(() = run("EXPLAIN $search") =~ /Async Foreign Scan/g), 2, 'shards search concurrently');
like(
	remote_sql(qq{EXPLAIN VERBOSE SELECT id FROM docs
		WHERE lsh_similarity(minhash(shingles(body), method => 'classic'),
			minhash($probe, method => 'classic'), 'cosine') > 0.5}),
	qr/WHERE .*lsh_similarity\(.*minhash\(/,
	'other calls with text arguments are sent');

$_->safe_psql('postgres', 'ALTER DATABASE postgres SET log_statement = "all"') for @shards;
run("$nearest LIMIT 10");
is(scalar(() = PostgreSQL::Test::Utils::slurp_file($_->logfile) =~ /statement: FETCH/g),
	1, 'nearest neighbours take one batch from ' . $_->name)
  for @shards;
run("$generic; PREPARE search AS $search; EXECUTE search; SET lsh.recall = 0.875; EXECUTE search");
like(PostgreSQL::Test::Utils::slurp_file($shards[0]->logfile),
	qr/parameters: \$1 = '0\.875'/i, 'a prepared statement sends the present recall');

for my $sql (
	"SELECT array_agg(d ORDER BY d) FROM (SELECT shingles(body) <-> $probe d FROM docs1 ORDER BY 1 LIMIT 3) s",
	"SELECT DISTINCT shingles(body) <-> $probe FROM docs1 ORDER BY 1 LIMIT 3",
	"SELECT id FROM docs1 ORDER BY shingles(body) <-> $probe, id LIMIT 3",
	"SELECT id FROM docs1 ORDER BY lsh_similarity(shingles(body), $probe) DESC, id LIMIT 3")
{
	my ($searched) = searches();
	my $answer = run($sql);

	is((searches())[0], $searched + 1, 'a shard serves a sort from its index');
	is($answer, run("SET lsh.recall = 1; " . $sql =~ s/FROM docs1/FROM (TABLE docs1 OFFSET 0) d/r),
		'and gives the answer of a local sort');
}

# The shards' own settings would now lose most matches, and let others in.
$_->safe_psql('postgres', q{
	ALTER DATABASE postgres RESET log_statement;
	ALTER DATABASE postgres SET lsh.recall = 0.01;
	ALTER DATABASE postgres SET lsh.threshold = 0.99}) for @shards;

my $many = q{SET lsh.recall = 1; SET lsh.threshold = 0.8;
	SELECT n, id FROM generate_series(1, 10) n, LATERAL (
		SELECT id FROM docs WHERE shingles(body) % shingles(md5(n::text)) OFFSET 0) found};
same_rows($coordinator, $many, on_one_server($many), "the shards' settings do not count");
refused($coordinator, "$nearest LIMIT 3", qr/needs recall 0.99, but this server has lsh.recall = 0.01/,
	'nearest neighbours refuse a shard with a lower recall');
refused($coordinator, "$nearest LIMIT 3" =~ s/docs/docs1/r, qr/needs recall 0.99/,
	'so does a single foreign table');
for my $sql (
	"SELECT id FROM docs WHERE shingles(body) <-> $probe < 0.3 ORDER BY id LIMIT 3",
	"SELECT id, shingles(body) <=> $probe FROM docs ORDER BY id DESC LIMIT 3",
	"SELECT id FROM docs ORDER BY 1 - (shingles(body) <-> $probe) DESC NULLS LAST LIMIT 3",
	"SELECT id FROM docs WHERE id IN (400, 401) ORDER BY shingles(body) <-> $probe DESC LIMIT 1")
{
	is(run($sql), run(on_one_server($sql)), 'an exact query with a distance asks for no recall');
}

@before = searches();
is( run("SET lsh.recall = 1; $nearest LIMIT 3"),
	run(on_one_server("$nearest LIMIT 3")),
	'nearest neighbours at recall 1');
is( run(qq{CREATE FUNCTION pg_temp.near() RETURNS SETOF bigint LANGUAGE sql AS \$\$
			SELECT set_config('lsh.recall', '1', true); $nearest LIMIT 3\$\$;
		SELECT pg_temp.near()}),
	run(on_one_server("$nearest LIMIT 3")),
	'also if an SQL function sets it');
for my $sql (
	"SELECT array_agg(d) FROM (SELECT shingles(body) <-> $probe d FROM docs ORDER BY 1) s",
	"SELECT sum(id * r) FROM (SELECT id, rank() OVER (ORDER BY shingles(body) <-> $probe) r FROM docs) s")
{
	is(run($sql), run(on_one_server($sql)), 'an order without LIMIT');
}
is_deeply([ searches() ], \@before, 'those are sorted exactly, without the index');

$shards[1]->stop('immediate');
refused($coordinator, $_, qr/could not connect to server "shard2"/, 'a shard that is down')
  for $search, "SET lsh.recall = 1; $nearest LIMIT 3";

done_testing();
