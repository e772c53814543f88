//! What a call keeps between batches: compiled patterns, and the state of random numbers.

use std::any::{Any, TypeId};
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::thread::ThreadId;

use crate::error::Result;
use crate::threads::lock;

/// A column of patterns may have any number of different ones.
const CAPACITY: usize = 256;

type Key = (TypeId, Option<ThreadId>, String);
type Kept = Arc<dyn Any + Send + Sync>;

/// Takes no part in comparing calls.
#[derive(Debug, Default)]
pub(in crate::functions) struct Memo(Mutex<HashMap<Key, Kept>>);

impl Memo {
    pub(in crate::functions) fn get<T: Any + Send + Sync>(
        &self,
        key: &str,
        make: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        self.kept(None, key, make)
    }

    fn kept<T: Any + Send + Sync>(
        &self,
        thread: Option<ThreadId>,
        key: &str,
        make: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        let (mut kept, key) = (lock(&self.0), (TypeId::of::<T>(), thread, key.into()));
        if let Some(found) = kept.get(&key).and_then(|found| found.clone().downcast().ok()) {
            return Ok(found);
        }
        if kept.len() == CAPACITY {
            kept.clear();
        }
        make().map(Arc::new).inspect(|made| drop(kept.insert(key, made.clone())))
    }

    pub(in crate::functions) fn compiler<T, F: Fn(&str) -> Result<T>>(&self, compile: F) -> Compiler<'_, T, F> {
        Compiler { memo: self, thread: std::thread::current().id(), compile, last: None }
    }
}

impl PartialEq for Memo {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Memo {}

impl std::hash::Hash for Memo {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

/// Asks the memo only when a pattern differs from the row before.
pub(in crate::functions) struct Compiler<'a, T, F> {
    memo: &'a Memo,
    /// Each has its own copies: threads that share a regular expression contend for its scratch space.
    thread: ThreadId,
    compile: F,
    last: Option<(String, Arc<T>)>,
}

impl<T: Any + Send + Sync, F: Fn(&str) -> Result<T>> Compiler<'_, T, F> {
    pub(in crate::functions) fn get(&mut self, pattern: &str) -> Result<&T> {
        let compiled = match self.last.take() {
            Some(last) if last.0 == pattern => last,
            _ => (pattern.to_owned(), self.memo.kept(Some(self.thread), pattern, || (self.compile)(pattern))?),
        };
        Ok(&self.last.insert(compiled).1)
    }
}
