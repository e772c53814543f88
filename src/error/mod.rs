//! The one error type, which carries Spark's error class.

pub(crate) mod classes;
mod foreign;

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use classes::Class;
pub(crate) use foreign::root_cause;

/// The result of every fallible call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure, named by Spark's error class where Spark has one.
#[derive(Clone)]
pub struct Error(Arc<Details>);

#[derive(Clone)]
struct Details {
    class: Class,
    name: Cow<'static, str>,
    message: String,
    is_of_parser: bool,
    position: Option<(usize, usize)>,
    cause: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

/// Whose fault an error is, which decides the HTTP status.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    BadInput,
    NotFound,
    Conflict,
    Unavailable,
    Fault,
}

impl Error {
    pub(crate) fn new(class: Class, name: &'static str, message: String) -> Self {
        Self(Arc::new(Details { class, name: name.into(), message, is_of_parser: false, position: None, cause: None }))
    }

    /// The one that another process had, from its [class](Self::class) and message.
    #[cfg(feature = "cluster")]
    pub(crate) fn restored(name: String, message: String) -> Self {
        let mut classes = classes::OF_SPARK.iter().chain(classes::OUR_OWN);
        let class = classes.find(|class| name.split('.').next() == Some(class.name));
        let mut error = Self::new(class.copied().unwrap_or(classes::INTERNAL_ERROR), "", message);
        Arc::make_mut(&mut error.0).name = name.into();
        error
    }

    pub(crate) fn caused_by(mut self, cause: impl std::error::Error + Send + Sync + 'static) -> Self {
        Arc::make_mut(&mut self.0).cause = Some(Arc::new(cause));
        self
    }

    /// The same error with another message.
    pub(crate) fn reworded(&self, message: String) -> Self {
        Self(Arc::new(Details { message, ..Details::clone(&self.0) }))
    }

    pub(crate) fn of_parser(mut self) -> Self {
        Arc::make_mut(&mut self.0).is_of_parser = true;
        self
    }

    /// The line and the column of the SQL text that it is about, both from 1.
    pub(crate) fn at(mut self, line: usize, column: usize) -> Self {
        Arc::make_mut(&mut self.0).position = Some((line, column));
        self
    }

    pub(crate) fn position(&self) -> Option<(usize, usize)> {
        self.0.position
    }

    pub(crate) fn is_of_parser(&self) -> bool {
        self.0.is_of_parser
    }

    /// The error class, such as `TABLE_OR_VIEW_NOT_FOUND` or `UNRESOLVED_COLUMN.WITH_SUGGESTION`.
    pub fn class(&self) -> &str {
        &self.0.name
    }

    /// The five-character SQLSTATE code.
    pub fn sql_state(&self) -> &str {
        self.0.class.sql_state
    }

    /// What went wrong, for people. The wording may change between releases.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub(crate) fn kind(&self) -> Kind {
        self.0.class.kind
    }

    pub(crate) fn is(&self, class: Class) -> bool {
        self.0.class == class
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{}] {}", self.class(), self.message())
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.cause.as_deref().map(|cause| cause as _)
    }
}

/// `err!(CLASS.SUBCLASS, "format", …)` makes an [`Error`].
macro_rules! err {
    ($class:ident $(. $subclass:ident)?, $($message:tt)+) => {
        $crate::error::Error::new(
            $crate::error::classes::$class,
            concat!(stringify!($class) $(, ".", stringify!($subclass))?),
            format!($($message)+),
        )
    };
}

macro_rules! bail {
    ($($error:tt)+) => { return Err($crate::error::err!($($error)+)) };
}

pub(crate) use {bail, err};

/// Refuses, by name, something that Spark has and skep lacks.
pub(crate) fn unsupported(what: impl fmt::Display) -> Error {
    err!(UNSUPPORTED_FEATURE, "skep does not support {what}.")
}

/// " Did you mean …?" with the candidates nearest to `name`, or nothing if there are none.
pub(crate) fn suggest<S: AsRef<str>>(name: &str, candidates: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 5;
    const COMPARED_CHARS: usize = 128;
    let key = |text: &str| text.chars().take(COMPARED_CHARS).collect::<String>().to_lowercase();
    let wanted = key(name);
    let mut ranked: Vec<(usize, String)> = candidates
        .into_iter()
        .map(|other| (strsim::osa_distance(&wanted, &key(other.as_ref())), format!("`{}`", other.as_ref())))
        .collect();
    ranked.sort();
    ranked.dedup();
    let nearest: Vec<String> = ranked.into_iter().take(SHOWN).map(|(_, other)| other).collect();
    match nearest.as_slice() {
        [] => String::new(),
        [only] => format!(" Did you mean {only}?"),
        _ => format!(" Did you mean one of {}?", nearest.join(", ")),
    }
}

/// The start of a user's value, short enough for a message.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(100) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}
