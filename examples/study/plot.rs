//! Plots each scenario's median against time, in a band that shows the spread over replicates.

use crate::common::Outcome;
use plotters::prelude::*;

const COLOURS: [RGBColor; 6] = [
    RGBColor(213, 94, 0),
    RGBColor(0, 114, 178),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

/// The 10th, 50th and 90th percentile, by nearest rank.
pub fn spread(values: impl Iterator<Item = u32>) -> [u32; 3] {
    let mut values = Vec::from_iter(values);
    values.sort_unstable();
    [10, 50, 90].map(|percent| values[(values.len() * percent).div_ceil(100) - 1])
}

/// Each scenario has a name, and a curve for each replicate.
pub fn svg(scenarios: &[(String, Vec<Vec<u32>>)]) -> Outcome<String> {
    let (replicates, days) = (scenarios[0].1.len(), scenarios[0].1[0].len());
    let spreads = Vec::from_iter(scenarios.iter().map(|(_, curves)| {
        Vec::from_iter((0..days).map(|day| spread(curves.iter().map(|curve| curve[day]))))
    }));
    let most = spreads.iter().flatten().map(|[.., high]| *high).max().unwrap_or(0);

    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, (900, 450)).into_drawing_area();
        page.fill(&WHITE)?;
        let title =
            format!("An epidemic: median, and 10th to 90th percentile, of {replicates} runs");
        let mut chart = ChartBuilder::on(&page)
            .caption(title, ("sans-serif", 22))
            .margin(20)
            .x_label_area_size(45)
            .y_label_area_size(70)
            .build_cartesian_2d(0..days, 0..most + most / 10 + 1)?;
        let font = ("sans-serif", 16);
        let mut axes = chart.configure_mesh();
        axes.light_line_style(TRANSPARENT).label_style(font);
        axes.x_desc("day").y_desc("people infectious").draw()?;
        let colours = COLOURS.into_iter().cycle();
        for (((name, _), spreads), colour) in scenarios.iter().zip(&spreads).zip(colours) {
            let line = |rank: usize| spreads.iter().map(move |spread| spread[rank]).enumerate();
            let band = Vec::from_iter(line(0).chain(line(2).rev()));
            chart.draw_series([Polygon::new(band, colour.mix(0.25))])?;
            let pen = colour.stroke_width(2);
            let median = chart.draw_series(LineSeries::new(line(1), pen))?;
            median.label(name).legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], pen));
        }
        let mut legend = chart.configure_series_labels();
        legend.position(SeriesLabelPosition::UpperRight).background_style(WHITE);
        legend.label_font(font).draw()?;
        page.present()?;
    }
    Ok(svg)
}
