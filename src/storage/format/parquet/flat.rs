//! Gathers the numbers or strings of a column chunk, and decides on a dictionary once it has them all.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType as Arrow, Decimal128Type, Float64Type, Int64Type};
use datafusion::common::HashMap;
use parquet::basic::Type as Physical;
use parquet::errors::Result;
use parquet::file::statistics::{Statistics, ValueStatistics};

/// Beyond these, a dictionary costs time and saves little.
const MAX_ENTRIES: usize = u16::MAX as usize;
const MAX_DICTIONARY_BYTES: usize = 1 << 20;
/// What statistics keep of a string.
const BOUND_BYTES: usize = 64;
/// A string view holds so many bytes itself.
const INLINE_BYTES: u32 = 12;

pub(super) struct Dictionary {
    pub entries: usize,
    pub plain: Vec<u8>,
    pub codes: Vec<u32>,
}

/// NULLs are not among them.
pub(super) trait Values: Send {
    fn add(&mut self, array: &ArrayRef) -> Result<()>;

    fn bytes(&self) -> usize;

    fn dictionary(&self) -> Option<Dictionary>;

    /// This and the next are for values without a dictionary.
    fn plain_bytes(&self, places: Range<usize>) -> usize;

    fn write_plain(&self, places: Range<usize>, out: &mut Vec<u8>);

    fn statistics(&self, places: Range<usize>, nulls: u64) -> Option<Statistics>;
}

pub(super) fn values_for(data_type: &Arrow, physical: Physical) -> Option<Box<dyn Values>> {
    use Arrow::*;
    match (data_type, physical) {
        (Utf8View, _) => Some(Box::new(Strings { codes: Some(Vec::new()), starts: vec![0], ..Strings::default() })),
        (Float64, _)
        | (Int8 | Int16 | Int32 | Int64 | Date32 | Timestamp(..) | Decimal128(..), Physical::INT32 | Physical::INT64) => {
            Some(Box::new(Numbers { physical, all: Vec::new() }))
        }
        _ => None,
    }
}

/// A double is kept as its bits.
struct Numbers {
    physical: Physical,
    all: Vec<i64>,
}

fn range_of(numbers: &[i64]) -> Option<(i64, i64)> {
    let widen = |(least, greatest): (i64, i64), number: &i64| (least.min(*number), greatest.max(*number));
    numbers.first().map(|first| numbers.iter().fold((*first, *first), widen))
}

impl Numbers {
    fn write(&self, numbers: &[i64], out: &mut Vec<u8>) {
        match self.physical {
            Physical::INT32 => out.extend(numbers.iter().flat_map(|number| (*number as i32).to_le_bytes())),
            _ => out.extend(numbers.iter().flat_map(|number| number.to_le_bytes())),
        }
    }

    /// `code_of` gives a number the code that it is offered, unless it has one.
    fn coded(&self, mut code_of: impl FnMut(i64, u32) -> u32) -> Option<Dictionary> {
        let (mut entries, mut codes, mut plain) = (Vec::new(), vec![0; self.all.len()], Vec::new());
        for (number, code) in self.all.iter().zip(&mut codes) {
            *code = code_of(*number, entries.len() as u32);
            if *code as usize == entries.len() {
                (entries.len() < MAX_ENTRIES.min(self.all.len() / 2)).then(|| entries.push(*number))?;
            }
        }
        self.write(&entries, &mut plain);
        Some(Dictionary { entries: entries.len(), plain, codes })
    }
}

impl Values for Numbers {
    fn add(&mut self, array: &ArrayRef) -> Result<()> {
        match array.data_type() {
            Arrow::Float64 => {
                self.all.extend(array.as_primitive::<Float64Type>().values().iter().map(|own| own.to_bits() as i64))
            }
            Arrow::Decimal128(..) => {
                self.all.extend(array.as_primitive::<Decimal128Type>().values().iter().map(|own| *own as i64))
            }
            _ => self
                .all
                .extend_from_slice(arrow::compute::cast(array, &Arrow::Int64)?.as_primitive::<Int64Type>().values()),
        }
        Ok(())
    }

    fn bytes(&self) -> usize {
        size_of_val(self.all.as_slice())
    }

    fn dictionary(&self) -> Option<Dictionary> {
        let (least, greatest) = range_of(&self.all)?;
        if greatest.abs_diff(least) > 2 * self.all.len() as u64 {
            let mut known = HashMap::<i64, u32>::default();
            return self.coded(|number, next| *known.entry(number).or_insert(next));
        }
        let mut known = vec![u32::MAX; greatest.abs_diff(least) as usize + 1];
        self.coded(|number, next| {
            let code = &mut known[number.abs_diff(least) as usize];
            *code = next.min(*code);
            *code
        })
    }

    fn plain_bytes(&self, places: Range<usize>) -> usize {
        size_of_val(&self.all[places])
    }

    fn write_plain(&self, places: Range<usize>, out: &mut Vec<u8>) {
        self.write(&self.all[places], out);
    }

    fn statistics(&self, places: Range<usize>, nulls: u64) -> Option<Statistics> {
        let (least, greatest) = range_of(&self.all[places]).unzip();
        let short = |number: Option<i64>| number.map(|number| number as i32);
        let statistics = match self.physical {
            Physical::INT32 => Statistics::int32(short(least), short(greatest), None, Some(nulls), false),
            Physical::INT64 => Statistics::int64(least, greatest, None, Some(nulls), false),
            // See `usual_properties`.
            _ => return None,
        };
        Some(statistics)
    }
}

#[derive(Default)]
struct Strings {
    /// Each string after its length: the distinct ones for as long as there are `codes`, and else all.
    plain: Vec<u8>,
    /// Where each starts, and where the next will.
    starts: Vec<usize>,
    codes: Option<Vec<u32>>,
    short: HashMap<u128, u32>,
    long: HashMap<Box<[u8]>, u32>,
}

impl Strings {
    fn entry(&self, at: usize) -> &[u8] {
        &self.plain[self.starts[at] + size_of::<u32>()..self.starts[at + 1]]
    }

    fn entries(&self) -> usize {
        self.starts.len() - 1
    }

    fn push(&mut self, text: &[u8]) -> u32 {
        self.plain.extend_from_slice(&(text.len() as u32).to_le_bytes());
        self.plain.extend_from_slice(text);
        self.starts.push(self.plain.len());
        self.entries() as u32 - 1
    }

    #[cold]
    fn new_code(&mut self, view: u128, text: &[u8]) -> u32 {
        let code = self.push(text);
        if view as u32 <= INLINE_BYTES {
            self.short.insert(view, code)
        } else {
            self.long.insert(text.into(), code)
        };
        code
    }
}

impl Values for Strings {
    fn add(&mut self, array: &ArrayRef) -> Result<()> {
        let texts = array.as_string_view();
        let Some(mut codes) = self.codes.take() else {
            texts.bytes_iter().for_each(|text| _ = self.push(text));
            return Ok(());
        };
        codes.extend(texts.views().iter().enumerate().map(|(row, view)| {
            let text = || texts.value(row).as_bytes();
            let known = if *view as u32 <= INLINE_BYTES { self.short.get(view) } else { self.long.get(text()) };
            known.copied().unwrap_or_else(|| self.new_code(*view, text()))
        }));
        if self.entries() <= MAX_ENTRIES && self.plain.len() <= MAX_DICTIONARY_BYTES {
            self.codes = Some(codes);
        } else {
            let distinct = std::mem::replace(self, Self { starts: vec![0], ..Self::default() });
            codes.iter().for_each(|code| _ = self.push(distinct.entry(*code as usize)));
        }
        Ok(())
    }

    fn bytes(&self) -> usize {
        let coded =
            self.codes.as_deref().map_or(0, |codes| size_of_val(codes) + self.plain.len() + self.entries() * 32);
        self.plain.len() + size_of_val(self.starts.as_slice()) + coded
    }

    fn dictionary(&self) -> Option<Dictionary> {
        let codes = self.codes.clone().filter(|codes| !codes.is_empty())?;
        Some(Dictionary { entries: self.entries(), plain: self.plain.clone(), codes })
    }

    fn plain_bytes(&self, places: Range<usize>) -> usize {
        self.starts[places.end] - self.starts[places.start]
    }

    fn write_plain(&self, places: Range<usize>, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.plain[self.starts[places.start]..self.starts[places.end]]);
    }

    fn statistics(&self, places: Range<usize>, nulls: u64) -> Option<Statistics> {
        let (range, distinct) = match &self.codes {
            Some(codes) => {
                let mut occurs = vec![false; self.entries()];
                codes[places].iter().for_each(|code| occurs[*code as usize] = true);
                let distinct = || (0..occurs.len()).filter(|at| occurs[*at]).map(|at| self.entry(at));
                (extremes(distinct()), Some(distinct().count() as u64))
            }
            None => (extremes(places.map(|at| self.entry(at))), None),
        };
        let (least, greatest) = range.map(|(least, greatest)| (short_below(least), short_above(greatest))).unzip();
        let (exact_least, exact_greatest) = range.unzip();
        let (is_least, is_greatest) = (least.as_deref() == exact_least, greatest.as_deref() == exact_greatest);
        let statistics =
            ValueStatistics::new(least.map(Into::into), greatest.map(Into::into), distinct, Some(nulls), false);
        Some(Statistics::ByteArray(statistics.with_min_is_exact(is_least).with_max_is_exact(is_greatest)))
    }
}

fn extremes<'a>(mut texts: impl Iterator<Item = &'a [u8]>) -> Option<(&'a [u8], &'a [u8])> {
    let first = texts.next()?;
    Some(texts.fold((first, first), |(least, greatest), text| {
        // Most are settled by their first byte.
        let is_between = least.first() < text.first() && text.first() < greatest.first();
        if is_between { (least, greatest) } else { (least.min(text), greatest.max(text)) }
    }))
}

fn start_of(text: &[u8]) -> &str {
    text[..text.len().min(BOUND_BYTES)].utf8_chunks().next().map_or("", |chunk| chunk.valid())
}

fn short_below(text: &[u8]) -> Vec<u8> {
    start_of(text).into()
}

fn short_above(text: &[u8]) -> Vec<u8> {
    let start = if text.len() > BOUND_BYTES { start_of(text) } else { "" };
    let raised = |(at, last): (usize, char)| Some(format!("{}{}", &start[..at], char::from_u32(u32::from(last) + 1)?));
    start.char_indices().rev().find_map(raised).map_or_else(|| text.into(), String::into_bytes)
}
