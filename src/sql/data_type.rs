//! Type names and column definitions.

use super::lexer::Kind;
use super::parser::Parser;
use crate::error::{Result, err};
use crate::types::{DataType, IntervalUnit, StructField, decimal, interval};

/// A cast treats `CHAR(n)` and `VARCHAR(n)` as `STRING`, but a column must enforce them.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum TypeUse {
    Cast,
    Column,
}

impl Parser<'_> {
    pub(super) fn data_type(&mut self, usage: TypeUse) -> Result<DataType> {
        let token = self.peek();
        let inner = |parser: &mut Self| parser.nested(|parser| parser.data_type(usage));
        if !self.sees_identifier() {
            return Err(self.expected("a type"));
        }
        let data_type = match self.identifier()?.to_lowercase().as_str() {
            "void" => DataType::Null,
            "boolean" => DataType::Boolean,
            "tinyint" | "byte" => DataType::Byte,
            "smallint" | "short" => DataType::Short,
            "int" | "integer" => DataType::Integer,
            "bigint" | "long" => DataType::Long,
            "float" | "real" => DataType::Float,
            "double" => DataType::Double,
            "string" => DataType::String,
            "binary" => DataType::Binary,
            "date" => DataType::Date,
            "timestamp" if self.eat("without time zone") => DataType::TimestampNtz,
            "timestamp" if self.eat("with local time zone") => DataType::Timestamp,
            "timestamp" | "timestamp_ltz" => DataType::Timestamp,
            "timestamp_ntz" => DataType::TimestampNtz,
            "decimal" | "dec" | "numeric" => self.decimal_type()?,
            "interval" => self.interval_type()?,
            "char" | "character" | "varchar" if usage == TypeUse::Cast => self.length().map(|_| DataType::String)?,
            "char" | "character" | "varchar" => {
                return Err(self.at_token(
                    token,
                    crate::error::unsupported("CHAR columns, or VARCHAR inside another type; use STRING"),
                ));
            }
            "array" => DataType::array(self.angled(inner)?, true),
            "map" => self.angled(|parser| {
                let key = inner(parser)?;
                parser.expect(",")?;
                Ok(DataType::map(key, inner(parser)?, true))
            })?,
            "struct" if self.eat("<>") || self.eat("< >") => DataType::Struct(Vec::new()),
            "struct" => DataType::Struct(self.angled(|parser| {
                parser.list(|parser| {
                    let name = parser.identifier()?;
                    parser.eat(":");
                    let field = StructField::new(name, inner(parser)?, true);
                    parser.field_options(field)
                })
            })?),
            _ => {
                return Err(self.at_token(
                    token,
                    err!(UNSUPPORTED_DATATYPE, "Unsupported data type \"{}\".", token.text.to_uppercase()),
                ));
            }
        };
        self.refuse(&["collate"])?;
        Ok(data_type)
    }

    fn angled<T>(&mut self, rule: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.expect("<")?;
        let inside = rule(self)?;
        self.expect(">")?;
        Ok(inside)
    }

    fn type_parameter(&mut self) -> Result<u32> {
        let token = self.peek();
        let number = token
            .text
            .parse()
            .ok()
            .filter(|_| token.kind == Kind::Number)
            .ok_or_else(|| self.expected("a whole number"))?;
        self.advance();
        Ok(number)
    }

    fn length(&mut self) -> Result<u32> {
        if !self.sees("(") {
            return Err(self.here(err!(DATATYPE_MISSING_SIZE, "This type needs a length, as in VARCHAR(10).")));
        }
        self.parenthesized(Self::type_parameter)
    }

    fn decimal_type(&mut self) -> Result<DataType> {
        let token = self.peek();
        if !self.sees("(") {
            return Ok(DataType::Decimal(10, 0));
        }
        let (precision, scale) =
            self.parenthesized(|parser| Ok((parser.type_parameter()?, parser.after(",", Self::type_parameter)?)))?;
        decimal::checked_type(precision, scale.unwrap_or(0)).map_err(|error| self.at_token(token, error))
    }

    fn interval_type(&mut self) -> Result<DataType> {
        let unit = |parser: &mut Self| {
            let unit =
                IntervalUnit::named(parser.peek().text).ok_or_else(|| parser.expected("a unit from YEAR to SECOND"))?;
            parser.advance();
            Ok(unit)
        };
        let token = self.peek();
        let first = unit(self)?;
        let last = self.after("to", unit)?.unwrap_or(first);
        interval::type_of(first, last)
            .ok_or_else(|| self.at_token(token, err!(UNSUPPORTED_DATATYPE, "No interval has these units.")))
    }

    pub(super) fn column_definition(&mut self) -> Result<StructField> {
        self.refuse(&["constraint", "primary key", "foreign key", "unique (", "check ("])?;
        let name = self.identifier()?;
        self.eat(":");
        let column = self.column_of_type(name)?;
        self.field_options(column)
    }

    pub(super) fn column_of_type(&mut self, name: String) -> Result<StructField> {
        let max_length = self.after("varchar", Self::length)?;
        let data_type = if max_length.is_some() { DataType::String } else { self.data_type(TypeUse::Column)? };
        Ok(StructField { max_length, ..StructField::new(name, data_type, true) })
    }

    fn field_options(&mut self, mut field: StructField) -> Result<StructField> {
        loop {
            self.refuse(&[
                "default",
                "generated",
                "primary key",
                "references",
                "unique",
                "check",
                "constraint",
                "collate",
            ])?;
            if self.eat("not null") {
                field.nullable = false;
            } else if self.eat("comment") {
                field.comment = Some(self.string()?);
            } else {
                return Ok(field);
            }
        }
    }
}
