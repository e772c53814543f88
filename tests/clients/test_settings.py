"""Holds skep's settings and options against the installed Spark's own lists, so that an upgrade adds none unseen."""

import multiprocessing
import os
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import java_metastore
import pytest
from hive_objects import storage, table
from pyspark.errors import PySparkException
from pyspark.java_gateway import launch_gateway
from pyspark.sql import SparkSession, functions
from skep_server import CONNECT

SOURCE = Path(__file__).parents[2] / "src"
# Spark takes these defaults from the machine.
MACHINE_DEFAULTS = {
    "spark.sql.session.timeZone",
    "spark.sql.streaming.stateStore.numStateStoreMaintenanceThreads",
    "spark.sql.warehouse.dir",
}
OPTION_CLASSES = [
    "catalyst.csv.CSVOptions",
    "catalyst.json.JSONOptions",
    "catalyst.xml.XmlOptions",
    "execution.datasources.FileIndexOptions",
    "execution.datasources.text.TextOptions",
]
# They size Spark's buffers and rows, or are for XML files and the type TIME, which skep's formats refuse.
OPTIONS_WITHOUT_EFFECT = {
    "declaration",
    "inputbuffersize",
    "maxcharspercolumn",
    "maxcolumns",
    "roottag",
    "timeformat",
    "uselegacyxmlparser",
    "useunsaferow",
}


class Setting(NamedTuple):
    default: str | None
    is_static: bool


class SparkLists(NamedTuple):
    settings: dict[str, Setting]
    # The keys that Spark has removed or renamed.
    former_keys: set[str]
    options: set[str]


def read_spark_lists() -> SparkLists:
    """Needs a JVM, but no session."""
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    jvm = launch_gateway().jvm

    def scala_object(name: str) -> Any:
        return jvm.java.lang.Class.forName(f"org.apache.spark.sql.{name}$").getField("MODULE$").get(None)

    # Loading an object registers its settings.
    scala_object("hive.HiveUtils")
    scala_object("internal.StaticSQLConf")
    registry = scala_object("internal.SQLConf")
    fresh = jvm.org.apache.spark.sql.internal.SQLConf()
    settings = {}
    former_keys = set(registry.removedSQLConfigs().keys().mkString(" ").split())
    for entry in registry.getConfigEntries().toArray():
        key = entry.key()
        former_keys.update(entry.alternatives().mkString(" ").split())
        has_default = entry.defaultValueString() != "<undefined>" and key not in MACHINE_DEFAULTS
        # skep lets a session set the one static key outside `spark.sql`, which only the client reads.
        is_static = registry.isStaticConfigKey(key) and key.startswith("spark.sql.")
        settings[key] = Setting(fresh.getConfString(key) if has_default else None, is_static)
    options = " ".join(scala_object(name).getAllOptions().mkString(" ") for name in OPTION_CLASSES)
    return SparkLists(settings, former_keys, set(options.lower().split()))


@pytest.fixture(scope="module")
def lists() -> SparkLists:
    # The JVM ends with that process, and leaves this one's PySpark as it was.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(read_spark_lists).result()


def listed_settings() -> dict[str, tuple[str, Setting]]:
    """Each key of `spark_settings.txt`, with its section."""
    listed = {}
    section = ""
    for line in (SOURCE / "conf/spark_settings.txt").read_text().splitlines():
        if line.startswith("["):
            section = line
        elif line and not line.startswith("#"):
            key, equals, default = (part.strip() for part in line.removeprefix("static ").partition("="))
            assert key not in listed
            listed[key] = section, Setting(default if equals else None, line.startswith("static "))
    return listed


def declared_settings() -> set[str]:
    source = "".join(file.read_text() for file in (SOURCE / "conf").glob("*.rs"))
    return set(re.findall(r'\(\s*"(spark\.[\w.]+)"\s*[,)]', source))


def test_each_of_sparks_settings_is_either_declared_or_listed(lists: SparkLists) -> None:
    listed = {key: setting for key, (_, setting) in listed_settings().items() if key.startswith("spark.")}
    declared = declared_settings()
    assert declared & listed.keys() == set()
    expected = {key: setting for key, setting in lists.settings.items() if key not in declared}
    assert {key: setting for key, setting in listed.items() if key not in lists.former_keys} == expected


def test_each_setting_takes_sparks_default(lists: SparkLists, spark: SparkSession) -> None:
    for key, (default, is_static) in lists.settings.items():
        assert is_static or spark.conf.isModifiable(key), key
        if default is not None and not is_static:
            spark.conf.set(key, default)
    assert spark.sql("SELECT 1").collect()[0][0] == 1


def test_a_server_starts_with_the_defaults_of_the_static_settings(start: Any) -> None:
    settings = {key: setting for key, (_, setting) in listed_settings().items() if setting.is_static}
    flags = [f"--conf={key}={default}" for key, (default, _) in settings.items() if default is not None]
    assert len(flags) > 30
    start(*flags)


def test_another_value_of_a_default_only_setting_is_refused_by_name(spark: SparkSession) -> None:
    for key, (section, (default, _)) in listed_settings().items():
        if section.startswith("[default only"):
            with pytest.raises(PySparkException, match=re.escape(key)):
                spark.conf.set(key, "true" if default == "false" else "false")


def test_the_readers_and_writers_name_each_of_sparks_options(lists: SparkLists) -> None:
    files = [SOURCE / "storage/lookup.rs", SOURCE / "storage/options.rs", *(SOURCE / "storage/format").rglob("*.rs")]
    named = {name.lower() for file in files for name in re.findall(r'"(\w+)"', file.read_text())}
    assert lists.options - named == OPTIONS_WITHOUT_EFFECT


def test_a_view_has_the_settings_that_it_was_stored_with(skep: Any, spark: SparkSession) -> None:
    def store(name: str, parameters: dict[str, str]) -> None:
        text = "SELECT CAST('x' AS INT) AS n"
        view = table(name, sd=storage("n int"), tableType="VIRTUAL_VIEW", viewExpandedText=text, parameters=parameters)
        java_metastore.connect(skep.thrift).create_table(view)

    harmless = {
        "view.sqlConfig.spark.sql.legacy.allowNonEmptyLocationInCTAS": "true",
        "view.sqlConfig.spark.sql.legacy.parquet.datetimeRebaseModeInWrite": "LEGACY",
        "view.sqlConfig.spark.sql.legacy.integerGroupingId": "false",
    }
    store("of_hive", {})
    store("of_spark_3", {"spark.sql.create.version": "3.5.1", **harmless})
    store("of_spark_4", {"spark.sql.create.version": "4.0.0"})
    store("unsupported", {"view.sqlConfig.spark.sql.legacy.integerGroupingId": "true"})
    assert [spark.table(name).collect()[0][0] for name in ("of_hive", "of_spark_3")] == [None, None]
    for name, problem in [("of_spark_4", "CAST_INVALID_INPUT"), ("unsupported", "integerGroupingId")]:
        with pytest.raises(PySparkException, match=problem):
            spark.table(name).collect()


def test_a_file_that_vanishes_during_a_query_is_ignored_only_if_asked(
    start: Any, connect: Any, warehouse: Path
) -> None:
    spark = connect(start(*CONNECT, "--master=local[1]").connect)
    folder = warehouse / "lines"
    folder.mkdir()
    (folder / "a").write_text("a\n" * 100_000)
    second = str(folder / "b")
    # The scan is a few batches ahead of the function, and so still in the first file when the second goes.
    remove_second = functions.udf(lambda _: os.path.exists(second) and bool(os.remove(second)), "boolean")

    def count(ignores: bool) -> int:
        Path(second).write_text("b\n")
        lines = spark.read.option("ignoreMissingFiles", ignores).text(str(folder))
        return int(lines.where(~remove_second("value")).count())

    assert count(ignores=True) == 100_000
    with pytest.raises(PySparkException, match="FAILED_READ_FILE"):
        count(ignores=False)


def test_a_python_function_gets_binary_as_the_setting_says(spark: SparkSession) -> None:
    type_name = functions.udf(lambda value: type(value).__name__, "string")
    for value, expected in [("true", "bytes"), ("false", "bytearray")]:
        spark.conf.set("spark.sql.execution.pyspark.binaryAsBytes", value)
        assert spark.sql("SELECT x'01' AS b").select(type_name("b")).collect()[0][0] == expected


def test_a_pandas_function_may_lose_digits_only_if_the_setting_says(spark: SparkSession) -> None:
    halved = spark.range(3, 4).select(functions.pandas_udf(lambda ids: ids / 2, "long")("id"))
    with pytest.raises(PySparkException, match="truncated"):
        halved.collect()
    spark.conf.set("spark.sql.execution.pandas.convertToArrowArraySafely", "false")
    assert halved.collect()[0][0] == 1
