//! Types and literals, in both directions.

use super::Translator;
use crate::error::{Result, bail, err, excerpt, unsupported};
use crate::plan::Expr;
use crate::server::connect::protocol::data_type::Kind;
use crate::server::connect::protocol::literal::LiteralType;
use crate::server::connect::protocol::{self, Empty, not_served, required};
use crate::sql::{parse_expression, parse_type_or_schema};
use crate::types::IntervalUnit::{self, Day, Hour, Minute, Month, Second, Year};
use crate::types::{DataType, Length, StructField, Value, decimal, interval, json};

/// In the order of Spark's numbers for them.
const MONTH_UNITS: [IntervalUnit; 2] = [Year, Month];
const TIME_UNITS: [IntervalUnit; 4] = [Day, Hour, Minute, Second];

pub(in crate::server::connect) fn schema_of(columns: &[StructField]) -> protocol::DataType {
    let field = |column: &StructField| protocol::StructField {
        name: column.name.clone(),
        data_type: Some(type_of(&column.data_type)),
        nullable: column.nullable,
        metadata: Some(json::metadata_of(column))
            .filter(|all| !all.is_empty())
            .map(|all| serde_json::Value::from(all).to_string()),
    };
    protocol::DataType {
        kind: Some(Kind::Struct(protocol::StructType { fields: columns.iter().map(field).collect() })),
    }
}

pub(in crate::server::connect) fn type_of(data_type: &DataType) -> protocol::DataType {
    let inner = |data_type| Some(Box::new(type_of(data_type)));
    let number =
        |units: &[IntervalUnit], unit: &IntervalUnit| units.iter().position(|other| other == unit).map(|at| at as i32);
    let kind = match data_type {
        DataType::Null => Kind::Null(Empty {}),
        DataType::Boolean => Kind::Boolean(Empty {}),
        DataType::Byte => Kind::Byte(Empty {}),
        DataType::Short => Kind::Short(Empty {}),
        DataType::Integer => Kind::Integer(Empty {}),
        DataType::Long => Kind::Long(Empty {}),
        DataType::Float => Kind::Float(Empty {}),
        DataType::Double => Kind::Double(Empty {}),
        DataType::Binary => Kind::Binary(Empty {}),
        DataType::Date => Kind::Date(Empty {}),
        DataType::Timestamp => Kind::Timestamp(Empty {}),
        DataType::TimestampNtz => Kind::TimestampNtz(Empty {}),
        DataType::CalendarInterval => Kind::CalendarInterval(Empty {}),
        DataType::Variant => Kind::Variant(Empty {}),
        DataType::String => Kind::String(protocol::StringType { collation: "UTF8_BINARY".into() }),
        &DataType::Time(precision) => Kind::Time(protocol::TimeType { precision: Some(precision.into()) }),
        &DataType::Decimal(precision, scale) => {
            Kind::Decimal(protocol::DecimalType { precision: Some(precision.into()), scale: Some(scale.into()) })
        }
        DataType::YearMonthInterval(first, last) => Kind::YearMonthInterval(protocol::YearMonthIntervalType {
            start_field: number(&MONTH_UNITS, first),
            end_field: number(&MONTH_UNITS, last),
        }),
        DataType::DayTimeInterval(first, last) => Kind::DayTimeInterval(protocol::DayTimeIntervalType {
            start_field: number(&TIME_UNITS, first),
            end_field: number(&TIME_UNITS, last),
        }),
        DataType::Array(element, nullable) => {
            Kind::Array(Box::new(protocol::ArrayType { element_type: inner(element), contains_null: *nullable }))
        }
        DataType::Map(key, value, nullable) => Kind::Map(Box::new(protocol::MapType {
            key_type: inner(key),
            value_type: inner(value),
            value_contains_null: *nullable,
        })),
        DataType::Struct(fields) => return schema_of(fields),
    };
    protocol::DataType { kind: Some(kind) }
}

pub(in crate::server::connect) fn literal_of(value: &Value, data_type: &DataType) -> Result<protocol::Literal> {
    let all = |values: &mut dyn Iterator<Item = &Value>, data_type| {
        values.map(|value| literal_of(value, data_type)).collect::<Result<_>>()
    };
    let literal = match (value.clone(), data_type) {
        (Value::Null, _) => LiteralType::Null(type_of(data_type)),
        (Value::Boolean(flag), _) => LiteralType::Boolean(flag),
        (Value::Byte(number), _) => LiteralType::Byte(number.into()),
        (Value::Short(number), _) => LiteralType::Short(number.into()),
        (Value::Integer(number), _) => LiteralType::Integer(number),
        (Value::Long(number), _) => LiteralType::Long(number),
        (Value::Float(number), _) => LiteralType::Float(number),
        (Value::Double(number), _) => LiteralType::Double(number),
        (Value::String(text), _) => LiteralType::String(text),
        (Value::Binary(bytes), _) => LiteralType::Binary(bytes.into()),
        (Value::Date(days), _) => LiteralType::Date(days),
        (Value::Timestamp(micros), _) => LiteralType::Timestamp(micros),
        (Value::TimestampNtz(micros), _) => LiteralType::TimestampNtz(micros),
        (Value::YearMonthInterval(months), _) => LiteralType::YearMonthInterval(months),
        (Value::DayTimeInterval(micros), _) => LiteralType::DayTimeInterval(micros),
        (Value::Decimal(unscaled, _), &DataType::Decimal(precision, scale)) => {
            let value = format!("{unscaled}E-{scale}");
            LiteralType::Decimal(protocol::DecimalLiteral {
                value,
                precision: Some(precision.into()),
                scale: Some(scale.into()),
            })
        }
        (Value::Array(items), DataType::Array(element, _)) => LiteralType::Array(protocol::ArrayLiteral {
            element_type: Some(type_of(element)),
            elements: all(&mut items.iter(), element)?,
        }),
        (Value::Map(entries), DataType::Map(key, value, _)) => LiteralType::Map(protocol::MapLiteral {
            key_type: Some(type_of(key)),
            value_type: Some(type_of(value)),
            keys: all(&mut entries.iter().map(|(key, _)| key), key)?,
            values: all(&mut entries.iter().map(|(_, value)| value), value)?,
        }),
        (Value::Struct(parts), DataType::Struct(fields)) => {
            let elements = parts.iter().zip(fields).map(|((_, value), field)| literal_of(value, &field.data_type));
            LiteralType::Struct(protocol::StructLiteral {
                struct_type: Some(type_of(data_type)),
                elements: elements.collect::<Result<_>>()?,
            })
        }
        _ => return Err(unsupported(format_args!("observing a value of {}", data_type.sql()))),
    };
    Ok(protocol::Literal { literal_type: Some(literal), data_type: Some(type_of(data_type)) })
}

fn interval_type(units: &[IntervalUnit], first: Option<i32>, last: Option<i32>) -> Result<DataType> {
    let last = last.or(first).unwrap_or(units.len() as i32 - 1);
    let unit = |number: i32| units.get(usize::try_from(number).ok()?).copied();
    required(
        unit(first.unwrap_or(0)).zip(unit(last)).and_then(|(first, last)| interval::type_of(first, last)),
        "interval type",
    )
}

fn decimal_type(precision: i32, scale: i32) -> Result<DataType> {
    let (Ok(precision), Ok(scale)) = (precision.try_into(), scale.try_into()) else {
        return Err(unsupported("decimals with a negative scale"));
    };
    decimal::checked_type(precision, scale)
}

impl Translator<'_> {
    pub(in crate::server::connect) fn columns(&self, schema: &protocol::DataType) -> Result<Vec<StructField>> {
        match self.data_type(schema)? {
            DataType::Struct(fields) => Ok(fields),
            other => bail!(INVALID_SCHEMA, "A schema must be a struct, not {}.", other.sql()),
        }
    }

    pub(super) fn data_type(&self, data_type: &protocol::DataType) -> Result<DataType> {
        let inner = |data_type: Option<&protocol::DataType>| self.data_type(required(data_type, "type")?);
        Ok(match required(data_type.kind.as_ref(), "type")? {
            Kind::Null(_) => DataType::Null,
            Kind::Boolean(_) => DataType::Boolean,
            Kind::Byte(_) => DataType::Byte,
            Kind::Short(_) => DataType::Short,
            Kind::Integer(_) => DataType::Integer,
            Kind::Long(_) => DataType::Long,
            Kind::Float(_) => DataType::Float,
            Kind::Double(_) => DataType::Double,
            Kind::Binary(_) => DataType::Binary,
            Kind::Date(_) => DataType::Date,
            Kind::Timestamp(_) => DataType::Timestamp,
            Kind::TimestampNtz(_) => DataType::TimestampNtz,
            Kind::CalendarInterval(_) => DataType::CalendarInterval,
            Kind::Variant(_) => DataType::Variant,
            Kind::String(text) if !["", "UTF8_BINARY"].contains(&text.collation.as_str()) => {
                return Err(unsupported(format_args!("columns with the collation {}", excerpt(&text.collation))));
            }
            Kind::String(_) | Kind::Char(_) | Kind::VarChar(_) => DataType::String,
            Kind::Time(_) => bail!(UNSUPPORTED_TIME_TYPE, "Spark has the type TIME switched off."),
            Kind::Decimal(number) => decimal_type(number.precision.unwrap_or(10), number.scale())?,
            Kind::YearMonthInterval(units) => interval_type(&MONTH_UNITS, units.start_field, units.end_field)?,
            Kind::DayTimeInterval(units) => interval_type(&TIME_UNITS, units.start_field, units.end_field)?,
            Kind::Array(array) => DataType::array(inner(array.element_type.as_deref())?, array.contains_null),
            Kind::Map(map) => DataType::map(
                inner(map.key_type.as_deref())?,
                inner(map.value_type.as_deref())?,
                map.value_contains_null,
            ),
            Kind::Struct(all) => {
                DataType::Struct(all.fields.iter().map(|field| self.field(field)).collect::<Result<_>>()?)
            }
            Kind::Unparsed(text) => parse_type_or_schema(&text.data_type_string, &self.state.conf)?,
            other => return Err(not_served("type", other)),
        })
    }

    fn field(&self, field: &protocol::StructField) -> Result<StructField> {
        let data_type = required(field.data_type.as_ref(), "type")?;
        let bare = StructField::new(&field.name, self.data_type(data_type)?, field.nullable);
        let column = field.metadata.as_ref().map_or(Ok(bare.clone()), |metadata| json::annotated(bare, metadata))?;
        Ok(match data_type.kind {
            Some(Kind::Char(text)) => StructField { length: Length::Char(text.length.unsigned_abs()), ..column },
            Some(Kind::VarChar(text)) => StructField { length: Length::Varchar(text.length.unsigned_abs()), ..column },
            _ => column,
        })
    }

    pub(super) fn literal(&self, literal: &protocol::Literal) -> Result<Expr> {
        let all = |literals: &[protocol::Literal]| {
            literals.iter().map(|literal| self.literal(literal)).collect::<Result<Vec<_>>>()
        };
        let typed = |value: Expr, own: Result<Option<DataType>>| {
            let given = literal.data_type.as_ref().map(|data_type| self.data_type(data_type)).transpose()?;
            Ok(given.or(own?).into_iter().fold(value, Expr::cast))
        };
        let part = |data_type: &Option<protocol::DataType>| {
            data_type.as_ref().map(|data_type| self.data_type(data_type)).transpose()
        };
        let small = || err!(CONNECT_INVALID_PLAN, "A literal does not fit its type.");
        Ok(Expr::Literal(match required(literal.literal_type.as_ref(), "literal")? {
            LiteralType::Null(data_type) => return Ok(Expr::Constant(Value::Null, self.data_type(data_type)?)),
            &LiteralType::Boolean(flag) => flag.into(),
            &LiteralType::Byte(number) => Value::Byte(number.try_into().map_err(|_| small())?),
            &LiteralType::Short(number) => Value::Short(number.try_into().map_err(|_| small())?),
            &LiteralType::Integer(number) => number.into(),
            &LiteralType::Long(number) => number.into(),
            &LiteralType::Float(number) => number.into(),
            &LiteralType::Double(number) => number.into(),
            LiteralType::String(text) => text.as_str().into(),
            LiteralType::Binary(bytes) => Value::Binary(bytes.to_vec()),
            &LiteralType::Date(days) => Value::Date(days),
            &LiteralType::Timestamp(micros) => Value::Timestamp(micros),
            &LiteralType::TimestampNtz(micros) => Value::TimestampNtz(micros),
            &LiteralType::YearMonthInterval(months) => Value::YearMonthInterval(months),
            &LiteralType::DayTimeInterval(micros) => Value::DayTimeInterval(micros),
            LiteralType::CalendarInterval(span) => Value::CalendarInterval(span.months, span.days, span.microseconds),
            LiteralType::Time(_) => bail!(UNSUPPORTED_TIME_TYPE, "Spark has the type TIME switched off."),
            LiteralType::Decimal(number) => return self.decimal(number),
            LiteralType::Array(array) => {
                let own =
                    part(&array.element_type).map(|element| element.map(|element| DataType::array(element, true)));
                return typed(Expr::call("array", all(&array.elements)?), own);
            }
            LiteralType::Map(map) => {
                let sides = vec![Expr::call("array", all(&map.keys)?), Expr::call("array", all(&map.values)?)];
                let own = part(&map.key_type)?
                    .zip(part(&map.value_type)?)
                    .map(|(key, value)| DataType::map(key, value, true));
                return typed(Expr::call("map_from_arrays", sides), Ok(own));
            }
            LiteralType::Struct(row) => {
                return typed(Expr::call("struct", all(&row.elements)?), part(&row.struct_type));
            }
            other => return Err(not_served("literal", other)),
        }))
    }

    /// As in Spark, its type is at least as wide as its digits.
    fn decimal(&self, number: &protocol::DecimalLiteral) -> Result<Expr> {
        let wrong =
            || err!(INVALID_NUMERIC_LITERAL_RANGE, "'{}' is no decimal of at most 38 digits.", excerpt(&number.value));
        let is_plain = number.value.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
        let parsed =
            is_plain.then(|| parse_expression(&format!("{}BD", number.value), &self.state.conf).ok()).flatten();
        let Some(Expr::Literal(Value::Decimal(unscaled, own))) = parsed else { return Err(wrong()) };
        let scale = number.scale().max(own.into());
        let unscaled = 10i128
            .checked_pow((scale - i32::from(own)).unsigned_abs())
            .and_then(|factor| unscaled.checked_mul(factor))
            .ok_or_else(wrong)?;
        let data_type = decimal_type(number.precision().max(decimal::digits(unscaled).into()).max(scale), scale)?;
        Ok(Expr::Constant(Value::Decimal(unscaled, scale as u8), data_type))
    }
}
