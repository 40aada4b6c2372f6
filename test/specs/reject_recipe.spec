# The trigger of "Reject near-duplicates on insert" in docs/recipes.md, with two writers at once.

setup
{
	CREATE TABLE posts (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, body text);
	CREATE INDEX ON posts USING lsh (shingles(body));
	CREATE TABLE posts_turn AS SELECT '0'::xid8 AS writer;
	CREATE FUNCTION reject_near_duplicate() RETURNS trigger LANGUAGE plpgsql AS $$
	BEGIN
		UPDATE posts_turn SET writer = pg_current_xact_id() WHERE writer <> pg_current_xact_id();
		PERFORM FROM posts
		WHERE lsh_similar(shingles(body), shingles(NEW.body), 0.8, 'default', 1) AND id <> NEW.id;
		IF FOUND THEN
			RAISE exclusion_violation;
		END IF;
		RETURN NEW;
	END $$;
	CREATE TRIGGER reject_near_duplicate BEFORE INSERT OR UPDATE OF body ON posts
	FOR EACH ROW EXECUTE FUNCTION reject_near_duplicate();
}

teardown
{
	DROP TABLE posts, posts_turn;
	DROP FUNCTION reject_near_duplicate;
}

session first
step post { BEGIN; INSERT INTO posts (body) VALUES ('Selling a blue bicycle, hardly used.'); }
step commit { COMMIT; }
step rollback { ROLLBACK; }

session second
step snapshot { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM posts; }
step repost { INSERT INTO posts (body) VALUES ('Selling a blue bicycle, hardly used!'); }
step other { INSERT INTO posts (body) VALUES ('Looking for a piano teacher.'); }
step finish { COMMIT; }
step show { SELECT body FROM posts ORDER BY id; }

permutation post repost commit show
permutation post repost rollback show
permutation post other commit show
permutation snapshot post commit repost finish show
