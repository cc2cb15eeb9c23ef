use std::{ops::Range, path::Path};

use plotters::{coord::Shift, element::DashedPathElement, prelude::*};

use super::Panel;

const COLUMNS: usize = 3;
const PANEL: (u32, u32) = (320, 240);
const HEADER: u32 = 64;

/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(90, 90, 90),
];

/// `names` has one for each curve of a panel.
pub fn draw(path: &Path, title: &str, names: &[&str], panels: &[Panel]) -> anyhow::Result<()> {
    let rows = panels.len().div_ceil(COLUMNS);
    let size = (PANEL.0 * COLUMNS as u32, HEADER + PANEL.1 * rows as u32);
    let page = SVGBackend::new(path, size).into_drawing_area();
    page.fill(&WHITE)?;
    let (header, body) = page.split_vertically(HEADER);
    let title = format!("{title}: wrong pairs (log scale) against questions");
    header.draw(&Text::new(title, (16, 10), ("sans-serif", 22)))?;
    let mut x = 16;
    for (index, name) in names.iter().enumerate() {
        header.draw(&PathElement::new([(x, 48), (x + 24, 48)], style(index)))?;
        header.draw(&Text::new(*name, (x + 30, 42), ("sans-serif", 16)))?;
        x += 56 + 7 * name.len() as i32;
    }
    header.draw(&DashedPathElement::new(
        [(x, 48), (x + 24, 48)],
        5,
        4,
        style(COLOURS.len() - 1),
    ))?;
    header.draw(&Text::new("best threshold in hindsight", (x + 30, 42), ("sans-serif", 16)))?;
    for (area, panel) in body.split_evenly((rows, COLUMNS)).iter().zip(panels) {
        draw_panel(area, panel)?;
    }
    Ok(page.present()?)
}

fn draw_panel(area: &DrawingArea<SVGBackend<'_>, Shift>, panel: &Panel) -> anyhow::Result<()> {
    // A log scale has no zero, so a perfect result is drawn at 1.
    let height = |wrong: &u64| (*wrong).max(1) as f64;
    let heights = || panel.curves.iter().flatten().chain([&panel.best_threshold]).map(height);
    let range = heights().fold(f64::MAX, f64::min) * 0.8..heights().fold(1.0, f64::max) * 1.25;
    let ticks = ticks(&range);
    let mut chart = ChartBuilder::on(area)
        .caption(&panel.title, ("sans-serif", 17))
        .margin(8)
        .margin_right(20)
        .x_label_area_size(22)
        .y_label_area_size(52)
        .build_cartesian_2d(
            0.0..panel.budgets.last().map_or(1.0, height),
            range.log_scale().with_key_points(ticks),
        )?;
    chart
        .configure_mesh()
        .x_labels(5)
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08))
        .label_style(("sans-serif", 14))
        .x_label_formatter(&|questions| format!("{questions:.0}"))
        .y_label_formatter(&|wrong| format!("{wrong:.0}"))
        .draw()?;
    let level = chart.x_range();
    let level = [level.start, level.end].map(|x| (x, height(&panel.best_threshold)));
    chart.draw_series(DashedLineSeries::new(level, 5, 4, style(COLOURS.len() - 1)))?;
    for (index, curve) in panel.curves.iter().enumerate().rev() {
        let points =
            panel.budgets.iter().map(|&budget| budget as f64).zip(curve.iter().map(height));
        chart.draw_series(LineSeries::new(points, style(index)))?;
    }
    Ok(())
}

/// The finest round numbers that leave room for their labels.
fn ticks(range: &Range<f64>) -> Vec<f64> {
    let within = |steps: &[f64]| -> Vec<f64> {
        let all = (0..12).flat_map(|power| steps.iter().map(move |step| step * 10_f64.powi(power)));
        all.filter(|tick| range.contains(tick)).collect()
    };
    let choices = [&[1.0, 1.5, 2.0, 3.0, 5.0, 7.0][..], &[1.0, 2.0, 5.0], &[1.0, 3.0]];
    choices.into_iter().map(within).find(|ticks| ticks.len() <= 7).unwrap_or_else(|| within(&[1.0]))
}

fn style(method: usize) -> ShapeStyle {
    COLOURS[method].stroke_width(if method == 0 { 3 } else { 2 })
}
