//! Spark's text forms of a result.

use std::fmt::Write;

use unicode_width::UnicodeWidthStr;

use super::Results;
use crate::error::Result;
use crate::types::text::{Style, TextFormat, without_controls};

const MIN_WIDTH: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Layout {
    Table,
    /// A line for each cell.
    Vertical,
    Html,
}

/// At most `limit` rows. With `truncate` above 0, cells are cut to that length and aligned to the right.
pub(crate) async fn text(mut results: Results, limit: usize, truncate: usize, layout: Layout) -> Result<String> {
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
    let mut text = match layout {
        Layout::Table => table(&lines, truncate > 0),
        Layout::Vertical if lines.len() == 1 => return Ok("(0 rows)".into()),
        Layout::Vertical => records(&lines[0], &lines[1..]),
        Layout::Html => html(&lines),
    };
    if has_more {
        let end = if layout == Layout::Html { "\n" } else { "" };
        let _ = write!(text, "only showing top {limit} {}{end}", if limit == 1 { "row" } else { "rows" });
    }
    Ok(text)
}

fn width_of<'a>(cells: impl IntoIterator<Item = &'a String>) -> usize {
    cells.into_iter().map(|cell| cell.width()).fold(MIN_WIDTH, usize::max)
}

fn padded(cell: &str, width: usize, to_right: bool) -> String {
    let padding = " ".repeat(width - cell.width());
    if to_right { padding + cell } else { format!("{cell}{padding}") }
}

fn table(lines: &[Vec<String>], to_right: bool) -> String {
    let widths: Vec<usize> = (0..lines[0].len()).map(|at| width_of(lines.iter().map(|line| &line[at]))).collect();
    let rule = format!("+{}+\n", widths.iter().map(|width| "-".repeat(*width)).collect::<Vec<_>>().join("+"));
    let mut text = rule.clone();
    for (number, line) in lines.iter().enumerate() {
        let cells: Vec<String> = line.iter().zip(&widths).map(|(cell, width)| padded(cell, *width, to_right)).collect();
        let _ = writeln!(text, "|{}|", cells.join("|"));
        if number == 0 {
            text.push_str(&rule);
        }
    }
    text + &rule
}

fn records(names: &[String], rows: &[Vec<String>]) -> String {
    let (left, right, mut text) = (width_of(names), width_of(rows.iter().flatten()), String::new());
    for (number, row) in rows.iter().enumerate() {
        let head = format!("-RECORD {number}");
        let _ = writeln!(text, "{head}{}", "-".repeat((left + right + 5).saturating_sub(head.len())));
        for (name, cell) in names.iter().zip(row) {
            let _ = writeln!(text, " {} | {} ", padded(name, left, false), padded(cell, right, false));
        }
    }
    text
}

fn html(lines: &[Vec<String>]) -> String {
    let escaped =
        |cell: &String| cell.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;");
    let row = |(number, line): (usize, &Vec<String>)| {
        let tag = if number == 0 { "th" } else { "td" };
        format!(
            "<tr>{}</tr>\n",
            line.iter().map(|cell| format!("<{tag}>{}</{tag}>", escaped(cell))).collect::<String>()
        )
    };
    format!("<table border='1'>\n{}</table>\n", lines.iter().enumerate().map(row).collect::<String>())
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
