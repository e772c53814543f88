//! Finds a column by the `DataFrame` that it was taken from, which tells the sides of a self-join apart.

use std::sync::Arc;

use super::Analyzer;
use super::relation::Attribute;
use super::scope::{Scope, find_in};
use crate::error::{Result, bail, classes, err};
use crate::functions::Typed;
use crate::plan::{Name, quoted};
use crate::storage::METADATA_COLUMN;
use crate::types::same_name;

/// The `DataFrame`s that have had a column, unchanged and under its name. The latest comes first.
#[derive(Debug, Clone, Default)]
pub(super) struct Origins(Option<Arc<(i64, Origins)>>);

impl Origins {
    pub(super) fn push(&mut self, frame: i64) {
        *self = Self(Some(Arc::new((frame, self.clone()))));
    }

    /// How many `DataFrame`s have had it since this one.
    fn distance(&self, frame: i64) -> Option<usize> {
        std::iter::successors(self.0.as_deref(), |(_, earlier)| earlier.0.as_deref()).position(|(id, _)| *id == frame)
    }
}

/// As in Spark, an operator's own input counts before a `DataFrame` that was made from the same.
fn taken_from(frame: i64, attributes: &[Attribute]) -> Vec<Attribute> {
    let distances: Vec<Option<usize>> = attributes.iter().map(|attribute| attribute.origins.distance(frame)).collect();
    let is_direct = |(attribute, distance): (&Attribute, &Option<usize>)| !attribute.hidden && *distance == Some(0);
    let farthest = if attributes.iter().zip(&distances).any(is_direct) { 0 } else { usize::MAX };
    let found = attributes.iter().zip(distances).filter(|(_, distance)| distance.is_some_and(|it| it <= farthest));
    found.map(|(attribute, _)| Attribute { hidden: false, ..attribute.clone() }).collect()
}

impl Scope<'_> {
    /// For a reference to a column. Two columns may share their values, but not their names as well.
    pub(super) fn origins_of(&self, reference: &Typed) -> Option<Origins> {
        let is_it = |column: &&Attribute| {
            column.value.expr == reference.expr && same_name(&column.name, reference.column_name())
        };
        self.columns.iter().find(is_it).map(|column| column.origins.clone())
    }

    pub(super) fn metadata_column(&self, frame: i64, name: &Name) -> Result<Typed> {
        let is_named = matches!(name.as_slice(), [only] if same_name(only, METADATA_COLUMN));
        let is_of_frame = |column: &&Attribute| column.is_metadata() && column.origins.distance(frame).is_some();
        match Vec::from_iter(self.columns.iter().filter(is_of_frame)).as_slice() {
            [only] if is_named => Ok(only.reference()),
            [_, _, ..] if is_named => bail!(
                AMBIGUOUS_COLUMN_REFERENCE,
                "{} is ambiguous: the DataFrame's rows come from several tables.",
                quoted(name)
            ),
            _ => bail!(CANNOT_RESOLVE_DATAFRAME_COLUMN, "The DataFrame has no metadata column {} here.", quoted(name)),
        }
    }
}

impl Analyzer<'_> {
    pub(super) fn frame_column(&self, frame: i64, name: &Name, scope: &Scope) -> Result<Typed> {
        let layers = [scope.preferred, scope.columns, scope.fallback, scope.env.outer];
        for (layer, attributes) in layers.into_iter().enumerate() {
            let own = taken_from(frame, attributes);
            match find_in(&own, name, scope.context()) {
                Ok(None) => continue,
                Err(error) if error.is(classes::AMBIGUOUS_REFERENCE) => bail!(
                    AMBIGUOUS_COLUMN_REFERENCE,
                    "{} is ambiguous: its DataFrame is on both sides of a join. Give each side an alias, and use \
                     qualified names.",
                    quoted(name)
                ),
                found => found?,
            };
            let is_outer = layer + 1 == layers.len();
            let env = super::scope::Env { outer: if is_outer { &own } else { &[] }, ..scope.env.clone() };
            return self.column(name, &Scope::over(if is_outer { &[] } else { &own }, scope.clause, &env));
        }
        Err(err!(
            CANNOT_RESOLVE_DATAFRAME_COLUMN,
            "The column {} is not here: its DataFrame lacks it, is no part of this one, or has had it replaced.",
            quoted(name)
        ))
    }

    pub(super) fn frame_star(&self, frame: i64, scope: &Scope) -> Result<Vec<Attribute>> {
        let mut own = taken_from(frame, scope.columns);
        if own.is_empty() && !scope.columns.is_empty() {
            bail!(CANNOT_RESOLVE_DATAFRAME_COLUMN, "The DataFrame of this `*` is no part of this one.");
        }
        // A `USING` join has a key twice.
        let mut seen = std::collections::HashSet::new();
        own.retain(|attribute| seen.insert(attribute.value.expr.to_string()));
        Ok(own)
    }
}
