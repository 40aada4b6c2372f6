# Distributed pairs and clusters against brute force and one server. Without Citus, the same
# statements run on a server that stands in for it.
use strict;
use warnings;

use Citus;
use Test::More;

my ($node) = has_citus() ? start_cluster() : start_stand_in();

sub run
{
	return $node->safe_psql('postgres', shift);
}

sub refused
{
	my ($sql, $expected, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my (undef, undef, $error) = $node->psql('postgres', "\\set VERBOSITY verbose\n$sql");

	return like($error, qr/ERROR:  \Q$expected\E/, $name);
}

# After `call`, the table "result" has the rows of `expected`, of which there must be some.
sub gives
{
	my ($call, $expected, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;

	return is(run(qq{
		CALL $call;
		CREATE TEMP TABLE found AS TABLE result;
		CREATE TEMP TABLE wanted AS $expected;
		DROP TABLE result;
		SELECT (SELECT count(*) > 0 FROM wanted),
			(SELECT count(*) FROM (SELECT f::text FROM found f EXCEPT ALL SELECT w::text FROM wanted w) extra),
			(SELECT count(*) FROM (SELECT w::text FROM wanted w EXCEPT ALL SELECT f::text FROM found f) missed)}),
		't|0|0', $name);
}

# Families of four with ever longer endings, some copies, and rows that are NULL or empty.
run(q{
	CREATE TYPE mood AS ENUM ('sad', 'fine', 'glad');
	CREATE TYPE pair AS (tenant int, name text);
	CREATE DOMAIN positive AS int NOT NULL CHECK (VALUE > 0);
	CREATE TABLE whole AS
		SELECT n AS id, CASE WHEN n % 97 = 0 THEN NULL WHEN n % 89 = 0 THEN '' WHEN n % 50 = 1 THEN 'a copy'
			ELSE md5((n / 4)::text) || left(md5(n::text), n % 4 * 3) END AS body,
			nullif(n / 2 % 3, n % 31) AS tenant,
			ARRAY(SELECT hashint4(n / 4 * 100 + i) / 2e9 + hashint4(-n * 100 - i) / 6e9
				FROM generate_series(1, 24) i)::float8[] AS point
		FROM generate_series(1, 400) n;
	CREATE TABLE docs (LIKE whole);
	SELECT create_distributed_table('docs', 'id');
	INSERT INTO docs TABLE whole});

# Every pair of the rows of `query`, which has the columns id, v and g, is tested.
sub brute_force
{
	my ($query, $threshold, $measure, $which) = @_;

	return qq{
		WITH rows AS MATERIALIZED ($query)
		SELECT * FROM (
			SELECT x.id AS a, y.id AS b, lsh_similarity(x.v, y.v, '$measure') AS score
			FROM rows x, rows y WHERE $which AND x.g = y.g OFFSET 0) pairs
		WHERE score >= $threshold};
}

for (
	[ 'shingles(body)', 0.7, qw(jaccard cosine containment) ],
	[ 'shingles(body)', 0, 'jaccard' ],
	[ 'to_lsh_vector(point)', 0.85, 'cosine' ],
	[ 'to_lsh_vector(point)', -0.1, 'cosine' ],
	[ q{to_lsh_vector(ARRAY[id / 4, 1000 + id / 8, 2000 + id], ARRAY[3, 2, id % 3])}, 0.7, qw(cosine jaccard) ],
	[ 'minhash(body)', 0.7, qw(jaccard containment) ],
	[ 'simhash(point)', 0.85, 'cosine' ],
	[ q{lsh_bits(hashint8extended(id / 4, 0) # (id % 4 * 7))}, 0.93, 'default' ])
{
	my ($value, $threshold, @measures) = @$_;

	for my $measure (@measures)
	{
		my $rows = "SELECT id, $value AS v, 0 AS g FROM whole";

		gives("lsh_distributed_pairs('result', 'SELECT id, $value FROM docs', $threshold,
				measure => '$measure', recall => $_)",
			brute_force($rows, $threshold, $measure, $measure eq 'containment' ? 'x.id <> y.id' : 'x.id < y.id'),
			"pairs of $value by $measure at $threshold, recall $_")
		  for $threshold > 0 ? (0.999999, 1) : 0.99;
		next if $measure eq 'containment';
		gives("lsh_distributed_clusters('result', 'SELECT id, $value FROM docs', $threshold, '$_',
				'$measure', 0.999999)",
			"SELECT * FROM lsh_clusters('$rows', $threshold, '$_', '$measure', 1)",
			"$_ clusters of $value by $measure at $threshold")
		  for qw(center connected);
	}
}

gives("lsh_distributed_pairs('result', 'SELECT id, body FROM docs WHERE id % 3 > 0', 0.7,
		against => 'SELECT id::bigint, shingles(body) FROM docs WHERE id % 2 = 0', measure => '$_', recall => 1)",
	brute_force('SELECT id, shingles(body) AS v, 0 AS g FROM whole', 0.7, $_, 'x.id % 3 > 0 AND y.id % 2 = 0'),
	"against, by $_")
  for qw(jaccard containment);

# Both procedures give for `source` what one server gives for the same query on "whole".
sub as_one_server
{
	my ($source, $type, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my $local = $source =~ s/\bdocs\b/whole/gr;

	gives("lsh_distributed_$_('result', \$\$$source\$\$, 0.7, recall => 1)",
		"SELECT * FROM lsh_${_}_as(NULL::$type, \$\$$local\$\$, 0.7, recall => 1)", "$_: $name")
	  for qw(pairs clusters);
	return;
}

as_one_server("SELECT $_->[0], body FROM docs", $_->[1], "ids like $_->[0]")
  for (
	[ 'md5(id::text)::uuid', 'uuid' ],
	[ q{(id || ' o''clock') COLLATE "C"}, 'text' ],
	[ 'id / 7.0', 'numeric' ],
	[ q{date '2001-02-03' + id}, 'date' ],
	[ 'ARRAY[id % 7, id]', 'int[]' ],
	[ 'ROW(id % 7, id)::pair', 'pair' ],
	[ 'id::bit(12)::varbit', 'varbit' ]);
as_one_server("SELECT id, body, $_ FROM docs", 'bigint', "groups like $_")
  for 'tenant', 'tenant::text', q{('{sad,fine,glad}'::mood[])[tenant + 1]}, 'tenant::bit(4)';
as_one_server(@$_[ 0, 1 ], $_->[0])
  for map { [ $_, 'bigint' ] } (
	'SELECT id, body::varchar FROM docs; -- done',
	'SELECT id, ARRAY[id / 4, 1000 + id / 4, 2000 + id / 4, 3000 + id / 16] FROM docs -- all',
	'SELECT id, body FROM docs ORDER BY tenant DESC NULLS LAST, length(body) DESC, id',
	'SELECT id, body FROM docs ORDER BY 1 DESC LIMIT 90',
	'SELECT max(id), body FROM docs GROUP BY body, tenant ORDER BY count(*), min(id) DESC',
	'WITH few AS (SELECT * FROM docs WHERE id < 9) SELECT id, body FROM few UNION SELECT -id, body FROM few',
	q{VALUES (1, 'some text'), (2, 'some text')});

gives("lsh_distributed_clusters_as(NULL::int, 'result', 'SELECT id::positive, body FROM docs', 0.7, recall => 1)",
	"SELECT * FROM lsh_clusters('SELECT id, body FROM whole', 0.7, recall => 1)", 'the _as form');

my $types = q{SELECT string_agg(attname || ' ' || atttypid::regtype, ', ' ORDER BY attnum)
	FROM pg_attribute WHERE attrelid = 'result'::regclass AND attnum > 0;
	SELECT count(*) FROM result; DROP TABLE result};

is(run("CALL lsh_distributed_pairs('result', 'SELECT id, body FROM docs WHERE false', 0.7); $types"),
	"a bigint, b bigint, similarity double precision\n0", 'no rows give an empty table');
is(run("CALL lsh_distributed_pairs_as(NULL::int, 'result', 'SELECT id, NULL::text FROM docs', 0.7); $types"),
	"a integer, b integer, similarity double precision\n0", 'NULL values give no pairs');
is(run("CALL lsh_distributed_clusters('result', 'SELECT id::text, '''' FROM docs', 0.7); $types"),
	"id text, cluster text, similarity double precision\n400", 'empty values are clusters');

# Each pair has 40 of its 50 tokens in common, so its Jaccard similarity is the threshold.
run(q{
	CREATE TABLE planted (id int, v lsh_set);
	SELECT create_distributed_table('planted', 'id');
	INSERT INTO planted SELECT n, to_lsh_set(ARRAY(
		SELECT n / 2 * 100 + i FROM generate_series(n % 2 * 5, 44 + n % 2 * 5) i))
	FROM generate_series(0, 19999) n});
for my $recall (0.9, 0.99)
{
	my ($pairs, $false, $joined) = split /[|\n]/, run(qq{
		SET lsh.recall = $recall;
		CALL lsh_distributed_pairs('pairs', 'TABLE planted', 0.8);
		CALL lsh_distributed_clusters('clusters', 'TABLE planted', 0.8);
		SELECT count(DISTINCT a), count(*) FILTER (WHERE a / 2 <> b / 2 OR similarity <> 0.8) FROM pairs;
		SELECT count(*) FROM clusters WHERE cluster = id - 1;
		DROP TABLE pairs, clusters});

	is($false, 0, "no false pair at recall $recall");
	cmp_ok($_, '>=', $recall * 10000, "recall $recall holds at the threshold") for $pairs, $joined;
}

# On this many rows, plans take prefixes, tables or stripes, where most above make one small bucket.
for (
	[ 'v', 0.8, 1, 'containment' ],
	[ 'minhash(v)', 0.8, 1, 'default' ],
	[ 'lsh_bits(hashint8extended(id / 2, 0) # (id % 2 * (id % 15)))', 0.95, 1, 'default' ],
	[ 'to_lsh_vector(ARRAY[id / 2, -1 - id / 4, 50000 + id], ARRAY[3, 2, id % 3])', 0.9, 1, 'cosine' ],
	[ 'v', 0.85, 0.999999, 'cosine' ])
{
	my ($value, $threshold, $recall, $measure) = @$_;
	my $arguments = "'SELECT id, $value FROM planted', $threshold, measure => '$measure'";

	gives("lsh_distributed_pairs('result', $arguments, recall => $recall)",
		"SELECT * FROM lsh_pairs($arguments, recall => 1)", "many rows of $value by $measure");
}

my $pairs = q{'SELECT id, body FROM docs', 0.9};

run(q{CREATE SCHEMA "Odd.""schema"; CREATE SCHEMA first});
is(run(qq{CALL lsh_distributed_clusters('"Odd.""schema"."x; DROP''y"', $pairs);
	SELECT count(*) FROM "Odd.""schema"."x; DROP'y"}), 400, 'a quoted target in a schema');
is(run(qq{SET search_path = first, public, "L s h"; CALL lsh_distributed_clusters('DOCS', $pairs);
	SELECT count(*) FROM first.docs}), 400, 'a target does not hide the source');

run(q{
	CREATE ROLE reader LOGIN;
	CREATE SCHEMA own AUTHORIZATION reader;
	GRANT SELECT ON docs TO reader;
	GRANT CREATE ON SCHEMA public TO reader;
	ALTER TABLE docs ENABLE ROW LEVEL SECURITY;
	CREATE POLICY low ON docs USING (id <= 100)});
is(run(qq{SET ROLE reader; CALL lsh_distributed_clusters('own.mine', 'SELECT id, body FROM docs ORDER BY id', 0.9);
	SELECT count(*) FROM own.mine; SELECT relowner::regrole FROM pg_class WHERE oid = 'own.mine'::regclass}),
	"100\nreader", "a plain role owns its result, and sees only its policy's rows");

refused("SET ROLE reader; CALL lsh_distributed_pairs('own.x', 'TABLE planted', 0.9)",
	'42501: permission denied for table planted', 'a source that may not be read');
refused("SET ROLE reader; CALL lsh_distributed_pairs('first.x', $pairs)",
	'42501: permission denied for schema first', 'a schema that may not be written');
refused("CALL lsh_distributed_$_->[0]", $_->[1], $_->[1])
  for (
	[ "pairs('docs', $pairs)", '42P07: relation "docs" already exists' ],
	[ "pairs('nowhere.x', $pairs)", '3F000: schema "nowhere" does not exist' ],
	[ "pairs('pg_temp.x', $pairs)", '0A000: target cannot be a temporary table' ],
	[ "pairs('x; SELECT 1', $pairs)", '42602: invalid name syntax' ],
	[ "pairs(NULL, $pairs)", '22004: target must not be NULL' ],
	[ "pairs('x', $pairs, recall => 0)", '22023: recall' ],
	[ "pairs('x', $pairs, measure => 'hamming')", '22023: sets have no' ],
	[ "pairs('x', 'SELECT id, body FROM docs', 'NaN')", '22023: threshold' ],
	[ "pairs('x', 'SELECT id, minhash(body) FROM docs', 1.5)", '22023: threshold' ],
	[ "clusters('x', $pairs, 'single')", '22023: unknown linkage' ],
	[ "clusters('x', $pairs, measure => 'containment')", '22023: cannot cluster by containment' ],
	[ "pairs('x', 'SELECT FROM docs', 0.9)", '42804: source must return 2 or 3 columns' ],
	[ "pairs('x', 'DELETE FROM docs RETURNING id, body', 0.9)", '25006: source must be a query that only reads' ],
	[ "pairs('x', 'SELECT 1, ''a''; SELECT 2', 0.9)", '42601: source must be one query' ],
	[ "pairs('x', 'SELECT id / 2, body FROM docs', 0.9)", '23505: source returned a repeated id' ],
	[ "pairs('x', $pairs, 'SELECT 1, body FROM docs')", '23505: against returned a repeated id' ],
	[ "pairs('x', 'SELECT nullif(id, 7), body FROM docs', 0.9)", '22004: source returned a NULL id' ],
	[ "pairs('x', $pairs, 'SELECT id, minhash(body) FROM docs')", '42804: the value of source has type' ],
	[ "pairs('x', 'SELECT id, to_lsh_vector(point[1:24 - id / 400]) FROM docs', 0.9)", '22023: cannot compare vectors' ]);

my (undef, undef, $notices) = $node->psql('postgres',
	"SET lsh.progress = '1h'; CALL lsh_distributed_pairs('result', $pairs)");

is(join(' ', $notices =~ /distributed join: stage (\d) of 8: /g), '1 2 3 4 5 6 7 8', 'progress by stage');
is(run(q{SELECT count(*) FROM pg_class WHERE relname LIKE 'lsh\_work%' OR relname = 'x'}), 0,
	'no other table is left');

done_testing();
