-- What the install script must hold for every object that it makes.
CREATE VIEW members AS
SELECT classid, objid, pg_describe_object(classid, objid, 0) AS name FROM pg_depend
WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'minhash_lsh')
	AND NOT (classid = 'pg_type'::regclass AND objid IN (SELECT typarray FROM pg_type));
SELECT count(*) > 100 AS listed FROM members;

SELECT name AS without_comment FROM members
WHERE NOT EXISTS (SELECT FROM pg_description WHERE classoid = classid AND objoid = objid);

SELECT name AS runs_with_other_rights FROM members JOIN pg_proc p ON classid = p.tableoid AND objid = p.oid
WHERE prosecdef OR proleakproof;

-- Only so can it share a schema with pg_trgm and pgvector.
SELECT name AS takes_a_foreign_type FROM members JOIN pg_operator o ON classid = o.tableoid AND objid = o.oid
WHERE NOT ARRAY[oprleft, oprright] <@ ARRAY(SELECT objid FROM members WHERE classid = 'pg_type'::regclass);

SELECT count(DISTINCT proname) AS constructors,
	bool_and(provolatile = 'i' AND proisstrict AND proparallel = 's') AS immutable_strict_and_safe
FROM pg_proc WHERE proname IN ('shingles', 'trigrams', 'to_lsh_set', 'to_lsh_vector', 'lsh_lexemes',
	'lsh_term_counts', 'minhash', 'simhash', 'kernelhash', 'lsh_kernel_similarity', 'lsh_size');

DROP VIEW members;
