-- The text and binary forms of lsh_signature.
CREATE TABLE signatures (id serial, signature lsh_signature);
INSERT INTO signatures (signature) VALUES
	('v1:minhash(hashes=3,bits=2,seed=-9223372036854775808,method=rotation,size=2147483647):3F'),
	(E' v1:minhash(hashes=1,bits=32,seed=9223372036854775807,method=fast,size=0):00000000\n'),
	('v1:weighted(hashes=2,bits=8,seed=0,method=classic,dimensions=3,size=2,norm=5e-324):0102'),
	('v1:simhash(hashes=8,bits=1,seed=0,input=set,size=2,norm=1.4142135623730951):a5'),
	('v1:simhash(hashes=2,bits=4,seed=1,input=vector,dimensions=9,width=0.750,size=9,norm=1e308):a5'),
	('v1:kernel(hashes=9,bits=1,seed=0,dimensions=4,model=FEDCBA9876543210,size=4):ff01');
SET extra_float_digits = -10;
SELECT signature FROM signatures ORDER BY id;
RESET extra_float_digits;
SELECT lsh_signature_send(signature) FROM signatures WHERE id IN (1, 5) ORDER BY id;

-- Both forms round-trip, also for values stored out of line.
INSERT INTO signatures (signature)
SELECT signature
FROM unnest('{1,2,4,8,16,32}'::int[]) bits, unnest('{1,13,8192}'::int[]) hashes,
	unnest(ARRAY[to_lsh_vector('{0,0}'), to_lsh_vector('{1e308,1e308,1e308,1e308}'),
		to_lsh_vector(ARRAY['a'], '{1e-300}')]) vector,
	unnest(ARRAY[minhash(vector::text, hashes, bits), minhash(vector, hashes, bits),
		simhash(vector, hashes, least(bits, 8))]) signature;
CREATE TABLE copied (LIKE signatures);
\getenv output PG_ABS_BUILDDIR
\cd :output
\copy signatures TO 'results/signature.data' (FORMAT binary)
\copy copied FROM 'results/signature.data' (FORMAT binary)
SELECT count(*), bool_and(s.signature::text::lsh_signature = s.signature) AS text,
	bool_and(c.signature = s.signature) AS binary
FROM signatures s JOIN copied c USING (id);

CREATE FUNCTION fault(input text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	detail text;
BEGIN
	RETURN 'accepted as ' || input::lsh_signature::text;
EXCEPTION WHEN invalid_text_representation THEN
	GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL;
	RETURN detail;
END $$;
\pset format unaligned
SELECT input, fault(input) FROM unnest(ARRAY[
	'',
	'v2:minhash(hashes=1,bits=8,seed=0,size=1):00',
	'v1:other(hashes=1,bits=8,seed=0,size=1):00',
	'v1:set(hashes=1,bits=8,seed=0,size=1):00',
	'v1:minhash(bits=8,hashes=1,seed=0,size=1):00',
	'v1:minhash(hashes=8193,bits=8,seed=0,size=1):00',
	'v1:minhash(hashes=1,bits=3,seed=0,size=1):00',
	'v1:minhash(hashes=1,bits=8,seed=9223372036854775808,size=1):00',
	'v1:minhash(hashes=1,bits=8,seed=0,size=-1):00',
	'v1:minhash(hashes=1,bits=8,seed=0,method=other,size=1):00',
	'v1:minhash(hashes=1,bits=8,seed=0,input=set,size=1):00',
	'v1:minhash(hashes=1,bits=8,seed=0,dimensions=2,size=1):00',
	'v1:minhash(hashes=1,bits=8,seed=0,width=1,size=1):00',
	'v1:minhash(hashes=1,bits=8,seed=0,size=1,norm=1):00',
	'v1:minhash(hashes=1,bits=8,seed=0,size=0):01',
	'v1:minhash(hashes=1,bits=4,seed=0,size=1):10',
	'v1:minhash(hashes=1,bits=8,seed=0,size=1):0000',
	'v1:minhash(hashes=1,bits=8,seed=0,size=1):00 x',
	'v1:weighted(hashes=1,bits=8,seed=0,method=rotation,size=1,norm=1):00',
	'v1:weighted(hashes=1,bits=8,seed=0,size=1,norm=NaN):00',
	'v1:weighted(hashes=1,bits=8,seed=0,size=1,norm=1e999):00',
	'v1:weighted(hashes=1,bits=8,seed=0,dimensions=2,size=3,norm=1):00',
	'v1:simhash(hashes=1,bits=1,seed=0,size=1,norm=1):00',
	'v1:simhash(hashes=1,bits=1,seed=0,method=classic,input=set,size=1,norm=1):00',
	'v1:simhash(hashes=1,bits=1,seed=0,input=set,width=1,size=1,norm=1):00',
	'v1:simhash(hashes=1,bits=2,seed=0,input=set,size=1,norm=1):00',
	'v1:simhash(hashes=1,bits=2,seed=0,input=set,width=1e308,size=1,norm=1):00',
	'v1:simhash(hashes=1,bits=16,seed=0,input=set,width=1,size=1,norm=1):0000',
	'v1:kernel(hashes=1,bits=1,seed=0,model=12,size=1):00',
	'v1:kernel(hashes=1,bits=2,seed=0,model=0123456789abcdef,size=1):00']) input;
\pset format aligned

-- No proper prefix of a signature is one.
SELECT count(*) FILTER (WHERE fault(left(signature::text, n)) LIKE 'accepted%') AS accepted
FROM signatures, generate_series(0, length(signature::text) - 1) n WHERE id <= 6;

-- A bytea's binary form is its bytes, so these reach lsh_signature_recv() as they are.
CREATE VIEW sent AS SELECT lsh_signature_send(signature) AS bytes FROM signatures WHERE id = 1;
\set VERBOSITY sqlstate
\copy (SELECT substr(bytes, 1, 20) FROM sent) TO 'results/signature.data' (FORMAT binary)
\copy copied (signature) FROM 'results/signature.data' (FORMAT binary)
\copy (SELECT bytes || '\x00' FROM sent) TO 'results/signature.data' (FORMAT binary)
\copy copied (signature) FROM 'results/signature.data' (FORMAT binary)
\set VERBOSITY default
\set SHOW_CONTEXT never
\copy (SELECT set_byte(bytes, 0, 2) FROM sent) TO 'results/signature.data' (FORMAT binary)
\copy copied (signature) FROM 'results/signature.data' (FORMAT binary)
\copy (SELECT set_byte(bytes, 1, 200) FROM sent) TO 'results/signature.data' (FORMAT binary)
\copy copied (signature) FROM 'results/signature.data' (FORMAT binary)
\copy (SELECT set_byte(bytes, 5, 255) FROM sent) TO 'results/signature.data' (FORMAT binary)
\copy copied (signature) FROM 'results/signature.data' (FORMAT binary)
\copy (SELECT set_byte(bytes, 5, 1) FROM sent) TO 'results/signature.data' (FORMAT binary)
\copy copied (signature) FROM 'results/signature.data' (FORMAT binary)
\copy (SELECT set_byte(bytes, 25, 128) FROM sent) TO 'results/signature.data' (FORMAT binary)
\copy copied (signature) FROM 'results/signature.data' (FORMAT binary)

DROP VIEW sent;
DROP TABLE signatures, copied;
DROP FUNCTION fault;
