//! Casts from and to `VARIANT`.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StringViewArray, new_null_array};
use arrow::compute::interleave;

use super::{Cast, Mode};
use crate::error::{Result, bail, excerpt};
use crate::types::arrow::{Offsets, list_of, map_of, struct_of};
use crate::types::build::array_of;
use crate::types::coercion::can_cast;
use crate::types::text::TextFormat;
use crate::types::variant::{self, atom_type, json};
use crate::types::{DataType, Value};

type Tree<'a> = Option<&'a Value>;

impl Cast<'_> {
    pub(super) fn with_variant(self, array: &ArrayRef) -> Result<ArrayRef> {
        let values: Vec<Value> = (0..array.len()).map(|row| Value::read(array, row, self.from)).collect();
        let trees = values.iter().map(|value| match value {
            Value::Null => None,
            Value::Variant(tree) => Some(&**tree),
            plain => Some(plain),
        });
        self.of_trees(&trees.collect::<Vec<_>>())
    }

    /// Only `try_` gives NULL for a part that does not fit: outside ANSI mode that is an error too.
    pub(crate) fn of_trees(self, trees: &[Tree]) -> Result<ArrayRef> {
        let inner = |trees: Vec<Tree>, to| Cast { to, ..self }.of_trees(&trees);
        let lists = || trees.iter().map(|tree| if let Some(Value::Array(items)) = tree { Some(items) } else { None });
        let objects =
            || trees.iter().map(|tree| if let Some(Value::Struct(members)) = tree { Some(members) } else { None });
        let object_nulls = || Some(objects().map(|object| object.is_some()).collect());
        let converted = match self.to {
            DataType::Variant => return variant::encode(trees.iter().copied()),
            DataType::String => Arc::new(trees.iter().map(|tree| self.text_of((*tree)?)).collect::<StringViewArray>()),
            DataType::Array(element, _) => list_of(
                Offsets::from_lengths(lists().map(|list| list.map_or(0, Vec::len))),
                inner(lists().flatten().flatten().map(Some).collect(), element)?,
                Some(lists().map(|list| list.is_some()).collect()),
            )?,
            DataType::Map(_, value, _) => map_of(
                Offsets::from_lengths(objects().map(|object| object.map_or(0, Vec::len))),
                Arc::new(StringViewArray::from_iter_values(objects().flatten().flatten().map(|(name, _)| name))),
                inner(objects().flatten().flatten().map(|(_, value)| Some(value)).collect(), value)?,
                object_nulls(),
            )?,
            DataType::Struct(fields) => {
                let columns = fields.iter().map(|field| {
                    let found = objects().map(|object| object?.iter().find(|(name, _)| *name == field.name));
                    inner(found.map(|member| member.map(|(_, value)| value)).collect(), &field.data_type)
                });
                struct_of(fields, columns.collect::<Result<_>>()?, object_nulls(), trees.len())?
            }
            _ => self.of_atoms(trees)?,
        };
        let is_lost = |row: &usize| converted.is_null(*row) && trees[*row].is_some_and(|tree| *tree != Value::Null);
        if let Some(tree) = (0..trees.len()).find(is_lost).and_then(|row| trees[row]).filter(|_| self.mode != Mode::Try)
        {
            let mut shown = String::new();
            json::write(&mut shown, tree, self.zone);
            let (shown, to) = (excerpt(&shown), self.to.sql());
            bail!(
                INVALID_VARIANT_CAST,
                "The variant {shown} is not a valid {to}. `try_variant_get` gives NULL instead."
            );
        }
        Ok(converted)
    }

    fn text_of(self, tree: &Value) -> Option<String> {
        let mut text = String::new();
        match tree {
            Value::Null => return None,
            Value::Array(_) | Value::Struct(_) => json::write(&mut text, tree, self.zone),
            atom => TextFormat::cast(self.zone).write_atom(&mut text, atom, &atom_type(atom)),
        }
        Some(text)
    }

    /// Casts the values of each type together.
    fn of_atoms(self, trees: &[Tree]) -> Result<ArrayRef> {
        let mut groups: HashMap<DataType, Vec<usize>> = HashMap::new();
        for (row, tree) in trees.iter().enumerate() {
            groups.entry(tree.map_or(DataType::Null, atom_type)).or_default().push(row);
        }
        let (mut sources, mut picks) = (vec![new_null_array(&self.to.to_arrow(), 1)], vec![(0, 0); trees.len()]);
        for (from, rows) in groups.iter().filter(|(from, _)| **from != DataType::Null && can_cast(from, self.to, true))
        {
            let atoms: Vec<&Value> = rows.iter().filter_map(|row| trees[*row]).collect();
            rows.iter().enumerate().for_each(|(at, row)| picks[*row] = (sources.len(), at));
            sources.push(Cast { from, mode: Mode::Try, ..self }.apply(&array_of(&atoms, from)?)?);
        }
        Ok(interleave(&sources.iter().map(AsRef::as_ref).collect::<Vec<_>>(), &picks)?)
    }
}
