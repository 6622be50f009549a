//! Values that record their own drop.

use std::sync::{Arc, Mutex};

#[derive(Default)]
struct Records {
    made: Vec<String>,
    dropped: Vec<String>,
}

#[derive(Clone, Default)]
pub struct Census(Arc<Mutex<Records>>);

impl Census {
    pub fn token(&self, label: impl ToString) -> Token {
        self.0.lock().unwrap().made.push(label.to_string());
        Token { census: self.clone(), label: label.to_string(), explodes: false }
    }

    /// A token whose destructor panics, with its label as the message.
    pub fn bomb(&self, label: impl ToString) -> Token {
        let mut token = self.token(label);
        token.explodes = true;
        token
    }

    /// The labels of the dropped tokens, in the order of their drops.
    pub fn dropped(&self) -> Vec<String> {
        self.0.lock().unwrap().dropped.clone()
    }

    #[track_caller]
    pub fn assert_each_dropped_once(&self, tokens: usize) {
        let mut made = self.0.lock().unwrap().made.clone();
        let mut dropped = self.dropped();
        made.sort();
        dropped.sort();
        assert_eq!(dropped, made);
        assert_eq!(made.len(), tokens);
    }

    #[track_caller]
    pub fn assert_dropped_in_order(&self, labels: &[&str]) {
        let mut dropped = self.dropped();
        dropped.retain(|label| labels.contains(&label.as_str()));
        assert_eq!(dropped, labels);
    }
}

pub struct Token {
    census: Census,
    label: String,
    explodes: bool,
}

impl Drop for Token {
    fn drop(&mut self) {
        self.census.0.lock().unwrap().dropped.push(self.label.clone());
        assert!(!self.explodes, "{}", self.label);
    }
}

/// Calls a closure when dropped.
pub struct OnDrop<F: FnMut()>(pub F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}
