//! The report as one HTML file, with no script and nothing to fetch.

use std::fs::{self, OpenOptions};
use std::path::Path;

use anyhow::{Context, Result};

use super::{Report, Run, charts, columns, terminal};

/// Finds a bad path before the runs instead of after them, and leaves an earlier report whole.
pub fn check_writable(path: &Path) -> Result<()> {
    let existed = path.symlink_metadata().is_ok();
    OpenOptions::new()
        .append(true)
        .create(true)
        .open(path)
        .with_context(|| cannot_write(path))?;
    if !existed {
        fs::remove_file(path).with_context(|| cannot_write(path))?;
    }
    Ok(())
}

pub fn write(report: &Report, path: &Path) -> Result<()> {
    fs::write(path, render(report)?).with_context(|| cannot_write(path))
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write the report to {}", path.display())
}

fn render(report: &Report) -> Result<String> {
    let mut body = vec![
        element("h1", "Pinstripe load test"),
        element("p", &report.summary()),
    ];
    if !report.runs.is_empty() {
        body.push(table(report));
    }
    body.extend(terminal::legend(report).map(|remark| element("p", &remark)));
    body.extend(report.runs.iter().map(findings));
    if !report.runs.is_empty() {
        body.extend([
            element("h2", "Throughput by lock and thread count"),
            charts::throughput(&report.runs)?,
        ]);
        body.push(element("h2", "Latency by percentile"));
        body.extend(charts::for_each_thread_count(
            &report.runs,
            charts::latency,
        )?);
        body.push(element("h2", "Throughput over time"));
        body.extend(charts::for_each_thread_count(
            &report.runs,
            charts::timeline,
        )?);
    }
    body.extend(fairness(report));
    body.push(element("h2", "How it was run"));
    body.push(element("pre", &report.command));
    body.push(element(
        "p",
        &format!("Version {}. Machine: {}.", report.version, report.machine),
    ));
    Ok(format!(
        "{}{}\n</body>\n</html>\n",
        include_str!("head.html"),
        body.join("\n")
    ))
}

fn table(report: &Report) -> String {
    let columns = columns::of(report);
    let headings: String = columns
        .iter()
        .map(|(heading, _)| element("th", heading))
        .collect();
    let row = |(index, run): (usize, &Run)| {
        let class = match report.best() {
            Some(best) if best == index => " class=\"best\"",
            _ if !run.passed() => " class=\"failed\"",
            _ => "",
        };
        let cells: String = columns
            .iter()
            .map(|(_, cells)| element("td", &cells[index]))
            .collect();
        format!("<tr{class}>{cells}</tr>\n")
    };
    let rows: String = report.runs.iter().enumerate().map(row).collect();
    format!("<div class=\"wide\"><table>\n<tr>{headings}</tr>\n{rows}</table></div>")
}

fn findings(run: &Run) -> String {
    let notes = run
        .notes
        .iter()
        .map(|note| element("aside", &format!("{}: {note}", run.title())));
    let violations = run
        .verification
        .iter()
        .flat_map(|verdict| &verdict.violations);
    notes
        .chain(violations.map(|violation| element("pre", &violation.to_string())))
        .collect()
}

fn fairness(report: &Report) -> Option<String> {
    let section = |run: &Run| {
        let shares: String = columns::shares(run.fairness.as_ref()?)
            .map(|share| element("li", &share))
            .collect();
        Some(format!(
            "{}<ul>{shares}</ul>\n",
            element("h3", &run.title())
        ))
    };
    let sections: String = report.runs.iter().filter_map(section).collect();
    (!sections.is_empty())
        .then(|| element("h2", "Each thread's share (and longest wait)") + &sections)
}

/// All text enters the page through here, and never goes into an attribute.
fn element(tag: &str, text: &str) -> String {
    let escaped = text
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    format!("<{tag}>{escaped}</{tag}>")
}
