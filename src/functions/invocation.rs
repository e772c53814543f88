//! One call of a function, with the checks and conversions that type rules share.

use datafusion::logical_expr::{Expr, SortExpr, WindowFunctionDefinition};

use super::conversion::convert;
use super::kernel::{Kernel, Lambda};
use super::{Context, Typed};
use crate::error::{Error, Result, err, excerpt, unsupported};
use crate::plan::Direction;
use crate::types::coercion::{can_pass, widest};
use crate::types::{DataType, Value};

/// A computation over many rows. Spark's aggregates are expressions over one or more of these.
pub(crate) struct Reduction {
    pub function: WindowFunctionDefinition,
    pub args: Vec<Expr>,
    pub distinct: bool,
    pub ignore_nulls: bool,
    pub order_by: Vec<SortExpr>,
    /// Besides the call's own `FILTER`.
    pub filter: Option<Expr>,
}

impl Reduction {
    pub(crate) fn of(function: impl Into<WindowFunctionDefinition>, args: Vec<Expr>) -> Self {
        Self {
            function: function.into(),
            args,
            distinct: false,
            ignore_nulls: false,
            order_by: Vec::new(),
            filter: None,
        }
    }
}

/// Which rows a reduction is computed over.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Over {
    Groups,
    /// A window's frame that starts at the first row.
    GrowingFrame,
    SlidingFrame,
}

/// Resolves the lambda function at a position, for parameters of these types, of which it must name at least so many.
pub(crate) type Binder<'a> = &'a dyn Fn(usize, &[DataType], usize) -> Result<(Vec<String>, Typed)>;

pub(crate) struct Invocation<'a> {
    pub name: &'a str,
    pub args: Vec<Typed>,
    pub context: &'a Context,
    pub distinct: bool,
    /// `IGNORE NULLS` or `RESPECT NULLS`. A function that honours it takes it.
    pub ignore_nulls: Option<bool>,
    /// `WITHIN GROUP`. A function that honours it takes it.
    pub order: Vec<(Typed, Direction)>,
    pub over: Over,
    pub binder: Option<Binder<'a>>,
    /// The seed of a random function that is given none: the same wherever a statement meets this call.
    pub seed: i64,
    /// Whether `seed` also takes the place of a given one, as in a stream, whose batches would all draw the same.
    pub renews_seed: bool,
    /// The number of the row's partition, if there is more than one.
    pub partition: Option<&'a Typed>,
    /// Has the query compute a reduction, over its groups or windows, and gives the column with the result.
    pub reducer: Option<&'a dyn Fn(Reduction) -> Result<Expr>>,
    /// The column name, if it is not `name(arguments)`.
    pub shown_as: Option<String>,
    /// The frame that a window function's column name shows, if the function fixes it.
    pub shown_frame: Option<String>,
}

impl<'a> Invocation<'a> {
    pub(crate) fn new(name: &'a str, args: Vec<Typed>, context: &'a Context) -> Self {
        Self {
            name,
            args,
            context: context.tried.as_deref().filter(|_| name.starts_with("try_")).unwrap_or(context),
            distinct: false,
            order: Vec::new(),
            binder: None,
            seed: context.now,
            renews_seed: false,
            partition: None,
            ignore_nulls: None,
            over: Over::Groups,
            reducer: None,
            shown_as: None,
            shown_frame: None,
        }
    }

    pub(super) fn reduce(&self, reduction: Reduction) -> Result<Expr> {
        let reducer = self.reducer.ok_or_else(|| unsupported(format_args!("{} here", self.name)))?;
        reducer(Reduction { distinct: reduction.distinct || self.distinct, ..reduction })
    }

    pub(super) fn sql_of_args(&self, from: usize) -> String {
        self.args[from..].iter().map(|arg| arg.sql.as_str()).collect::<Vec<_>>().join(", ")
    }

    pub(super) fn sql(&self) -> String {
        match self.args.as_slice() {
            [left, right] if self.name == "div" || !self.name.starts_with(char::is_alphabetic) => {
                format!("({} {} {})", left.sql, self.name, right.sql)
            }
            _ => format!("{}({}{})", self.name, if self.distinct { "DISTINCT " } else { "" }, self.sql_of_args(0)),
        }
    }

    pub(super) fn type_of(&self, at: usize) -> &DataType {
        &self.args[at].data_type
    }

    /// An argument, converted to the type that the function wants.
    pub(super) fn arg(&self, at: usize, wanted: &DataType) -> Result<Typed> {
        if !can_pass(self.type_of(at), wanted) {
            return Err(self.wrong_type(at, &wanted.sql()));
        }
        convert(self.args[at].clone(), wanted, self.context)
    }

    pub(super) fn args_as(&self, wanted: &[DataType]) -> Result<Vec<Typed>> {
        wanted.iter().take(self.args.len()).enumerate().map(|(at, wanted)| self.arg(at, wanted)).collect()
    }

    /// Calls a kernel with the arguments as these types.
    pub(super) fn run(&self, kernel: Kernel, wanted: &[DataType], result: DataType) -> Result<Typed> {
        Ok(self.run_on(kernel, self.args_as(wanted)?, result))
    }

    pub(super) fn run_on(&self, kernel: Kernel, args: Vec<Typed>, result: DataType) -> Typed {
        kernel.call(args, result, self.context).or_null()
    }

    pub(super) fn literal(&self, value: impl Into<Value>) -> Result<Typed> {
        Typed::literal(value.into(), self.context.zone)
    }

    /// Calls another function.
    pub(super) fn call<const N: usize>(&self, name: &str, args: [Typed; N]) -> Result<Typed> {
        super::call(name, args.into(), self.context)
    }

    /// Has the column name show only the first arguments.
    pub(super) fn show_first(&mut self, count: usize) {
        let shown: Vec<&str> = self.args.iter().take(count).map(|arg| arg.sql.as_str()).collect();
        let distinct = if self.distinct { "DISTINCT " } else { "" };
        self.shown_as = Some(format!("{}({distinct}{})", self.name, shown.join(", ")));
    }

    /// The body of a lambda function, with `convert` applied to it.
    pub(super) fn lambda(
        &mut self,
        at: usize,
        parameters: &[DataType],
        least: usize,
        convert: impl FnOnce(&Self) -> Result<Typed>,
    ) -> Result<Lambda> {
        let binder = self.binder.ok_or_else(|| unsupported(format_args!("{} here", self.name)))?;
        let names;
        (names, self.args[at]) = binder(at, parameters, least)?;
        Ok(Lambda::new(names, &convert(self)?))
    }

    /// An argument that is an array, and the type of its elements.
    pub(super) fn array(&self, at: usize) -> Result<(Typed, DataType)> {
        match self.type_of(at) {
            DataType::Array(element, _) => Ok((self.args[at].clone(), DataType::clone(element))),
            DataType::Null => Ok((self.arg(at, &DataType::array(DataType::Null, true))?, DataType::Null)),
            _ => Err(self.wrong_type(at, "ARRAY")),
        }
    }

    /// An argument that is a map, and the types of its keys and values.
    pub(super) fn map(&self, at: usize) -> Result<(Typed, [DataType; 2])> {
        match self.type_of(at) {
            DataType::Map(key, value, _) => Ok((self.args[at].clone(), [DataType::clone(key), DataType::clone(value)])),
            _ => Err(self.wrong_type(at, "MAP")),
        }
    }

    pub(super) fn text_or_binary(&self, at: usize) -> DataType {
        if *self.type_of(at) == DataType::Binary { DataType::Binary } else { DataType::String }
    }

    pub(super) fn out_of_range(&self, at: usize, range: &str) -> Error {
        err!(DATATYPE_MISMATCH.VALUE_OUT_OF_RANGE, "{}: argument {} must be {range}.", self.cannot_resolve(), at + 1)
    }

    /// A constant whole number of at least 1.
    pub(super) fn positive(&self, at: usize) -> Result<i64> {
        let number = self.constant(at, &DataType::Long)?.as_integer();
        number.filter(|number| (1..=i32::MAX.into()).contains(number)).ok_or_else(|| self.out_of_range(at, "positive"))
    }

    /// A whole number as it is; NULL as an `INT`.
    pub(super) fn integer(&self, at: usize) -> Result<Typed> {
        match self.type_of(at) {
            whole if whole.is_integral() => Ok(self.args[at].clone()),
            DataType::Null => self.arg(at, &DataType::Integer),
            _ => Err(self.wrong_type(at, "INTEGRAL")),
        }
    }

    /// A number as it is; a string or NULL as a double.
    pub(super) fn number(&self, at: usize) -> Result<Typed> {
        match self.type_of(at) {
            number if number.is_numeric() => Ok(self.args[at].clone()),
            DataType::String | DataType::Null => self.arg(at, &DataType::Double),
            _ => Err(self.wrong_type(at, "NUMERIC")),
        }
    }

    pub(super) fn constant(&self, at: usize, wanted: &DataType) -> Result<Value> {
        self.arg(at, wanted)?.value()
    }

    /// Supplies an optional argument, which then shows in the column name as it does in Spark.
    pub(super) fn default_arg(&mut self, at: usize, value: impl Into<Value>) -> Result<()> {
        if self.args.len() == at {
            self.args.push(Typed::literal(value.into(), self.context.zone)?);
        }
        Ok(())
    }

    /// These arguments in their common type, and that type.
    pub(super) fn unified<'t>(
        &self,
        args: impl IntoIterator<Item = &'t Typed> + Clone,
    ) -> Result<(Vec<Typed>, DataType)> {
        let types = || args.clone().into_iter().map(|arg| &arg.data_type);
        let Some(common) = widest(types(), self.context.ansi) else {
            let types: Vec<String> = types().map(DataType::sql).collect();
            return Err(err!(
                DATATYPE_MISMATCH.DATA_DIFF_TYPES,
                "{}: the types {} have no common type.",
                self.cannot_resolve(),
                excerpt(&types.join(", "))
            ));
        };
        Ok((args.into_iter().map(|arg| convert(arg.clone(), &common, self.context)).collect::<Result<_>>()?, common))
    }

    pub(super) fn require_orderable(&self, data_type: &DataType) -> Result<()> {
        if data_type.is_orderable() {
            return Ok(());
        }
        Err(err!(
            DATATYPE_MISMATCH.INVALID_ORDERING_TYPE,
            "{}: values of {} cannot be compared.",
            self.cannot_resolve(),
            data_type.sql()
        ))
    }

    pub(super) fn cannot_resolve(&self) -> String {
        format!("Cannot resolve \"{}\"", excerpt(&self.shown_as.clone().unwrap_or_else(|| self.sql())))
    }

    pub(super) fn wrong_count(&self, wanted: &str) -> Error {
        err!(
            WRONG_NUM_ARGS.WITHOUT_SUGGESTION,
            "`{}` takes {wanted} arguments, not {}.",
            self.name.to_lowercase(),
            self.args.len()
        )
    }

    pub(super) fn wrong_type(&self, at: usize, wanted: &str) -> Error {
        let given = self.type_of(at).sql();
        err!(
            DATATYPE_MISMATCH.UNEXPECTED_INPUT_TYPE,
            "{}: argument {} must be {wanted}, not {given}.",
            self.cannot_resolve(),
            at + 1
        )
    }

    /// For an operator whose operands do not go together, or do not go with it.
    pub(super) fn wrong_operands(&self) -> Error {
        let (left, right) = (self.type_of(0).sql(), self.type_of(1).sql());
        if left == right {
            err!(
                DATATYPE_MISMATCH.BINARY_OP_WRONG_TYPE,
                "{}: the operator does not take {left}.",
                self.cannot_resolve()
            )
        } else {
            err!(
                DATATYPE_MISMATCH.BINARY_OP_DIFF_TYPES,
                "{}: {left} and {right} do not go together.",
                self.cannot_resolve()
            )
        }
    }
}
