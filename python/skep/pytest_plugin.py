"""The `spark` fixture, which pytest finds once the wheel is installed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import pytest

from . import session

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@pytest.fixture(scope="session")
def spark_conf() -> Mapping[str, object]:
    """The settings of `spark`. Override it in a `conftest.py`."""
    return {}


@pytest.fixture(scope="session")
def spark(tmp_path_factory: pytest.TempPathFactory, spark_conf: Mapping[str, object]) -> Iterator[SparkSession]:
    """One PySpark session for the whole run, on an empty warehouse."""
    opened = session(tmp_path_factory.mktemp("warehouse"), conf=spark_conf)
    yield opened
    opened.stop()
