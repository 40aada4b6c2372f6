from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from minhash_lsh import django as lsh


class Doc(models.Model):
    id = models.IntegerField(primary_key=True)
    key = models.UUIDField()
    body = models.TextField()
    name = models.CharField(max_length=200)
    tags = ArrayField(models.CharField(max_length=20))
    numbers = ArrayField(models.FloatField())
    hash = models.BigIntegerField()
    tag_set = lsh.LshSetField()
    vector = lsh.LshVectorField()
    signature = models.GeneratedField(
        expression=lsh.Minhash(lsh.Shingles("body", 4), 256, 4, seed=-5),
        output_field=lsh.LshSignatureField(),
        db_persist=True,
    )

    class Meta:
        indexes = (
            lsh.LshIndex(fields=["body"], name="by_body"),
            lsh.LshIndex(fields=["name"], name="by_name", k=6, l=24, seed=-1),
            lsh.LshIndex(lsh.Shingles("body", 2, unit="word"), name="by_words"),
            lsh.LshIndex(lsh.Trigrams(lsh.LshUnaccent("name")), name="by_trigrams"),
            lsh.LshIndex(lsh.ToLshSet("tags"), name="by_tags"),
            lsh.LshIndex(lsh.ToLshVector("numbers"), name="by_numbers"),
            lsh.LshIndex(lsh.Simhash("numbers", 512, 2, width=1.0), name="by_simhash"),
            lsh.LshIndex(lsh.LshBits("hash"), name="by_hash"),
            lsh.LshIndex(fields=["tag_set"], name="by_tag_set"),
            lsh.LshIndex(fields=["vector"], name="by_vector"),
            lsh.LshIndex(fields=["signature"], name="by_signature"),
        )


class Case(models.Model):
    key = models.UUIDField(primary_key=True)
    label = models.TextField(null=True)
    blob = models.BinaryField(null=True)
    day = models.DateField(null=True)
    moment = models.DateTimeField(null=True)
    span = models.DurationField(null=True)
    amount = models.DecimalField(null=True, max_digits=5, decimal_places=2)
    ratio = models.FloatField(null=True)
    flag = models.BooleanField(null=True)
    token = models.UUIDField(null=True)
    words = ArrayField(models.TextField(null=True), null=True)
    data = models.JSONField(null=True)

    class Meta:
        indexes = (lsh.LshIndex(fields=["label"], name="by_label", condition=~Q(label="100%")),)


class Stored(models.Model):
    case = models.ForeignKey(Case, models.CASCADE, null=True, blank=True)
    tags = lsh.LshSetField(default=list)
    vector = lsh.LshVectorField(null=True, blank=True)
    signature = lsh.LshSignatureField(null=True, blank=True)

    class Meta:
        indexes = (lsh.LshIndex(fields=["tags"]),)
