import importlib
import io
import os
import sys

import django
import numpy
import pytest
from common import (
    BODIES,
    CASES,
    CLUSTERS,
    COPIES,
    FEW,
    FOUND,
    HASHES,
    LINKS,
    NEAREST,
    PAIRS,
    PROBE,
    ROWS,
    TAGS,
    TEXTS,
    VECTORS,
    generic_plan,
    key,
    manual_blocks,
    run_block,
    searches,
    similarity,
)
from django.conf import settings
from django.contrib.postgres.search import SearchVector
from django.core import serializers
from django.core.exceptions import ValidationError
from django.core.management import call_command
from django.db import connections, transaction
from django.db.models import Count, Exists, F, Func, OuterRef, Q, Subquery, TextField, Value
from django.db.models.functions import Coalesce, Lower
from django.forms import modelform_factory
from django.test.utils import isolate_apps
from minhash_lsh import LshSet, LshVector
from minhash_lsh import django as lsh

ENGINE = {"ENGINE": "django.db.backends.postgresql"}
DATABASES = {"default": dict(ENGINE)}
if os.environ.get("LSH_DJANGO_DRIVER") != "psycopg2":
    DATABASES["bound"] = ENGINE | {"OPTIONS": {"server_side_binding": True, "prepare_threshold": 0}}
settings.configure(
    DATABASES=DATABASES,
    INSTALLED_APPS=["django.contrib.postgres", "shop"],
    MIGRATION_MODULES={"shop": "shop_migrations"},
    DEFAULT_AUTO_FIELD="django.db.models.BigAutoField",
)
django.setup()

from shop.models import Case, Doc, Stored  # noqa: E402


def manage(*arguments):
    importlib.invalidate_caches()
    output = io.StringIO()
    call_command(*arguments, stdout=output)
    return output.getvalue()


def run(sql, alias="default"):
    with connections[alias].cursor() as cursor:
        cursor.execute(sql)
        return cursor.fetchall() if cursor.description else None


@pytest.fixture(scope="module", autouse=True)
def project(database, tmp_path_factory):
    """Migrates as a user would, beginning with the manual's migration."""
    package = tmp_path_factory.mktemp("project") / "shop_migrations"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "0001_extension.py").write_text(manual_blocks("Django")[0])
    sys.path.append(str(package.parent))
    for connection in connections.all():
        connection.settings_dict["NAME"] = database
    manage("makemigrations", "shop")
    manage("migrate")
    Doc.objects.bulk_create(
        Doc(i, key(i), BODIES[i], BODIES[i], TAGS[i], VECTORS[i], HASHES[i], TAGS[i], VECTORS[i])
        for i in range(ROWS)
    )
    Case.objects.bulk_create(Case(key(i), **{name: value}) for i, (name, value) in enumerate(CASES))
    run("VACUUM ANALYZE")
    yield
    connections.close_all()


@pytest.fixture(params=DATABASES)
def alias(request):
    with transaction.atomic(using=request.param):
        yield request.param
        transaction.set_rollback(True, using=request.param)


def test_the_driver_is_the_one_asked_for():
    driver = connections["default"].Database.__name__
    assert driver == os.environ.get("LSH_DJANGO_DRIVER", "psycopg")


def test_a_second_makemigrations_finds_nothing():
    assert "No changes" in manage("makemigrations", "--check", "--dry-run")
    assert "no issues" in manage("check", "--database", "default")


def test_index_options_reach_the_server():
    assert run("SELECT k, l, seed FROM lsh_index_info('by_name')") == [(6, 24, -1)]


def test_a_changed_index_differs():
    def index(size, **options):
        return lsh.LshIndex(lsh.Shingles("body", size), name="i", **options)

    assert index(3, k=4) == index(3, k=4).clone()
    assert index(3) != index(4)
    assert index(3, k=4) != index(3, k=5)


BODY, WORDS, VECTOR = BODIES[PROBE], TAGS[PROBE], numpy.array(VECTORS[PROBE])
SEARCHED = {
    "by_body": ("body", BODY),
    "by_name": ("name", BODY),
    "by_words": (lsh.Shingles("body", 2, "word"), BODY),
    "by_trigrams": (lsh.Trigrams(lsh.LshUnaccent("name")), BODY.replace("e", "é")),
    "by_tags": (lsh.ToLshSet("tags"), set(WORDS)),
    "by_numbers": (lsh.ToLshVector("numbers"), VECTOR),
    "by_simhash": (lsh.Simhash("numbers", 512, 2, width=1.0), VECTOR),
    "by_hash": (lsh.LshBits("hash"), HASHES[PROBE]),
    "by_tag_set": ("tag_set", WORDS),
    "by_vector": ("vector", VECTOR),
    "by_signature": ("signature", BODY),
}


def check_search(queryset, index):
    ids = queryset.values_list("pk", flat=True)
    assert searches(ids.explain(), index), ids.explain()
    assert sorted(ids) == FOUND
    if ids.db == "bound":
        plan = generic_plan(lambda sql: run(sql, ids.db), lambda: list(ids.all()))
        assert searches(plan, index), plan


@pytest.mark.parametrize("index", SEARCHED)
def test_searches_use_the_index(alias, index):
    docs, sides = Doc.objects.using(alias), SEARCHED[index]
    threshold = 0.9 if index == "by_hash" else 0.75
    scored = docs.annotate(score=lsh.LshSimilarity(*sides))
    check_search(docs.filter(lsh.LshSimilar(*sides, threshold)), index)
    check_search(docs.order_by(lsh.LshDistance(*sides))[:2], index)
    check_search(scored.filter(score__gte=threshold).order_by("-score")[:5], index)
    check_search(docs.order_by(lsh.LshSimilarity(*sides).desc(nulls_last=True))[:2], index)


def test_other_spellings_use_the_index(alias):
    docs, words = Doc.objects.using(alias), lsh.Shingles("body", 2, "word")
    both = lsh.LshSimilar(words, lsh.Shingles(Value(BODY), 2, "word"), 0.7, "cosine", recall=0.999)
    check_search(docs.filter(both), "by_words")
    check_search(docs.alias(words=words).filter(lsh.LshSimilar("words", BODY, 0.7)), "by_words")
    check_search(docs.alias(words=words).filter(words__lsh_similar=BODY), "by_words")
    check_search(docs.filter(body__lsh_similar=BODY), "by_body")
    check_search(docs.filter(name__lsh_similar=BODY), "by_name")
    check_search(docs.filter(tag_set__lsh_similar=WORDS), "by_tag_set")
    check_search(docs.filter(signature__lsh_similar=BODY), "by_signature")
    check_search(docs.filter(lsh.LshSimilar("tag_set", LshSet(WORDS), 0.7)), "by_tag_set")
    check_search(docs.filter(lsh.LshSimilar("vector", lsh.ToLshVector(VECTOR), 0.8)), "by_vector")
    check_search(docs.order_by(lsh.LshCosineDistance("vector", list(VECTOR)))[:2], "by_vector")
    passage = lsh.LshSimilar(Value(BODY[:80]), F("body"), 0.9, "containment")
    check_search(docs.filter(passage), "by_body")


def test_expressions_compose(alias):
    docs = Doc.objects.using(alias).filter(pk__lt=FEW)
    score = lsh.LshSimilarity("body", BODY)
    assert list(docs.order_by("pk").values_list(score, flat=True)) == [
        similarity(body, BODY) for body in BODIES[:FEW]
    ]
    match = lsh.LshSimilar(lsh.Trigrams(Lower("name")), BODY, 0.7)
    assert docs.exclude(match).count() == FEW - 2
    assert docs.filter(Q(match) | Q(pk=0)).count() == 3
    assert docs.aggregate(n=Count("pk", filter=Q(match))) == {"n": 2}
    assert not docs.filter(lsh.LshSimilar("body", None, 0.5)).exists()
    assert not docs.filter(lsh.LshSimilar(lsh.ToLshSet("tags"), [], 0.5)).exists()

    earlier = docs.filter(lsh.LshSimilar("body", OuterRef("body"), 0.7), pk__lt=OuterRef("pk"))
    assert {doc.pk for doc in docs.filter(Exists(earlier))} == {b for _, b, _ in PAIRS}
    others = docs.exclude(pk=OuterRef("pk"))
    others = others.annotate(far=lsh.LshDistance("body", OuterRef("name"))).order_by("far")
    assert docs.annotate(best=Subquery(others.values("pk")[:1])).get(pk=PROBE).best == FOUND[1]


def test_the_remaining_functions(alias):
    idf = Doc.objects.filter(pk__lt=FEW).values(idf=Func("tag_set", function="lsh_idf"))
    docs = Doc.objects.using(alias).filter(pk__lt=FEW)
    weighed = lsh.LshWeigh("tag_set", Subquery(idf, output_field=lsh.LshVectorField()))
    assert sorted(doc.pk for doc in docs.filter(lsh.LshSimilar(weighed, WORDS, 0.7))) == FOUND
    lexemes = lsh.LshLexemes(SearchVector("body", config="simple"))
    sparse = lsh.ToLshVector(["a", "b"], [1, 2])
    assert docs.values_list(lexemes, sparse).get(pk=PROBE) == (
        LshSet(WORDS),
        LshVector({"a": 1, "b": 2}),
    )


def test_fields_round_trip(alias):
    rows = Stored.objects.using(alias)
    signature = Doc.objects.using(alias).get(pk=0).signature
    row = Stored(tags=numpy.array([1, 2]), vector=numpy.array([0.1, 2]), signature=signature)
    row.full_clean()
    rows.bulk_create([row, Stored(tags=TEXTS, vector={"a": 1}), Stored()])
    expected = [
        (LshSet([1, 2]), LshVector([0.1, 2]), signature),
        (LshSet(TEXTS), LshVector({"a": 1}), None),
        (LshSet([]), None, None),
    ]
    stored = rows.order_by("pk").values_list("tags", "vector", "signature")
    assert list(stored.all()) == expected
    assert rows.get(tags=[2, 1]) == row

    dump = serializers.serialize("json", rows.all())
    rows.all().delete()
    for loaded in serializers.deserialize("json", dump, using=alias):
        loaded.save(using=alias)
    assert list(stored.all()) == expected

    row.vector = [3, 4]
    rows.bulk_update([row], ["vector"])
    rows.filter(pk=row.pk).update(tags=lsh.Shingles(Value("A b"), 1, "word"))
    assert stored.first() == (LshSet(["a", "b"]), LshVector([3, 4]), signature)


def test_forms_hold_the_text_form():
    form = modelform_factory(Stored, fields=["tags", "vector"])
    assert 'value="v1:[1,2]"' in str(form(instance=Stored(vector=LshVector([1, 2])))["vector"])
    assert form({"tags": "v1:{}", "vector": "v1:[3]"}).save(commit=False).vector == LshVector([3])
    assert set(form({"tags": "red, green", "vector": "v1:[x]"}).errors) == {"tags", "vector"}
    with pytest.raises(ValidationError):
        Stored(vector=[float("nan")]).full_clean()


@pytest.mark.parametrize("id_field", ["pk", "key"])
def test_many_rows(alias, id_field):
    rows = Doc.objects.using(alias).filter(pk__lt=FEW).values_list(id_field, "body")
    sides = rows.filter(pk__lt=COPIES), rows.filter(pk__gte=COPIES)
    name = key if id_field == "key" else int

    def named(expected):
        return [(name(a), name(b), *rest) for a, b, *rest in expected]

    assert sorted(lsh.pairs(rows, numpy.float64(0.7), recall=1)) == named(PAIRS)
    assert sorted(lsh.pairs(sides[0], 0.7, against=sides[1], recall=1)) == named(PAIRS)
    assert lsh.nearest(sides[0], 1, against=sides[1], recall=1) == named(NEAREST)
    assert sorted((row.a, row.b) for row in lsh.link(*sides)) == named(LINKS)
    found = lsh.clusters(rows, 0.7, linkage="connected", recall=1)
    assert sorted((row.id, row.cluster) for row in found) == named(CLUSTERS.items())

    newest_first = lsh.duplicates(rows.order_by("-pk"), 0.7, recall=1)
    assert (
        Doc.objects.using(alias).filter(**{f"{id_field}__in": newest_first}).delete()[0] == COPIES
    )
    assert not sides[0].exists()


def test_shapes_of_sources(alias):
    docs = Doc.objects.using(alias).filter(pk__lt=FEW)
    rows = docs.values_list("pk", "body")
    assert len(lsh.pairs(docs.values_list("pk", lsh.Trigrams("body"), F("pk") % 2), 0.7)) == COPIES
    assert lsh.pairs(docs.values_list("pk", lsh.Trigrams("body"), "key"), 0.7) == []
    assert len(lsh.pairs(docs.values("pk", "tags"), 0.7)) == COPIES
    assert len(lsh.pairs(rows.order_by("pk")[: COPIES + 2], 0.7)) == 2
    assert len(lsh.pairs(rows.filter(pk=PROBE).union(rows.filter(pk__gte=COPIES)), 0.7)) == 1
    for nothing in rows.none(), rows.filter(pk__in=[]), rows[:0], rows.none().union(rows.none()):
        assert lsh.clusters(nothing, 0.7) == []

    by_name = lsh.pairs(docs.values_list("name", "body"), 0.7)
    assert {frozenset(pair[:2]) for pair in by_name} == {
        frozenset([BODIES[a], BODIES[b]]) for a, b, _ in PAIRS
    }
    Stored.objects.using(alias).bulk_create(Stored(case_id=key(i), tags=[1]) for i in range(2))
    by_case = Stored.objects.using(alias).values_list("case", "tags")
    assert lsh.pairs(by_case, 1) == [(key(0), key(1), 1)]
    with connections[alias].cursor() as cursor:
        cursor.execute("SELECT count(*) FROM lsh_pairs(%s, 0.7)", [lsh.source_text(rows)])
        assert cursor.fetchone() == (COPIES,)


@pytest.mark.parametrize("conforming", ["on", "off"])
def test_values_stay_values(alias, conforming):
    run(f"SET LOCAL standard_conforming_strings = {conforming}", alias)
    cases = Case.objects.using(alias)
    rows = cases.values_list("pk", Value("x"))

    def ids(source):
        return [row.id for row in lsh.clusters(source, 0.5)]

    for i, (name, value) in enumerate(CASES):
        assert ids(rows.filter(**{name: value})) == [key(i)], (name, value)
    assert len(ids(rows.filter(label__in=[*TEXTS, None]))) == len(TEXTS)
    assert len(ids(rows.filter(label__contains="%"))) == sum("%" in text for text in TEXTS)
    null = Coalesce(Value(None), "label", output_field=TextField())
    assert ids(rows.alias(null=null).filter(null="NULL")) == [key(TEXTS.index("NULL"))]
    for i, text in enumerate(TEXTS[:-1]):
        assert cases.get(lsh.LshSimilar("label", text, 1)).pk == key(i)
        copies = lsh.duplicates(rows.exclude(label=text), 0.5)
        assert cases.filter(pk__in=copies).count() == len(CASES) - 2


def test_mistakes_are_refused():
    rows = Doc.objects.values_list("pk", "body")
    with pytest.raises(TypeError, match="values_list"):
        lsh.pairs(Doc.objects.all(), 0.5)
    with pytest.raises(ValueError, match="distinct"):
        lsh.pairs(rows.distinct().order_by("name"), 0.5)
    with pytest.raises(ValueError, match="same database"):
        lsh.link(rows, rows.using("other"))
    with pytest.raises(TypeError, match="no argument"):
        lsh.pairs(rows, 0.5, **{"recall => 1) --": 1})
    with pytest.raises(ValueError, match="keyword"):
        lsh.Shingles("body", 3, "word') --")
    with pytest.raises(ValueError, match="tokenizer"):
        list(Doc.objects.filter(lsh.LshSimilar("tag_set", "some text", 0.5)))
    with pytest.raises(ValueError, match="exactly one"):
        lsh.LshIndex(fields=["body", "name"])


@isolate_apps("shop")
def test_manual():
    _, model, *queries = manual_blocks("Django")
    names = {"__name__": "shop.manual"}
    run_block(model, names)
    with connections["default"].schema_editor() as editor:
        editor.create_model(names["Article"])
    for block in queries:
        run_block(block, names)


def test_migrations_reverse():
    """This comes last, since it drops the tables."""
    manage("migrate", "shop", "0001")
    run("DROP TABLE IF EXISTS shop_article")
    manage("migrate", "shop", "zero")
    assert run("SELECT 1 FROM pg_extension WHERE extname = 'minhash_lsh'") == []
