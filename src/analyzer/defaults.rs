//! Columns' defaults.

use arrow::array::ArrayRef;

use super::{SessionState, constant};
use crate::conf::Conf;
use crate::error::{Result, classes, err};
use crate::functions::Typed;
use crate::functions::conversion::{cast, store};
use crate::plan::{Expr, Node, Plan};
use crate::sql::parse_expression;
use crate::types::cast::Mode;
use crate::types::declared::sql_string;
use crate::types::text::TextFormat;
use crate::types::{DataType, StructField, Value, Zone};

/// The value that `sql` gives the column.
fn value_of(sql: &str, column: &StructField, state: &SessionState) -> Result<Typed> {
    let (expr, context) = (parse_expression(sql, &state.conf)?, state.context().in_mode(Mode::Ansi));
    let mut has_subquery = false;
    expr.walk(&mut |node| has_subquery |= matches!(node, Node::Plan(_)));
    let about = |problem: &str| format!("The default of `{}`, {sql}, {problem}", column.name);
    if has_subquery {
        return Err(err!(INVALID_DEFAULT_VALUE.SUBQUERY_EXPRESSION, "{}", about("holds a subquery.")));
    }
    // It is kept as text, for sessions that lack this one's variables.
    let state = &SessionState { variables: Default::default(), ..state.clone() };
    let value = constant(&expr, state, &context).map_err(|error| match error.is(classes::UNRESOLVED_COLUMN) {
        true => err!(INVALID_DEFAULT_VALUE.NOT_CONSTANT, "{}", about("is no constant.")),
        false => err!(INVALID_DEFAULT_VALUE.UNRESOLVED_EXPRESSION, "{} {}", about("is wrong."), error.message()),
    })?;
    let fitted = cast(value, &column.data_type, &context).and_then(|value| store(value, column, &context));
    fitted.and_then(|value| value.evaluate().map(|_| value)).map_err(|error| {
        match error.is(classes::EXCEED_LIMIT_LENGTH) {
            true => error,
            false => err!(INVALID_DEFAULT_VALUE.DATA_TYPE, "{} {}", about("does not fit it."), error.message()),
        }
    })
}

/// What an insert gives a column that it has no value for.
pub(crate) fn default_of(column: &StructField, state: &SessionState) -> Result<Typed> {
    column.default.as_ref().map_or_else(|| Typed::null(DataType::Null), |sql| value_of(sql, column, state))
}

pub(super) fn backfill_of(column: &StructField, conf: &Conf) -> Result<Option<ArrayRef>> {
    let value = |sql: &String| {
        value_of(sql, column, &SessionState::new(conf.clone(), Default::default(), Default::default()))?.evaluate()
    };
    column.backfill.as_ref().map(value).transpose()
}

/// Checks a new column's default, and fixes what it is now as the value in the files that lack the column.
pub(crate) fn with_backfill(column: &StructField, state: &SessionState) -> Result<StructField> {
    let literal = |sql| Ok::<_, crate::Error>(literal_sql(&value_of(sql, column, state)?.value()?, &column.data_type));
    Ok(StructField { backfill: column.default.as_deref().map(literal).transpose()?, ..column.clone() })
}

fn literal_sql(value: &Value, data_type: &DataType) -> String {
    let call = |name: &str, args: Vec<String>| format!("{name}({})", args.join(", "));
    match (value, data_type) {
        (Value::Null, _) => "NULL".into(),
        (Value::String(text), _) => sql_string(text),
        (Value::Variant(tree), _) => {
            let mut json = String::new();
            crate::types::variant::json::write(&mut json, tree, Zone::UTC);
            call("parse_json", vec![sql_string(&json)])
        }
        (Value::Binary(bytes), _) => {
            format!("X'{}'", bytes.iter().map(|byte| format!("{byte:02X}")).collect::<String>())
        }
        (Value::Array(items), DataType::Array(element, _)) => {
            call("array", items.iter().map(|item| literal_sql(item, element)).collect())
        }
        (Value::Map(entries), DataType::Map(key, value, _)) => call(
            "map",
            entries.iter().flat_map(|entry| [literal_sql(&entry.0, key), literal_sql(&entry.1, value)]).collect(),
        ),
        (Value::Struct(values), _) => {
            let pairs = values.iter().zip(data_type.fields());
            call(
                "named_struct",
                pairs
                    .flat_map(|((name, value), field)| [sql_string(name), literal_sql(value, &field.data_type)])
                    .collect(),
            )
        }
        _ => {
            let mut text = String::new();
            TextFormat::cast(Zone::UTC).write_atom(&mut text, value, data_type);
            text.extend((*data_type == DataType::Timestamp).then_some('Z'));
            format!("CAST({} AS {})", sql_string(&text), data_type.sql())
        }
    }
}

/// Replaces the keyword `DEFAULT` in an insert's `VALUES` or select list. `target` gives the column that a place
/// in it, perhaps under an alias, is written to. Tells whether there was one.
pub(crate) fn expand_defaults<'a>(
    plan: &mut Plan,
    target: &dyn Fn(usize, Option<&str>) -> Option<&'a StructField>,
) -> Result<bool> {
    let rows = match plan {
        Plan::Values { rows, .. } => rows.as_mut_slice(),
        Plan::Select(select) if !select.items.iter().any(|item| matches!(item, Expr::Star { .. })) => {
            std::slice::from_mut(&mut select.items)
        }
        Plan::With { body: input, .. }
        | Plan::Alias { input, .. }
        | Plan::Sort { input, .. }
        | Plan::Limit { input, .. } => {
            return expand_defaults(input, target);
        }
        _ => return Ok(false),
    };
    let mut found = false;
    for (at, item) in rows.iter_mut().flat_map(|row| row.iter_mut().enumerate()) {
        let (item, alias) = match item {
            Expr::Alias(inner, names) => (&mut **inner, names.first().map(String::as_str)),
            other => (other, None),
        };
        let is_keyword =
            matches!(item, Expr::Column(name) if name.len() == 1 && name[0].eq_ignore_ascii_case("default"));
        if is_keyword {
            // A place that goes to no column is left for the insert to count.
            let column = target(at, alias);
            let value = column.and_then(|column| Some((column.default.as_deref()?, column.data_type.clone())));
            let value = value.map(|(sql, to)| {
                parse_expression(sql, &Conf::default()).map(|input| Expr::Cast {
                    input: Box::new(input),
                    to,
                    is_try: false,
                })
            });
            (*item, found) = (value.transpose()?.unwrap_or(Expr::Literal(Value::Null)), true);
        }
    }
    Ok(found)
}
