"""PySpark programs with streams and JDBC, which know nothing of the engine that they run on.

Each yields what must be equal on Apache Spark and on skep: a table, or any other value.
"""

from __future__ import annotations

import itertools
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from pyspark.errors import StreamingQueryException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

Results = Iterator[Any]
CLOCK = itertools.count(int(time.time()) - 10_000)


@dataclass
class Place:
    """A new folder, and a new PostgreSQL database."""

    folder: Path
    postgres: str

    def __truediv__(self, name: str) -> str:
        return str(self.folder / name)

    def arrive(self, name: str, content: str | bytes) -> None:
        """Whole, and later than the one before."""
        draft, file = self.folder / "draft", self.folder / "in" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        os.utime(draft, (moment := next(CLOCK), moment))
        draft.rename(file)

    @property
    def url(self) -> str:
        parts = urlsplit(self.postgres)
        return f"jdbc:postgresql://{parts.hostname}:{parts.port}{parts.path}?user={parts.username}"

    def psql(self, statements: str) -> str:
        command = ["psql", "-qAt", "-v", "ON_ERROR_STOP=1", self.postgres, "-c", statements]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def lines(*ids: int) -> str:
    return "".join(f'{{"id": {id}, "kind": "k{id % 3}", "tags": ["a", "t{id}"]}}\n' for id in ids)


def events(spark: SparkSession, place: Place, **options: Any) -> DataFrame:
    return spark.readStream.schema("id BIGINT, kind STRING, tags ARRAY<STRING>").options(**options).json(place / "in")


def batches(query: Any) -> list[tuple[int, int]]:
    """Waits for its end."""
    query.awaitTermination()
    return [(one["batchId"], one["numInputRows"]) for one in query.recentProgress if one["numInputRows"]]


def folder_to_table(spark: SparkSession, place: Place) -> Results:
    spark.createDataFrame([("k0", "drone"), ("k1", "worker")], "kind string, caste string").write.saveAsTable("castes")
    doubled = F.udf(lambda id: id * 2, "long", useArrow=False)
    for first in (0, 10):
        for at in range(first, first + 9, 3):
            place.arrive(f"{at}.json", lines(at, at + 1, at + 2))
        rows = events(spark, place, maxFilesPerTrigger=2).join(spark.table("castes"), "kind", "left")
        rows = rows.select("kind", "caste", doubled("id").alias("twice"), F.explode("tags").alias("tag"))
        writer = rows.where("tag <> 'a'").writeStream.trigger(availableNow=True)
        yield rows.isStreaming, batches(writer.toTable("sink", checkpointLocation=place / "checkpoint"))
        spark.catalog.refreshTable("sink")
        yield spark.table("sink")


def every_format_to_files(spark: SparkSession, place: Place) -> Results:
    for format in ("parquet", "orc", "csv", "json", "text"):
        rows = spark.range(4).selectExpr("concat('v,\"', id) AS value", "int(id % 2) AS part")
        rows.write.format(format).partitionBy("part").save(place / format)
        stream = spark.readStream.format(format).schema("value STRING").load(place / format)
        writer = stream.withColumn("half", F.col("part") + 1).drop("part").writeStream.trigger(once=True)
        out, checkpoint = place / f"{format}.out", place / f"{format}.checkpoint"
        yield (
            stream.schema.simpleString(),
            batches(writer.start(out, format, None, "half", checkpointLocation=checkpoint)),
        )
        yield spark.read.format(format).load(out)


def order_and_metadata(spark: SparkSession, place: Place) -> Results:
    for at, name in enumerate(["c.json", "a.json", "b.json", "_hidden.json", "d.txt"]):
        place.arrive(name, lines(*range(10 * at, 11 * at + 1)))
    for latest_first in (False, True):
        rows = events(spark, place, maxFilesPerTrigger=1, latestFirst=latest_first, pathGlobFilter="*.json")
        writer = rows.select("id", "_metadata.file_name").writeStream.format("memory").queryName("named")
        yield batches(writer.trigger(availableNow=True).start())
        yield spark.table("named")


def sql_over_streams(spark: SparkSession, place: Place) -> Results:
    place.arrive("a.json", lines(*range(8)))
    events(spark, place).createOrReplaceTempView("arrivals")
    spark.range(3, 6).createOrReplaceTempView("wanted")
    for query in [
        "SELECT id, upper(kind) AS kind FROM arrivals WHERE id IN (SELECT id FROM wanted)",
        "SELECT * FROM arrivals LEFT ANTI JOIN wanted USING (id)",
        "SELECT id, (SELECT max(id) FROM wanted) AS most FROM arrivals",
        "SELECT id FROM arrivals WHERE id < 2 UNION ALL SELECT -id FROM arrivals",
    ]:
        writer = spark.sql(query).writeStream.format("memory").queryName("answer").outputMode("update")
        writer.trigger(availableNow=True).start().awaitTermination()
        yield spark.table("answer")


def table_to_table(spark: SparkSession, place: Place) -> Results:
    spark.sql("CREATE TABLE source (id BIGINT, day DATE) USING parquet PARTITIONED BY (day)")
    spark.sql("INSERT INTO source VALUES (1, DATE'2024-01-01')")
    writer = spark.readStream.table("source").where("id > 0").writeStream.trigger(processingTime="100 milliseconds")
    query = writer.toTable("copy", checkpointLocation=place / "checkpoint")
    for id in (2, -3, 4):
        spark.sql(f"INSERT INTO source VALUES ({id}, DATE'2024-01-0{abs(id)}')")
        query.processAllAvailable()
    query.stop()
    spark.catalog.refreshTable("copy")
    yield spark.table("copy")


def for_each_batch(spark: SparkSession, place: Place) -> Results:
    flag, url = place / "fail", place.url

    def save(batch: DataFrame, id: int) -> None:
        if id == 1 and os.path.exists(flag):
            raise ValueError("not yet")
        batch.createOrReplaceTempView("batch")
        totals = batch.sparkSession.sql(f"SELECT {id} AS batch, kind, sum(id) AS total FROM batch GROUP BY kind")
        totals.write.mode("append").saveAsTable("totals")
        batch.select("id", F.lit(id).alias("batch")).write.jdbc(url, "ids", "append")

    Path(flag).touch()
    for at in range(3):
        place.arrive(f"{at}.json", lines(*range(4 * at, 4 * at + 4)))
    writer = events(spark, place, maxFilesPerTrigger=1).writeStream.foreachBatch(save).trigger(availableNow=True)
    query = writer.option("checkpointLocation", place / "checkpoint").start()
    try:
        query.awaitTermination()
    except StreamingQueryException as error:
        yield "not yet" in str(error), "not yet" in str(query.exception()), query.isActive
    Path(flag).unlink()
    writer.start().awaitTermination()
    yield spark.table("totals")
    yield place.psql("TABLE ids ORDER BY id")


def a_bad_file(spark: SparkSession, place: Place) -> Results:
    place.arrive("good.json", lines(1))
    place.arrive("torn.json", lines(2) + '{"id": 3, "kind":\n'.ljust(len(lines(3))))
    for _ in range(2):
        writer = events(spark, place, mode="FAILFAST", maxFilesPerTrigger=1).writeStream.trigger(availableNow=True)
        try:
            writer.toTable("mended", checkpointLocation=place / "checkpoint").awaitTermination()
        except StreamingQueryException as error:
            yield "torn.json" in str(error)
        spark.catalog.refreshTable("mended")
        yield spark.table("mended")
        place.arrive("torn.json", lines(2, 3))


def rate_and_manager(spark: SparkSession, place: Place) -> Results:
    spark.streams.resetTerminated()
    rate = spark.readStream.format("rate").option("rowsPerSecond", 7).load()
    query = rate.writeStream.format("memory").queryName("ticks").start()
    found = spark.streams.get(query.id)
    yield rate.schema.json(), [one.name for one in spark.streams.active], found and found.runId == query.runId
    yield query.awaitTermination(1), spark.streams.awaitAnyTermination(1), query.exception()
    while spark.table("ticks").count() < 9:
        time.sleep(0.1)
    query.stop()
    yield query.status, query.isActive, spark.streams.awaitAnyTermination(1), spark.streams.get(query.id)
    yield spark.sql(
        "SELECT value, timestampdiff(MILLISECOND, min(timestamp) OVER (), timestamp) FROM ticks WHERE value < 9"
    )


VALUES = r"""true; 1::int2; -2147483648; 9223372036854775807; 7::oid; 1.5::float4; 'NaN'::float8; '-Infinity'::float4
    1.234; -0.1234567890123456785; 99999999999999999999.5; 0.00005::numeric(10,4); -12345.678::numeric(12,3)
    1.5::numeric(50,10); 1.5::numeric(60,45); 0.001::numeric(3,5); 100000000::numeric(9,0); '12.5'::money
    'a'::char(3); 'é'::varchar(5); 'a'::varchar; 'a '::bpchar; 'a'::name; ''; '\x00ff'::bytea
    B'1'::bit(1); B'101'::bit(3); B'101'::varbit; '2020-01-02'::date; '1000-01-02'::date; 'infinity'::date
    '-infinity'::date; 'infinity'::timestamp; '-infinity'::timestamptz; '1969-12-31 23:59:59.123456'::timestamp
    '2020-01-02 03:04:05+02'::timestamptz; '03:04:05.123456'::time; '03:04:05+02'::timetz; '1 day 2 hours'::interval
    '{"a":  1}'::json; '{"a":1}'::jsonb; 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid; '1.2.3.4'::inet; '<a/>'::xml
    '(1,2)'::point; 'calm'::mood; 1.5::tenth; (NULL,NULL)::pair; '[1,3)'::int4range; '{1,NULL}'::int[]; '{}'::int8[]
    '{a,"b c",NULL}'::text[]; '{a}'::char(3)[]; '{1.5}'::numeric[]; '{1.5}'::numeric(4,2)[]; '{calm}'::mood[]
    '{t}'::bool[]; '{2020-01-01}'::date[]; '{2020-01-01}'::timestamp[]; ARRAY['{}'::jsonb]; ARRAY['a'::bytea]
    '{1}'::oid[]; '{1.2.3.4}'::inet[]; '{1.5}'::float4[]"""


def postgres_types(spark: SparkSession, place: Place) -> Results:
    values = [value.strip() for line in VALUES.splitlines() for value in line.split(";")]
    select = "SELECT " + ", ".join(f"{value} AS c{at}" for at, value in enumerate(values))
    place.psql(f"""CREATE TYPE mood AS ENUM ('calm'); CREATE DOMAIN tenth AS numeric(5,1);
        CREATE TYPE pair AS (a int, b text); CREATE TABLE typed AS {select}; INSERT INTO typed DEFAULT VALUES;
        CREATE TABLE grid (cells int[][]); INSERT INTO grid VALUES ('{{{{1,2}},{{3,NULL}}}}'), ('{{}}'), (NULL)""")
    reader = spark.read.format("jdbc").option("url", place.url)
    yield spark.read.jdbc(place.url, "typed")
    yield spark.read.jdbc(place.url, "grid")
    yield reader.option("query", select).load()
    options = {"preferTimestampNTZ": "true", "customSchema": "c1 STRING, c2 DECIMAL(12, 1)"}
    yield spark.read.jdbc(place.url, "typed", properties=options).select("c1", "c2", "c34", "c35", "c36")
    spark.read.jdbc(place.url, "typed").select("c1", "c12", "c18", "c19", "c34", "c49").write.saveAsTable("typed")
    yield spark.sql("DESCRIBE typed")
    yield spark.table("typed")


def postgres_reads(spark: SparkSession, place: Place) -> Results:
    place.psql("""CREATE SCHEMA "Farm"; CREATE TABLE "Farm".hives AS
        SELECT nullif(n, 7) AS id, 'h' || n % 5 AS "Name", date '2024-01-01' + n AS day
        FROM generate_series(1, 99) n""")
    table = '"Farm".hives'
    yield spark.read.jdbc(place.url, table, "id", 20, 60, 4).where("Name IN ('h1', 'h2') OR id IS NULL")
    by_day = {"partitionColumn": "day", "lowerBound": "2024-01-10", "upperBound": "2024-03-01", "numPartitions": "3"}
    yield spark.read.jdbc(place.url, table, properties=by_day).groupBy("name").count()
    yield spark.read.jdbc(place.url, table, predicates=["id < 5", "id BETWEEN 4 AND 6"])
    yield spark.read.jdbc(place.url, f"(SELECT count(*), avg(id) FROM {table}) AS q")
    spark.sql(f"CREATE TABLE hives USING jdbc OPTIONS (url '{place.url}', dbtable '{table}')")
    spark.sql("INSERT INTO hives VALUES (100, 'it\\'s', NULL)")
    yield spark.sql("SELECT * FROM hives WHERE day > '2024-04-05' OR name LIKE 'it%'")
    few = f"USING org.apache.spark.sql.jdbc OPTIONS (url '{place.url}', query 'SELECT 100 AS id')"
    spark.sql(f"CREATE TEMPORARY VIEW few {few}")
    yield spark.sql("SELECT * FROM hives JOIN few USING (id)")


def postgres_writes(spark: SparkSession, place: Place) -> Results:
    rows = spark.sql(r"""SELECT true a, 1Y b, 1S c, 1 d, 1L e, 1.1F f, double('-inf') g, -1.50 h, 'x\t\\\n"é' `I i`,
        x'00ff' j, DATE'1500-01-01' k, TIMESTAMP'2020-01-01 01:02:03.456789' l, TIMESTAMP_NTZ'2020-01-01' m,
        array(1, NULL) n, array('a"\\', NULL, 'NULL', '') o, array(array(1), array(2)) p, array(1.5) q, int(NULL) r,
        array(DATE'2020-01-01') t, 1e300 u""")

    def stored(table: str) -> list[str]:
        columns = "SELECT attname, format_type(atttypid, atttypmod), attnotnull, attndims FROM pg_attribute"
        columns += f" WHERE attrelid = '{table}'::regclass AND attnum > 0 ORDER BY attnum"
        return [place.psql(sql) for sql in (columns, f"TABLE {table}", f"SELECT obj_description('{table}'::regclass)")]

    rows.write.jdbc(place.url, "Made")
    yield stored("made")
    yield spark.read.jdbc(place.url, "made")
    few = rows.select("d", "I i")
    typed = {"createTableColumnTypes": "`I i` VARCHAR(20)", "tableComment": "bees"}
    for mode, options in [("ignore", {}), ("overwrite", typed), ("append", {}), ("overwrite", {"truncate": "true"})]:
        few.write.jdbc(place.url, "made", mode, options)
        yield stored("made")
    place.psql('CREATE TABLE own (id serial, "L" timestamp, d numeric)')
    rows.select("d", "l").write.jdbc(place.url, "own", "append")
    yield stored("own")


CASES: list[Callable[[SparkSession, Place], Results]] = [
    folder_to_table,
    every_format_to_files,
    order_and_metadata,
    sql_over_streams,
    table_to_table,
    for_each_batch,
    a_bad_file,
    rate_and_manager,
    postgres_types,
    postgres_reads,
    postgres_writes,
]
