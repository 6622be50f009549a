//! Plots the two populations against time.

use crate::common::Outcome;
use crate::meadow::Census;
use plotters::prelude::*;

pub fn svg(history: &[Census]) -> Outcome<String> {
    let sheep: Vec<u32> = history.iter().map(|census| census.sheep).collect();
    let wolves: Vec<u32> = history.iter().map(|census| census.wolves).collect();
    let most = sheep.iter().chain(&wolves).copied().max().unwrap_or(0);

    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, (900, 450)).into_drawing_area();
        page.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&page)
            .caption("Wolves and sheep", ("sans-serif", 24))
            .margin(20)
            .x_label_area_size(45)
            .y_label_area_size(60)
            // The room on top is for the legend.
            .build_cartesian_2d(0..history.len(), 0..most + most / 4)?;
        let font = ("sans-serif", 16);
        let mut axes = chart.configure_mesh();
        axes.light_line_style(TRANSPARENT)
            .label_style(font)
            .x_desc("day")
            .y_desc("animals")
            .draw()?;
        for (name, counts, colour) in
            [("sheep", sheep, RGBColor(0, 114, 178)), ("wolves", wolves, RGBColor(213, 94, 0))]
        {
            let pen = colour.stroke_width(2);
            chart
                .draw_series(LineSeries::new(counts.into_iter().enumerate(), pen))?
                .label(name)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], pen));
        }
        let mut legend = chart.configure_series_labels();
        legend.position(SeriesLabelPosition::UpperRight).label_font(font);
        legend.background_style(WHITE).draw()?;
        page.present()?;
    }
    Ok(svg)
}
