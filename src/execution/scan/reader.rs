//! One run of a scan: its threads take pieces of row groups, filter them, and only then gather the columns' values.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow::array::RecordBatch;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr_common::physical_expr::snapshot_physical_expr;
use datafusion::physical_optimizer::pruning::PruningPredicate;
use datafusion::physical_plan::metrics::{Count, MetricBuilder};
use futures::{StreamExt, stream};

use super::filter::{Check, Filter, Test};
use super::prune::{GroupStatistics, pruning_by};
use super::{ParquetScan, all_of};
use crate::error::Result;
use crate::execution::operator::{Gathering, Pace};
use crate::execution::run::Batches;
use crate::storage::columnar::{ParquetFiles, RowGroup};
use crate::types::arrow::batch_of;

/// A row group is split among threads no finer than this, since each must fetch it.
const FEWEST_BLOCKS: usize = 2;

/// What one thread reads at a time.
#[derive(Debug, Clone)]
pub(super) struct Piece {
    file: usize,
    group: usize,
    blocks: Range<usize>,
}

/// Whole row groups, but for the last few, which are split so that the threads end together.
pub(super) fn pieces(files: &ParquetFiles, threads: usize) -> Vec<Piece> {
    let groups = files.files.iter().enumerate().flat_map(|(file, own)| {
        own.group_rows().enumerate().map(move |(group, rows)| Piece {
            file,
            group,
            blocks: 0..rows.div_ceil(files.block_rows),
        })
    });
    let mut pieces = Vec::from_iter(groups.filter(|piece| !piece.blocks.is_empty()));
    // Each thread would hold all of a wide group's bytes.
    if files.has_wide_rows() {
        return pieces;
    }
    for last in pieces.split_off(pieces.len().saturating_sub(threads)) {
        let (end, step) = (last.blocks.end, last.blocks.end.div_ceil(threads).max(FEWEST_BLOCKS));
        pieces.extend(last.blocks.clone().step_by(step).map(|at| Piece { blocks: at..end.min(at + step), ..last }));
    }
    pieces
}

pub(super) struct Run {
    scan: ParquetScan,
    taken: AtomicUsize,
    tests: Vec<Test>,
    pruning: Option<PruningPredicate>,
    batch_rows: usize,
    bytes: Count,
}

impl Run {
    pub(super) fn start(scan: ParquetScan, batch_rows: usize) -> Result<Arc<Self>> {
        let schema = &scan.files.schema;
        // The conditions on one column are one test, so that its dictionary is looked up once for each row.
        let mut by_column = BTreeMap::<_, Vec<Arc<dyn PhysicalExpr>>>::new();
        for (at, condition) in scan.conditions.iter().enumerate() {
            let columns = collect_columns(condition);
            let only = columns.iter().next().filter(|_| columns.len() == 1);
            by_column.entry(only.map_or((1, at), |column| (0, column.index()))).or_default().push(condition.clone());
        }
        let tests = by_column.into_values().map(|terms| Test::of_expression(all_of(&terms), schema, false));
        let is_worth_pruning = !scan.conditions.is_empty() && !scan.files.are_tiny;
        Ok(Arc::new(Self {
            tests: tests.collect::<Result<_>>()?,
            pruning: is_worth_pruning.then(|| pruning_by(all_of(&scan.conditions), schema)).flatten(),
            bytes: MetricBuilder::new(&scan.metrics).global_counter("bytes_scanned"),
            taken: AtomicUsize::new(0),
            batch_rows,
            scan,
        }))
    }

    pub(super) fn take(&self) -> Option<Piece> {
        self.scan.pieces.get(self.taken.fetch_add(1, Ordering::Relaxed)).cloned()
    }

    /// The tests as they stand now. `None` if the footer shows that no row passes them.
    fn tests_for(&self, piece: &Piece) -> Result<Option<Vec<Test>>> {
        let (file, schema) = (&self.scan.files.files[piece.file], &self.scan.files.schema);
        let (statistics, mut tests) = (GroupStatistics { file, group: piece.group, schema }, self.tests.clone());
        let mut is_wanted = self.pruning.as_ref().is_none_or(|pruning| statistics.admit(pruning));
        for (column, keys) in self.scan.keys.iter().filter_map(|(column, filter)| Some((*column, filter.keys()?))) {
            let range = file.facts(piece.group, column, schema.field(column).data_type()).range;
            is_wanted &= range.is_none_or(|range| keys.overlaps(range));
            tests.push(Test::of_keys(keys, column, schema)?);
        }
        if let Some(threshold) = self.scan.threshold.clone().filter(|_| is_wanted) {
            let threshold = snapshot_physical_expr(threshold)?;
            is_wanted = pruning_by(threshold.clone(), schema).is_none_or(|pruning| statistics.admit(&pruning));
            tests.push(Test::of_expression(threshold, schema, true)?);
        }
        // Keys are quick to test, and so go first until more is known.
        tests.sort_by_key(|test| matches!(test.check, Check::Expression(_)));
        Ok(is_wanted.then_some(tests))
    }

    /// With `fetches_ahead`, all that the piece needs is read before this returns.
    pub(super) async fn open(self: Arc<Self>, piece: Piece, fetches_ahead: bool) -> Result<Batches> {
        let Some(tests) = self.tests_for(&piece)? else { return Ok(stream::empty().boxed()) };
        let (mut group, mut filter) =
            (RowGroup::open(self.scan.files.clone(), piece.file, piece.group)?, Filter::new(tests));
        if !filter.admits_constants(&mut group, piece.blocks.start)? {
            return Ok(stream::empty().boxed());
        }
        if fetches_ahead {
            let columns = [filter.columns(), self.scan.outputs.clone()].concat();
            self.bytes.add(group.fetch(&columns, piece.blocks.start).await?);
        }
        let (output, pace) = (Gathering::new(self.batch_rows), Pace::new());
        let reader = Reader { run: self, group, filter, blocks: piece.blocks, output, pace };
        Ok(stream::try_unfold(reader, async |mut reader| Ok(reader.next().await?.map(|batch| (batch, reader)))).boxed())
    }
}

struct Reader {
    run: Arc<Run>,
    group: RowGroup,
    filter: Filter,
    blocks: Range<usize>,
    output: Gathering,
    pace: Pace,
}

impl Reader {
    async fn next(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            if let Some(batch) = self.output.take(self.blocks.is_empty())? {
                return Ok(Some(batch));
            }
            let Some(block) = self.blocks.next() else { return Ok(None) };
            self.pace.step().await;
            self.read(block).await?;
        }
    }

    async fn read(&mut self, block: usize) -> Result<()> {
        let Run { scan, bytes, batch_rows, .. } = self.run.as_ref();
        bytes.add(self.group.fetch(&self.filter.columns(), block).await?);
        let rows = self.filter.rows(&mut self.group, block, None)?;
        let count = rows.as_ref().map_or(self.group.rows_of(block).len(), Vec::len);
        if count == 0 {
            return Ok(());
        }
        bytes.add(self.group.fetch(&scan.outputs, block).await?);
        // Short batches are gathered one by one: a sort would count each slice of the block as all of it.
        let rows = rows.or_else(|| (count > *batch_rows).then(|| (0..count as u32).collect()));
        for start in (0..count).step_by(*batch_rows) {
            let end = count.min(start + batch_rows);
            let rows = rows.as_ref().map(|rows| &rows[start..end]);
            let array = |column: &usize| {
                self.group.block(*column, block)?.array(rows, scan.files.schema.field(*column).data_type())
            };
            let arrays = scan.outputs.iter().map(array).collect::<Result<_>>()?;
            self.output.push(batch_of(scan.properties.eq_properties.schema().clone(), arrays, end - start)?);
        }
        Ok(())
    }
}
