//! The streams of one ORC column in the stripe that is being written.

use arrow::array::{Array, ArrayRef, AsArray, BooleanBufferBuilder};
use arrow::datatypes::{Decimal128Type, Float32Type, Float64Type};
use orc_rust::proto::r#type::Kind;
use orc_rust::proto::{ColumnStatistics, StringPair, Type, stream};

use super::streams::{write_bits, write_bytes, write_integers};
use super::{SPARK_TYPE_KEY, epoch_seconds};
use crate::error::{Result, bail};
use crate::storage::format::varint::write_zigzag;
use crate::types::calendar::OldCalendar;
use crate::types::cast::{integers, without_hidden_children};
use crate::types::datetime::MICROS_PER_SECOND;
use crate::types::{DataType, Zone, names_of};

pub(super) struct Column {
    data_type: DataType,
    pub descriptor: Type,
    pub statistics: ColumnStatistics,
    present: BooleanBufferBuilder,
    has_nulls: bool,
    bits: BooleanBufferBuilder,
    data: Vec<u8>,
    /// Lengths, scales or fractions of seconds.
    second: Vec<u8>,
}

/// Appends a type's column and then its children's, which is the order of their numbers. Gives its number.
pub(super) fn add_column(columns: &mut Vec<Column>, data_type: &DataType) -> u32 {
    let (kind, children) = match data_type {
        // `Format::check_columns` lets none of the last four through.
        DataType::Boolean | DataType::Null | DataType::CalendarInterval | DataType::Time(_) | DataType::Variant => {
            (Kind::Boolean, Vec::new())
        }
        DataType::Byte => (Kind::Byte, Vec::new()),
        DataType::Short => (Kind::Short, Vec::new()),
        DataType::Integer | DataType::YearMonthInterval(..) => (Kind::Int, Vec::new()),
        DataType::Long | DataType::DayTimeInterval(..) | DataType::TimestampNtz => (Kind::Long, Vec::new()),
        DataType::Float => (Kind::Float, Vec::new()),
        DataType::Double => (Kind::Double, Vec::new()),
        DataType::Decimal(..) => (Kind::Decimal, Vec::new()),
        DataType::String => (Kind::String, Vec::new()),
        DataType::Binary => (Kind::Binary, Vec::new()),
        DataType::Date => (Kind::Date, Vec::new()),
        DataType::Timestamp => (Kind::Timestamp, Vec::new()),
        DataType::Array(element, _) => (Kind::List, vec![&**element]),
        DataType::Map(key, value, _) => (Kind::Map, vec![&**key, &**value]),
        DataType::Struct(fields) => (Kind::Struct, fields.iter().map(|field| &field.data_type).collect()),
    };
    let field_names = names_of(data_type.fields()).map(str::to_owned).collect();
    let mut descriptor = Type { kind: Some(kind.into()), field_names, ..Type::default() };
    if let DataType::Decimal(precision, scale) = *data_type {
        (descriptor.precision, descriptor.scale) = (Some(precision.into()), Some(scale.into()));
    }
    if data_type.is_interval() || *data_type == DataType::TimestampNtz {
        descriptor.attributes.push(StringPair { key: Some(SPARK_TYPE_KEY.into()), value: Some(data_type.to_string()) });
    }
    let number = columns.len();
    columns.push(Column {
        data_type: data_type.clone(),
        descriptor,
        statistics: ColumnStatistics::default(),
        present: BooleanBufferBuilder::new(0),
        has_nulls: false,
        bits: BooleanBufferBuilder::new(0),
        data: Vec::new(),
        second: Vec::new(),
    });
    columns[number].descriptor.subtypes = children.into_iter().map(|child| add_column(columns, child)).collect();
    number as u32
}

impl Column {
    /// Gives the values of its children, which have none where it is NULL.
    pub(super) fn append(&mut self, array: &ArrayRef, zone: Zone) -> Result<Vec<ArrayRef>> {
        let present = arrow::compute::is_not_null(array)?;
        self.present.append_buffer(present.values());
        self.has_nulls |= array.null_count() > 0;
        let array = arrow::compute::filter(array, &present)?;
        self.statistics.number_of_values = Some(self.statistics.number_of_values() + array.len() as u64);
        self.statistics.has_null = Some(self.statistics.has_null() || self.has_nulls);
        match self.data_type {
            DataType::Struct(_) => return Ok(array.as_struct().columns().to_vec()),
            DataType::Array(..) => {
                let array = without_hidden_children(&array)?;
                self.append_lengths(array.as_list::<i32>().offsets().lengths());
                return Ok(vec![array.as_list::<i32>().values().clone()]);
            }
            DataType::Map(..) => {
                let array = without_hidden_children(&array)?;
                self.append_lengths(array.as_map().offsets().lengths());
                return Ok(array.as_map().entries().columns().to_vec());
            }
            DataType::Boolean => self.bits.append_buffer(array.as_boolean().values()),
            DataType::Byte => write_bytes(
                &mut self.data,
                &integers(&array)?.values().iter().map(|byte| *byte as u8).collect::<Vec<_>>(),
            ),
            DataType::Float => self
                .data
                .extend(array.as_primitive::<Float32Type>().values().iter().flat_map(|value| value.to_le_bytes())),
            DataType::Double => self
                .data
                .extend(array.as_primitive::<Float64Type>().values().iter().flat_map(|value| value.to_le_bytes())),
            DataType::String => self.append_bytes(array.as_string_view().iter().flatten().map(str::as_bytes)),
            DataType::Binary => self.append_bytes(array.as_binary::<i32>().iter().flatten()),
            DataType::Decimal(_, scale) => {
                array
                    .as_primitive::<Decimal128Type>()
                    .values()
                    .iter()
                    .for_each(|value| write_zigzag(&mut self.data, *value));
                write_integers(&mut self.second, &vec![scale.into(); array.len()], true);
            }
            DataType::Timestamp => self.append_instants(integers(&array)?.values(), zone)?,
            _ => write_integers(&mut self.data, integers(&array)?.values(), true),
        }
        Ok(Vec::new())
    }

    fn append_lengths(&mut self, lengths: impl Iterator<Item = usize>) {
        write_integers(&mut self.second, &lengths.map(|length| length as i64).collect::<Vec<_>>(), false);
    }

    fn append_bytes<'a>(&mut self, values: impl Iterator<Item = &'a [u8]>) {
        let lengths: Vec<usize> = values.inspect(|value| self.data.extend_from_slice(value)).map(<[u8]>::len).collect();
        self.append_lengths(lengths.into_iter());
    }

    fn append_instants(&mut self, instants: &[i64], zone: Zone) -> Result<()> {
        let (mut seconds, mut fractions, epoch) = (Vec::new(), Vec::new(), epoch_seconds(zone));
        for instant in instants.iter().map(|instant| OldCalendar { julian: false, zone }.write_instant(*instant)) {
            let (whole, micros) = (instant.div_euclid(MICROS_PER_SECOND), instant.rem_euclid(MICROS_PER_SECOND));
            // Readers take a second off a time before 1970 that has milliseconds, so that it has no spelling here.
            if whole == -1 && micros >= 1000 {
                bail!(DATETIME_OVERFLOW, "ORC cannot hold a time within the last second of 1969, UTC.");
            }
            seconds.push(whole + i64::from(whole < 0 && micros >= 1000) - epoch);
            // The low three bits count the nanoseconds' trailing zeros, less one.
            let zeros = (0..6).take_while(|power| micros % 10_i64.pow(power + 1) == 0).count() as u32;
            fractions.push(if micros == 0 { 0 } else { (micros / 10_i64.pow(zeros)) << 3 | i64::from(zeros + 2) });
        }
        write_integers(&mut self.data, &seconds, true);
        write_integers(&mut self.second, &fractions, false);
        Ok(())
    }

    pub(super) fn buffered(&self) -> usize {
        self.data.len() + self.second.len() + (self.present.len() + self.bits.len()) / 8
    }

    /// Ends the stripe.
    pub(super) fn take_streams(&mut self) -> Vec<(stream::Kind, Vec<u8>)> {
        let mut present = Vec::new();
        write_bits(&mut present, &mut self.present);
        write_bits(&mut self.data, &mut self.bits);
        let second = match self.descriptor.kind() {
            Kind::String | Kind::Binary | Kind::List | Kind::Map => Some(stream::Kind::Length),
            Kind::Decimal | Kind::Timestamp => Some(stream::Kind::Secondary),
            _ => None,
        };
        let streams = [
            (std::mem::take(&mut self.has_nulls).then_some(stream::Kind::Present), present),
            ((!self.data_type.is_nested()).then_some(stream::Kind::Data), std::mem::take(&mut self.data)),
            (second, std::mem::take(&mut self.second)),
        ];
        streams.into_iter().filter_map(|(kind, bytes)| Some((kind?, bytes))).collect()
    }
}
