# The pages of an lsh index, as src/index/storage/format.h lays them out.
package LshPages;

use strict;
use warnings;

use Exporter 'import';
use PostgreSQL::Test::Utils;

use constant {
	PAGE => 8192,
	PD_LOWER => 12,
	PD_UPPER => 14,
	CRC => 36,
	DATA => 64,
	DIRECTORY => 128,    # within the metapage's data
	EXTENT => 32
};

our @EXPORT = qw(PAGE PD_LOWER PD_UPPER DATA DIRECTORY EXTENT
  relation_file read_pages write_pages used_bytes forge extents_of extents);

my @states = qw(none open closed segment claimed writing writing_claimed model);

my @crc_table = map {
	my $crc = $_;
	$crc = $crc >> 1 ^ ($crc & 1 ? 0x82F63B78 : 0) for 1 .. 8;
	$crc
} 0 .. 255;

# `relation` is asked of a session. The file may be changed only while the server is down.
sub relation_file
{
	my ($node, $session, $relation) = @_;

	return $node->data_dir . '/' . $session->query_safe("SELECT pg_relation_filepath('$relation')");
}

sub read_pages
{
	return unpack '(a' . PAGE . ')*', slurp_file(shift);
}

sub write_pages
{
	my ($file, @pages) = @_;

	open my $handle, '>:raw', $file or die "$file: $!";
	print $handle @pages;
	close $handle or die "$file: $!";
	return;
}

sub used_bytes
{
	return unpack('S', substr shift, PD_LOWER) - DATA;
}

# The page with `bytes` at an offset of its data, and a CRC to match.
sub forge
{
	my ($page, $offset, $bytes) = @_;
	my $crc = 0xFFFFFFFF;

	substr($page, DATA + $offset, length $bytes) = $bytes;
	$crc = $crc >> 8 ^ $crc_table[ ($crc ^ $_) & 255 ]
	  for unpack 'C*', substr $page, DATA, used_bytes($page);
	substr($page, CRC, 4) = pack 'L', $crc;
	return $page;
}

# The directory of a metapage.
sub extents_of
{
	my ($page) = @_;

	return map {
		my %extent;

		@extent{qw(id start pages state used_pages rows dead)} = unpack 'QL6', $_;
		$extent{state} = $states[ $extent{state} ];
		\%extent
	} unpack '(a' . EXTENT . ')*', substr $page, DATA + DIRECTORY, used_bytes($page) - DIRECTORY;
}

# The directory of an index on a running server, which needs pageinspect.
sub extents
{
	my ($session, $index) = @_;

	return extents_of(pack 'H*', $session->query_safe("SELECT encode(get_raw_page('$index', 0), 'hex')"));
}

1;
