//! Draws the flock: each bird is a dart, coloured by its heading.

use crate::common::film::Canvas;
use crate::flock::{Bird, SKY, SPEED};
use std::f32::consts::TAU;

pub const SIZE: [u16; 2] = [SKY[0] as u16, SKY[1] as u16];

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

pub fn draw(canvas: &mut Canvas, flock: &[Bird]) {
    let hues = PALETTE.len() as u8 - 1;
    for bird in flock {
        let ([x, y], [dx, dy]) = (bird.position, bird.velocity.map(|part| part / SPEED));
        let turn = dy.atan2(dx) / TAU + 0.5;
        let colour = 1 + (turn * f32::from(hues)) as u8 % hues;
        for behind in (0..6u8).map(f32::from) {
            for aside in [-0.22 * behind, 0.0, 0.22 * behind] {
                let (x, y) = (x - behind * dx - aside * dy, y - behind * dy + aside * dx);
                canvas.paint(x as i32, y as i32, colour);
            }
        }
    }
}
