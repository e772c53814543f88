//! Counts a warehouse's steps, and fails the chosen one.

use std::io::{self, ErrorKind};

use super::{Effect, Faults};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Fault {
    /// Neither this step nor any later one happens.
    Death,
    /// This step fails without happening.
    Error,
    /// This step happens, but its answer is lost with the connection.
    LostAnswer,
    /// From this step on, nothing can be written.
    FullDisk,
}

#[derive(Debug, Default)]
pub(super) struct Script {
    fault: Option<(Fault, usize)>,
    steps: Vec<Step>,
}

#[derive(Debug, Clone)]
pub(crate) struct Step {
    pub effect: Effect,
    pub name: &'static str,
    pub place: String,
}

pub(crate) trait Injected {
    fn injected(kind: ErrorKind) -> Self;
}

impl Injected for io::Error {
    fn injected(kind: ErrorKind) -> Self {
        kind.into()
    }
}

impl Injected for object_store::Error {
    fn injected(kind: ErrorKind) -> Self {
        Self::Generic { store: "faults", source: Box::new(io::Error::from(kind)) }
    }
}

impl Injected for crate::Error {
    fn injected(kind: ErrorKind) -> Self {
        match kind {
            ErrorKind::ConnectionReset => sqlx::Error::Io(kind.into()).into(),
            _ => crate::error::err!(METASTORE_UNAVAILABLE, "{kind}"),
        }
    }
}

impl Faults {
    /// Counts from 0 again, and gives the steps so far.
    pub(crate) fn arm(&self, fault: Option<(Fault, usize)>) -> Vec<Step> {
        std::mem::replace(&mut *self.script.lock().unwrap(), Script { fault, steps: Vec::new() }).steps
    }

    pub(crate) fn around<T, E: Injected, F: Future<Output = Result<T, E>>, P: ToString + ?Sized>(
        &self,
        effect: Effect,
        name: &'static str,
        place: &P,
        work: F,
    ) -> impl Future<Output = Result<T, E>> + use<T, E, F, P> {
        let mut script = self.script.lock().unwrap();
        let number = script.steps.len();
        script.steps.push(Step { effect, name, place: place.to_string() });
        let (happens, failure) = match script.fault {
            Some((Fault::Death, at)) if number >= at => (false, Some(ErrorKind::Other)),
            Some((Fault::Error, at)) if number == at => (false, Some(ErrorKind::Other)),
            Some((Fault::LostAnswer, at)) if number == at => (true, Some(ErrorKind::ConnectionReset)),
            Some((Fault::FullDisk, at)) if number >= at && effect == Effect::Writes => {
                (false, Some(ErrorKind::StorageFull))
            }
            _ => (true, None),
        };
        async move {
            let Some(kind) = failure else { return work.await };
            if happens {
                let _ = work.await;
            }
            Err(E::injected(kind))
        }
    }
}
