//! Keeps scenes during a run, and draws them as an animated GIF afterwards.

use super::Outcome;
use gif::{Encoder, Frame, Repeat};
use rayon::ThreadPoolBuilder;
use rayon::prelude::*;
use std::io::Write;

/// Bounds the memory and the file, however long the run.
const MOST_FRAMES: u64 = 150;
const CENTISECONDS_A_FRAME: u16 = 4;

/// Evenly spaced scenes of a run.
pub struct Film<Scene> {
    scenes: Vec<Scene>,
    stride: u64,
    offered: u64,
}

impl<Scene: Sync> Film<Scene> {
    /// A film that will be offered `length` scenes.
    pub fn new(length: u64) -> Self {
        Self { scenes: Vec::new(), stride: length.div_ceil(MOST_FRAMES).max(1), offered: 0 }
    }

    /// Calls `scene` only if this one is to be kept.
    pub fn offer(&mut self, scene: impl FnOnce() -> Scene) {
        if self.offered % self.stride == 0 {
            self.scenes.push(scene());
        }
        self.offered += 1;
    }

    /// Draws and compresses the frames on `threads` threads. The first colour is the background.
    pub fn write_gif(
        &self,
        out: impl Write,
        threads: usize,
        [width, height]: [u16; 2],
        palette: &[[u8; 3]],
        draw: impl Fn(&mut Canvas, &Scene) + Sync,
    ) -> Outcome {
        let develop = |scene| {
            let pixels = vec![0; usize::from(width) * usize::from(height)];
            let mut canvas = Canvas { width: width.into(), height: height.into(), pixels };
            draw(&mut canvas, scene);
            let mut frame = Frame::from_indexed_pixels(width, height, canvas.pixels, None);
            frame.delay = CENTISECONDS_A_FRAME;
            frame.make_lzw_pre_encoded();
            frame
        };
        let pool = ThreadPoolBuilder::new().num_threads(threads).build()?;
        let frames: Vec<_> = pool.install(|| self.scenes.par_iter().map(develop).collect());

        let mut encoder = Encoder::new(out, width, height, palette.as_flattened())?;
        encoder.set_repeat(Repeat::Infinite)?;
        for frame in &frames {
            encoder.write_lzw_pre_encoded_frame(frame)?;
        }
        encoder.into_inner()?;
        Ok(())
    }
}

/// One frame, as indices into the palette.
pub struct Canvas {
    width: i32,
    height: i32,
    pixels: Vec<u8>,
}

impl Canvas {
    /// Ignores a pixel outside the frame.
    pub fn paint(&mut self, x: i32, y: i32, colour: u8) {
        if (0..self.width).contains(&x) && (0..self.height).contains(&y) {
            self.pixels[(y * self.width + x) as usize] = colour;
        }
    }
}
