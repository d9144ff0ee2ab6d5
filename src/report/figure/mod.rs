//! Charts as figures for a paper or a talk.
//!
//! A chart is laid out once, as a `Scene` of plain shapes, and that scene is written as SVG, PNG
//! and PDF, so the three agree. Maps and dense clouds of points go into a raster beneath the
//! shapes, which keeps an SVG small however many points it shows.

mod axes;
mod colours;
mod font;
mod heat;
mod layout;
mod legend;
mod lettering;
mod map;
mod pdf;
mod png;
mod scale;
mod scene;
mod series;
mod svg;

pub use lettering::lettering_warning;
pub use scene::Scene as Figure;

#[cfg(test)]
mod tests {
    use super::scene::Shape;
    use super::*;
    use crate::report::{Chart, Heat, Style};

    fn line(points: &[[f64; 2]]) -> Chart {
        let mut chart = Chart::new("c", "title", "x", "y");
        chart.add("line", Style::Line, 0, points.iter().copied());
        chart
    }

    #[test]
    fn the_users_text_is_escaped_in_svg() {
        let mut chart = line(&[[0.0, 0.0], [1.0, 1.0]]);
        chart.title = "</text><script>&\u{1}\u{ffff}".into();
        let svg = Figure::of(&chart).svg().unwrap();
        assert!(svg.contains("&lt;/text&gt;&lt;script&gt;&amp;??"), "{svg}");
    }

    #[test]
    fn an_svg_and_a_png_state_their_size_on_paper() {
        let figure =
            Figure::of(&Chart { size: Some([85.0, 65.5]), ..line(&[[0.0, 0.0], [1.0, 1.0]]) });
        assert!(figure.svg().unwrap().contains(r#"width="85mm" height="65.5mm""#));
        let png =
            ::png::Decoder::new(std::io::Cursor::new(figure.png().unwrap())).read_info().unwrap();
        let per_metre = png.info().pixel_dims.unwrap().xppu;
        assert_eq!(1000 * png.info().width, 85 * per_metre);
    }

    #[test]
    fn a_sign_that_the_font_lacks_gets_a_warning() {
        let warning = |label: &str| {
            let panel = Chart::new("c", "", label, "");
            lettering_warning(
                &[Chart { panels: vec![vec![panel]], ..Chart::default() }],
                [].into_iter(),
            )
        };
        assert_eq!(warning("ℛ₀ of ♀"), None);
        assert!(warning("密度").unwrap().contains("密 (U+5BC6)"));
    }

    #[test]
    fn a_million_points_make_a_small_svg_that_keeps_a_narrow_peak() {
        let height = |i: u32| if i == 500_001 { 100.0 } else { f64::from(i % 7) };
        let points: Vec<_> = (0..1_000_000).map(|i| [f64::from(i), height(i)]).collect();
        let mut chart = line(&points);
        let figure = Figure::of(&chart);
        let top = figure.shapes.iter().filter_map(|shape| match shape {
            Shape::Path { points, .. } if points.len() > 100 => points.iter().map(|p| p.1).min(),
            _ => None,
        });
        assert!(top.min().unwrap() < figure.height / 4);
        assert!(figure.svg().unwrap().len() < 200_000);
        chart.series[0].style = Style::Cloud;
        assert!(Figure::of(&chart).svg().unwrap().len() < 200_000);
    }

    #[test]
    fn a_line_that_would_hide_another_is_dashed() {
        let mut chart = line(&[[0.0, 1.0], [1.0, 2.0]]);
        chart.add("closed form", Style::Line, 1, [[0.0, 1.0], [1.0, 2.000_001]]);
        chart.add("other", Style::Line, 2, [[0.0, 1.0], [1.0, 2.1]]);
        let styles: Vec<_> = series::uncovered(&chart).series.iter().map(|s| s.style).collect();
        assert_eq!(styles, [Style::Line, Style::Dashed, Style::Line]);
    }

    #[test]
    fn awkward_charts_stay_on_the_page() {
        let mut crowded = line(&[[1.0, 1.0]]);
        crowded.title = "long ".repeat(500);
        for colour in 0..200 {
            crowded.add(format!("run {colour}"), Style::Dashed, colour, [[0.0, 0.0], [1.0, 2.0]]);
        }
        let mut below_zero = line(&[[1.0, -1.0], [2.0, 0.0]]);
        below_zero.y.log = true;
        let cell = Heat { xs: vec![1.0], ys: vec![2.0], values: vec![None], ..Heat::default() };
        for chart in [
            Chart { size: Some([50.0, 50.0]), ..crowded.clone() },
            Chart {
                panels: vec![vec![below_zero.clone(), crowded.clone()]; 2],
                ..Chart::default()
            },
            crowded,
            below_zero,
            Chart { heat: Some(cell), ..line(&[]) },
            line(&[]),
            line(&[[f64::MIN, f64::MAX], [f64::MAX, f64::MIN]]),
            line(&[[0.0, 1.0], [5e-324, 1.0 + f64::EPSILON]]),
        ] {
            let figure = Figure::of(&chart);
            for shape in &figure.shapes {
                let places = match shape {
                    Shape::Path { points, .. }
                    | Shape::Polygon { points, .. }
                    | Shape::Wash { points, .. } => points.clone(),
                    Shape::Disc { at, .. } => vec![*at],
                    Shape::Text(label) => vec![label.at],
                };
                let on_page =
                    |(x, y): &_| (0..=figure.width).contains(x) && (0..=figure.height).contains(y);
                assert!(places.iter().all(on_page), "{places:?}");
            }
            assert!(figure.png().unwrap().starts_with(b"\x89PNG"));
            assert!(figure.pdf().starts_with(b"%PDF"));
        }
    }

    #[test]
    fn a_line_is_cut_at_the_limits_of_the_axes() {
        let mut chart = line(&[[0.0, 0.0], [1.0, 10.0], [2.0, 0.0]]);
        chart.y.range = Some([0.0, 1.0]);
        let figure = Figure::of(&chart);
        let is_drawn = |shape: &&Shape| matches!(shape, Shape::Path { colour, points, .. } if *colour == colours::series(0) && points[0].1 != points[1].1);
        assert_eq!(figure.shapes.iter().filter(is_drawn).count(), 2);
    }
}
