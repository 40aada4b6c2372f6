# A Citus cluster for the tests of distributed joins, or one server that stands in for it.
package Citus;

use strict;
use warnings;

use Exporter qw(import);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils qw(run_command);

our @EXPORT = qw(has_citus start_server start_cluster start_stand_in);

sub has_citus
{
	my ($share) = run_command([ 'pg_config', '--sharedir' ]);

	return -e "$share/extension/citus.control";
}

sub start_server
{
	my ($name, @settings) = @_;
	my $node = PostgreSQL::Test::Cluster->new($name);

	$node->init(extra => [ '--encoding', 'UTF8' ]);
	$node->append_conf('postgresql.conf', join "\n", 'log_statement = none', 'autovacuum = off',
		'jit = off', @settings);
	$node->start;
	return $node;
}

# A coordinator and two workers. The extension is in a schema that is not on the workers' path.
sub start_cluster
{
	my ($coordinator, @workers) = map {
		start_server($_, "shared_preload_libraries = 'citus'", "listen_addresses = '127.0.0.1'",
			"citus.local_hostname = '127.0.0.1'", "citus.node_conninfo = 'sslmode=disable'",
			'citus.enable_statistics_collection = off', 'citus.shard_count = 4')
	} qw(coordinator worker1 worker2);

	$_->safe_psql('postgres', 'CREATE EXTENSION citus') for $coordinator, @workers;
	$coordinator->safe_psql('postgres', join ';',
		"SELECT citus_set_coordinator_host('127.0.0.1', ${\ $coordinator->port})",
		map { "SELECT citus_add_node('127.0.0.1', ${\ $_->port})" } @workers);
	add_extension($coordinator);
	return ($coordinator, @workers);
}

# Hash partitions play the shards of an empty table, so that a join's statements run unchanged.
sub start_stand_in
{
	my $node = start_server('stand_in', 'allow_system_table_mods = on');

	$node->safe_psql('postgres', q{
		CREATE TABLE pg_catalog.pg_dist_partition (
			logicalrelid regclass, partkey text, partmethod "char" DEFAULT 'h', repmodel "char" DEFAULT 's');
		GRANT ALL ON pg_dist_partition TO PUBLIC;
		CREATE FUNCTION pg_catalog.column_to_column_name(regclass, text) RETURNS text RETURN $2;
		CREATE FUNCTION pg_catalog.create_distributed_table(name text, key text, colocate_with text = NULL)
		RETURNS void LANGUAGE plpgsql AS $$
		DECLARE old regclass = name;
		BEGIN
			IF key IS NOT NULL THEN
				EXECUTE format('ALTER TABLE %s RENAME TO undistributed', name);
				EXECUTE format('CREATE TABLE %s (LIKE %s) PARTITION BY HASH (%I)', name, old, key);
				EXECUTE format('DROP TABLE %s', old);
				FOR i IN 0..3 LOOP
					EXECUTE format('CREATE TABLE %I PARTITION OF %s FOR VALUES WITH (MODULUS 4, REMAINDER %s)',
						format('shard_%s_%s', old::oid, i), name, i);
				END LOOP;
			END IF;
			INSERT INTO pg_dist_partition VALUES (name::regclass, key);
		END $$});
	add_extension($node);
	return $node;
}

sub add_extension
{
	shift->safe_psql('postgres', q{
		CREATE SCHEMA "L s h";
		GRANT USAGE ON SCHEMA "L s h" TO PUBLIC;
		CREATE EXTENSION minhash_lsh SCHEMA "L s h"});
	$ENV{PGOPTIONS} = '-c search_path=public,"L\ s\ h"';
	return;
}

1;
