"""Arrow's arrays as the values that PySpark gives a function, and back. It relies on no one release of PySpark."""

from __future__ import annotations

import datetime
import decimal
import importlib
from typing import Any, Callable, Iterator

Convert = Callable[[Any], Any]


class Lazy:
    """A missing package is then the error of a call, which the client sees."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __getattr__(self, attribute: str) -> Any:
        found = getattr(importlib.import_module(self.name), attribute)
        setattr(self, attribute, found)
        return found


pa, pc, pd, spark = Lazy("pyarrow"), Lazy("pyarrow.compute"), Lazy("pandas"), Lazy("pyspark.sql.types")


class Rules:
    """The session's settings for the call that is running. A worker runs one at a time."""

    casts_safely = True
    binary_as_bytes = True


def decode(content: bytes) -> Any:
    return pa.ipc.open_stream(content)


def encode(batch: Any) -> Any:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write(batch)
    return sink.getvalue()


def batch_of(columns: list[Any], schema: Any) -> Any:
    return pa.Table.from_arrays(columns, schema=schema)


def table_of(structs: list[Any]) -> Any:
    return pa.Table.from_batches([pa.RecordBatch.from_struct_array(part.drop_null()) for part in structs])


def runs(batch: Any, name: str) -> Iterator[tuple[int, Any]]:
    """The slices in which a sorted column is the same."""
    start = 0
    for run in pc.value_counts(batch.column(name)).to_pylist():
        yield run["values"], batch.slice(start, run["counts"])
        start += run["counts"]


def is_variant(kind: Any) -> bool:
    return bool(pa.types.is_struct(kind) and any(b"variant" in (field.metadata or {}) for field in kind))


def is_instant(kind: Any) -> bool:
    return bool(pa.types.is_timestamp(kind) and kind.tz)


def or_none(convert: Convert) -> Convert:
    return lambda value: None if value is None else convert(value)


def reader(kind: Any, for_pandas: bool = False) -> Convert:
    """For what `to_pylist` gives. An instant is shown in the session's zone to pandas, and else in the machine's."""
    if is_variant(kind):
        return or_none(lambda value: spark.VariantVal(value["value"], value["metadata"]))
    if pa.types.is_struct(kind):
        fields, row = {field.name: reader(field.type, for_pandas) for field in kind}, spark.Row(*[f.name for f in kind])
        if for_pandas:
            return or_none(lambda value: {name: read(value[name]) for name, read in fields.items()})
        return or_none(lambda value: row(*[read(value[name]) for name, read in fields.items()]))
    if pa.types.is_map(kind):
        key, item = reader(kind.key_type, for_pandas), reader(kind.item_type, for_pandas)
        return or_none(lambda entries: {key(first): item(second) for first, second in entries})
    if pa.types.is_list(kind):
        element = reader(kind.value_type, for_pandas)
        if not for_pandas:
            return or_none(lambda items: [element(item) for item in items])
        if needs_objects(kind):
            return or_none(lambda items: pd.Series([element(item) for item in items], dtype=object).to_numpy())
        return or_none(lambda items: pa.array(items, kind.value_type).to_numpy(zero_copy_only=False))
    if pa.types.is_binary(kind) and not Rules.binary_as_bytes:
        return or_none(bytearray)
    if is_instant(kind) and for_pandas:
        return or_none(lambda value: pd.Timestamp(value.replace(tzinfo=None)))
    return or_none(lambda value: value.astimezone().replace(tzinfo=None)) if is_instant(kind) else lambda value: value


def to_python(column: Any) -> list[Any]:
    return list(map(reader(column.type), column.to_pylist()))


def text_of(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def plain_writer(kind: Any) -> Convert:
    """As in Spark, a value of another type is NULL, and a number that is too large wraps around."""
    types = pa.types

    def only(wanted: Any, convert: Convert = lambda value: value) -> Convert:
        return lambda value: convert(value) if isinstance(value, wanted) else None

    if types.is_integer(kind):
        half = 1 << kind.bit_width - 1
        return only(int, lambda number: None if isinstance(number, bool) else (number + half) % (2 * half) - half)
    if types.is_decimal(kind):
        return only(decimal.Decimal, lambda number: rounded(number, kind, decimal.ROUND_HALF_UP))
    if types.is_binary(kind):
        return only((bytes, bytearray, str), lambda value: value.encode() if isinstance(value, str) else bytes(value))
    if types.is_timestamp(kind):
        return only(datetime.datetime, lambda time: time.astimezone(datetime.timezone.utc) if kind.tz else time)
    tests = [(types.is_floating, float), (types.is_boolean, bool), (types.is_date, datetime.date)]
    return only(next((wanted for test, wanted in [*tests, (types.is_duration, datetime.timedelta)] if test(kind)), ()))


def rounded(number: decimal.Decimal, kind: Any, rounding: str) -> decimal.Decimal | None:
    unit = decimal.Decimal(1).scaleb(-kind.scale)
    return None if number.is_nan() else number.quantize(unit, context=decimal.Context(kind.precision, rounding))


def writer(kind: Any, leaf: Callable[[Any], Convert]) -> Convert:
    if is_variant(kind):
        return or_none(lambda variant: {"value": variant.value, "metadata": variant.metadata})
    if pa.types.is_struct(kind):
        fields = {field.name: writer(field.type, leaf) for field in kind}

        def struct(value: Any) -> dict[str, Any]:
            if not isinstance(value, (tuple, list)):
                value = list(map((value if isinstance(value, dict) else vars(value)).get, fields))
            if len(value) != len(fields):
                raise ValueError(f"The function returned {len(value)} fields, but its type has {len(fields)}.")
            return {name: write(value[at]) for at, (name, write) in enumerate(fields.items())}

        return or_none(struct)
    if pa.types.is_map(kind):
        key, item = writer(kind.key_type, leaf), writer(kind.item_type, leaf)
        return or_none(lambda entries: [(key(first), item(second)) for first, second in dict(entries).items()])
    if pa.types.is_list(kind):
        element = writer(kind.value_type, leaf)
        return or_none(lambda items: None if isinstance(items, (str, int, float)) else list(map(element, items)))
    return or_none(text_of if pa.types.is_string(kind) else leaf(kind))


def arrow_writer(kind: Any) -> Convert:
    """A value of another type is converted, or is an error."""
    if pa.types.is_decimal(kind):
        return lambda value: rounded(decimal.Decimal(value), kind, decimal.ROUND_HALF_EVEN)
    if is_instant(kind):
        return lambda time: time.astimezone(datetime.timezone.utc)
    return lambda value: value


def pandas_writer(kind: Any, zone: str) -> Convert:
    """A time without a zone is in the session's."""

    def instant(value: Any) -> Any:
        time = pd.Timestamp(value)
        if time is pd.NaT:
            return None
        return (time if time.tz else time.tz_localize(zone, ambiguous=False)).tz_convert("UTC").floor("us")

    return instant if is_instant(kind) else arrow_writer(kind)


def array_of(cells: Any, kind: Any, from_pandas: bool) -> Any:
    try:
        return pa.array(cells, kind, from_pandas=from_pandas, safe=Rules.casts_safely)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        return pa.array(cells, from_pandas=from_pandas).cast(kind, safe=Rules.casts_safely)


def from_python(results: list[Any], kind: Any, is_plain: bool) -> Any:
    return array_of(list(map(writer(kind, plain_writer if is_plain else arrow_writer), results)), kind, False)


def holds(kind: Any, test: Callable[[Any], bool]) -> bool:
    return test(kind) or any(holds(kind.field(at).type, test) for at in range(kind.num_fields))


def needs_objects(kind: Any) -> bool:
    """Whether Arrow's own conversion to and from pandas gives other values than PySpark's."""
    has_nested_instant = not is_instant(kind) and holds(kind, is_instant)
    return has_nested_instant or holds(kind, lambda part: pa.types.is_map(part) or is_variant(part))


def to_series(column: Any, zone: str) -> Any:
    if needs_objects(column.type):
        return pd.Series(list(map(reader(column.type, True), column.to_pylist())), dtype=object)
    series = column.to_pandas(date_as_object=True)
    if is_instant(column.type):
        series = series.dt.tz_convert(zone).dt.tz_localize(None)
    return series.astype(f"{series.dtype.kind}8[ns]") if series.dtype.kind in "Mm" else series


def to_frame(names: list[str], columns: list[Any], zone: str) -> Any:
    return pd.DataFrame(dict(enumerate(to_series(column, zone) for column in columns))).set_axis(names, axis=1)


def to_pandas(column: Any, zone: str) -> Any:
    if pa.types.is_struct(column.type) and not is_variant(column.type):
        return to_frame([field.name for field in column.type], column.flatten(), zone)
    return to_series(column, zone)


def first_of(column: Any, zone: str) -> Any:
    return to_series(column, zone)[0]


def from_vector(vector: Any, kind: Any, zone: str) -> Any:
    if isinstance(vector, (pa.Array, pa.ChunkedArray)):
        return vector.cast(kind)
    if isinstance(vector, pd.DataFrame) and pa.types.is_struct(kind):
        return pa.StructArray.from_arrays(columns_from(vector, list(kind), zone), fields=list(kind))
    if not hasattr(vector, "__len__") or isinstance(vector, (str, bytes, pd.DataFrame)):
        raise TypeError(f"The function must return a Series or an Array, not {type(vector).__name__}.")
    series = pd.Series(vector)
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object)
    if is_instant(kind) and series.notna().any():
        series = pd.to_datetime(series)
        series = (series if series.dt.tz else series.dt.tz_localize(zone, ambiguous=False)).dt.floor("us")
    elif needs_objects(kind) or pa.types.is_struct(kind):
        series = series.map(writer(kind, lambda leaf: pandas_writer(leaf, zone)), na_action="ignore")
    return pa.nulls(len(series), kind) if series.isna().all() else array_of(series, kind, True)


def from_scalars(results: list[Any], kind: Any, zone: str) -> Any:
    cells = [result.as_py() if isinstance(result, pa.Scalar) else result for result in results]
    return from_vector(pd.Series(cells, dtype=object), kind, zone)


def columns_from(rows: Any, fields: list[Any], zone: str, is_map: bool = False) -> list[Any]:
    """By name if the function has named them, and else by position."""
    if isinstance(rows, pd.DataFrame):
        names, columns = list(rows.columns), [rows.iloc[:, at] for at in range(rows.shape[1])]
    elif isinstance(rows, (pa.Table, pa.RecordBatch)):
        names, columns = rows.schema.names, rows.columns
    else:
        raise TypeError(f"The function must return a pandas DataFrame or Arrow's rows, not {type(rows).__name__}.")
    wanted = [field.name for field in fields]
    if not names and not len(rows):
        return [pa.nulls(0, field.type) for field in fields]
    if is_map:
        # As in Spark, a map drops extra columns at the end, and takes Arrow's by position.
        columns = columns[: len(fields)]
        names = names[: len(fields)] if isinstance(rows, pd.DataFrame) else wanted
    if names != wanted and any(isinstance(name, str) for name in names):
        if set(names) != set(wanted):
            raise ValueError(f"The function returned the columns {names}, but its schema has {wanted}.")
        columns = [columns[names.index(name)] for name in wanted]
    if len(columns) != len(fields):
        raise ValueError(f"The function returned {len(columns)} columns, but its schema has {len(fields)}.")
    return [from_vector(columns[at], field.type, zone) for at, field in enumerate(fields)]
