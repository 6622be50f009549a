//! What a page can ask for.

use crate::board::{Board, Controls, Halt, SPEEDS, Selection};
use serde::Deserialize;

/// Seeds and ids are text, since they have more bits than a number in JavaScript.
#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum Command {
    /// The page has drawn what it was sent.
    Ready,
    Pause,
    Resume,
    Step,
    Speed {
        limit: Option<f64>,
    },
    Set {
        slider: usize,
        value: f64,
    },
    Restart {
        seed: String,
    },
    End,
    Select {
        layer: usize,
        id: String,
    },
    Deselect,
}

impl Command {
    /// Does what `page` asks, or says why not.
    pub fn obey(self, board: &Board, controls: &mut Controls, page: u64) -> Result<(), String> {
        if matches!(self, Self::Set { .. } | Self::Restart { .. }) {
            if board.is_replay {
                return Err("a replay cannot be changed".into());
            }
            if board.log.lock().is_full() {
                return Err("the log of changes is full, so no more can be made".into());
            }
        }
        match self {
            Self::Ready => {}
            Self::Pause => controls.is_paused = true,
            Self::Resume => (controls.is_paused, controls.single_steps) = (false, 0),
            Self::Step if controls.is_paused => controls.single_steps += 1,
            Self::Step => controls.is_paused = true,
            Self::Speed { limit: Some(limit) } if !SPEEDS.contains(&limit) => {
                return Err(format!("a speed is in {SPEEDS:?} steps a second, so not {limit:?}"));
            }
            Self::Speed { limit } => controls.speed = limit,
            Self::Set { slider, value } => {
                controls.knobs.get_mut(slider).ok_or("there is no such slider")?.set(value)?;
            }
            Self::Restart { seed } => {
                let seed = whole_number("a seed", &seed)?;
                if controls.request != Some(Halt::End) {
                    controls.request = Some(Halt::Restart { seed });
                }
            }
            Self::End => controls.request = Some(Halt::End),
            Self::Select { layer, id } => {
                let id = whole_number("an id", &id)?;
                controls.pages.insert(page, Some(Selection { layer, id }));
                controls.selections_ever += 1;
            }
            Self::Deselect => _ = controls.pages.insert(page, None),
        }
        Ok(())
    }
}

fn whole_number(what: &str, text: &str) -> Result<u64, String> {
    let refuse = |_| format!("{what} is a whole number from 0 to {}, so not {text:?}", u64::MAX);
    text.trim().parse().map_err(refuse)
}
