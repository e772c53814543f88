//! Runs a function of single values over whole arrays. NULL in gives NULL out, unless the function takes an `Option`.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryBuilder, BooleanArray, BooleanBuilder, Decimal128Array};
use arrow::array::{Decimal128Builder, Float64Array, Float64Builder, Int64Array, Int64Builder, NullBufferBuilder};
use arrow::array::{StringViewArray, StringViewBuilder, UInt32Builder};
use arrow::compute::cast;
use arrow::datatypes::{DataType as Arrow, IntervalMonthDayNanoType};

use super::Arguments;
use crate::error::Result;
use crate::types::arrow::{Offsets, list_of, relabel};
use crate::types::build::array_of;
use crate::types::calendar_interval::CalendarInterval;
use crate::types::cast::{integers, narrow_integers};
use crate::types::{DataType, Value, span};

/// A place in an array of any type.
#[derive(Clone, Copy)]
pub(in crate::functions) struct At(pub usize);

/// What a function of single values takes.
pub(in crate::functions) trait Input<'a>: Sized {
    type Column;
    fn column(array: &'a ArrayRef, data_type: &'a DataType) -> Result<Self::Column>;
    fn read(column: &Self::Column, row: usize) -> Self;
    fn null() -> Option<Self> {
        None
    }
}

macro_rules! input {
    ($input:ty, $column:ty, |$array:ident, $data_type:pat_param| $open:expr, |$opened:pat_param, $row:ident| $read:expr) => {
        impl<'a> Input<'a> for $input {
            type Column = $column;
            fn column($array: &'a ArrayRef, $data_type: &'a DataType) -> Result<Self::Column> {
                Ok($open)
            }
            #[inline]
            fn read($opened: &Self::Column, $row: usize) -> Self {
                $read
            }
        }
    };
}

input!(bool, &'a BooleanArray, |array, _| array.as_boolean(), |column, row| column.value(row));
input!(i64, Int64Array, |array, _| integers(array)?, |column, row| column.value(row));
input!(i128, &'a Decimal128Array, |array, _| array.as_primitive(), |column, row| column.value(row));
input!(f64, Float64Array, |array, _| cast(array, &Arrow::Float64)?.as_primitive().clone(), |column, row| column
    .value(row));
input!(&'a str, &'a StringViewArray, |array, _| array.as_string_view(), |column, row| column.value(row));
input!(&'a [u8], &'a ArrayRef, |array, _| array, |column, row| match column.as_string_view_opt() {
    Some(texts) => texts.value(row).as_bytes(),
    None => column.as_binary::<i32>().value(row),
});
input!(Range<usize>, &'a Offsets, |array, _| offsets(array), |column, row| span(column, row));
input!(CalendarInterval, &'a ArrayRef, |array, _| array, |column, row| {
    CalendarInterval::from_arrow(column.as_primitive::<IntervalMonthDayNanoType>().value(row))
});
input!(Value, (&'a ArrayRef, &'a DataType), |array, data_type| (array, data_type), |(array, data_type), row| {
    Value::read(array, row, data_type)
});
input!(At, &'a ArrayRef, |array, _| array, |_, row| At(row));

impl<'a, T: Input<'a>> Input<'a> for Option<T> {
    type Column = T::Column;
    fn column(array: &'a ArrayRef, data_type: &'a DataType) -> Result<Self::Column> {
        T::column(array, data_type)
    }
    fn read(column: &Self::Column, row: usize) -> Self {
        Some(T::read(column, row))
    }
    fn null() -> Option<Self> {
        Some(None)
    }
}

/// The offsets of a list's elements or a map's entries.
pub(in crate::functions) fn offsets(array: &ArrayRef) -> &Offsets {
    array.as_list_opt::<i32>().map_or_else(|| array.as_map().offsets(), |list| list.offsets())
}

/// Collects a function's results.
pub(in crate::functions) trait Column: Default {
    fn push_null(&mut self);
    fn into_array(self, data_type: &DataType) -> Result<ArrayRef>;
}

macro_rules! column {
    ($builder:ty, |$array:ident, $data_type:pat_param| $finish:expr) => {
        impl Column for $builder {
            fn push_null(&mut self) {
                self.append_null();
            }
            fn into_array(mut self, $data_type: &DataType) -> Result<ArrayRef> {
                let $array = self.finish();
                $finish
            }
        }
    };
}

column!(BooleanBuilder, |array, _| Ok(Arc::new(array)));
column!(StringViewBuilder, |array, _| Ok(Arc::new(array)));
column!(UInt32Builder, |array, _| Ok(Arc::new(array)));
column!(Int64Builder, |array, data_type| narrow_integers(&array, data_type));
column!(Float64Builder, |array, data_type| Ok(cast(&array, &data_type.to_arrow())?));
column!(BinaryBuilder, |array, data_type| Ok(cast(&array, &data_type.to_arrow())?));
column!(Decimal128Builder, |array, data_type| relabel(&array, data_type.to_arrow()));

impl Column for Vec<Value> {
    fn push_null(&mut self) {
        self.push(Value::Null);
    }
    fn into_array(self, data_type: &DataType) -> Result<ArrayRef> {
        array_of(&self.iter().collect::<Vec<_>>(), data_type)
    }
}

pub(in crate::functions) struct Lists<C>(C, Vec<usize>, NullBufferBuilder);

impl<C: Column> Default for Lists<C> {
    fn default() -> Self {
        Self(C::default(), Vec::new(), NullBufferBuilder::new(0))
    }
}

impl<C: Column> Column for Lists<C> {
    fn push_null(&mut self) {
        self.1.push(0);
        self.2.append_null();
    }
    fn into_array(mut self, data_type: &DataType) -> Result<ArrayRef> {
        let elements = self.0.into_array(data_type.element().unwrap_or(data_type))?;
        list_of(Offsets::from_lengths(self.1), elements, self.2.finish())
    }
}

/// What a function of single values gives.
pub(in crate::functions) trait Output {
    type Column: Column;
    fn add_to(self, column: &mut Self::Column) -> Result<()>;
}

macro_rules! output {
    ($($output:ty: $column:ty = |$value:ident| $stored:expr;)*) => {$(
        impl Output for $output {
            type Column = $column;
            #[inline]
            fn add_to(self, column: &mut Self::Column) -> Result<()> {
                let $value = self;
                column.append_value($stored);
                Ok(())
            }
        }
    )*};
}

output! {
    bool: BooleanBuilder = |value| value;
    i32: Int64Builder = |value| value.into();
    i64: Int64Builder = |value| value;
    usize: Int64Builder = |value| value as i64;
    i128: Decimal128Builder = |value| value;
    f64: Float64Builder = |value| crate::types::normal::canonical_nan(value);
    &str: StringViewBuilder = |value| value;
    String: StringViewBuilder = |value| value;
    Cow<'_, str>: StringViewBuilder = |value| value;
    &[u8]: BinaryBuilder = |value| value;
    Vec<u8>: BinaryBuilder = |value| value;
    At: UInt32Builder = |value| value.0 as u32;
}

impl Output for Value {
    type Column = Vec<Value>;
    fn add_to(self, column: &mut Self::Column) -> Result<()> {
        column.push(self);
        Ok(())
    }
}

impl<T: Output> Output for Vec<T> {
    type Column = Lists<T::Column>;
    fn add_to(self, column: &mut Self::Column) -> Result<()> {
        column.1.push(self.len());
        column.2.append_non_null();
        self.into_iter().try_for_each(|item| item.add_to(&mut column.0))
    }
}

impl<T: Output> Output for Option<T> {
    type Column = T::Column;
    fn add_to(self, column: &mut Self::Column) -> Result<()> {
        self.map(|value| value.add_to(column)).unwrap_or_else(|| {
            column.push_null();
            Ok(())
        })
    }
}

impl<T: Output> Output for Result<T> {
    type Column = T::Column;
    fn add_to(self, column: &mut Self::Column) -> Result<()> {
        self?.add_to(column)
    }
}

macro_rules! maps {
    ($($name:ident($($input:ident $at:tt),+);)*) => {$(
        #[doc = "Applies `compute` to the first arguments of each row."]
        pub(in crate::functions) fn $name<$($input: Input<'a>,)+ O: Output>(
            &self,
            mut compute: impl FnMut($($input),+) -> O,
        ) -> Result<ArrayRef> {
            let columns = ($(($input::column(&self.arrays[$at], &self.types[$at])?, self.arrays[$at].logical_nulls()),)+);
            self.each_row(|row| {
                Some(compute($(match &columns.$at {
                    (_, Some(nulls)) if nulls.is_null(row) => $input::null()?,
                    (column, _) => $input::read(column, row),
                }),+))
            })
        }
    )*};
}

impl<'a> Arguments<'a> {
    /// A row's error is NULL where the mode asks for that.
    pub(in crate::functions) fn each_row<O: Output>(&self, mut compute: impl FnMut(usize) -> O) -> Result<ArrayRef> {
        let mut column = O::Column::default();
        for row in 0..self.rows {
            match compute(row).add_to(&mut column) {
                Err(_) if self.forgives => column.push_null(),
                pushed => pushed?,
            }
        }
        column.into_array(self.result)
    }

    maps! {
        map(A 0);
        map2(A 0, B 1);
        map3(A 0, B 1, C 2);
        map4(A 0, B 1, C 2, D 3);
        map5(A 0, B 1, C 2, D 3, E 4);
        map6(A 0, B 1, C 2, D 3, E 4, F 5);
        map7(A 0, B 1, C 2, D 3, E 4, F 5, G 6);
    }
}
