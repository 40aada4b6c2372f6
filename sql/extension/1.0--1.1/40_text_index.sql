-- An index on text or varchar holds the default shingles. See src/index/text_column.c.

CREATE OPERATOR CLASS lsh_text_ops DEFAULT FOR TYPE text USING lsh FAMILY lsh_set_ops AS
	STORAGE lsh_set;
COMMENT ON OPERATOR CLASS lsh_text_ops USING lsh IS
	'threshold and nearest-neighbour search on the default shingles of a text';

