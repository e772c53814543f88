//! Unions of several types, as Spark reads them: the wider of two numbers, or a struct with a field for each.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StructArray, new_empty_array};
use arrow::compute::kernels::zip::zip;
use arrow::compute::{cast, is_not_null, union_extract};
use arrow::datatypes::{DataType as Arrow, Field};

use crate::error::Result;
use crate::types::build::map_leaves;

pub(super) fn flattened_type(stored: &Arrow) -> Result<Arrow> {
    Ok(flattened(&new_empty_array(stored))?.data_type().clone())
}

pub(super) fn flattened(array: &ArrayRef) -> Result<ArrayRef> {
    map_leaves(array, &|leaf| {
        let Arrow::Union(branches, _) = leaf.data_type() else { return Ok(leaf.clone()) };
        let branches = branches.iter().map(|(_, branch)| branch).filter(|branch| !branch.data_type().is_null());
        let members: Vec<ArrayRef> =
            branches.map(|branch| flattened(&union_extract(leaf.as_union(), branch.name())?)).collect::<Result<_>>()?;
        let wider = match members.iter().map(|member| member.data_type()).collect::<Vec<_>>()[..] {
            [Arrow::Int32, Arrow::Int64] | [Arrow::Int64, Arrow::Int32] => Arrow::Int64,
            [Arrow::Float32, Arrow::Float64] | [Arrow::Float64, Arrow::Float32] => Arrow::Float64,
            _ => {
                let field = |(at, member): (usize, &ArrayRef)| {
                    Field::new(format!("member{at}"), member.data_type().clone(), true)
                };
                let fields = members.iter().enumerate().map(field).collect();
                return Ok(Arc::new(StructArray::try_new_with_length(
                    fields,
                    members,
                    leaf.logical_nulls(),
                    leaf.len(),
                )?));
            }
        };
        Ok(zip(&is_not_null(&members[0])?, &cast(&members[0], &wider)?, &cast(&members[1], &wider)?)?)
    })
}
