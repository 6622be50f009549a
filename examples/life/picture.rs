//! Draws a window on the plane. Gliders leave it, and go on.

use crate::common::film::Canvas;
use crate::plane::Place;

pub const SIZE: [u16; 2] = [720, 600];
pub const PALETTE: [[u8; 3]; 2] = [[16, 20, 38], [150, 236, 170]];
const PIXELS_A_CELL: i32 = 3;

/// The median place, which far gliders do not pull away as they would the mean.
pub fn middle(cells: &[Place]) -> Place {
    let median = |mut values: Vec<i64>| {
        values.sort_unstable();
        values.get(values.len() / 2).copied().unwrap_or(0)
    };
    let (xs, ys) = cells.iter().copied().unzip();
    (median(xs), median(ys))
}

pub fn draw(canvas: &mut Canvas, middle: Place, cells: &[Place]) {
    let pixel = |offset: i64, size: u16| {
        Some(i32::from(i16::try_from(offset).ok()?) * PIXELS_A_CELL + i32::from(size) / 2)
    };
    for (x, y) in cells {
        if let Some((left, top)) = pixel(x - middle.0, SIZE[0]).zip(pixel(y - middle.1, SIZE[1])) {
            for dot in 0..PIXELS_A_CELL * PIXELS_A_CELL {
                canvas.paint(left + dot % PIXELS_A_CELL, top + dot / PIXELS_A_CELL, 1);
            }
        }
    }
}
