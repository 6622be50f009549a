//! Slips within the core that its types catch. `tests/misuses/check` expects each marked error.

use super::engine::Worker;
use super::engine::tree::{Ended, Held, Node};
use super::raw::Ptr;

fn follow_a_pointer(node: Ptr<Node>) {
    node.life.get(); // error: no field `life`
}

fn follow_it_without_saying_why(node: Ptr<Node>) {
    node.get(); // error: call to unsafe function
}

fn touch_a_node_that_has_a_new_owner(node: Held) {
    let life = &node.life;
    node.count_out(); // error: cannot move out of `node`
    life.get();
}

fn release_a_scope_twice(worker: &Worker, scope: Ended) {
    worker.release(scope);
    worker.release(scope); // error: use of moved value
}

fn send_a_node_that_is_in_use(node: &Held) {
    let node = node.node();
    std::thread::scope(|scope| _ = scope.spawn(move || node.life.get())); // error: cannot be sent
}
