//! The leaf columns that `orc-rust` decodes under another type than their own, and how they get their values back.

use std::cell::Cell;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType as Arrow, Date32Type, Decimal128Type, Int64Type, TimestampMicrosecondType};
use orc_rust::proto::r#type::Kind;
use orc_rust::proto::{Footer, PostScript, Type};

use super::{YEAR_2015_SECONDS, epoch_seconds};
use crate::conf::machine_zone;
use crate::error::{Result, unsupported};
use crate::types::Zone;
use crate::types::arrow::UTC;
use crate::types::build::{map_leaves, with_child_types};
use crate::types::calendar::{OldCalendar, day_from_julian};
use crate::types::datetime::{MICROS_PER_DAY, MICROS_PER_SECOND};

/// The only form in which `orc-rust` gives timestamps of any year and any precision.
const NANOSECONDS: Arrow = Arrow::Decimal128(38, 9);
/// Spark's precision and scale for the decimals of Hive 0.11 and 0.12, which declare none.
pub(super) const UNSIZED_DECIMAL: (u8, u8) = (38, 10);

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Leaf {
    Plain,
    Date,
    /// ORC's `timestamp`, which is a wall clock, or its `timestamp with local time zone`, which is an instant.
    Timestamp {
        is_wall_clock: bool,
        /// A time in microseconds that no value reaches, where that must be checked. Before 1970, Arrow's C++ writer
        /// stores negative fractions, which `orc-rust` takes for 73 years or more.
        latest: Option<i64>,
    },
    /// Each value has a scale of its own. It is decoded with one digit more than it keeps, to be rounded by that.
    UnsizedDecimal,
    /// Version 2 of the format stores a decimal of up to 18 digits as a `bigint`.
    LongDecimal {
        precision: u8,
        scale: i8,
    },
}

/// The clocks and the calendar of one stripe.
#[derive(Clone, Copy)]
pub(super) struct Clocks {
    pub is_julian: bool,
    pub writer: Zone,
    /// The zone in which a wall clock is to show the same time as it did in the writer's.
    pub reader: Zone,
}

impl Leaf {
    /// For the type with this id.
    pub(super) fn of(footer: &Footer, postscript: &PostScript, id: usize) -> Self {
        const CPP_WRITER: u32 = 1;
        const VERSION_2: [u32; 2] = [1, 9999];
        let stored = &footer.types[id];
        match stored.kind() {
            Kind::Date => Self::Date,
            kind @ (Kind::Timestamp | Kind::TimestampInstant) => {
                let statistics = footer.statistics.get(id).filter(|_| footer.writer == Some(CPP_WRITER));
                let millis = statistics.and_then(|all| all.timestamp_statistics.as_ref()?.maximum_utc);
                let latest = millis.map(|millis| millis.saturating_mul(1000).saturating_add(2 * MICROS_PER_DAY));
                Self::Timestamp { is_wall_clock: kind == Kind::Timestamp, latest }
            }
            Kind::Decimal if stored.precision() == 0 => Self::UnsizedDecimal,
            Kind::Decimal if stored.precision() <= 18 && postscript.version == VERSION_2 => {
                Self::LongDecimal { precision: stored.precision() as u8, scale: stored.scale() as i8 }
            }
            _ => Self::Plain,
        }
    }

    /// The type that `orc-rust` is told the column has.
    pub(super) fn declared_type(self, stored: &Type) -> Type {
        let (precision, scale) = UNSIZED_DECIMAL;
        match self {
            Self::UnsizedDecimal => {
                Type { precision: Some(precision.into()), scale: Some(u32::from(scale) + 1), ..stored.clone() }
            }
            Self::LongDecimal { .. } => Type { kind: Some(Kind::Long.into()), ..Type::default() },
            _ => stored.clone(),
        }
    }

    fn restore(self, decoded: &ArrayRef, clocks: Clocks) -> Result<ArrayRef> {
        Ok(match self {
            Self::Date if clocks.is_julian => {
                Arc::new(decoded.as_primitive::<Date32Type>().unary::<_, Date32Type>(day_from_julian))
            }
            Self::Plain | Self::Date => decoded.clone(),
            Self::Timestamp { is_wall_clock, latest } => restore_timestamps(decoded, is_wall_clock, latest, clocks)?,
            Self::UnsizedDecimal => {
                let (precision, scale) = UNSIZED_DECIMAL;
                arrow::compute::cast(decoded, &Arrow::Decimal128(precision, scale as i8))?
            }
            Self::LongDecimal { precision, scale } => {
                let unscaled = decoded.as_primitive::<Int64Type>().unary::<_, Decimal128Type>(i128::from);
                Arc::new(unscaled.with_precision_and_scale(precision, scale)?)
            }
        })
    }
}

/// The type to decode a column as, for the one that `orc-rust` would choose.
pub(super) fn decodable_type(natural: &Arrow) -> Arrow {
    match natural {
        Arrow::Timestamp(..) => NANOSECONDS,
        other => with_child_types(other, &mut decodable_type),
    }
}

/// `leaves` are those of the decoded column, in their order.
pub(super) fn restore_column(decoded: &ArrayRef, leaves: &[Leaf], clocks: Clocks) -> Result<ArrayRef> {
    if leaves.iter().all(|leaf| *leaf == Leaf::Plain) {
        return Ok(decoded.clone());
    }
    let next = Cell::new(0);
    map_leaves(decoded, &|array| leaves[next.replace(next.get() + 1)].restore(array, clocks))
}

fn restore_timestamps(
    decoded: &ArrayRef,
    is_wall_clock: bool,
    latest: Option<i64>,
    clocks: Clocks,
) -> Result<ArrayRef> {
    let epoch_shift = if is_wall_clock { epoch_seconds(clocks.writer) - YEAR_2015_SECONDS } else { 0 };
    let nanos = decoded.as_primitive::<Decimal128Type>();
    let stored = nanos.unary::<_, TimestampMicrosecondType>(|nanos| stored_instant(nanos, epoch_shift));
    if latest.is_some() && arrow::compute::max(&stored) > latest {
        return Err(unsupported("the fractions of seconds that Arrow's ORC writer gives times before 1970"));
    }
    let calendar =
        OldCalendar { julian: clocks.is_julian, zone: if is_wall_clock { clocks.writer } else { machine_zone() } };
    let mut instants = stored.unary::<_, TimestampMicrosecondType>(|stored| calendar.read_instant(stored));
    if is_wall_clock && clocks.writer != clocks.reader {
        instants = instants.unary(|instant| with_same_wall_clock(instant, clocks.writer, clocks.reader));
    }
    Ok(Arc::new(instants.with_timezone(UTC)))
}

/// Moves a decoded time by `shift` seconds. Before 1970 ORC stores one second more if there is a fraction.
fn stored_instant(nanos: i128, shift: i64) -> i64 {
    let seconds = nanos.div_euclid(1_000_000_000);
    let micros = nanos.rem_euclid(1_000_000_000) / 1000;
    let extra = |seconds: i128| i128::from(seconds < 0 && micros >= 1000);
    let stored = seconds + extra(seconds) + i128::from(shift);
    ((stored - extra(stored)) * 1_000_000 + micros).clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

/// The instant at which `reader` shows what `writer` shows at `instant`.
///
/// The offset is found in two steps, as by ORC's own reader. That settles the times that `reader` skips or repeats.
fn with_same_wall_clock(instant: i64, writer: Zone, reader: Zone) -> i64 {
    let wall_clock = writer.to_local(instant);
    let with_offset_at = |near: i64| wall_clock.saturating_sub(i64::from(reader.offset_at(near)) * MICROS_PER_SECOND);
    with_offset_at(with_offset_at(instant))
}
