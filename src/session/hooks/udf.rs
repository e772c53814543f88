//! Closures as SQL functions.

use std::sync::Arc;

use crate::catalog::fold_name;
use crate::error::Result;
use crate::functions::{Body, Closure, UserFunction};
use crate::plan::{Call, Expr};
use crate::session::{Column, SparkSession};
use crate::types::{DataType, Value};

mod sealed {
    pub trait Sealed {}
}

/// A type that a function can take or give: `bool`, `i8` to `i64`, `f32`, `f64`, `String`, and `Vec`s and `Option`s of
/// those. It may also give a `Result` of one, whose error fails the query.
///
/// Only an `Option` takes NULL. For any other parameter, NULL makes the result NULL without a call.
pub trait SqlType: Sized + sealed::Sealed {
    #[doc(hidden)]
    fn data_type() -> DataType;
    #[doc(hidden)]
    fn from_value(value: Value) -> Option<Self>;
    #[doc(hidden)]
    fn into_value(self) -> Result<Value, String>;
}

macro_rules! atoms {
    ($($rust:ty => $variant:ident),*) => {$(
        impl sealed::Sealed for $rust {}

        impl SqlType for $rust {
            fn data_type() -> DataType {
                DataType::$variant
            }

            fn from_value(value: Value) -> Option<Self> {
                if let Value::$variant(own) = value { Some(own) } else { None }
            }

            fn into_value(self) -> Result<Value, String> {
                Ok(Value::$variant(self))
            }
        }
    )*};
}

atoms!(bool => Boolean, i8 => Byte, i16 => Short, i32 => Integer, i64 => Long, f32 => Float, f64 => Double, String => String);

impl<T: SqlType> sealed::Sealed for Option<T> {}

impl<T: SqlType> SqlType for Option<T> {
    fn data_type() -> DataType {
        T::data_type()
    }

    fn from_value(value: Value) -> Option<Self> {
        Some(T::from_value(value))
    }

    fn into_value(self) -> Result<Value, String> {
        self.map_or(Ok(Value::Null), T::into_value)
    }
}

impl<T: SqlType> sealed::Sealed for Vec<T> {}

impl<T: SqlType> SqlType for Vec<T> {
    fn data_type() -> DataType {
        DataType::array(T::data_type(), true)
    }

    fn from_value(value: Value) -> Option<Self> {
        if let Value::Array(items) = value { items.into_iter().map(T::from_value).collect() } else { None }
    }

    fn into_value(self) -> Result<Value, String> {
        self.into_iter().map(T::into_value).collect::<Result<_, _>>().map(Value::Array)
    }
}

impl<T: SqlType, E: std::fmt::Display> sealed::Sealed for Result<T, E> {}

impl<T: SqlType, E: std::fmt::Display> SqlType for Result<T, E> {
    fn data_type() -> DataType {
        T::data_type()
    }

    fn from_value(value: Value) -> Option<Self> {
        T::from_value(value).map(Ok)
    }

    fn into_value(self) -> Result<Value, String> {
        self.map_err(|error| error.to_string())?.into_value()
    }
}

/// A closure of up to six [`SqlType`]s, or a [`UserDefinedFunction`]. `Args` is inferred.
pub trait IntoUdf<Args> {
    /// Its name is `UDF`.
    fn into_udf(self) -> UserDefinedFunction;
}

impl IntoUdf<UserDefinedFunction> for UserDefinedFunction {
    fn into_udf(self) -> Self {
        self
    }
}

macro_rules! closures {
    ($(($($arg:ident)*))*) => {$(
        impl<Run, Out: SqlType, $($arg: SqlType),*> IntoUdf<($($arg,)*)> for Run
        where
            Run: Fn($($arg),*) -> Out + Send + Sync + 'static,
        {
            fn into_udf(self) -> UserDefinedFunction {
                #[allow(unused, reason = "a closure without parameters takes no value")]
                let call = move |values: Vec<Value>| {
                    let mut values = values.into_iter();
                    Some(self($($arg::from_value(values.next()?)?),*))
                };
                let closure: Closure = Arc::new(move |values| call(values).into_value());
                let body = Body::Closure(vec![$($arg::data_type()),*], closure);
                UserDefinedFunction(Arc::new(UserFunction { name: "UDF".into(), result: Out::data_type(), is_deterministic: true, body }))
            }
        }
    )*};
}

closures!(() (A) (A B) (A B C) (A B C D) (A B C D E) (A B C D E F));

/// A closure that queries can call, on several threads at once. An error or a panic in it fails only its query.
#[derive(Debug, Clone)]
#[must_use]
pub struct UserDefinedFunction(pub(super) Arc<UserFunction>);

impl UserDefinedFunction {
    /// Calls it. The arguments are converted to its parameters' types.
    pub fn call<C: Into<Column>>(&self, args: impl IntoIterator<Item = C>) -> Column {
        let call = |args| Call { function: Some(self.0.clone()), ..Call::new("", args) };
        Column::build(args.into_iter().map(Into::into), |args| Ok(Expr::Call(Box::new(call(args)))))
    }

    /// The name in its columns' names and in errors.
    pub fn with_name(mut self, name: &str) -> Self {
        Arc::make_mut(&mut self.0).name = name.to_owned();
        self
    }

    /// For one that may give the same arguments another result. Its calls are then neither merged nor moved.
    pub fn as_nondeterministic(mut self) -> Self {
        Arc::make_mut(&mut self.0).is_deterministic = false;
        self
    }
}

/// Names functions for a session's SQL.
#[derive(Debug, Clone)]
pub struct UdfRegistration(SparkSession);

impl UdfRegistration {
    /// Replaces the temporary function of that name. A built-in one still comes first.
    pub fn register<Args>(&self, name: &str, function: impl IntoUdf<Args>) -> Result<()> {
        self.0.register_function(function.into_udf().with_name(name).0)
    }
}

impl SparkSession {
    /// Its registered functions.
    pub fn udf(&self) -> UdfRegistration {
        UdfRegistration(self.clone())
    }

    pub(crate) fn register_function(&self, function: Arc<UserFunction>) -> Result<()> {
        let name = fold_name(&function.name);
        self.executor()?.cell.change(|state| {
            state.remove_function(&name);
            state.user_functions.insert(name, function);
        });
        Ok(())
    }
}
