//! Spill files without names, which not even a killed process leaves behind.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SpillFile, SpillWriter, TempFileFactory};
use futures::stream::{self, BoxStream};

use crate::error::err;

const READ_BYTES: usize = 128 << 10;

pub(super) struct SpillFolder {
    pub path: PathBuf,
    pub bytes_written: Arc<AtomicU64>,
}

#[derive(Clone)]
struct Nameless(Arc<File>, Arc<AtomicU64>);

fn failed(error: io::Error) -> DataFusionError {
    err!(FAILED_FILE_OPERATION, "The query's rows cannot be spilled to disk: {error}").into()
}

impl TempFileFactory for SpillFolder {
    fn create_temp_file(&self, _: &str) -> Result<Arc<dyn SpillFile>> {
        let file = std::fs::create_dir_all(&self.path).and_then(|()| tempfile::tempfile_in(&self.path));
        Ok(Arc::new(Nameless(Arc::new(file.map_err(failed)?), self.bytes_written.clone())))
    }
}

impl SpillFile for Nameless {
    fn size(&self) -> Option<u64> {
        Some(self.0.metadata().ok()?.len())
    }

    fn read_stream(&self) -> Result<BoxStream<'static, Result<Bytes>>> {
        let (file, mut at) = (self.0.clone(), 0);
        let next = move || {
            let mut chunk = vec![0; READ_BYTES];
            let count = file.read_at(&mut chunk, at).map_err(failed)?;
            chunk.truncate(count);
            at += count as u64;
            Ok((count > 0).then(|| chunk.into()))
        };
        Ok(Box::pin(stream::iter(std::iter::repeat_with(next).map_while(Result::transpose))))
    }

    fn open_writer(&self) -> Result<Box<dyn SpillWriter>> {
        Ok(Box::new(self.clone()))
    }
}

impl Write for Nameless {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.0.as_ref().write(bytes).map_err(|error| io::Error::other(failed(error)))?;
        self.1.fetch_add(written as u64, Ordering::Relaxed);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl SpillWriter for Nameless {
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}
