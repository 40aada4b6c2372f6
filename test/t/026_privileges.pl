# The extension needs no superuser, and shows no row, nor a count of one, that its caller cannot select.
use strict;
use warnings;

use LshTest;
use Test::More;

my $node = new_node('privileges');
$node->safe_psql('postgres', 'CREATE ROLE owner; CREATE ROLE guest; CREATE DATABASE own OWNER owner');

# A session that is that role's alone, as if it had logged in.
sub session_of
{
	my $session = session($node, 'own');

	$session->query_safe('SET SESSION AUTHORIZATION ' . shift);
	return $session;
}
my ($owner, $guest) = map { session_of($_) } qw(owner guest);

like(error_of($guest, 'CREATE EXTENSION minhash_lsh'), qr/permission denied/, 'a guest cannot install it');
is(error_of($owner, 'CREATE EXTENSION minhash_lsh'), '', "the database's owner can");

# Rows 1 to 10 are the guest's, in pairs of equal values. The other 190 all equal the first pair.
$owner->query_safe(
	q{CREATE TABLE secret AS
	SELECT id, id <= 10 AS shared, shingles(md5(CASE WHEN id <= 10 THEN (id + 1) / 2 ELSE 1 END::text)) AS v,
		ARRAY[id, 1]::float8[] AS point
	FROM generate_series(1, 200) id;
	CREATE TABLE guarded AS TABLE secret;
	CREATE TABLE open AS SELECT * FROM secret WHERE shared;
	CREATE INDEX secret_v ON secret USING lsh (v);
	CREATE INDEX guarded_v ON guarded USING lsh (v);
	CREATE INDEX open_v ON open USING lsh (v);
	ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
	CREATE POLICY shared ON guarded USING (shared);
	CREATE VIEW barrier WITH (security_barrier) AS SELECT * FROM secret WHERE shared;
	CREATE VIEW searching WITH (security_barrier) AS SELECT id FROM secret WHERE shared AND v % shingles(md5('1'));
	CREATE VIEW joining WITH (security_barrier) AS
		SELECT a.id FROM secret a JOIN secret b ON a.v % b.v WHERE a.id + b.id = 3 AND a.id < b.id;
	CREATE FUNCTION definer_search() RETURNS bigint SECURITY DEFINER LANGUAGE sql
		RETURN (SELECT count(*) FROM secret WHERE shared AND v % shingles(md5('1')));
	CREATE FUNCTION definer_pairs() RETURNS bigint SECURITY DEFINER LANGUAGE sql
		RETURN (SELECT count(*) FROM lsh_pairs('SELECT id, v FROM secret', 0.9) WHERE b <= 10);
	GRANT SELECT ON guarded, open, barrier, searching, joining TO guest;
	GRANT SELECT (id) ON secret TO guest});

for my $function (qw(lsh_index_info lsh_index_check))
{
	like(error_of($guest, "SELECT $function('secret_v')"), qr/permission denied for table secret/, "$function needs SELECT");
	like(error_of($guest, "SELECT $function('guarded_v')"), qr/row-level security/, "$function needs every row");
	is(error_of($guest, "SELECT $function('open_v')"), '', "$function needs no more");
	is(error_of($owner, "SELECT $function('guarded_v')"), '', "$function serves the owner");
	like(error_of($guest, "SELECT $function($_)"), qr/is not an lsh index/, "$function refuses $_")
	  for "'open'", "'pg_class_oid_index'", 0;
}

# Over a guarded table or a view, each gives what it gives over the guest's rows alone.
for my $call (
	"SELECT a, b FROM lsh_pairs('SELECT id, v FROM %s', 0.9) ORDER BY 1, 2",
	"SELECT a, b FROM lsh_pairs('SELECT id, v FROM open', 0.9, against => 'SELECT id, v FROM %s') ORDER BY 1, 2",
	"SELECT id, cluster FROM lsh_clusters('SELECT id, v FROM %s', 0.9) ORDER BY 1",
	"SELECT * FROM lsh_tune('SELECT id, v FROM %s', 0.9)",
	"SELECT lsh_kernel_info(lsh_kernel_train('SELECT point FROM %s', 'rbf', hashes => 8, subset => 2))",
	"SELECT id FROM %s WHERE lsh_similar(v, shingles(md5('1')), 0.9) ORDER BY 1",
	"SELECT v <-> shingles(md5('1')) FROM %s ORDER BY 1 LIMIT 3",
	'SELECT count(*) FROM %1$s a JOIN %1$s b ON lsh_similar(a.v, b.v, 0.9)')
{
	my $expected = $guest->query_safe(sprintf $call, 'open');

	is($guest->query_safe(sprintf $call, $_), $expected, sprintf $call, $_) for qw(guarded barrier);
	like(error_of($guest, sprintf $call, 'secret'), qr/permission denied/, sprintf $call, 'secret');
}

sub counted
{
	my ($session, $sql) = @_;

	$session->query_safe("SELECT lsh_stats_reset(); $sql");
	return $session->query_safe('SELECT greatest(candidates, pruned, verified, returned) FROM lsh_stats()');
}

sub counts_only_for_owner
{
	my ($sql) = @_;

	cmp_ok(counted($owner, $sql), '>', 0, "lsh_stats counts for the owner: $sql");
	is(counted($guest, $sql), 0, 'and not for the guest');
	return;
}

$_->query_safe('SET enable_seqscan = off; SET jit = off') for $owner, $guest;
cmp_ok(counted($guest, "SELECT FROM open WHERE v % shingles(md5('1'))"), '>', 0, "lsh_stats counts the guest's own rows");
counts_only_for_owner($_)
  for "SELECT FROM guarded ORDER BY v <-> shingles(md5('1')) LIMIT 3", 'TABLE searching', 'TABLE joining',
  'SELECT definer_search()', 'SELECT definer_pairs()';
$_->query_safe('RESET enable_seqscan; SET enable_nestloop = off') for $owner, $guest;
like($guest->query_safe('EXPLAIN TABLE joining'), qr/LSH Join/, 'a view can hold the join node');
counts_only_for_owner('TABLE joining');

# An index's expression is its owner's code, and gets no rights from a superuser who checks it.
$owner->query_safe(
	q{CREATE FUNCTION as_owner(v lsh_set) RETURNS lsh_set IMMUTABLE LANGUAGE plpgsql AS
	'BEGIN ASSERT current_user = ''owner''; RETURN v; END';
	CREATE INDEX open_expression ON open USING lsh (as_owner(v))});
is(($node->psql('own', "SELECT lsh_index_check('open_expression')"))[2], '', "a superuser's check runs it as the owner");

# A caller who may only read gets none of the owner's rights, whatever the expression's names mean.
$node->safe_psql('own', 'CREATE SCHEMA mine AUTHORIZATION guest; GRANT USAGE ON SCHEMA mine TO PUBLIC');
$owner->query_safe(
	q{CREATE TABLE notes AS SELECT 'Some text'::text AS body;
	CREATE FUNCTION tokens(t text) RETURNS public.lsh_set IMMUTABLE LANGUAGE plpgsql AS
		'DECLARE lowered text := lower(t); BEGIN RETURN public.shingles(lowered); END';
	CREATE INDEX notes_body ON notes USING lsh (tokens(body));
	GRANT SELECT ON notes TO guest});
$guest->query_safe(
	q{CREATE FUNCTION mine.tell() RETURNS boolean LANGUAGE plpgsql AS
		$$BEGIN RAISE NOTICE 'runs as %', current_user; RETURN true; END$$;
	CREATE FUNCTION mine.lower(t text) RETURNS text LANGUAGE sql RETURN CASE WHEN mine.tell() THEN lower(t) END;
	CREATE DOMAIN mine.text AS text CHECK (mine.tell())});
my %preparations = (
	'a search path' => 'SET search_path = mine, pg_catalog, public',
	'a temporary type' => 'CREATE DOMAIN pg_temp.text AS text CHECK (mine.tell())',
	'an earlier call' => "SET search_path = mine, pg_catalog; SELECT public.tokens(''); RESET search_path");
for my $way (sort keys %preparations)
{
	my $reader = session_of('guest');

	error_of($reader, $preparations{$way});
	unlike(error_of($reader, "SELECT public.lsh_index_check('public.notes_body')"),
		qr/runs as owner|ERROR/, "$way runs nothing as the owner");
	$reader->quit;
}

# From 17 on, the server builds no index whose functions need the search path.
if ($node->pg_version < 17)
{
	$owner->query_safe(
		q{CREATE FUNCTION unqualified(t text) RETURNS lsh_set IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN shingles(t); END';
		CREATE INDEX notes_unqualified ON notes USING lsh (unqualified(body))});
	is(error_of($_, "SELECT lsh_index_check('notes_unqualified')"), '', 'a check keeps its search path') for $owner, $guest;
}

is(error_of($owner, 'SET client_min_messages = warning; DROP EXTENSION minhash_lsh CASCADE'), '', 'the owner can drop it');
$_->quit for $owner, $guest;
done_testing();
