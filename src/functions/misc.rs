//! Functions about the session and about types.

use super::{Function, Invocation, Typed, scalar};
use crate::catalog::CATALOG_NAME;
use crate::error::Result;

pub(super) static FUNCTIONS: &[Function] = &[
    scalar("current_catalog", 0..=0, |call| text(call, CATALOG_NAME)),
    scalar("current_database,current_schema", 0..=0, |call| {
        call.shown_as = Some("current_schema()".into());
        text(call, &call.context.database)
    }),
    scalar("current_timezone", 0..=0, |call| text(call, &call.context.zone_name)),
    scalar("typeof", 1..=1, |call| text(call, &call.type_of(0).to_string())),
];

fn text(call: &Invocation, text: &str) -> Result<Typed> {
    Typed::literal(text.into(), call.context.zone)
}
