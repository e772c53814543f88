//! Type names and column definitions.

use super::lexer::Kind;
use super::parser::Parser;
use crate::error::{Result, err};
use crate::functions::length::MAX_CHAR_LENGTH;
use crate::types::{DataType, IntervalUnit, Length, StructField, decimal, interval};

impl Parser<'_> {
    /// A cast takes `CHAR(n)` and `VARCHAR(n)` for `STRING`.
    pub(super) fn data_type(&mut self) -> Result<DataType> {
        self.declared_type().map(|(data_type, _)| data_type)
    }

    fn declared_type(&mut self) -> Result<(DataType, Length)> {
        let (token, mut own, mut lengths) = (self.peek(), None, Vec::new());
        let mut inner = |parser: &mut Self| {
            let (data_type, length) = parser.nested(Self::declared_type)?;
            lengths.push(length);
            Ok(data_type)
        };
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
            "timestamp" => self.timestamp.clone(),
            "timestamp_ltz" => DataType::Timestamp,
            "variant" => DataType::Variant,
            "time" => {
                return Err(self.at_token(token, err!(UNSUPPORTED_TIME_TYPE, "Spark has the type TIME switched off.")));
            }
            "interval" if IntervalUnit::named(self.peek().text).is_none() => DataType::CalendarInterval,
            "timestamp_ntz" => DataType::TimestampNtz,
            "decimal" | "dec" | "numeric" => self.decimal_type()?,
            "interval" => self.interval_type()?,
            "char" | "character" | "varchar" => {
                own = Some(self.length(token.is("varchar"))?);
                DataType::String
            }
            "array" => DataType::array(self.angled(&mut inner)?, true),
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
                    parser.field_options(field, false)
                })
            })?),
            _ => {
                return Err(self.at_token(
                    token,
                    err!(UNSUPPORTED_DATATYPE, "Unsupported data type \"{}\".", token.text.to_uppercase()),
                ));
            }
        };
        // It is the default, and `SHOW CREATE TABLE` spells it out.
        let _ = data_type == DataType::String && self.eat("collate utf8_binary");
        self.refuse(&["collate"])?;
        Ok((data_type, own.unwrap_or_else(|| Length::nested(lengths))))
    }

    fn angled<T>(&mut self, rule: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.expect("<")?;
        let inside = rule(self)?;
        self.expect(">")?;
        Ok(inside)
    }

    pub(super) fn whole_number(&mut self) -> Result<u32> {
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

    fn length(&mut self, is_varying: bool) -> Result<Length> {
        if !self.sees("(") {
            return Err(self.here(err!(DATATYPE_MISSING_SIZE, "This type needs a length, as in VARCHAR(10).")));
        }
        match self.parenthesized(Self::whole_number)? {
            length if is_varying => Ok(Length::Varchar(length)),
            length @ ..=MAX_CHAR_LENGTH => Ok(Length::Char(length)),
            _ => Err(self.unsupported(format_args!("CHAR longer than {MAX_CHAR_LENGTH}"))),
        }
    }

    fn decimal_type(&mut self) -> Result<DataType> {
        let token = self.peek();
        if !self.sees("(") {
            return Ok(DataType::Decimal(10, 0));
        }
        let (precision, scale) =
            self.parenthesized(|parser| Ok((parser.whole_number()?, parser.after(",", Self::whole_number)?)))?;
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
        self.field_options(column, true)
    }

    pub(super) fn optional_columns(&mut self) -> Result<Vec<StructField>> {
        if self.sees_identifier() { self.list(Self::column_definition) } else { Ok(Vec::new()) }
    }

    pub(super) fn column_of_type(&mut self, name: String) -> Result<StructField> {
        let (data_type, length) = self.declared_type()?;
        Ok(StructField { length, ..StructField::new(name, data_type, true) })
    }

    fn field_options(&mut self, mut field: StructField, is_column: bool) -> Result<StructField> {
        loop {
            self.refuse(&["generated", "primary key", "references", "unique", "check", "constraint", "collate"])?;
            if self.eat("not null") {
                field.nullable = false;
            } else if is_column && self.eat("default") {
                field.default = Some(self.text_of(Self::expression)?.1);
            } else if self.eat("comment") {
                field.comment = Some(self.string()?);
            } else {
                return Ok(field);
            }
        }
    }
}
