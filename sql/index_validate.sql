-- The operator class validator accepts the extension's classes, and says what is wrong with others.
SELECT opcname, amvalidate(c.oid)
FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod WHERE amname = 'lsh' ORDER BY 1;

BEGIN;
CREATE OPERATOR CLASS incomplete FOR TYPE lsh_signature USING lsh AS
    OPERATOR 1 %,
    OPERATOR 2 @~ (lsh_signature, lsh_query),
    OPERATOR 3 <-> FOR ORDER BY float_ops,
    OPERATOR 4 <=> FOR ORDER BY float_ops,
    FUNCTION 1 lsh_query(boolean, lsh_signature, float8, text);
SELECT amvalidate(oid) FROM pg_opclass WHERE opcname = 'incomplete';

CREATE OPERATOR CLASS wrong_operators FOR TYPE lsh_set USING lsh AS
    OPERATOR 1 =,
    OPERATOR 2 @~ (lsh_set, lsh_query),
    OPERATOR 3 <=> FOR ORDER BY float_ops,
    OPERATOR 4 <-> FOR ORDER BY integer_ops,
    FUNCTION 1 lsh_query(boolean, lsh_set, float8, text),
    FUNCTION 2 lsh_query(boolean, lsh_set, float8, text, float8);
SELECT amvalidate(oid) FROM pg_opclass WHERE opcname = 'wrong_operators';

CREATE OPERATOR CLASS wrong_functions FOR TYPE lsh_set USING lsh AS
    OPERATOR 1 %,
    OPERATOR 2 @~ (lsh_set, lsh_query),
    OPERATOR 3 <-> FOR ORDER BY float_ops,
    OPERATOR 4 <=> FOR ORDER BY float_ops,
    FUNCTION 1 lsh_query(boolean, lsh_vector, float8, text),
    FUNCTION 2 lsh_query(boolean, lsh_set, float8, text);
SELECT amvalidate(oid) FROM pg_opclass WHERE opcname = 'wrong_functions';

CREATE OPERATOR CLASS wrong_type FOR TYPE integer USING lsh AS OPERATOR 1 =;
SELECT amvalidate(oid) FROM pg_opclass WHERE opcname = 'wrong_type';
CREATE TABLE numbers AS SELECT 1 AS n;
CREATE INDEX ON numbers USING lsh (n wrong_type);
ROLLBACK;
