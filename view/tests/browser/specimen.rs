//! A model whose picture is known to the pixel, whose labels are HTML, and which fails on demand.

use downbeat_view::{Error, View};

const HTML: &str = "<img src=x id=injected>";

#[derive(Debug)]
struct Mote {
    id: u64,
    at: [f64; 2],
    #[expect(dead_code, reason = "the page shows it")]
    note: &'static str,
}

fn main() -> Result<(), Error> {
    let view = View::new(format!("Title {HTML}")).paused(true).port(0)?;
    println!("watch at http://{}/", view.address().expect("it has a port"));
    view.run(|run| {
        let trouble = run.slider(&format!("Trouble {HTML}"), 0.0..=2.0, 1.0, 0.0);
        let places = [(70, [0.5, 0.5]), (71, [2.0, 1.0]), (72, [f64::NAN; 2])];
        let mut motes = Vec::from_iter(places.map(|(id, at)| Mote { id, at, note: HTML }));
        let cells = [0, 0, 0, 0, 0, 0, 1, 0];
        loop {
            run.plot_lines(
                &format!("Plot {HTML}"),
                [(HTML, motes.len() as f64), ("Gap", f64::NAN)],
            );
            let is_blind = run[trouble] == 1.0;
            if !run.show(|frame| {
                assert!(!is_blind, "blind {HTML}");
                frame.grid(HTML, [4, 2], &cells).kinds(&[HTML, "Corner"], |cell| *cell);
                frame
                    .points("Motes", [4.0, 2.0], &motes, |mote| mote.at)
                    .colour(HTML, 0.0..=1.0, |_| 1.0)
                    .id(|mote| mote.id);
            }) {
                return Ok(());
            }
            if run[trouble] == 2.0 {
                return Err(format!("broken {HTML}"));
            }
            motes.drain(..motes.len().min(1));
        }
    })
}
