//! Footers and decoded columns that scans have read, for as long as their files stay the same.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use arrow::datatypes::DataType as Arrow;
use object_store::ObjectMeta;
use object_store::path::Path;

use super::{Block, Footer, Values};
use crate::error::Result;
use crate::threads::lock;

/// What an entry takes besides its values.
const ENTRY_BYTES: usize = 256;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct ChunkKey {
    pub footer_id: u64,
    pub group: usize,
    pub field: usize,
    pub read_as: Arrow,
    /// Whether its values were taken from the old calendar, which a session may choose for a file that does not say.
    pub is_rebased: bool,
}

/// The blocks of one column of one row group. Only those that some scan has needed are there.
#[derive(Debug)]
pub(super) struct Chunk {
    pub dictionary: OnceLock<Arc<Values>>,
    pub blocks: Vec<OnceLock<Block>>,
}

impl Chunk {
    /// Gives the bytes that this has added.
    pub(super) fn keep(&self, number: usize, block: &Block) -> Result<usize> {
        let ((mut block, size), mut added) = (block.compacted()?, 0);
        // Several scans may each have decoded it.
        if let Block::Coded { dictionary, .. } = &mut block {
            if self.dictionary.get().is_none() {
                let compact = Arc::new(dictionary.compacted()?);
                added += self.dictionary.set(compact.clone()).map_or(0, |()| compact.size());
            }
            *dictionary = self.dictionary.get().unwrap_or(dictionary).clone();
        }
        Ok(added + self.blocks[number].set(block).map_or(0, |()| size))
    }
}

#[derive(Debug)]
struct Entry<V> {
    value: V,
    bytes: usize,
    last_use: u64,
}

#[derive(Debug)]
struct Recent<K, V> {
    entries: HashMap<K, Entry<V>>,
    bytes: usize,
    uses: u64,
}

impl<K: Eq + Hash, V: Clone> Recent<K, V> {
    fn new() -> Mutex<Self> {
        Mutex::new(Self { entries: HashMap::new(), bytes: 0, uses: 0 })
    }

    fn get(&mut self, key: &K) -> Option<V> {
        let entry = self.entries.get_mut(key)?;
        self.uses += 1;
        entry.last_use = self.uses;
        Some(entry.value.clone())
    }

    fn put(&mut self, key: K, value: V, bytes: usize) {
        self.uses += 1;
        self.bytes += bytes;
        self.bytes -= self.entries.insert(key, Entry { value, bytes, last_use: self.uses }).map_or(0, |old| old.bytes);
    }

    fn remove(&mut self, key: &K) -> Option<V> {
        let entry = self.entries.remove(key)?;
        self.bytes -= entry.bytes;
        Some(entry.value)
    }

    /// Drops an eighth more than it must, so that it sorts seldom.
    fn shrink_to(&mut self, most: usize) {
        if self.bytes <= most {
            return;
        }
        let mut by_age = Vec::from_iter(self.entries.values().map(|entry| (entry.last_use, entry.bytes)));
        by_age.sort_unstable();
        let mut last_dropped = 0;
        for (last_use, bytes) in by_age {
            if self.bytes > most - most / 8 {
                (self.bytes, last_dropped) = (self.bytes - bytes, last_use);
            }
        }
        self.entries.retain(|_, entry| entry.last_use > last_dropped);
    }
}

#[derive(Debug)]
pub(crate) struct FileCache {
    footer_bytes: usize,
    column_bytes: usize,
    /// What queries leave of the memory.
    room: AtomicUsize,
    footers: Mutex<Recent<Path, (ObjectMeta, Arc<Footer>)>>,
    chunks: Mutex<Recent<ChunkKey, Arc<Chunk>>>,
}

impl FileCache {
    pub(crate) fn new(footer_bytes: usize, column_bytes: usize) -> Self {
        Self { footer_bytes, column_bytes, room: usize::MAX.into(), footers: Recent::new(), chunks: Recent::new() }
    }

    /// How much the columns may take now.
    pub(super) fn capacity(&self) -> usize {
        self.column_bytes.min(self.room.load(Ordering::Relaxed))
    }

    /// Of footers and columns together.
    pub(crate) fn bytes(&self) -> usize {
        let footers = lock(&self.footers).bytes;
        footers + lock(&self.chunks).bytes
    }

    /// Gives way to queries.
    pub(crate) fn keep_within(&self, room: usize) {
        if self.room.swap(room, Ordering::Relaxed) > room && room < self.column_bytes {
            lock(&self.chunks).shrink_to(room);
        }
    }

    /// The same path, size, time of change and entity tag make the same file. On a disk, the tag has the inode.
    pub(in crate::storage) fn footer(&self, file: &ObjectMeta) -> Option<Arc<Footer>> {
        lock(&self.footers).get(&file.location).filter(|(known, _)| known == file).map(|(_, footer)| footer)
    }

    pub(in crate::storage) fn keep_footer(&self, file: &ObjectMeta, footer: Arc<Footer>) {
        let bytes = footer.metadata.memory_size() + (footer.schema.fields().len() + 1) * ENTRY_BYTES;
        let mut footers = lock(&self.footers);
        footers.put(file.location.clone(), (file.clone(), footer), bytes);
        footers.shrink_to(self.footer_bytes);
    }

    pub(in crate::storage) fn is_empty(&self) -> bool {
        lock(&self.footers).entries.is_empty()
    }

    /// For files that are no longer part of a table.
    pub(in crate::storage) fn forget<'a>(&self, files: impl Iterator<Item = &'a Path>) {
        let ids: HashSet<u64> = files.filter_map(|file| Some(lock(&self.footers).remove(file)?.1.id)).collect();
        if !ids.is_empty() {
            let mut chunks = lock(&self.chunks);
            let dropped =
                chunks.entries.extract_if(|key, _| ids.contains(&key.footer_id)).map(|(_, entry)| entry.bytes);
            chunks.bytes -= dropped.sum::<usize>();
        }
    }

    /// Makes an empty one of so many `blocks`, if they are given and there is none.
    pub(super) fn chunk(&self, key: &ChunkKey, blocks: Option<usize>) -> Option<Arc<Chunk>> {
        if self.column_bytes == 0 {
            return None;
        }
        let mut chunks = lock(&self.chunks);
        chunks.get(key).or_else(|| {
            let chunk = Arc::new(Chunk { dictionary: OnceLock::new(), blocks: vec![OnceLock::new(); blocks?] });
            chunks.put(key.clone(), chunk.clone(), ENTRY_BYTES + size_of_val(chunk.blocks.as_slice()));
            chunks.shrink_to(self.capacity());
            Some(chunk)
        })
    }

    /// Counts what was added to a chunk, and tells whether that is still kept.
    pub(super) fn grew(&self, key: &ChunkKey, chunk: &Arc<Chunk>, bytes: usize) -> bool {
        let mut chunks = lock(&self.chunks);
        let Some(entry) = chunks.entries.get_mut(key).filter(|entry| Arc::ptr_eq(&entry.value, chunk)) else {
            return false;
        };
        entry.bytes += bytes;
        chunks.bytes += bytes;
        chunks.shrink_to(self.capacity());
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_unused_columns_give_way() {
        let cache = FileCache::new(0, 40_000);
        let key = |field| ChunkKey { footer_id: 0, group: 0, field, read_as: Arrow::Int32, is_rebased: false };
        let kept = || Vec::from_iter((0..5).filter(|field| lock(&cache.chunks).entries.contains_key(&key(*field))));
        let add = |field| cache.grew(&key(field), &cache.chunk(&key(field), Some(1)).unwrap(), 10_000);
        assert!((0..3).all(add));
        let second = cache.chunk(&key(1), None).unwrap();
        cache.chunk(&key(2), None).unwrap();
        cache.chunk(&key(0), None).unwrap();
        assert!(add(3));
        assert_eq!(kept(), [0, 2, 3]);
        assert!(!cache.grew(&key(1), &second, 1));
        cache.keep_within(15_000);
        assert_eq!(kept(), [3]);
    }
}
