//! The plots, as SVG. A lock has the same colour in all of them.

use std::collections::BTreeSet;
use std::ops::Range;

use anyhow::Result;
use pinstripe_locks::Strategy;
use plotters::coord::Shift;
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, ValueFormatter};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{Run, columns};

const WIDTH: u32 = 900;
const HEIGHT: u32 = 340;
const LEGEND_WIDTH: u32 = 130;
const FONT: (&str, u32) = ("sans-serif", 16);

/// Okabe and Ito's palette, which colour-blind readers can tell apart, with grey for yellow.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(90, 90, 90),
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// An axis with a tick at each whole number, and nowhere else.
struct WholeTicks(Range<f64>);

impl Ranged for WholeTicks {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, pixels: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range()).map(value, pixels)
    }

    fn key_points<H: KeyPointHint>(&self, _: H) -> Vec<f64> {
        (self.0.start.ceil() as i32..=self.0.end.floor() as i32)
            .map(f64::from)
            .collect()
    }

    fn range(&self) -> Range<f64> {
        self.0.clone()
    }
}

/// A group of bars for each thread count, with a bar for each lock.
pub fn throughput(runs: &[Run]) -> Result<String> {
    let (counts, locks) = (thread_counts(runs), locks(runs));
    let top = ceiling(runs.iter().map(|run| run.ops_per_second));
    figure(&locks, |area| {
        let groups = WholeTicks(-0.5..counts.len() as f64 - 0.5);
        let mut chart = frame(area).build_cartesian_2d(groups, 0.0..top)?;
        axes(
            &mut chart,
            ("", &|&group| columns::threads(counts[group as usize])),
            ("operations a second", &|&ops| short(ops)),
        )?;
        let width = 0.8 / locks.len() as f64;
        let bar = |run: &Run| {
            let group = counts.iter().position(|&count| count == run.threads)?;
            let place = locks.iter().position(|&lock| lock == run.subject)?;
            let left = group as f64 - 0.4 + width * place as f64;
            Some(Rectangle::new(
                [
                    (left + 0.05 * width, 0.0),
                    (left + 0.95 * width, run.ops_per_second),
                ],
                colour(run.subject).filled(),
            ))
        };
        chart.draw_series(runs.iter().filter_map(bar))?;
        Ok(())
    })
}

/// Each step to the right looks ten times further into the tail.
pub fn latency(area: &Area<'_>, runs: &[&Run]) -> Result<()> {
    let points = || {
        runs.iter()
            .flat_map(|run| &run.spectrum)
            .map(|&(nines, micros)| (nines, micros.max(1e-3)))
    };
    let deepest = points().map(|(nines, _)| nines).fold(1.0, f64::max).ceil();
    let low = points()
        .map(|(_, micros)| micros)
        .reduce(f64::min)
        .unwrap_or(1.0)
        .log10()
        .floor();
    let high = points()
        .map(|(_, micros)| micros.log10().ceil())
        .fold(low + 1.0, f64::max);
    let mut chart =
        frame(area).build_cartesian_2d(WholeTicks(0.0..deepest), WholeTicks(low..high))?;
    let percentile = |&nines: &f64| {
        format!(
            "{:.*}%",
            (nines - 2.0) as usize,
            100.0 - 100.0 * 0.1f64.powf(nines)
        )
    };
    let title = format!("percentile, with {}", columns::threads(runs[0].threads));
    axes(
        &mut chart,
        (&title, &percentile),
        ("latency", &|&power| columns::micros(10f64.powf(power))),
    )?;
    for run in runs {
        let line = run
            .spectrum
            .iter()
            .map(|&(nines, micros)| (nines, micros.max(1e-3).log10()));
        chart.draw_series(LineSeries::new(line, colour(run.subject).stroke_width(2)))?;
    }
    Ok(())
}

pub fn timeline(area: &Area<'_>, runs: &[&Run]) -> Result<()> {
    let line = |run: &Run| -> Vec<(f64, f64)> {
        let middle = |index: u32| (f64::from(index) + 0.5) * run.timeline.interval_seconds;
        (0..)
            .map(middle)
            .zip(run.timeline.ops_per_second.iter().copied())
            .collect()
    };
    let end = runs.iter().map(|run| run.seconds).fold(0.001, f64::max);
    let top = ceiling(
        runs.iter()
            .flat_map(|run| run.timeline.ops_per_second.iter().copied()),
    );
    let mut chart = frame(area).build_cartesian_2d(0.0..end, 0.0..top)?;
    let title = format!("seconds, with {}", columns::threads(runs[0].threads));
    axes(
        &mut chart,
        (&title, &|&seconds| short(seconds)),
        ("operations a second", &|&ops| short(ops)),
    )?;
    for run in runs {
        chart.draw_series(LineSeries::new(
            line(run),
            colour(run.subject).stroke_width(2),
        ))?;
    }
    Ok(())
}

/// One figure for each thread count, so that none has more lines than there are locks.
pub fn for_each_thread_count(
    runs: &[Run],
    plot: fn(&Area<'_>, &[&Run]) -> Result<()>,
) -> Result<Vec<String>> {
    let one = |count| {
        let chosen: Vec<_> = runs.iter().filter(|run| run.threads == count).collect();
        figure(&locks(runs), |area| plot(area, &chosen))
    };
    thread_counts(runs).into_iter().map(one).collect()
}

/// A plot with a legend at its right.
fn figure(locks: &[&str], plot: impl FnOnce(&Area<'_>) -> Result<()>) -> Result<String> {
    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, (WIDTH, HEIGHT)).into_drawing_area();
        page.fill(&WHITE)?;
        let (area, legend) = page.split_horizontally(WIDTH - LEGEND_WIDTH);
        plot(&area)?;
        let label = TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center));
        for (y, lock) in (24..).step_by(24).zip(locks) {
            legend.draw(&Rectangle::new(
                [(8, y - 7), (22, y + 7)],
                colour(lock).filled(),
            ))?;
            legend.draw_text(lock, &label, (30, y))?;
        }
        page.present()?;
    }
    Ok(svg)
}

fn frame<'a, 'b>(area: &'a Area<'b>) -> ChartBuilder<'a, 'b, SVGBackend<'b>> {
    let mut builder = ChartBuilder::on(area);
    builder
        .margin(14)
        .margin_right(28)
        .x_label_area_size(44)
        .y_label_area_size(80);
    builder
}

/// The title of an axis, and how to write its ticks.
type Axis<'a> = (&'a str, &'a dyn Fn(&f64) -> String);

fn axes<X, Y>(
    chart: &mut ChartContext<'_, SVGBackend<'_>, Cartesian2d<X, Y>>,
    x: Axis<'_>,
    y: Axis<'_>,
) -> Result<()>
where
    X: Ranged<ValueType = f64> + ValueFormatter<f64>,
    Y: Ranged<ValueType = f64> + ValueFormatter<f64>,
{
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(x.0)
        .x_label_formatter(x.1)
        .y_desc(y.0)
        .y_label_formatter(y.1)
        .y_labels(7);
    mesh.disable_x_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .label_style(FONT);
    Ok(mesh.draw()?)
}

fn colour(lock: &str) -> RGBColor {
    let index = Strategy::ALL
        .iter()
        .position(|strategy| strategy.name() == lock);
    COLOURS[index.unwrap_or(0) % COLOURS.len()]
}

fn thread_counts(runs: &[Run]) -> Vec<usize> {
    Vec::from_iter(runs.iter().map(|run| run.threads).collect::<BTreeSet<_>>())
}

fn locks(runs: &[Run]) -> Vec<&'static str> {
    let mut seen = BTreeSet::new();
    runs.iter()
        .map(|run| run.subject)
        .filter(|&lock| seen.insert(lock))
        .collect()
}

/// The top of an axis that starts at zero.
fn ceiling(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(1.0, f64::max) * 1.08
}

fn short(value: f64) -> String {
    let (scaled, unit) = match value {
        1e6.. => (value / 1e6, " M"),
        1e3.. => (value / 1e3, " K"),
        _ => (value, ""),
    };
    format!("{}{unit}", (scaled * 1e4).round() / 1e4)
}
