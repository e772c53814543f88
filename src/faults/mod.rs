//! The steps at which tests make the file store and the metastore fail. Outside tests this compiles to nothing.

#[cfg(test)]
pub(crate) mod script;

/// What a step does, which decides whether a full disk stops it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Effect {
    Reads,
    Writes,
    Removes,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Faults {
    #[cfg(test)]
    script: std::sync::Arc<std::sync::Mutex<script::Script>>,
}

#[cfg(not(test))]
impl Faults {
    pub(crate) fn around<F>(&self, _: Effect, _step: &'static str, _place: &(impl ToString + ?Sized), work: F) -> F {
        work
    }
}
