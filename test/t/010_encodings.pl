# The same text gives the same set in any encoding and locale, however it was saved.
use strict;
use warnings;
use utf8;

use Encode qw(encode_utf8);
use PostgreSQL::Test::Cluster;
use Test::More;
use Unicode::Normalize qw(NFC NFD NFKC NFKD);

my $node = PostgreSQL::Test::Cluster->new('encodings');
$node->init;
$node->start;

sub create_database
{
	my ($name, $encoding, $locale) = @_;

	$node->safe_psql('postgres',
		"CREATE DATABASE $name TEMPLATE template0 ENCODING '$encoding' LOCALE '$locale'");
	$node->safe_psql($name, 'CREATE EXTENSION minhash_lsh');
	return;
}

# SQL for the text that these bytes are in an encoding. The statement itself stays ASCII.
sub from_bytes
{
	my ($bytes, $encoding) = @_;

	return sprintf "convert_from('\\x%s', '%s')", unpack('H*', $bytes), $encoding;
}

sub literal
{
	return from_bytes(encode_utf8(shift), 'UTF8');
}

my $shingles = q{shingles(body), shingles(body, 2, 'word'), minhash(body)};
my $everything = qq{$shingles, trigrams(body), to_lsh_set(ARRAY[body]),
	to_lsh_set(string_to_array(body, ' ')::varchar[]),
	lsh_lexemes(array_to_tsvector(string_to_array(body, ' ')))};

sub sets
{
	my ($database, $columns, $text) = @_;

	return $node->safe_psql($database, "SELECT $columns FROM (SELECT $text) AS t (body)");
}

my %samples = (
	LATIN1 => "Ça coûte ½ ÉCU,\nStraße número µ\n",
	WIN1251 => "Съешь ещё ЭТИХ мягких\nбулок № 5 — й\n",
	EUC_JP => "日本語のテキスト、ｶﾞｷﾞ ＡＢＣ\nがぎぐ Привет café\n");

create_database('utf8', 'UTF8', 'C.UTF-8');
create_database('c_locale', 'UTF8', 'C');
create_database(lc, $_, 'C') for 'SQL_ASCII', sort keys %samples;

for my $encoding (sort keys %samples)
{
	my $text = $samples{$encoding};
	my $expected = sets('utf8', $everything, literal($text));

	is(sets(lc $encoding, $everything, literal($text)), $expected, "$encoding equals UTF8");
	is(sets('c_locale', $everything, literal($text)), $expected, "$encoding sample, C locale");
	is(sets('sql_ascii', $everything, literal($text)),
		$expected, "$encoding sample as UTF-8 in SQL_ASCII");

	# Conversion goes a megabyte at a time, and must not cut a character.
	my @long = ('shingles(body), to_lsh_set(ARRAY[body])', "repeat(" . literal($text) . ", 80000)");
	is(sets(lc $encoding, @long), sets('utf8', @long), "long $encoding text");

	my %forms = (
		CRLF => $text =~ s/\n/\r\n/gr,
		CR => $text =~ s/\n/\r/gr,
		'no last line end' => $text =~ s/\n\z//r,
		'a byte-order mark' => "\x{FEFF}$text",
		NFC => NFC($text),
		NFD => NFD($text),
		NFKC => NFKC($text),
		NFKD => NFKD($text));
	for my $form (sort keys %forms)
	{
		# Like pg_trgm, trigrams() does not normalize.
		my $columns = $form =~ /^NF/ ? $shingles : "$shingles, trigrams(body)";

		is( sets('utf8', $columns, literal($forms{$form})),
			sets(lc $encoding, $columns, literal($text)),
			"$encoding sample with $form");
	}
}

is( sets('sql_ascii', $everything, from_bytes("caf\xe9 \xc3\xa9t\xc3\xa9 \xe4\xb8", 'SQL_ASCII')),
	sets('utf8', $everything, literal('café été ä¸')),
	'SQL_ASCII reads each byte that is not UTF-8 as Latin-1');

# Text that the functions return is in the server's encoding.
sub as_utf8
{
	my ($database, $call, $text) = @_;
	my $result = $database eq 'sql_ascii' ? "convert_to($call, 'SQL_ASCII')" : "convert_to($call, 'UTF8')";

	return sets($database, $result, literal($text));
}

for my $encoding ('SQL_ASCII', sort keys %samples)
{
	my $text = ($samples{$encoding} // $samples{WIN1251}) =~ s/[½µ]//gr;

	is(as_utf8(lc $encoding, $_, $text), as_utf8('utf8', $_, $text), "$_ in $encoding")
	  for 'lsh_unaccent(body)', 'md5(convert_to(lsh_unaccent(repeat(body, 40000)), \'UTF8\'))',
	  map { "(SELECT string_agg(t, '|' ORDER BY convert_to(t, 'UTF8')) FROM unnest($_) t)" }
	  'show_shingles(body, 3)', 'show_trigrams(body)';
}
is(sets('latin1', 'show_shingles(body)', literal('5 µm')), '{"5 <U+03BC>m"}',
	'a token shows a character that the encoding lacks by its number');

my (undef, undef, $error) =
  $node->psql('win1251', "\\set VERBOSITY verbose\nSELECT shingles(E'\\x98')");
like($error, qr/22P05.*0x98.*WIN1251/, 'a byte that is no character is named');

done_testing();
