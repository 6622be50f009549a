(** The four properties of Tempo's paper. Each heading names the part of docs/semantics.md
    that it states, and each theorem is about a process anywhere in the tree. *)

From Coq Require Import Sorted.
From Downbeat Require Export Subtree.

Section Properties.
Context {D : Domain}.
Variable m : past.
Notation reaches := (reaches downbeat m).
Notation quiescent := (quiescent downbeat m).
Notation step := (step downbeat m).

(** * Instant closure ("Instants", "Folds") *)

(** In the open phase nothing is taken back. *)
Theorem signals_only_grow c d s : reaches c d ->
  (present (snd c) s = true -> present (snd d) s = true) /\
  (forall v, event_value (snd c) s = Some v -> event_value (snd d) s = Some v).
Proof.
  intros [n [more ->]%store_grows]. split; [|auto using event_value_stays].
  rewrite present_app. now intros ->.
Qed.

Lemma output_is_fold c o next s : closure m c = Closed o next ->
  lookup (signals o) s = fold m s (emissions (in_program_order (snd c)) s).
Proof. intros (-> & _)%closure_yields. apply lookup_settle. Qed.

Lemma output_iff_present c o next s : closure m c = Closed o next ->
  lookup (signals o) s = None <-> present (snd c) s = false.
Proof.
  intros ->%(output_is_fold _ _ _ s). rewrite <- present_in_program_order, absent_iff.
  unfold fold. destruct (emissions _ s); [easy|]. now destruct (kind_of _).
Qed.

Theorem instant_closure c o next : closure m c = Closed o next ->
  (* Each value is the fold of all of the instant's emissions, in program order. *)
  (exists w, Permutation w (snd c) /\ Sorted not_after w /\
             forall s, lookup (signals o) s = fold m s (emissions w s)) /\
  (* A signal has a value exactly if it was emitted. *)
  (forall s, lookup (signals o) s = None <-> present (snd c) s = false) /\
  (* [pre] and [last] go on to read these values. *)
  (forall s, lookup (previous (memory next)) s = lookup (signals o) s) /\
  (forall s, lookup (latest (memory next)) s =
             if present (snd c) s then lookup (signals o) s else lookup (latest m) s) /\
  (* All signals become absent again, but for the next inputs. *)
  (forall i s, present (snd (opening next i)) s = true -> exists n v, In (n, v) i /\ s = global n).
Proof.
  intros Closes. pose proof (fun s => output_iff_present _ _ _ s Closes) as Absent.
  destruct (closure_yields _ _ _ _ Closes) as (_ & _ & _ & ->).
  split; [|split; [easy|split; [easy|split]]].
  - exists (in_program_order (snd c)).
    eauto using in_program_order_permutes, in_program_order_sorted, output_is_fold.
  - intros s. specialize (Absent s). simpl. rewrite lookup_app.
    destruct (present _ s), (lookup (signals o) s); intuition congruence.
  - intros i s (at_ & v & ([n x] & [= _ <- _] & ?)%in_map_iff)%present_iff. eauto.
Qed.

(** [wait] never answers in the open phase, and gets the final value at the closure. Its
    guards need not hold: a guard stops a process from stepping, but not from listening. *)
Theorem wait_ends_at_the_closure c d path around s f :
  contains (fst c) path around (Waiting (Awaiting s) f) -> reaches c d ->
  contains (fst d) path around (Waiting (Awaiting s) f) /\
  forall o next, closure m d = Closed o next -> spared (snd d) true around = true ->
    stands_at (root next) path match lookup (signals o) s with
                               | Some v => Ready (assign v f)
                               | None => Waiting (Awaiting s) f
                               end.
Proof.
  intros Contains Reaches.
  assert (Still : contains (fst d) path around (Waiting (Awaiting s) f)).
  { apply (blocked_stays m c); auto. now rewrite waiter_steps. }
  split; [easy|]. intros o next Closes. apply (after_closure _ _ _ _ _ _ _ Closes Still).
Qed.

(** So does [pause], which counts only instants in which its guards hold. *)
Theorem pause_ends_at_the_closure c d path around f :
  contains (fst c) path around (Waiting (Pausing 0) f) -> reaches c d ->
  contains (fst d) path around (Waiting (Pausing 0) f) /\
  forall o next, closure m d = Closed o next -> spared (snd d) true around = true ->
    stands_at (root next) path
              (if guards_hold (snd d) around then Ready f else Waiting (Pausing 0) f).
Proof.
  intros Contains Reaches.
  assert (Still : contains (fst d) path around (Waiting (Pausing 0) f)).
  { apply (blocked_stays m c); auto. now rewrite waiter_steps. }
  split; [easy|]. intros o next Closes. apply (after_closure _ _ _ _ _ _ _ Closes Still).
Qed.

(** * Delayed absence ("Instants", and [present] in "Signals") *)

(** No step rests on an absence: it stays possible, with the same effect, whatever else is
    emitted first. *)
Theorem absence_is_never_observed w more here p a p' :
  step w here p a p' -> step (w ++ more) here p a p'.
Proof. apply step_persists. Qed.

(** A test of a signal that nobody emits waits out the instant, and takes its second branch
    in the next. *)
Theorem delayed_absence c d path around s e yes no f :
  contains (fst c) path around (Waiting (Testing s e yes no) f) ->
  reaches c d -> present (snd d) s = false ->
  contains (fst d) path around (Waiting (Testing s e yes no) f) /\
  forall o next, closure m d = Closed o next -> spared (snd d) true around = true ->
    stands_at (root next) path (Ready (push e no f)).
Proof.
  intros Contains Reaches Absent.
  assert (Still : contains (fst d) path around (Waiting (Testing s e yes no) f)).
  { apply (blocked_stays m c); auto. rewrite waiter_steps. simpl. now rewrite Absent. }
  split; [easy|]. intros o next Closes. apply (after_closure _ _ _ _ _ _ _ Closes Still).
Qed.

(** Presence is not delayed: when the open phase is over, nobody who may run still waits
    for a present signal, however late it was emitted. *)
Theorem presence_is_immediate c path around k f :
  quiescent c -> contains (fst c) path around (Waiting k f) -> guards_hold (snd c) around = true ->
  match k with
  | Testing s _ _ _ => present (snd c) s = false
  | AwaitingImmediate s => event_value (snd c) s = None
  | _ => True
  end.
Proof.
  intros Rest Contains Hold.
  pose proof (quiescent_everywhere _ _ _ _ _ Rest Contains Hold) as Stuck.
  rewrite waiter_steps in Stuck. destruct k; simpl in Stuck; trivial.
  - destruct (event_value _ s); [now destruct Stuck|easy].
  - destruct (present _ s); [now destruct Stuck|easy].
Qed.

(** * Guard activation ("Suspension") *)

Theorem guard_activation c path around q :
  contains (fst c) path around q -> has_ended q = false ->
  (* While any guard around it is absent, a process does not change. *)
  (forall d s, reaches c d -> In (Guard s) around -> present (snd d) s = false ->
               contains (fst d) path around q) /\
  (* Once all hold, its step is a move of the machine, *)
  (guards_hold (snd c) around = true -> can_step m (snd c) q ->
   exists here a q' p', step (snd c) here q a q' /\ move downbeat m c (p', snd c ++ a) /\
                        contains p' path around q') /\
  (* they hold for the rest of the instant, *)
  (forall d, reaches c d -> guards_hold (snd c) around = true ->
             guards_hold (snd d) around = true) /\
  (* and the instant does not close before it has taken every step that it can. *)
  (guards_hold (snd c) around = true -> quiescent c -> ~ can_step m (snd c) q).
Proof.
  intros Contains Lives. repeat split.
  - intros d s Reaches Guarded Absent. apply (blocked_stays m c); auto.
    unfold guards_hold. rewrite forallb_forall. intros Hold. apply Hold in Guarded.
    simpl in Guarded. congruence.
  - intros Hold Can. destruct c as [p w].
    destruct (step_lifts _ _ _ _ _ _ Contains Hold Can []) as (? & ? & ? & ? & ? & ? & ?).
    eauto 8 using move_root.
  - intros d [n [more ->]%store_grows]. apply guards_keep_holding.
  - eauto using quiescent_everywhere.
Qed.

(** * Weak preemption ("Preemption") *)

(** The body starts whether or not the signal is present. *)
Theorem watch_always_starts_its_body w here f e n body rest a p' :
  agenda f = (e, Watch n body) :: rest ->
  step w here (Ready f) a p' <->
  a = [] /\ p' = Scope (Watching (resolve e n)) (tick rest f) (launch (variable f) e body).
Proof.
  intros Agenda. split.
  - inversion 1 as [? ? ? ? Top| | |]; subst. simpl in Top. rewrite Agenda in Top.
    now inversion Top.
  - intros [-> ->]. apply step_top. simpl. now rewrite Agenda.
Qed.

(** In the open phase the signal plays no part: a watch does what its body does, and the
    caller resumes at once if the body returns. *)
Theorem watch_is_transparent w here s f body a p' :
  step w here (Scope (Watching s) f body) a p' <->
  (exists body', step w (child here f 0) body a body' /\ p' = Scope (Watching s) f body') \/
  (exists x, body = Ended x /\ a = [] /\ p' = resume [x] f).
Proof.
  split.
  - inversion 1 as [? ? ? ? Top| | |]; subst; [|eauto]. destruct body; inversion Top. eauto.
  - intros [(body' & ? & ->)|(x & -> & -> & ->)]; [now apply step_body|now apply step_top].
Qed.

(** Whatever was emitted or recorded is in the outputs, even if its author dies. *)
Theorem effects_outlive_preemption c d o next at_ :
  reaches c d -> closure m d = Closed o next ->
  (forall s v, In (at_, Emitted s v) (snd c) ->
     let folded := emissions (in_program_order (snd d)) s in
     In v folded /\ lookup (signals o) s = fold m s folded) /\
  (forall label v, In (at_, Logged label v) (snd c) -> In (label, v) (records o)).
Proof.
  intros [n [more Grown]%store_grows] Closes.
  assert (Kept : forall a, In a (snd c) -> In a (in_program_order (snd d))).
  { intros a ?. rewrite in_program_order_permutes, Grown. auto using in_or_app. }
  split.
  - intros s v In%Kept. split; [|eauto using output_is_fold].
    apply in_flat_map. eexists; split; [exact In|]. simpl.
    destruct (signal_eqb_spec s s); [now left|easy].
  - intros label v In%Kept. destruct (closure_yields _ _ _ _ Closes) as (_ & -> & _).
    apply in_flat_map. eexists; split; [exact In|now left].
Qed.

Theorem weak_preemption c o next path around s f body :
  quiescent c -> closure m c = Closed o next ->
  contains (fst c) path around (Scope (Watching s) f body) ->
  (* The body has finished its part of the instant, and has not returned. *)
  (guards_hold (snd c) around = true -> ~ can_step m (snd c) body /\ has_ended body = false) /\
  (* If the signal is present the body is gone, and the caller resumes with no result. *)
  (spared (snd c) true around = true -> present (snd c) s = true ->
   stands_at (root next) path (resume [] f)) /\
  (* If not, the body goes on. *)
  (spared (snd c) true around = true -> present (snd c) s = false ->
   stands_at (root next) path
     (Scope (Watching s) f (close (snd c) (signals o) (guards_hold (snd c) around) body))) /\
  (* If an enclosing watch or timeout fires, the caller dies too. *)
  (spared (snd c) true around = false -> forall q, ~ stands_at (root next) path q).
Proof.
  intros Rest Closes Contains.
  pose proof (after_closure _ _ _ _ _ _ _ Closes Contains) as After. simpl in After.
  split; [|split; [|split]].
  - intros Hold. pose proof (quiescent_everywhere _ _ _ _ _ Rest Contains Hold) as Stuck. split.
    + intros (a & body' & ?)%(can_step_anywhere _ _ _ (child [] f 0)).
      apply Stuck. eexists [], _, _. apply step_body; eauto.
    + destruct body; try easy. destruct Stuck. eexists [], _, _. now apply step_top.
  - intros Spared Present. rewrite Present in After. auto.
  - intros Spared Absent. rewrite Absent, andb_true_r in After. auto.
  - destruct (closure_yields _ _ _ _ Closes) as (_ & _ & -> & _).
    apply (close_doomed _ _ _ _ _ _ Contains).
Qed.

End Properties.
