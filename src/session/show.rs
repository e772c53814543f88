//! Spark's text form of a result.

use std::fmt::Write;

use unicode_width::UnicodeWidthStr;

use super::Results;
use crate::error::Result;
use crate::types::text::{Style, TextFormat, without_controls};

const MIN_WIDTH: usize = 3;

/// At most `limit` rows. With `truncate` above 0, cells are cut to that length and aligned to the right.
pub(crate) async fn table(mut results: Results, limit: usize, truncate: usize) -> Result<String> {
    let format = TextFormat { zone: results.zone, style: Style::Show };
    let mut lines: Vec<Vec<String>> = vec![results.columns.iter().map(|column| cell(&column.name, 0)).collect()];
    let mut has_more = false;
    while !has_more && let Some(batch) = results.next().await? {
        let room = limit - (lines.len() - 1);
        has_more = batch.num_rows() > room;
        for row in 0..batch.num_rows().min(room) {
            let cells = batch.columns().iter().zip(&results.columns);
            lines.push(
                cells.map(|(array, column)| cell(&format.text(array, row, &column.data_type), truncate)).collect(),
            );
        }
    }
    let widths: Vec<usize> = (0..results.columns.len())
        .map(|at| lines.iter().map(|line| line[at].width()).fold(MIN_WIDTH, usize::max))
        .collect();
    let rule = format!("+{}+\n", widths.iter().map(|width| "-".repeat(*width)).collect::<Vec<_>>().join("+"));
    let mut text = rule.clone();
    for (number, line) in lines.iter().enumerate() {
        let pad = |(cell, width): (&String, &usize)| {
            let padding = " ".repeat(width - cell.width());
            if truncate > 0 { padding + cell } else { format!("{cell}{padding}") }
        };
        let _ = writeln!(text, "|{}|", line.iter().zip(&widths).map(pad).collect::<Vec<_>>().join("|"));
        if number == 0 {
            text.push_str(&rule);
        }
    }
    text.push_str(&rule);
    if has_more {
        let _ = write!(text, "only showing top {limit} {}", if limit == 1 { "row" } else { "rows" });
    }
    Ok(text)
}

fn cell(text: &str, truncate: usize) -> String {
    let shown = without_controls(text);
    match truncate {
        0 => shown,
        _ if shown.chars().count() <= truncate => shown,
        1..4 => shown.chars().take(truncate).collect(),
        _ => shown.chars().take(truncate - 3).chain("...".chars()).collect(),
    }
}
