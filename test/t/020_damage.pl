# A damaged index gives an error that names it and the block, and never crashes or hangs a backend.
use strict;
use warnings;

use LshPages;
use LshTest;
use Test::More;

srand 1;
my $node = new_node('damage');
my @old = grep { /old/ } create_assorted($node, 100);
my $session = session($node);

# These rows and options give each kind of page exactly one block.
my @kinds = ('metapage', 'bare tails', 'tiny tails', 'tiny heads', 'long tails', 'long heads',
	'bitmaps', 'tables', 'header', 'buffer');
my %block = map { $kinds[$_] => $_ } 0 .. $#kinds;
$session->query_safe('CREATE TABLE samples AS SELECT n, sample(n) FROM generate_series(1, 220) n');

my @cases;

# `edit` changes the pages of a new index. `test` then gets the table's name.
sub add_case
{
	my ($edit, $test, $expression) = @_;
	my $table = 't' . @cases;

	$expression //= 'v';
	$session->query_safe(
		qq{CREATE TABLE $table (id, v) AS SELECT * FROM samples WHERE n <= 200;
		CREATE INDEX ${table}_v ON $table USING lsh ($expression) WITH (hashes = 128, l = 4);
		INSERT INTO $table SELECT * FROM samples WHERE n > 200});
	push @cases, [ $table, relation_file($node, $session, "${table}_v"), $edit, $test ];
	return;
}

sub check { return "SELECT lsh_index_check('$_[0]_v')" }
sub search { return "SELECT agrees('$_[0]', 5)" }
sub random_bytes { return pack 'C*', map { rand 256 } 1 .. shift }

sub names_block
{
	my ($table, $block) = @_;

	return qr/ERROR: .*index "${table}_v" (is damaged )?at block $block\b/s;
}

add_case(
	sub {
		my ($pages) = @_;

		is_deeply(
			[ map { "@$_{qw(state start pages used_pages)}" } extents_of($pages->[0]) ],
			[ 'segment 1 8 0', 'open 9 16 1' ],
			'the index is laid out as this test expects');
	},
	sub { index_is_right($node, shift, 'an undamaged index passes') });

my %damages = (
	'zeroed' => sub { $_[0][ $_[1] ] = "\0" x PAGE },
	'all garbage' => sub { $_[0][ $_[1] ] = random_bytes(PAGE) },
	'garbage data' => sub { substr($_[0][ $_[1] ], DATA) = random_bytes(PAGE - DATA) },
	'one bit flipped' => sub { vec($_[0][ $_[1] ], 8 * (DATA + int rand used_bytes($_[0][ $_[1] ])), 1) ^= 1 },
	'pd_upper lowered' => sub { substr($_[0][ $_[1] ], PD_UPPER, 2) = substr $_[0][ $_[1] ], PD_LOWER, 2 },
	'swapped' => sub { @{ $_[0] }[ $_[1], ($_[1] + 1) % @kinds ] = @{ $_[0] }[ ($_[1] + 1) % @kinds, $_[1] ] },
	'cut off' => sub { splice @{ $_[0] }, $_[1] });

for my $kind (@kinds)
{
	for my $damage (sort keys %damages)
	{
		my $block = $block{$kind};
		my $named =
			$damage eq 'swapped' ? "($block|" . ($block + 1) % @kinds . ')'
		  : $damage eq 'cut off' ? "[$block-9]"
		  : $block;

		add_case(
			sub { $damages{$damage}->(shift, $block) },
			sub {
				my ($table) = @_;
				my $error = names_block($table, $named);

				like(error_of($session, search($table)), $error, "$kind $damage: search");
				like(error_of($session, check($table)), $error, "$kind $damage: check");
				like(($node->psql('postgres', search($table)))[2], $error, "$kind: from the cache too")
				  if $damage eq 'one bit flipped';
				like(error_of($session, add_rows($table, 1, 1)), $error, "$kind $damage: insert")
				  if $kind eq 'metapage' || $kind eq 'buffer';
				like(error_of($session, "DELETE FROM $table WHERE id % 2 = 0; VACUUM $table"),
					$error, "$kind $damage: vacuum");
			});
	}
}

# With a matching CRC, only the structure shows these. Each is a page, an offset into its data, new
# bytes, the error's detail, and whether a search notices too.
my ($segment, $buffer) = (DIRECTORY, DIRECTORY + EXTENT);
my $keyed_rows = 196;
my %forgeries = (
	'magic' => [ 'metapage', 0, pack('L', 1), 'not the metapage', 1 ],
	'kind' => [ 'metapage', 32, pack('C', 200), 'parameters are impossible', 1 ],
	'shape' => [ 'metapage', 40, pack('L', 1), 'parameters are impossible', 1 ],
	'number of tables' => [ 'metapage', 72, pack('l', 100_000), 'parameters are impossible', 1 ],
	'key width' => [ 'metapage', 84, pack('l', 0), 'parameters are impossible', 1 ],
	'number of extents' => [ 'metapage', 120, pack('L', 3), 'does not fit', 1 ],
	'segment without pages' => [ 'metapage', $segment + 12, pack('L', 0), 'malformed extent', 1 ],
	'overlapping extents' => [ 'metapage', $buffer + 8, pack('L', 8), 'malformed extent', 1 ],
	'buffer past the last block' => [ 'metapage', $buffer + 8, pack('l', -1), 'malformed extent', 1 ],
	'overfull buffer' => [ 'metapage', $buffer + 20, pack('L', 17), 'malformed extent', 1 ],
	'unknown state' => [ 'metapage', $segment + 16, pack('L', 9), 'malformed extent', 1 ],
	'repeated id' => [ 'metapage', $buffer, pack('Q', 1), 'one id' ],
	'count of dead rows' => [ 'metapage', $segment + 28, pack('L', 1), 'live rows as dead' ],
	'number of runs' => [ 'header', 12, pack('l', -1), 'runs are out of order', 1 ],
	'order of runs' => [ 'header', 24, pack('L', 400), 'runs are out of order', 1 ],
	'order of entries' => [ 'tables', 0, pack('L2', 0xFFFFFF00, 1), 'out of order' ],
	'ordinal' => [ 'tables', 0, pack('L', 255), 'does not have' ],
	'table directory' => [ 'tables', 4 * $keyed_rows, pack('l17', (-1) x 17), 'out of order', 1 ],
	'heap pointer' => [ 'long tails', 0, pack('S', 9), 'outside the table', 1 ],
	'buffered heap pointer' => [ 'buffer', 0, pack('S', 9), 'outside the table', 1 ],
	'buffered class' => [ 'buffer', 6, pack('S', 9999), 'no valid class', 1 ]);

for my $name (sort keys %forgeries)
{
	my ($kind, $offset, $bytes, $detail, $in_search) = @{ $forgeries{$name} };
	my $block = $block{$kind};

	add_case(
		sub { $_[0][$block] = forge($_[0][$block], $offset, $bytes) },
		sub {
			my $error = names_block($_[0], $block);

			like(error_of($session, check($_[0])), qr/$error.*$detail/s, "forged $name: check");
			like(error_of($session, search($_[0])), qr/$error.*$detail/s, "forged $name: search")
			  if $in_search;
		});
}

# A sound structure that disagrees with the table.
my %disagreements = (
	'lacks' => sub { $_[0][4] = forge($_[0][4], 4, pack 'S', 0) },
	'has other hashes for' => sub { $_[0][5] = forge($_[0][5], 0, 'garbage') },
	'has other hashes for: a bitmap' => sub { $_[0][6] = forge($_[0][6], 0, 'garbage') },
	'repeats' => sub {
		my $rows = substr $_[0][9], DATA, used_bytes($_[0][9]);

		substr($_[0][9], PD_LOWER, 2) = pack 'S', DATA + 2 * length $rows;
		$_[0][9] = forge($_[0][9], length $rows, $rows);
	});
for my $problem (sort keys %disagreements)
{
	add_case(
		$disagreements{$problem},
		sub {
			my ($table) = @_;

			like(
				error_of($session, check($table)),
				qr/index "${table}_v" @{[ $problem =~ s{:.*}{}r ]} the row at block \d+, offset \d+ of table "$table"/,
				"a row that the index $problem");
			$session->query_safe("REINDEX INDEX ${table}_v");
			index_is_right($node, $table, 'REINDEX mends it');
		});
}

# Random words under a matching CRC. Some change nothing that matters. LSH_FORGERY_ROUNDS tries more.
for my $kind ((@kinds, 'metapage', 'header') x ($ENV{LSH_FORGERY_ROUNDS} // 4))
{
	my $block = $block{$kind};

	add_case(
		sub {
			my $word = (0, 1, 0xFFFFFFFF, 1 << rand 32, rand 64, rand 2**32)[ rand 6 ];

			$_[0][$block] = forge($_[0][$block], 4 * int rand used_bytes($_[0][$block]) / 4, pack 'L', $word);
		},
		sub {
			my ($table) = @_;
			my $error = error_of($session, check($table));

			if ($error eq '')
			{
				is($session->query_safe(search($table)), 't', "$table, random $kind: harmless");
			}
			else
			{
				like($error, qr/ERROR:  index "${table}_v"/, "$table, random $kind: found");
			}
			error_of(
				$session, search($table) . qq{;
				SELECT lsh_index_info('${table}_v');
				SET enable_seqscan = off;
				SELECT id FROM $table ORDER BY v <-> sample(5) LIMIT 300;
				RESET enable_seqscan;
				INSERT INTO $table TABLE samples;
				DELETE FROM $table WHERE id % 2 = 0;
				VACUUM $table});
		});
}

# Damages a table that exists. Its check and a search must then name the block, and the detail.
sub add_case_on
{
	my ($table, $name, $block, $edit, $detail) = @_;
	my $probe = value_of($table) . '(4)';

	push @cases, [
		$table,
		relation_file($node, $session, "${table}_v"),
		sub { $edit->(shift, $block) },
		sub {
			my $error = names_block($table, $block);

			$detail //= '';
			like(error_of($session, "SELECT agrees_on('$table', $probe)"), qr/$error.*$detail/s, "$name: search");
			like(error_of($session, check($table)), qr/ERROR: .*index "${table}_v"/, "$name: check");
			$session->query_safe("REINDEX INDEX ${table}_v");
			index_is_right($node, $table, "$name: REINDEX mends it");
		}
	];
	return;
}

sub new_table
{
	my ($value, $rows) = @_;
	my $table = 't' . @cases . "_$value";

	$session->query_safe(create_table($table, $rows));
	return $table;
}

sub forgery
{
	my ($offset, $bytes) = @_;

	return sub { $_[0][ $_[1] ] = forge($_[0][ $_[1] ], $offset, $bytes) };
}

# A model is the first extent. Seven varied rows put the tails of pieces in block 5, and their heads after it.
for my $damage ('zeroed', 'garbage data', 'one bit flipped')
{
	add_case_on(new_table('dense', 100), "model $damage", 1, $damages{$damage});
	add_case_on(new_table('varied', 7), "tails of pieces $damage", 5, $damages{$damage});
	add_case_on(new_table('varied', 7), "pieces $damage", 6, $damages{$damage});
}
add_case_on(new_table('dense', 100), 'forged model', 1, forgery(40, 'garbage'), 'not what the build wrote');
add_case_on(new_table('dense', 100), 'no model in the directory', 0, forgery(DIRECTORY + 16, pack 'L', 3),
	'no possible model');
add_case_on(new_table('dense', 100), 'no model in the metapage', 0, forgery(124, pack 'L', 0), 'malformed extent');
add_case_on(new_table('varied', 7), 'forged number of a piece', 5, forgery(8, pack 'S', 999), 'beyond the end');

# In format 1, the first block belongs to a pending list that has not filled.
add_case_on($_, "$_, of format 1", 1, $damages{'one bit flipped'}) for @old;

add_case(
	sub { $_[0][0] = forge($_[0][0], 4, pack 'L', 3) },
	sub {
		my ($table) = @_;

		like(error_of($session, $_), qr/index "${table}_v" has format version 3.*HINT/s, "a newer format: $_")
		  for search($table), check($table), add_rows($table, 1, 1);
		$session->query_safe("REINDEX INDEX ${table}_v");
		index_is_right($node, $table, 'REINDEX replaces a newer format');
	});

add_case(
	sub { $_[0][0] = forge($_[0][0], 96, pack 'Z16', '9.0.0') },
	sub {
		my ($table) = @_;
		my $query = "SET enable_seqscan = off; SELECT id FROM $table WHERE shingles(id::text) % shingles('7');";
		my (undef, $output, $warning) = $node->psql('postgres', $query x 2);

		is($output, "7\n7", 'an index from another Unicode version still answers');
		like($warning, qr/WARNING:  index "${table}_v" was built with another version of Unicode.*9\.0\.0/s,
			'and warns');
		is(scalar(() = $warning =~ /WARNING/g), 1, 'once a connection');
		is(($node->psql('postgres', "REINDEX TABLE $table; $query"))[2], '', 'until it is rebuilt');
	},
	'shingles(id::text)');

$session->quit;
$node->stop;
for (@cases)
{
	my (undef, $file, $edit) = @$_;
	my @pages = read_pages($file);

	$edit->(\@pages);
	write_pages($file, @pages);
}
$node->start;
$session = session($node);
$_->[3]->($_->[0]) for @cases;
$session->quit;
ok(!$node->log_contains(qr/terminated by signal|PANIC/), 'no backend crashed');

done_testing();
