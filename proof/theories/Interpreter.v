(** An interpreter, and the proof that what it computes is a run of the relation. *)

From Downbeat Require Export Determinism.

(** Which branch of each fork the interpreter tries first. *)
Inductive bias := LeftFirst | RightFirst.

Section Interpreter.
Context {D : Domain}.
Variables (r : rule) (side : bias).

(** * The open phase *)

Section OpenPhase.
Variable m : past.

Fixpoint runnable (w : store) (here : place) (p : process) : bool :=
  if r m w here p then true else
  match p with
  | Fork f a b => if runnable w (child here f 0) a then true else runnable w (child here f 1) b
  | Scope c f body => if allows w c then runnable w (child here f 0) body else false
  | _ => false
  end.

Definition advance_children (advance : place -> process -> store -> configuration)
    (here : place) (p : process) (w : store) : configuration :=
  match p, side with
  | Fork f a b, LeftFirst =>
      let (a, w) := advance (child here f 0) a w in
      let (b, w) := advance (child here f 1) b w in (Fork f a b, w)
  | Fork f a b, RightFirst =>
      let (b, w) := advance (child here f 1) b w in
      let (a, w) := advance (child here f 0) a w in (Fork f a b, w)
  | Scope c f body, _ =>
      if allows w c then let (body, w) := advance (child here f 0) body w in (Scope c f body, w)
      else (p, w)
  | _, _ => (p, w)
  end.

(** One walk of the tree, in which each process runs until it blocks. *)
Fixpoint advance (fuel : nat) (here : place) (p : process) (w : store) : configuration :=
  match fuel with
  | 0 => (p, w)
  | S fuel =>
      let (p, w) := advance_children (advance fuel) here p w in
      match r m w here p with
      | Some ([], p) => advance fuel here p w (* not to copy the store *)
      | Some (a, p) => advance fuel here p (w ++ a)
      | None => (p, w)
      end
  end.

Fixpoint drain (fuel : nat) (c : configuration) : option configuration :=
  if runnable (snd c) [] (fst c) then
    match fuel with 0 => None | S rest => drain rest (advance fuel [] (fst c) (snd c)) end
  else Some c.

Lemma runnable_iff w p : forall here,
  runnable w here p = true <-> exists a p', step r m w here p a p'.
Proof.
  split.
  - revert here. induction p as [| |f a IHa b IHb|c f body IH|]; intros here; simpl;
      destruct (r m w here _) as [[acts p']|] eqn:Top; eauto using step_top; try easy.
    + destruct (runnable w _ a) eqn:Left.
      * apply IHa in Left as (? & ? & ?). eauto using step_left.
      * intros (? & ? & ?)%IHb. eauto using step_right.
    + destruct (allows w c) eqn:Allowed; [|easy]. intros (? & ? & ?)%IH. eauto using step_body.
  - intros (a & p' & Step).
    induction Step as [here p a p' Top|? ? ? ? ? ? _ IH|? ? ? ? ? ? _ IH|? ? ? ? ? ? Allowed _ IH].
    + destruct p; simpl; now rewrite Top.
    + simpl. rewrite IH. now destruct (r _ _ _ _).
    + simpl. rewrite IH. destruct (r _ _ _ _); [easy|]. now destruct (runnable w _ p).
    + simpl. rewrite IH, Allowed. now destruct (r _ _ _ _).
Qed.

Lemma not_runnable_quiescent p w : runnable w [] p = false -> quiescent r m (p, w).
Proof.
  intros Stuck d Move. inversion Move; subst.
  apply not_true_iff_false in Stuck. apply Stuck, runnable_iff. eauto.
Qed.

(** Steps of a subtree, while nothing else moves. *)
Inductive steps (here : place) : configuration -> configuration -> Prop :=
| steps_none c : steps here c c
| steps_more p w a p' c :
    step r m w here p a p' -> steps here (p', w ++ a) c -> steps here (p, w) c.

Lemma steps_transitive here c d e : steps here c d -> steps here d e -> steps here c e.
Proof. induction 1; eauto using steps_more. Qed.

Lemma steps_inside (around : process -> process) (holds : store -> Prop) here below c d :
  (forall w a, holds w -> holds (w ++ a)) ->
  (forall w p a p', holds w -> step r m w below p a p' ->
                    step r m w here (around p) a (around p')) ->
  steps below c d -> holds (snd c) -> steps here (around (fst c), snd c) (around (fst d), snd d).
Proof. intros Grows Lifts. induction 1; simpl in *; eauto using steps. Qed.

Lemma steps_left here f a w a' w' b :
  steps (child here f 0) (a, w) (a', w') -> steps here (Fork f a b, w) (Fork f a' b, w').
Proof.
  intros H. apply (steps_inside (fun a => Fork f a b) (fun _ => True) here) in H;
    auto using step_left.
Qed.

Lemma steps_right here f a w b b' w' :
  steps (child here f 1) (b, w) (b', w') -> steps here (Fork f a b, w) (Fork f a b', w').
Proof.
  intros H. apply (steps_inside (Fork f a) (fun _ => True) here) in H; auto using step_right.
Qed.

Lemma steps_body here c f p w p' w' : allows w c = true ->
  steps (child here f 0) (p, w) (p', w') -> steps here (Scope c f p, w) (Scope c f p', w').
Proof.
  intros Allowed H. apply (steps_inside (Scope c f) (fun w => allows w c = true) here) in H;
    auto using step_body, allows_grows.
Qed.

Lemma advance_children_steps go here p w :
  (forall here p w c, go here p w = c -> steps here (p, w) c) ->
  steps here (p, w) (advance_children go here p w).
Proof.
  intros Go. destruct p as [| |f a b|c f body|]; simpl; try apply steps_none.
  - destruct side; destruct (go _ _ w) as [one v] eqn:One, (go _ _ v) as [two u] eqn:Two.
    + eapply steps_transitive; [apply steps_left, Go, One|apply steps_right, Go, Two].
    + eapply steps_transitive; [apply steps_right, Go, One|apply steps_left, Go, Two].
  - destruct (allows w c) eqn:?; [destruct (go _ _ _) eqn:?|]; auto using steps_body, steps_none.
Qed.

Lemma advance_steps fuel : forall here p w, steps here (p, w) (advance fuel here p w).
Proof.
  induction fuel as [|fuel IH]; intros here p w; simpl; [constructor|].
  eapply steps_transitive; [apply (advance_children_steps (advance fuel)); intros; subst; auto|].
  destruct (advance_children _ _ _ _) as [q v].
  destruct (r m v here q) as [[a q']|] eqn:Top; [|constructor].
  eapply steps_more; [apply step_top, Top|]. destruct a; rewrite ?app_nil_r; apply IH.
Qed.

Lemma steps_then_reaches c d e : steps [] c d -> reaches r m d e -> reaches r m c e.
Proof.
  induction 1 as [|p w a p' d Step _ IH]; [easy|].
  intros [n ?]%IH. exists (S n). eauto using moves_more, move_root.
Qed.

Lemma advance_reaches fuel p w : reaches r m (p, w) (advance fuel [] p w).
Proof. eapply steps_then_reaches; [apply advance_steps|]. exists 0. constructor. Qed.

Lemma drain_sound fuel : forall c d, drain fuel c = Some d -> reaches r m c d /\ quiescent r m d.
Proof.
  induction fuel as [|fuel IH]; intros [p w] d; cbn [drain fst snd];
    destruct (runnable w [] p) eqn:Runnable; try easy.
  2: { intros [? ?]%IH. eauto using steps_then_reaches, advance_steps. }
  all: intros [= <-]; split; [exists 0; constructor|now apply not_runnable_quiescent].
Qed.

(** Where no schedule is infinite there is a complete one, so [instant] is not empty. *)
Lemma terminating_settles c : terminates r m c -> exists d, reaches r m c d /\ quiescent r m d.
Proof.
  induction 1 as [[p w] _ IH]. destruct (runnable w [] p) eqn:Runnable.
  - apply runnable_iff in Runnable as (a & p' & Move%move_root).
    destruct (IH _ Move) as (d & [n ?] & ?). exists d.
    split; [exists (S n)|]; eauto using moves_more.
  - exists (p, w). split; [exists 0; constructor|now apply not_runnable_quiescent].
Qed.

End OpenPhase.

(** * Instants and traces *)

(** [None] if the fuel runs out. *)
Definition react (fuel : nat) (st : state) (i : inputs) : option outcome :=
  option_map (closure (memory st)) (drain (memory st) fuel (opening st i)).

Fixpoint interpret (fuel : nat) (st : state) (script : list inputs)
  : option (list outputs * ending) :=
  match returned st, script with
  | Some x, _ => Some ([], Finished x)
  | None, [] => Some ([], Alive st)
  | None, i :: script =>
      match react fuel st i with
      | None => None
      | Some (Failed why) => Some ([], Fails why)
      | Some (Closed o next) =>
          match interpret fuel next script with
          | Some (trace, e) => Some (o :: trace, e)
          | None => None
          end
      end
  end.

Lemma react_sound fuel st i result : react fuel st i = Some result -> instant r st i result.
Proof.
  unfold react. destruct (drain _ _ _) eqn:Drained; [|easy].
  apply drain_sound in Drained as []. intros [= <-]. now constructor.
Qed.

Theorem interpreter_follows_the_relation fuel script : forall st trace e,
  interpret fuel st script = Some (trace, e) -> run r st script trace e.
Proof.
  induction script as [|i script IH]; intros st trace e; simpl; destruct (returned st) eqn:R;
    try (intros [= <- <-]; now constructor).
  destruct (react fuel st i) as [[why|o next]|] eqn:Reacted; try easy; apply react_sound in Reacted.
  - intros [= <- <-]. now constructor.
  - destruct (interpret fuel next script) as [[]|] eqn:Later; [|easy].
    intros [= <- <-]. eauto using run_goes_on.
Qed.

End Interpreter.
