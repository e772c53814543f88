//! A run of one column's rows, in a form that is smaller than its array and gives any choice of them quickly.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayData, ArrayRef, AsArray, UInt32Array, make_array};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer, ScalarBuffer};
use arrow::compute::{concat, take};
use arrow::datatypes::{ArrowNativeType, DataType as Arrow};

use crate::error::Result;
use crate::types::arrow::without_spare_text;

/// Places in a block, in order. `None` stands for all.
pub(crate) type Rows<'a> = Option<&'a [u32]>;

/// Of any type that is stored as integers, and perhaps narrower than that type is.
#[derive(Debug, Clone)]
pub(crate) enum Integers {
    Short(ScalarBuffer<i32>),
    Long(ScalarBuffer<i64>),
    Wide(ScalarBuffer<i128>),
}

#[derive(Debug, Clone)]
pub(crate) enum Values {
    Integers(Integers, Option<NullBuffer>),
    Other(ArrayRef),
}

#[derive(Debug, Clone)]
pub(crate) enum Block {
    Plain(Values),
    /// A NULL refers to the dictionary's last entry.
    Coded {
        dictionary: Arc<Values>,
        codes: ScalarBuffer<u16>,
        nulls: Option<NullBuffer>,
    },
}

impl Integers {
    pub(crate) fn of(array: &dyn Array) -> Option<Self> {
        let typed: fn(Buffer, usize, usize) -> Self = match array.data_type() {
            Arrow::Int32 | Arrow::Date32 | Arrow::Decimal32(..) => {
                |bytes, at, rows| Self::Short(ScalarBuffer::new(bytes, at, rows))
            }
            Arrow::Int64 | Arrow::Timestamp(..) | Arrow::Decimal64(..) => {
                |bytes, at, rows| Self::Long(ScalarBuffer::new(bytes, at, rows))
            }
            Arrow::Decimal128(..) => |bytes, at, rows| Self::Wide(ScalarBuffer::new(bytes, at, rows)),
            _ => return None,
        };
        let data = array.to_data();
        Some(typed(data.buffers().first()?.clone(), data.offset(), data.len()))
    }

    fn bytes(&self) -> &Buffer {
        match self {
            Self::Short(values) => values.inner(),
            Self::Long(values) => values.inner(),
            Self::Wide(values) => values.inner(),
        }
    }

    /// In a buffer of its own, so that it keeps no page alive.
    fn narrowed(&self) -> Self {
        fn fitted<T: Copy, U: ArrowNativeType + TryFrom<T>>(values: &[T]) -> Option<ScalarBuffer<U>> {
            let fits = values.iter().fold(true, |all, value| all & U::try_from(*value).is_ok());
            fits.then(|| Vec::from_iter(values.iter().map(|value| U::try_from(*value).unwrap_or_default())).into())
        }
        match self {
            Self::Short(values) => Self::Short(values.to_vec().into()),
            Self::Long(values) => fitted(values).map_or_else(|| Self::Long(values.to_vec().into()), Self::Short),
            Self::Wide(values) => match fitted(values) {
                Some(longs) => Self::Long(longs).narrowed(),
                None => Self::Wide(values.to_vec().into()),
            },
        }
    }

    /// In `width` bytes each, which is at least their own.
    fn gathered(&self, codes: Option<&[u16]>, rows: Rows, width: Option<usize>) -> Buffer {
        match (self, width) {
            (Self::Short(values), Some(4)) => gathered::<_, i32>(values, codes, rows),
            (Self::Short(values), Some(8)) => gathered::<_, i64>(values, codes, rows),
            (Self::Short(values), _) => gathered::<_, i128>(values, codes, rows),
            (Self::Long(values), Some(8)) => gathered::<_, i64>(values, codes, rows),
            (Self::Long(values), _) => gathered::<_, i128>(values, codes, rows),
            (Self::Wide(values), _) => gathered::<_, i128>(values, codes, rows),
        }
    }
}

fn gathered<T: ArrowNativeType, U: ArrowNativeType + From<T>>(
    buffer: &ScalarBuffer<T>,
    codes: Option<&[u16]>,
    rows: Rows,
) -> Buffer {
    let values = &buffer[..];
    Buffer::from_vec::<U>(match (codes, rows) {
        (None, None) if size_of::<T>() == size_of::<U>() => return buffer.inner().clone(),
        (None, None) => values.iter().map(|value| U::from(*value)).collect(),
        (None, Some(rows)) => rows.iter().map(|row| values[*row as usize].into()).collect(),
        (Some(codes), None) => codes.iter().map(|code| values[*code as usize].into()).collect(),
        (Some(codes), Some(rows)) => rows.iter().map(|row| values[codes[*row as usize] as usize].into()).collect(),
    })
}

fn chosen_nulls(nulls: Option<&NullBuffer>, rows: Rows) -> Option<NullBuffer> {
    let (nulls, Some(rows)) = (nulls?, rows) else { return nulls.cloned() };
    Some(BooleanBuffer::collect_bool(rows.len(), |at| nulls.is_valid(rows[at] as usize)).into())
}

impl Values {
    pub(crate) fn of(array: ArrayRef) -> Self {
        match Integers::of(&array) {
            Some(integers) => Self::Integers(integers, array.nulls().filter(|all| all.null_count() > 0).cloned()),
            None => Self::Other(array),
        }
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Integers(Integers::Short(values), _) => values.len(),
            Self::Integers(Integers::Long(values), _) => values.len(),
            Self::Integers(Integers::Wide(values), _) => values.len(),
            Self::Other(array) => array.len(),
        }
    }

    fn slice(&self, Range { start, end }: Range<usize>) -> Self {
        let count = end - start;
        let (integers, nulls) = match self {
            Self::Other(array) => return Self::Other(array.slice(start, count)),
            Self::Integers(Integers::Short(values), nulls) => (Integers::Short(values.slice(start, count)), nulls),
            Self::Integers(Integers::Long(values), nulls) => (Integers::Long(values.slice(start, count)), nulls),
            Self::Integers(Integers::Wide(values), nulls) => (Integers::Wide(values.slice(start, count)), nulls),
        };
        Self::Integers(integers, nulls.as_ref().map(|nulls| nulls.slice(start, count)))
    }

    pub(super) fn compacted(&self) -> Result<Self> {
        Ok(match self {
            Self::Integers(integers, nulls) => Self::Integers(integers.narrowed(), nulls.clone()),
            Self::Other(array) => Self::Other(match array.as_string_view_opt() {
                Some(texts) => Arc::new(texts.gc()),
                None => take(array, &UInt32Array::from_iter_values(0..array.len() as u32), None)?,
            }),
        })
    }

    pub(super) fn size(&self) -> usize {
        match self {
            Self::Integers(integers, _) => integers.bytes().len() + self.len() / 8,
            Self::Other(array) => array.get_buffer_memory_size(),
        }
    }

    pub(crate) fn array(&self, rows: Rows, data_type: &Arrow) -> Result<ArrayRef> {
        let nulls = if let Self::Integers(_, nulls) = self { nulls.as_ref() } else { None };
        self.through(None, nulls, rows, data_type)
    }

    /// `nulls` are those of `codes`, if there are any.
    fn through(&self, codes: Option<&[u16]>, nulls: Option<&NullBuffer>, rows: Rows, to: &Arrow) -> Result<ArrayRef> {
        let count = rows.map(<[_]>::len).or(codes.map(<[_]>::len)).unwrap_or(self.len());
        let array = match self {
            Self::Other(array) => array,
            Self::Integers(integers, _) => {
                let data = ArrayData::builder(to.clone()).len(count).nulls(chosen_nulls(nulls, rows));
                return Ok(make_array(data.add_buffer(integers.gathered(codes, rows, to.primitive_width())).build()?));
            }
        };
        let places: Vec<u32> = match (codes, rows) {
            (None, None) => return Ok(array.clone()),
            (None, Some(rows)) => rows.to_vec(),
            (Some(codes), None) => codes.iter().map(|code| u32::from(*code)).collect(),
            (Some(codes), Some(rows)) => rows.iter().map(|row| codes[*row as usize].into()).collect(),
        };
        // Without the dictionary's NULL, there is no validity to gather.
        let has_unused_null = codes.is_some() && nulls.is_none() && array.null_count() > 0;
        let array = array.slice(0, array.len() - usize::from(has_unused_null));
        Ok(without_spare_text(take(&array, &UInt32Array::from(places), None)?))
    }
}

impl Block {
    /// `value` is one row.
    pub(super) fn constant(value: &Arc<Values>, is_null: bool, rows: usize) -> Self {
        let nulls = is_null.then(|| NullBuffer::new_null(rows));
        Self::Coded { dictionary: value.clone(), codes: vec![0; rows].into(), nulls }
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Plain(values) => values.len(),
            Self::Coded { codes, .. } => codes.len(),
        }
    }

    pub(crate) fn array(&self, rows: Rows, data_type: &Arrow) -> Result<ArrayRef> {
        match self {
            Self::Plain(values) => values.array(rows, data_type),
            Self::Coded { dictionary, codes, nulls } => {
                dictionary.through(Some(codes), nulls.as_ref(), rows, data_type)
            }
        }
    }

    /// The entries of its dictionary that it may refer to.
    pub(crate) fn entries(&self, data_type: &Arrow) -> Result<Option<ArrayRef>> {
        let Self::Coded { dictionary, nulls, .. } = self else { return Ok(None) };
        let all = dictionary.array(None, data_type)?;
        Ok(Some(all.slice(0, all.len() - usize::from(nulls.is_none() && all.null_count() > 0))))
    }

    pub(super) fn slice(&self, rows: Range<usize>) -> Self {
        match self {
            Self::Plain(values) => Self::Plain(values.slice(rows)),
            Self::Coded { dictionary, codes, nulls } => Self::Coded {
                dictionary: dictionary.clone(),
                codes: codes.slice(rows.start, rows.len()),
                nulls: nulls.as_ref().map(|all| all.slice(rows.start, rows.len())).filter(|own| own.null_count() > 0),
            },
        }
    }

    /// The pieces are from one column chunk, and so have one dictionary.
    pub(super) fn joined(pieces: &[Self], data_type: &Arrow) -> Result<Self> {
        let (mut all_codes, mut all_nulls) = (Vec::new(), arrow::array::NullBufferBuilder::new(0));
        for piece in pieces {
            let Self::Coded { codes, nulls, .. } = piece else { break };
            all_codes.extend_from_slice(codes);
            match nulls {
                Some(nulls) => all_nulls.append_buffer(nulls),
                None => all_nulls.append_n_non_nulls(codes.len()),
            }
        }
        Ok(match pieces {
            [Self::Coded { dictionary, .. }, ..] if all_codes.len() == pieces.iter().map(Self::len).sum::<usize>() => {
                Self::Coded { dictionary: dictionary.clone(), codes: all_codes.into(), nulls: all_nulls.finish() }
            }
            _ => {
                let arrays = pieces.iter().map(|piece| piece.array(None, data_type)).collect::<Result<Vec<_>>>()?;
                Self::Plain(Values::of(concat(&Vec::from_iter(arrays.iter().map(Arc::as_ref)))?))
            }
        })
    }

    /// For keeping, with the bytes that it takes besides its dictionary.
    pub(super) fn compacted(&self) -> Result<(Self, usize)> {
        Ok(match self {
            Self::Plain(values) => {
                let values = values.compacted()?;
                let size = values.size();
                (Self::Plain(values), size)
            }
            Self::Coded { dictionary, codes, nulls } => {
                let size = codes.inner().len() + codes.len() / 8;
                (
                    Self::Coded { dictionary: dictionary.clone(), codes: codes.to_vec().into(), nulls: nulls.clone() },
                    size,
                )
            }
        })
    }
}
