-- The statements of statements.py, which describes their tables. A comment names each one.
-- :name, :text and :image stand for literals. A statement with $1 is prepared, runs with a generic
-- plan, and gets :name as its argument.

-- Search by threshold
SELECT id FROM people WHERE lsh_similar(trigrams(v), trigrams(:name), 0.8);

-- Search by `%`, for a page of results
SELECT id, v FROM people WHERE trigrams(v) % trigrams(:name) ORDER BY id LIMIT 20;

-- Search of plain text
SELECT id FROM texts WHERE lsh_similar(v, :text, 0.8);

-- Search by score
SELECT id FROM people WHERE lsh_similarity(trigrams(v), trigrams(:name)) >= 0.8;

-- Search by score, through a subquery
SELECT * FROM (SELECT id, lsh_similarity(v, :text) AS score FROM texts) s WHERE score BETWEEN 0.7 AND 0.99;

-- Search by a low score
SELECT id FROM texts WHERE lsh_similarity(v, :text) > 0.1;

-- Search by cosine distance
SELECT id FROM pictures WHERE 1 - (v <=> to_lsh_vector(:image::float8[])) >= 0.97;

-- Search for either of two values
SELECT id FROM people
WHERE lsh_similar(trigrams(v), trigrams(:name), 0.8) OR lsh_similar(trigrams(v), trigrams('Suzuki Hanako'), 0.8);

-- Search for the value of another row
SELECT id FROM texts WHERE lsh_similar(v, (SELECT v FROM texts WHERE id = 77), 0.7) AND id <> 77;

-- Search within a tenant
SELECT id FROM texts WHERE tenant = 7 AND lsh_similar(v, :text, 0.5);

-- Search for a passage within a tenant
SELECT id FROM texts WHERE tenant = 7 AND lsh_similar(substr(:text, 30, 60), v, 0.9, 'containment');

-- Search under a policy
SELECT id FROM secured WHERE lsh_similar(trigrams(v), trigrams(:name), 0.8);

-- Search through a security barrier
SELECT id FROM shielded WHERE lsh_similarity(trigrams(v), trigrams(:name)) > 0.7;

-- Search, with a generic plan
SELECT id FROM people WHERE lsh_similarity(trigrams(v), trigrams($1)) >= 0.8;

-- Search as Django's `exists()`
SELECT 1 AS a FROM people WHERE lsh_similarity(trigrams(people.v), trigrams('Nobody At All')) >= 0.8 LIMIT 1;

-- Search as Django's `first()`
SELECT id, v FROM people WHERE lsh_similar(trigrams(people.v), trigrams('Nobody At All'), 0.6, 'default')
ORDER BY people.id ASC LIMIT 1;

-- Search as Django's `annotate().filter().order_by()`
SELECT id, v, lsh_similarity(texts.v, :text) AS similarity FROM texts
WHERE lsh_similarity(texts.v, :text) > 0.3 ORDER BY 3 DESC LIMIT 21;

-- Search as SQLAlchemy's `count()`
SELECT count(*) AS count_1
FROM (SELECT id, v FROM people WHERE (trigrams(v) <-> trigrams(:name::varchar)) < 0.4) AS anon_1;

-- Ten nearest
SELECT id FROM people ORDER BY trigrams(v) <-> trigrams(:name) LIMIT 10;

-- Ten nearest, with a tie-breaker
SELECT id FROM people ORDER BY trigrams(v) <-> trigrams(:name), id LIMIT 10 OFFSET 10;

-- Ten nearest within a distance
SELECT id FROM people WHERE trigrams(v) <-> trigrams(:name) < 0.2 ORDER BY trigrams(v) <-> trigrams(:name) LIMIT 10;

-- Ten highest scores
SELECT id, lsh_similarity(trigrams(v), trigrams(:name)) AS score FROM people ORDER BY score DESC LIMIT 10;

-- Ten highest scores of longer texts
SELECT id, lsh_similarity(v, :text) AS score FROM texts ORDER BY score DESC NULLS LAST, id LIMIT 10;

-- Ten highest scores, with a generic plan
SELECT id FROM people ORDER BY lsh_similarity(trigrams(v), trigrams($1)) DESC, id LIMIT 10;

-- Ten nearest vectors
SELECT id FROM pictures ORDER BY v <=> to_lsh_vector(:image::float8[]) LIMIT 10;

-- Three nearest within a tenant
SELECT id FROM texts WHERE tenant = 7 ORDER BY shingles(v) <-> shingles(:text) LIMIT 3;

-- Join
SELECT count(*) FROM old JOIN new ON lsh_similar(trigrams(old.v), trigrams(new.v), 0.8);

-- Join by score
SELECT count(*) FROM old JOIN new ON lsh_similarity(old.v, new.v) >= 0.8;

-- Join that selects the score
SELECT sum(lsh_similarity(trigrams(old.v), trigrams(new.v)))
FROM old JOIN new ON lsh_similar(trigrams(old.v), trigrams(new.v), 0.8);

-- Join on either of two fields
SELECT count(*) FROM old JOIN new
ON lsh_similar(trigrams(old.name), trigrams(new.name), 0.9) OR lsh_similar(trigrams(old.address), trigrams(new.address), 0.9);

-- Join with a condition on no column, with a generic plan
SELECT count(*) FROM old JOIN new ON lsh_similar(trigrams(old.v), trigrams(new.v), 0.8) WHERE $1 <> '';

-- Join within tenants
SELECT count(*) FROM old JOIN new ON old.tenant = new.tenant AND trigrams(old.v) <-> trigrams(new.v) < 0.2;

-- Join on a key, checked by similarity
SELECT count(*) FROM people a JOIN people b ON b.id = a.id + 1 AND trigrams(a.v) % trigrams(b.v);

-- Join of a batch with an indexed table
SELECT a.id, b.id FROM batch a JOIN people b ON lsh_similar(trigrams(a.v), trigrams(b.v), 0.8);

-- Join of a batch by a low score
SELECT a.id, b.id FROM batch a JOIN people b ON lsh_similarity(trigrams(a.v), trigrams(b.v)) > 0.5;

-- Join of a batch under a policy
SELECT a.id, b.id FROM batch a JOIN secured b ON lsh_similar(trigrams(a.v), trigrams(b.v), 0.8);

-- Join of a list of values with an indexed table
SELECT q, id FROM unnest(ARRAY[:name, 'Suzuki Hanako', 'Kyoto']) q JOIN people ON trigrams(v) % trigrams(q);

-- Join of an indexed table with itself
SELECT count(*) FROM texts a JOIN texts b ON a.id < b.id AND lsh_similar(a.v, b.v, 0.8);

-- Join of one tenant's rows with an indexed table
SELECT a.id, b.id FROM texts a JOIN texts b ON a.id <> b.id AND lsh_similarity(a.v, b.v) > 0.8 WHERE a.tenant = 7;

-- Left join
SELECT count(*) FROM new LEFT JOIN old ON lsh_similar(old.v, new.v, 0.8) WHERE old.id IS NULL;

-- Full join
SELECT count(*) FROM old FULL JOIN new ON lsh_similar(old.v, new.v, 0.8);

-- First page of pairs
SELECT a.id, b.id FROM old a JOIN old b ON a.id < b.id AND lsh_similar(a.v, b.v, 0.8) LIMIT 20;

-- First page of pairs in order
SELECT a.id, b.id FROM new a JOIN old b ON lsh_similar(a.v, b.v, 0.9) ORDER BY a.id, b.id LIMIT 20;

-- Any duplicates, where there are many
SELECT EXISTS (SELECT FROM old a JOIN old b ON trigrams(a.v) % trigrams(b.v) AND a.id < b.id);

-- Any duplicates, where there are none
SELECT EXISTS (SELECT FROM old a JOIN old b ON lsh_similar(md5(a.id::text), md5(b.id::text), 0.8) AND a.id < b.id);

-- First of each group of duplicates
SELECT count(*) FROM old a
WHERE EXISTS (SELECT FROM old b WHERE lsh_similar(trigrams(a.v), trigrams(b.v), 0.8) AND b.id > a.id)
  AND NOT EXISTS (SELECT FROM old b WHERE lsh_similar(trigrams(a.v), trigrams(b.v), 0.8) AND b.id < a.id);

-- New rows of a batch, within tenants
SELECT count(*) FROM batch a
WHERE NOT EXISTS (SELECT FROM people b WHERE lsh_similar(trigrams(a.v), trigrams(b.v), 0.8) AND a.tenant = b.tenant);

-- Best match by `DISTINCT ON`
SELECT DISTINCT ON (new.id) new.id, old.id FROM new JOIN old ON lsh_similarity(new.v, old.v) >= 0.7
ORDER BY new.id, lsh_similarity(new.v, old.v) DESC;

-- `EXISTS` as a column
SELECT id, EXISTS (SELECT FROM old WHERE lsh_similar(trigrams(old.v), trigrams(new.v), 0.8)) FROM new;

-- `EXISTS` under `OR`
SELECT count(*) FROM new WHERE tenant = 0 OR EXISTS (SELECT FROM old WHERE lsh_similarity(old.v, new.v) > 0.8);

-- `EXISTS` as a column, for a page of rows
SELECT id, EXISTS (SELECT FROM old WHERE lsh_similar(old.v, new.v, 0.8)) FROM new ORDER BY id LIMIT 20;

-- `EXISTS` as a column, on either of two fields
SELECT id, EXISTS (SELECT FROM old
    WHERE lsh_similar(old.name, new.name, 0.9) OR lsh_similar(old.address, new.address, 0.9)) FROM new;

-- `EXISTS` as a column, under a policy
SELECT id, EXISTS (SELECT FROM secured b WHERE lsh_similar(trigrams(a.v), trigrams(b.v), 0.8)) FROM batch a;

-- Count of matches, as Django's `Subquery`
SELECT id, (SELECT count(u0.id) FROM parts u0 WHERE u0.tenant = new.tenant AND lsh_similar(u0.v, new.v, 0.8)) FROM new;

-- Best match by `LATERAL`
SELECT new.id, best.id FROM new LEFT JOIN LATERAL
    (SELECT id FROM old WHERE lsh_similar(trigrams(old.v), trigrams(new.v), 0.8)
     ORDER BY trigrams(old.v) <-> trigrams(new.v) LIMIT 1) best ON true;

-- Best match by `LATERAL`, with no threshold
SELECT new.id, best.* FROM new, LATERAL
    (SELECT id, lsh_similarity(old.v, new.v) AS score FROM old ORDER BY score DESC, id LIMIT 1) best
WHERE new.tenant = 1;

-- Best match by `LATERAL`, in an indexed table
SELECT a.id, best.id FROM batch a, LATERAL
    (SELECT id FROM people b WHERE b.id <> a.id ORDER BY trigrams(a.v) <-> trigrams(b.v) LIMIT 1) best;

-- Best match by `LATERAL`, in an indexed table of longer texts
SELECT a.id, best.id FROM texts a, LATERAL
    (SELECT id FROM texts b WHERE b.id <> a.id ORDER BY lsh_similarity(a.v, b.v) DESC LIMIT 1) best
WHERE a.tenant = 7;

-- Insert unless a duplicate exists
INSERT INTO people SELECT 0, 0, :name
WHERE NOT EXISTS (SELECT FROM people WHERE lsh_similarity(trigrams(v), trigrams(:name)) >= 0.9);

-- Update with the best match
UPDATE new SET name = (SELECT name FROM old WHERE lsh_similar(old.v, new.v, 0.7)
    ORDER BY lsh_similarity(old.v, new.v) DESC LIMIT 1);

-- Delete duplicates
DELETE FROM old a WHERE EXISTS (SELECT FROM old b WHERE lsh_similar(a.v, b.v, 0.8) AND b.id < a.id);

-- Delete duplicates from partitions
DELETE FROM parts a USING parts b WHERE lsh_similar(trigrams(a.v), trigrams(b.v), 0.8) AND a.id > b.id;

-- Merge into partitions
MERGE INTO parts a USING new b ON lsh_similar(trigrams(a.v), trigrams(b.v), 0.8)
WHEN NOT MATCHED THEN INSERT VALUES (b.id);
