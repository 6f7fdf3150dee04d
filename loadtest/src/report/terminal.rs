//! The report as plain text.

use comfy_table::{CellAlignment, Table, TableComponent, presets};

use super::{Report, columns};
use crate::args::Target;

pub fn render(report: &Report) -> String {
    let mut lines = vec![report.summary(), String::new()];
    if !report.runs.is_empty() {
        lines.extend([table(report), String::new()]);
    }
    lines.extend(legend(report));
    for run in &report.runs {
        if let Some(fairness) = &run.fairness {
            lines.push(format!(
                "{}: each thread's share (and longest wait)",
                run.title()
            ));
            let shares: Vec<_> = columns::shares(fairness)
                .map(|share| format!("{share:>18}"))
                .collect();
            lines.extend(shares.chunks(4).map(<[String]>::concat));
        }
        lines.extend(
            run.notes
                .iter()
                .map(|note| format!("{}: {note}", run.title())),
        );
        lines.extend(
            run.verification
                .iter()
                .flat_map(|verdict| &verdict.violations)
                .map(ToString::to_string),
        );
    }
    lines.join("\n").trim_end().to_owned() + "\n"
}

/// The remarks that go under the table.
pub fn legend(report: &Report) -> impl Iterator<Item = String> {
    let settings = &report.settings;
    let compares_locks = report
        .runs
        .iter()
        .any(|run| run.subject != report.runs[0].subject);
    let hides_locks = compares_locks && settings.target == Target::Http && settings.batch == 1;
    let remarks = [
        report
            .best()
            .map(|_| format!("* best: {}", report.best_means())),
        hides_locks.then(|| {
            "A lock is a tiny part of a request. The table target tells locks apart.".into()
        }),
        settings.rate.map(|_| {
            "Latency counts from when a request was due; raw, from when it was sent.".into()
        }),
        report
            .interrupted
            .then(|| "Interrupted: these are the results so far.".into()),
        cfg!(debug_assertions).then(|| "This is a debug build, so the figures mean little.".into()),
    ];
    remarks.into_iter().flatten()
}

fn table(report: &Report) -> String {
    let columns = columns::of(report);
    let mut table = Table::new();
    table
        .load_preset(presets::NOTHING)
        .set_style(TableComponent::HeaderLines, '─');
    table.set_header(columns.iter().map(|(heading, _)| heading));
    for index in 0..report.runs.len() {
        let mut row: Vec<String> = columns
            .iter()
            .map(|(_, cells)| cells[index].clone())
            .collect();
        if report.best() == Some(index) {
            row[0] += " *";
        }
        table.add_row(row);
    }
    table
        .column_iter_mut()
        .skip(1)
        .for_each(|column| column.set_cell_alignment(CellAlignment::Right));
    table.trim_fmt()
}
