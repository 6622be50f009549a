//! Draws the flock: each bird is a dart, coloured by its heading.

use crate::common::film::Canvas;
use crate::flock::{self, Bird, SMALLEST_SKY, SPEED};
use std::f32::consts::TAU;

pub const SIZE: [u16; 2] = [SMALLEST_SKY.0[0] as u16, SMALLEST_SKY.0[1] as u16];

/// The night sky, then a wheel of hues.
pub const PALETTE: [[u8; 3]; 8] = [
    [16, 20, 38],
    [255, 122, 122],
    [255, 184, 96],
    [226, 232, 110],
    [116, 226, 150],
    [104, 208, 245],
    [150, 156, 255],
    [232, 138, 240],
];

/// A bird as the picture needs it: its pixel, and its heading in 127ths. A film keeps millions.
pub struct Dart([i16; 2], [i8; 2]);

/// Pixels to a unit of length, when the whole sky of so many birds is in view.
fn zoom(birds: usize) -> f64 {
    f64::from(SIZE[0]) / flock::sky(birds)[0]
}

pub fn darts(birds: &[Bird]) -> Vec<Dart> {
    let zoom = zoom(birds.len());
    let dart = |bird: &Bird| {
        let heading = bird.velocity.map(|part| (127.0 * part / SPEED) as i8);
        Dart(bird.position.map(|along| (along * zoom) as i16), heading)
    };
    birds.iter().map(dart).collect()
}

pub fn draw(canvas: &mut Canvas, darts: &[Dart]) {
    let hues = PALETTE.len() as u8 - 1;
    let length = (6.0 * zoom(darts.len())).ceil() as u8;
    for Dart(pixel, heading) in darts {
        let ([x, y], [dx, dy]) =
            (pixel.map(f32::from), heading.map(|part| f32::from(part) / 127.0));
        let turn = dy.atan2(dx) / TAU + 0.5;
        let colour = 1 + (turn * f32::from(hues)) as u8 % hues;
        for behind in (0..length).map(f32::from) {
            for aside in [-0.22 * behind, 0.0, 0.22 * behind] {
                let (x, y) = (x - behind * dx - aside * dy, y - behind * dy + aside * dx);
                canvas.paint(x.round() as i32, y.round() as i32, colour);
            }
        }
    }
}
