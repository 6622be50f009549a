# shellcheck shell=bash
# The faults that mutate.sh tries. Each is
#
#   mutant DESCRIPTION FILE ANCHOR ORIGINAL FAULT MODEL...
#
# ORIGINAL is an expression on one line of src/FILE: the first at or after the
# line with ANCHOR, in the same function. FAULT replaces it, and every MODEL must
# then fail.
#
# Orderings that no mutant weakens need a reason, after the mutants of their file:
#
#   unmutated FILE ANCHOR COUNT REASON
#
# COUNT is how many there are from ANCHOR to the next function. An AcqRel counts twice.

# Sleep

mutant "sleep: the sleeper has no fence" \
  scheduler/sleep.rs 'fn sleep_unless' 'fence(Ordering::SeqCst)' '()' \
  no_wake_up_is_lost_in_two_sleeps a_task_handed_to_a_sleeping_worker_runs_before_closure \
  shutdown_ends_helpers_that_never_worked
mutant "sleep: the waker has no fence" \
  scheduler/sleep.rs 'fn wake' 'fence(Ordering::SeqCst)' '()' \
  no_wake_up_is_lost_in_two_sleeps a_late_wake_up_keeps_the_phase_open \
  shutdown_ends_a_helper_that_is_still_leaving_a_phase
mutant "sleep: the sleeper does not check again" \
  scheduler/sleep.rs 'fn sleep_unless' '!ready()' 'true' \
  no_wake_up_is_lost_in_two_sleeps a_task_handed_to_a_sleeping_worker_runs_before_closure
mutant "sleep: the waker skips the lock" \
  scheduler/sleep.rs 'fn wake' 'drop(self.bell.lock())' '()' \
  no_wake_up_is_lost_in_two_sleeps

# The barrier

mutant "barrier: opening does not release" \
  trusted/phase/barrier.rs 'fn open' 'Ordering::SeqCst' 'Ordering::Acquire' \
  a_late_joiner_is_inside_one_phase_and_sees_the_closure_before_it
mutant "barrier: joining does not acquire" \
  trusted/phase/barrier.rs 'fn try_join' 'Ordering::Acquire' 'Ordering::Relaxed' \
  a_late_joiner_is_inside_one_phase_and_sees_the_closure_before_it
mutant "barrier: a closed phase can be joined" \
  trusted/phase/barrier.rs 'fn try_join' 'tokens > 0' 'true' \
  a_late_joiner_is_inside_one_phase_and_sees_the_closure_before_it \
  a_slow_thief_works_in_the_instant_that_it_joins
mutant "barrier: leaving does not release" \
  trusted/phase/barrier.rs 'fn leave' 'Ordering::AcqRel' 'Ordering::Acquire' \
  closure_sees_what_every_token_holder_wrote three_tasks_go_through_two_instants \
  emit_against_a_watcher emit_against_a_delayed_waiter \
  two_processes_exchange_values_over_two_instants two_workers_close_their_signals_side_by_side
# On a whole scheduler, the check that ends `phase` acquires too.
mutant "barrier: leaving last does not acquire" \
  trusted/phase/barrier.rs 'fn leave' 'Ordering::AcqRel' 'Ordering::Release' \
  closure_sees_what_every_token_holder_wrote
mutant "barrier: seeing it closed does not acquire" \
  trusted/phase/barrier.rs 'fn is_closed' 'Ordering::Acquire' 'Ordering::Relaxed' \
  closure_sees_what_every_token_holder_wrote three_tasks_go_through_two_instants

# The scheduler's loop

mutant "scheduler: the leader closes as soon as its own queues are empty" \
  scheduler/idle.rs 'fn close' 'self.help_until_closed(lookout, lead.credit)' '()' \
  a_batch_in_mid_steal_keeps_the_phase_open a_late_wake_up_keeps_the_phase_open
mutant "scheduler: a thief is without a token for a moment" \
  scheduler/idle.rs 'fn steal(' 'return Some(token)' \
  '{ self.pool().release_token(token); return self.pool().barrier.try_join() }' \
  a_batch_in_mid_steal_keeps_the_phase_open two_thieves_share_one_victim \
  placed_tasks_run_once_whether_mailed_kept_or_stolen
mutant "scheduler: a thief that finds nothing keeps its token" \
  scheduler/idle.rs 'fn steal(' 'self.pool().release_token(token)' 'drop(token)' \
  two_thieves_share_one_victim a_slow_thief_works_in_the_instant_that_it_joins
mutant "scheduler: the token of mail or of a reply is not counted" \
  trusted/phase/barrier.rs 'fn mint' 'self.tokens.fetch_add(1, Ordering::Relaxed)' '0' \
  a_late_wake_up_keeps_the_phase_open a_reply_token_keeps_the_phase_open_until_it_is_delivered \
  a_finishing_compute_holds_its_instant_open
mutant "scheduler: mail wakes nobody" \
  scheduler/mail.rs 'fn send(' 'peer.sleep.wake()' '()' \
  a_task_handed_to_a_sleeping_worker_runs_before_closure a_late_wake_up_keeps_the_phase_open
mutant "scheduler: a sender wakes nobody" \
  scheduler/mail_sender.rs 'fn drop' 'self.pool.wake_addressees()' '()' \
  a_reply_token_keeps_the_phase_open_until_it_is_delivered a_compute_comes_back_to_a_helper
mutant "scheduler: the last token does not wake the leader" \
  scheduler/mod.rs 'fn release_token' 'self.shared.peers[0].sleep.wake()' '()' \
  a_task_handed_to_a_sleeping_worker_runs_before_closure
mutant "scheduler: a sleeper does not check its mailbox again" \
  scheduler/idle.rs 'let ready = || !peer.mailbox' '!peer.mailbox.is_empty()' 'false' \
  a_late_wake_up_keeps_the_phase_open a_task_handed_to_a_sleeping_worker_runs_before_closure
mutant "scheduler: a sleeper does not check for the end again" \
  scheduler/idle.rs 'let ready = || !peer.mailbox' 'over()' 'false' \
  shutdown_ends_a_helper_that_is_still_leaving_a_phase a_batch_in_mid_steal_keeps_the_phase_open
mutant "scheduler: shutdown wakes nobody" \
  scheduler/leading.rs 'shutdown.store' 'peer.sleep.wake()' '()' \
  shutdown_ends_helpers_that_never_worked shutdown_ends_a_helper_that_is_still_leaving_a_phase
mutant "scheduler: a helper does not say that it has worked" \
  trusted/phase/leader.rs 'fn enter' 'pool.helped.store(true, Ordering::Relaxed)' '()' \
  a_timer_that_was_set_on_a_helper_goes_off three_tasks_go_through_two_instants

mutant "scheduler: a summons does not release" \
  scheduler/mail.rs 'fn push(' 'Ordering::Release' 'Ordering::Relaxed' \
  a_summoned_helper_sees_the_last_closure
mutant "scheduler: taking a summons does not acquire" \
  scheduler/mail.rs 'fn take(' 'Ordering::Acquire' 'Ordering::Relaxed' \
  a_summoned_helper_sees_the_last_closure
mutant "scheduler: a sleeper does not check for a summons again" \
  scheduler/mail.rs 'fn is_empty' '!self.summons.has_come.load(Ordering::Relaxed)' 'true' \
  a_summoned_helper_sees_the_last_closure

mutant "run queue: offering does not release" \
  trusted/phase/run_queue.rs 'fn push_due' 'Ordering::Release' 'Ordering::Relaxed' \
  each_task_of_a_run_queue_goes_to_its_owner_or_to_one_thief
mutant "run queue: a thief does not acquire" \
  trusted/phase/run_queue.rs 'fn steal_due' 'Ordering::Acquire' 'Ordering::Relaxed' \
  each_task_of_a_run_queue_goes_to_its_owner_or_to_one_thief
mutant "run queue: the owner takes a task in two steps" \
  trusted/phase/run_queue.rs 'fn take_due' 'queue.left.fetch_add(1, Ordering::Relaxed)' \
  '{ let word = queue.left.load(Ordering::Relaxed); queue.left.swap(word + 1, Ordering::Relaxed); word }' \
  each_task_of_a_run_queue_goes_to_its_owner_or_to_one_thief
mutant "run queue: it is filled twice in a phase" \
  trusted/phase/run_queue.rs 'fn push_due' 'self.offered_in.replace(stamp) != stamp' 'true' \
  a_run_queue_is_filled_again_only_in_the_next_phase

# Loops over data

mutant "loop: offering does not release" \
  trusted/phase/loop_offer.rs 'fn offer_loop' 'Ordering::Release' 'Ordering::Relaxed' \
  a_helper_in_a_loop_sees_its_data_and_the_owner_sees_its_writes
mutant "loop: joining does not acquire" \
  trusted/phase/loop_offer.rs 'fn join_loop' 'Ordering::Acquire' 'Ordering::Relaxed' \
  a_helper_in_a_loop_sees_its_data_and_the_owner_sees_its_writes
mutant "loop: leaving does not release" \
  trusted/phase/loop_offer.rs 'fn join_loop' 'Ordering::Release' 'Ordering::Relaxed' \
  a_helper_in_a_loop_sees_its_data_and_the_owner_sees_its_writes
mutant "loop: the owner does not acquire" \
  trusted/phase/loop_offer.rs 'let is_empty' 'Ordering::Acquire' 'Ordering::Relaxed' \
  a_helper_in_a_loop_sees_its_data_and_the_owner_sees_its_writes
mutant "loop: the young are put back in the order in which their workers finish" \
  data/loops.rs 'broods.sort' '*start' '0' \
  survivors_and_young_of_two_workers_close_ranks
mutant "world: emissions stand in the order of the workers" \
  signal/world/buffer.rs 'fn push' 'origin.position()' \
  'Position::host(origin.emitter().worker().index() as u64)' \
  two_workers_emit_into_a_world_and_build_its_stripes
mutant "loop: the last helper does not wake the owner" \
  scheduler/idle.rs 'fn answer' 'pool.shared.peers[owner].sleep.wake()' '()' \
  a_helper_in_a_loop_sees_its_data_and_the_owner_sees_its_writes

# Dormancy

only_speed="No data is published, and no phase needs a lookout to end: a weaker order only delays help.
  Helpers go dormant and pools rest by the clock, which loom does not have."
unmutated scheduler/dormancy.rs 'fn end_dormancy' 4 "$only_speed"
unmutated scheduler/dormancy.rs 'fn is_resting' 1 "$only_speed"
unmutated scheduler/dormancy.rs 'fn leave_lookout' 1 "$only_speed"
unmutated scheduler/dormancy.rs 'fn return_to_lookout' 1 "$only_speed"
unmutated scheduler/dormancy.rs 'fn post_lookout' 1 "$only_speed"
unmutated scheduler/dormancy.rs 'fn set_resting' 1 "$only_speed"
unmutated scheduler/dormancy.rs 'fn check_rest' 1 "$only_speed"
unmutated scheduler/dormancy.rs 'fn lie_dormant' 5 "$only_speed"

# Signals

mutant "frontier: seeing the presence does not acquire" \
  trusted/signal/frontier.rs 'fn is_present' 'Ordering::Acquire' 'Ordering::Relaxed' \
  one_of_two_emitters_of_an_event_gives_its_value emit_against_a_guard \
  nested_guards_are_satisfied_from_two_threads
mutant "frontier: a late waiter does not acquire" \
  trusted/signal/frontier.rs 'fn park' 'Ordering::Acquire' 'Ordering::Relaxed' \
  waiters_that_race_with_an_emitter_resume_once_and_see_the_value
mutant "frontier: a waiter that is overtaken does not acquire" \
  trusted/signal/frontier.rs 'head.compare_exchange' 'Ordering::Acquire' 'Ordering::Relaxed' \
  waiters_that_race_with_an_emitter_resume_once_and_see_the_value
mutant "frontier: parking does not release" \
  trusted/signal/frontier.rs 'fn park' 'Ordering::Release' 'Ordering::Relaxed' \
  waiters_that_race_with_an_emitter_resume_once_and_see_the_value \
  emit_against_an_immediate_waiter emit_against_a_guard
mutant "frontier: a waiter that is overtaken parks all the same" \
  trusted/signal/frontier.rs 'Err(newer)' 'seen = newer' \
  '{ head.swap(own, Ordering::AcqRel); return true }' \
  one_of_two_emitters_gets_the_waiter
mutant "frontier: a waiter cuts off the one before it" \
  trusted/signal/frontier.rs 'fn park' 'link.set_older(waiter(seen))' 'link.set_older(None)' \
  waiters_that_parked_together_can_be_withdrawn
mutant "frontier: the emitter does not acquire" \
  trusted/signal/frontier.rs 'fn release' 'Ordering::AcqRel' 'Ordering::Release' \
  one_of_two_emitters_gets_the_waiter emit_against_an_immediate_waiter
mutant "frontier: the emitter does not release" \
  trusted/signal/frontier.rs 'fn release' 'Ordering::AcqRel' 'Ordering::Acquire' \
  waiters_that_race_with_an_emitter_resume_once_and_see_the_value emit_against_an_immediate_waiter
mutant "frontier: both emitters take themselves for the first" \
  trusted/signal/frontier.rs 'fn release' 'head != PRESENT' 'true' \
  one_of_two_emitters_gets_the_waiter
mutant "event: the emitter that loses the claim writes too" \
  trusted/signal/event.rs 'fn deposit' 'claim.is_err()' 'false' \
  one_of_two_emitters_of_an_event_gives_its_value two_emitters_of_one_event_fail_the_instant
mutant "lanes: a new lane is not released" \
  trusted/signal/lanes.rs 'fn add(' 'Ordering::Release' 'Ordering::Relaxed' \
  lanes_that_are_added_together_all_reach_the_fold \
  two_emitters_of_an_aggregate_fold_in_program_order
mutant "lanes: another worker's lane is not acquired" \
  trusted/signal/lanes.rs 'fn top' 'Ordering::Acquire' 'Ordering::Relaxed' \
  lanes_that_are_added_together_all_reach_the_fold
mutant "lanes: the loser of a race replaces the winner" \
  trusted/signal/lanes.rs 'fn add(' 'raced.is_err()' \
  '{ self.top.swap(lane.as_ptr(), Ordering::AcqRel); false }' \
  lanes_that_are_added_together_all_reach_the_fold \
  two_emitters_of_an_aggregate_fold_in_program_order
mutant "relay: two workers share one" \
  trusted/signal/shared.rs 'fn read' 'content.relays.of(worker)' 'content.relays.of(0)' \
  two_workers_relay_a_popular_value_and_it_is_dropped_once
mutant "relay: it outlives its signal" \
  trusted/signal/shared.rs 'fn drop' '*relay = None' '()' \
  two_workers_relay_a_popular_value_and_it_is_dropped_once
unmutated trusted/signal/shared.rs 'fn get_mut' 2 "they pair with std's Arc, which loom cannot see"
mutant "handle: dropping does not release" \
  trusted/signal/count.rs 'fn release(' 'Ordering::Release' 'Ordering::Relaxed' \
  the_last_handle_frees_a_signal_after_every_use
mutant "handle: freeing does not acquire" \
  trusted/signal/count.rs 'fn after_release' 'fence(Ordering::Acquire)' '()' \
  the_last_handle_frees_a_signal_after_every_use

# Keys

mutant "keys: counting the handles does not acquire" \
  trusted/signal/count.rs 'fn handles' 'Ordering::Acquire' 'Ordering::Relaxed' \
  a_signal_is_unique_only_after_every_use_of_its_other_handles
mutant "keys: finding a key unheld does not acquire" \
  trusted/signal/count.rs 'fn is_table_and' 'Ordering::Acquire' 'Ordering::Relaxed' \
  a_key_is_reset_after_every_use_by_an_outsider
mutant "keys: dropping a keyed handle does not release" \
  trusted/signal/count.rs 'fn release_keyed' 'Ordering::Release' 'Ordering::Relaxed' \
  a_key_is_reset_after_every_use_by_an_outsider
mutant "keys: letting go of a held candidate does not release" \
  trusted/signal/count.rs 'fn judge' 'Ordering::Release' 'Ordering::Relaxed' \
  a_candidate_that_is_held_is_freed_after_it_was_judged
mutant "keys: the mark of a candidate outlasts its judging" \
  trusted/signal/count.rs 'fn judge' '!CANDIDATE' '!0' \
  a_handle_that_an_outsider_drops_during_closure_is_not_missed
mutant "keys: eviction does not count again under the lock" \
  signal/keyed/family.rs 'fn evict(' 'signal.count.is_table_and(1)' 'true' \
  an_outsider_that_asks_during_eviction_gets_the_one_signal_of_its_key
mutant "keys: an outsider reads the settled keys without the lock" \
  trusted/signal/settled.rs 'fn read' 'self.outsiders.lock()' \
  'Box::leak(Box::new(Mutex::new(()))).lock()' \
  an_outsider_that_asks_during_eviction_gets_the_one_signal_of_its_key
mutant "keys: the second to make a signal does not look again" \
  signal/keyed/family.rs 'let mut made' 'find(settled, fresh)' 'None::<S>' \
  two_workers_that_ask_for_a_new_key_get_one_signal
mutant "keys: closure overlooks the candidates of helpers" \
  signal/keyed/reclaim.rs 'fn tend' 'workers.workers()' 'workers.without_helpers().workers()' \
  a_handle_holds_its_key_on_either_worker

# Slabs

mutant "slab: giving up a full slab does not release" \
  trusted/arena/slab.rs 'fn claim_or_give_up' 'Ordering::AcqRel' 'Ordering::Acquire' \
  a_slot_that_is_freed_as_its_slab_runs_out_has_one_owner
mutant "slab: claiming slots does not acquire" \
  trusted/arena/slab.rs 'fn claim_or_give_up' 'Ordering::AcqRel' 'Ordering::Release' \
  a_slot_that_is_freed_as_its_slab_runs_out_has_one_owner
mutant "slab: a slab that has an owner is adopted" \
  trusted/arena/slab.rs 'fn free' 'before & OWNED == 0' 'true' \
  a_slot_that_is_freed_as_its_slab_runs_out_has_one_owner
mutant "slab: freeing a slot does not release" \
  trusted/arena/slab.rs 'fn free' 'Ordering::AcqRel' 'Ordering::Acquire' \
  a_slot_that_is_freed_as_its_slab_runs_out_has_one_owner a_slab_is_freed_once_after_all_its_users
mutant "slab: freeing a slot does not acquire" \
  trusted/arena/slab.rs 'fn free' 'Ordering::AcqRel' 'Ordering::Release' \
  a_slab_is_freed_once_after_all_its_users
mutant "slab: giving up does not acquire" \
  trusted/arena/slab.rs 'fn give_up' 'Ordering::AcqRel' 'Ordering::Release' \
  a_slab_is_freed_once_after_all_its_users
mutant "slab: giving up does not release" \
  trusted/arena/slab.rs 'fn give_up' 'Ordering::AcqRel' 'Ordering::Acquire' \
  a_slab_is_freed_once_after_all_its_users

# The engine

mutant "wait: a waiter that came too late is not resumed" \
  trusted/engine/open/step.rs 'fn park_otherwise' \
  'self.park_on(Ptr::new(&signal?.get().frontier), node)' \
  '{ self.park_on(Ptr::new(&signal?.get().frontier), node); None }' \
  emit_against_an_immediate_waiter emit_against_a_test_of_presence
mutant "audience: an usher that came too late is taken for parked" \
  trusted/engine/open/audience.rs 'fn begin_audience' 'frontier.park(audience.cast().get())' \
  '{ frontier.park(audience.cast().get()); true }' \
  emit_against_an_audience
mutant "audience: its usher is not sent home" \
  trusted/engine/open/audience.rs 'fn begin_audience' 'Home::At(self.index() as u16)' 'Home::Anywhere' \
  emit_against_an_audience
mutant "guard: a process that came too late is held back" \
  trusted/engine/open/guard.rs 'fn hold_back' 'self.park_on(gate, node)' \
  '{ self.park_on(gate, node); None }' \
  emit_against_a_guard nested_guards_are_satisfied_from_two_threads
mutant "guard: only the innermost is checked" \
  trusted/engine/open/guard.rs 'fn absent_guard' '!rung.scope().is_known_to_hold(instant)' 'false' \
  nested_guards_are_satisfied_from_two_threads
mutant "guard: the stamp does not release" \
  trusted/engine/open/guard.rs 'fn absent_guard' 'Ordering::Release' 'Ordering::Relaxed' \
  a_stamped_guard_passes_on_what_its_emitter_wrote
mutant "guard: reading the stamp does not acquire" \
  trusted/engine/open/guard.rs 'fn is_known_to_hold' 'Ordering::Acquire' 'Ordering::Relaxed' \
  a_stamped_guard_passes_on_what_its_emitter_wrote
mutant "join: a branch that ends does not release" \
  trusted/engine/tree/scope.rs 'fn child_ended' 'Ordering::AcqRel' 'Ordering::Acquire' \
  the_last_branches_of_a_join_end_together
mutant "join: the last branch does not acquire" \
  trusted/engine/tree/scope.rs 'fn child_ended' 'Ordering::AcqRel' 'Ordering::Release' \
  the_last_branches_of_a_join_end_together
mutant "watch: a body leaves another worker's listeners at once" \
  trusted/engine/open/release.rs 'fn release' 'listener.worker() == self.index()' 'true' \
  a_body_ends_while_its_signal_gains_a_watcher
mutant "watch: a body that ended on another worker is freed while it listens" \
  trusted/engine/open/release.rs 'fn release' 'self.retire(ended)' \
  'if scope.is_retained() { self.retire(ended) } else {
     unsafe { std::mem::forget(scope.hook.replace(Hook::None)); ended.free() }
   }' \
  a_body_that_ends_as_its_watch_fires_gives_its_result
mutant "watch: a preempted parent does not wait for its branches" \
  trusted/engine/closure/preempt.rs 'fn doom(&mut self, node' 'node.joining()' 'None' \
  preempted_branches_die_once_and_before_their_parent
mutant "preemption: leaves stay in their worker's timers" \
  trusted/engine/closure/preempt.rs 'fn doom(&mut self, node' 'node.listed_on().unwrap_or(worker)' 'worker' \
  a_wide_fork_is_doomed_and_destroyed_by_two_workers
mutant "group: the spawns of every worker get the first slots" \
  trusted/engine/tree/group.rs 'fn make_room' 'Some(first)' 'Some(0)' \
  members_of_two_workers_are_ranked_in_program_order_and_counted_out
mutant "group: members are ranked by their worker" \
  trusted/engine/open/nursery.rs 'fn admit_own_members' 'first_ordinal + index as u64' \
  '1 - self.index() as u64' \
  members_of_two_workers_are_ranked_in_program_order_and_counted_out
mutant "group: members are counted out one for each worker" \
  trusted/engine/open/step.rs 'fn leave_group' '*count += 1' '()' \
  members_of_two_workers_are_ranked_in_program_order_and_counted_out
mutant "group: it ends without checking for a pending member" \
  trusted/engine/tree/group.rs 'fn end_group' 'group.registry.has_pending.load(Relaxed)' 'false' \
  a_group_waits_for_a_member_that_is_spawned_as_its_body_ends
mutant "compute: a process parks without checking that the job is still running" \
  compute/latch.rs 'fn attach' 'worker.push(task)' \
  '*state = State::Awaited(worker.sender(), worker.reply_token(), task)' \
  compute_over_returns_in_its_instant_whenever_it_finishes
mutant "compute: a worker counts the runners without a fence" \
  compute/queue.rs 'fn push' 'fence(Ordering::SeqCst)' '()' \
  a_job_that_comes_as_the_last_runner_retires_is_run
mutant "compute: a runner retires without a fence" \
  compute/queue.rs 'fn retire' 'fence(Ordering::SeqCst)' '()' \
  a_job_that_comes_as_the_last_runner_retires_is_run
mutant "compute: a runner retires without a last look" \
  compute/queue.rs 'fn retire' 'self.lanes.iter().all(SegQueue::is_empty)' 'true' \
  a_job_that_comes_as_the_last_runner_retires_is_run
mutant "compute: a run does not wait for abandoned jobs" \
  compute/mod.rs 'fn wait_until_idle' '*jobs > 0' 'false' \
  a_run_outlasts_the_compute_of_a_preempted_process
mutant "compute: the last job does not wake the end of the run" \
  compute/mod.rs 'fn spawn' 'outstanding.notify()' '()' \
  a_run_outlasts_the_compute_of_a_preempted_process
mutant "remote: news does not wake the machine" \
  host/remote.rs 'fn tell' 'self.0.mail.notify()' '()' \
  a_remote_wakes_an_idle_machine_and_then_stops_it a_paused_machine_is_resumed_and_takes_the_latest_input
