(** How one process fares, wherever it is in the tree and whatever the others do. *)

From Downbeat Require Export Determinism.

Inductive turn := ToLeft | ToRight | ToBody.

Section Subtree.
Context {D : Domain}.

(** [contains p path around q]: [path] leads from [p] to [q], through the constructs
    [around], outermost first. *)
Inductive contains : process -> list turn -> list construct -> process -> Prop :=
| contains_itself p : contains p [] [] p
| contains_left f l r path around q :
    contains l path around q -> contains (Fork f l r) (ToLeft :: path) around q
| contains_right f l r path around q :
    contains r path around q -> contains (Fork f l r) (ToRight :: path) around q
| contains_body c f body path around q :
    contains body path around q -> contains (Scope c f body) (ToBody :: path) (c :: around) q.

Definition stands_at (p : process) (path : list turn) (q : process) :=
  exists around, contains p path around q.

Definition guards_hold (w : store) (around : list construct) := forallb (allows w) around.

(** None of the constructs fires at the closure. *)
Fixpoint spared (w : store) (held : bool) (around : list construct) : bool :=
  match around with
  | [] => true
  | c :: inner => negb (fires w held c) && spared w (held && allows w c) inner
  end.

Definition has_ended (p : process) := match p with Ended _ => true | _ => false end.

(** It has a step, if the guards around it hold. *)
Definition can_step m w p := exists here a p', step downbeat m w here p a p'.

(** * In the open phase *)

Lemma can_step_anywhere m w p here : can_step m w p -> exists a p', step downbeat m w here p a p'.
Proof.
  intros (there & a & p' & Step). revert here.
  induction Step as [there p a p' Top| | |]; intros new;
    try solve [edestruct IHStep as (? & ? & ?); eauto using step_left, step_right, step_body].
  destruct (downbeat m w new p) as [[]|] eqn:New; [eauto using step_top|].
  destruct p; simpl in *; congruence.
Qed.

Lemma can_step_persists m w more p : can_step m w p -> can_step m (w ++ more) p.
Proof. intros (here & a & p' & Step). exists here, a, p'. now apply step_persists. Qed.

Lemma guards_keep_holding w more around :
  guards_hold w around = true -> guards_hold (w ++ more) around = true.
Proof. unfold guards_hold. rewrite !forallb_forall. auto using allows_grows. Qed.

(** A step of the tree leaves [q] alone, or is a step of [q] under guards that hold. *)
Lemma step_seen_from m w p path around q :
  contains p path around q -> has_ended q = false ->
  forall here a p', step downbeat m w here p a p' ->
  contains p' path around q \/
  guards_hold w around = true /\
  exists there q', step downbeat m w there q a q' /\ contains p' path around q'.
Proof.
  intros Contains Lives.
  assert (Ends : forall x path around, ~ contains (Ended x) path around q).
  { inversion 1; now subst. }
  induction Contains as [p|f l r path around q In IH|f l r path around q In IH
                        |c f l path around q In IH]; intros here a p' Step.
  { right. split; [easy|]. eauto using contains_itself. }
  all: inversion Step as [? ? ? ? Top|? ? ? ? ? ? S|? ? ? ? ? ? S|? ? ? ? ? ? Allowed S]; subst;
    auto using contains.
  all: try solve [destruct l; try easy; try (destruct r; try easy); now apply Ends in In].
  all: destruct (IH Lives Ends _ _ _ S) as [|(? & ? & ? & ? & ?)]; [auto using contains|right].
  all: simpl; try rewrite Allowed; eauto 6 using contains.
Qed.

Lemma step_lifts m w p path around q :
  contains p path around q -> guards_hold w around = true -> can_step m w q -> forall here,
  exists there a q' p', step downbeat m w there q a q' /\ step downbeat m w here p a p' /\
                        contains p' path around q'.
Proof.
  intros Contains Hold Can. induction Contains; intros here.
  - destruct (can_step_anywhere _ _ _ here Can) as (a & p' & ?). eauto 7 using contains.
  - destruct (IHContains Hold Can (child here f 0)) as (? & ? & ? & ? & ? & ? & ?).
    eauto 9 using contains_left, step_left.
  - destruct (IHContains Hold Can (child here f 1)) as (? & ? & ? & ? & ? & ? & ?).
    eauto 9 using contains_right, step_right.
  - apply andb_prop in Hold as [? Hold].
    destruct (IHContains Hold Can (child here f 0)) as (? & ? & ? & ? & ? & ? & ?).
    eauto 9 using contains_body, step_body.
Qed.

(** A process that is blocked at the end of a schedule was blocked all along. *)
Lemma blocked_stays m c d path around q :
  reaches downbeat m c d -> contains (fst c) path around q -> has_ended q = false ->
  (guards_hold (snd d) around = true -> ~ can_step m (snd d) q) ->
  contains (fst d) path around q.
Proof.
  intros [n Moves] Contains Lives Blocked.
  induction Moves as [|n c c1 d Move Moves IH]; [easy|]. apply IH; [|easy].
  destruct (store_grows _ _ _ _ (moves_more _ _ _ _ _ _ Move Moves)) as [more Grown].
  rewrite Grown in Blocked. destruct Move as [p w a p' Step]; simpl in *.
  destruct (step_seen_from _ _ _ _ _ _ Contains Lives _ _ _ Step)
    as [|(Hold & there & q' & Own & _)]; [easy|].
  destruct Blocked; [now apply guards_keep_holding|].
  apply can_step_persists. now exists there, a, q'.
Qed.

Lemma quiescent_everywhere m c path around q :
  quiescent downbeat m c -> contains (fst c) path around q ->
  guards_hold (snd c) around = true -> ~ can_step m (snd c) q.
Proof.
  destruct c as [p w]. intros Rest Contains Hold Can.
  destruct (step_lifts _ _ _ _ _ _ Contains Hold Can []) as (? & a & ? & p' & _ & Step & _).
  exact (Rest _ (move_root _ _ _ _ _ _ Step)).
Qed.

Lemma waiter_steps m w k f :
  can_step m w (Waiting k f) <-> downbeat m w [] (Waiting k f) <> None.
Proof.
  split.
  - intros (here & a & p' & Step). inversion Step; subst. simpl in *. congruence.
  - destruct (downbeat m w [] _) as [[a p']|] eqn:Top; [|easy].
    exists [], a, p'. now apply step_top.
Qed.

(** * At the closure *)

Lemma close_by_presence v w values : (forall s, present v s = present w s) ->
  forall p held, close v values held p = close w values held p.
Proof.
  intros Same. induction p as [|k f| |c f body IH|]; intros held; simpl; try congruence.
  - destruct k as [| | |ss g| |]; simpl; try easy. rewrite (map_ext _ _ Same).
    replace (existsb (present v) ss) with (existsb (present w) ss); [easy|].
    induction ss; simpl; congruence.
  - rewrite IH. destruct c; simpl; now rewrite ?Same.
Qed.

Lemma closure_yields m c o next :
  closure m c = Closed o next ->
  signals o = settle m (in_program_order (snd c)) /\
  records o = logs (in_program_order (snd c)) /\
  root next = close (snd c) (signals o) true (fst c) /\
  memory next = {| previous := signals o; latest := signals o ++ latest m |}.
Proof.
  unfold closure. destruct (has_second_emission _); [easy|]. destruct (panics _); [|easy].
  intros [= <- <-]; simpl. auto using close_by_presence, present_in_program_order.
Qed.

Lemma close_spared w values p path around q :
  contains p path around q -> forall held, spared w held around = true ->
  stands_at (close w values held p) path (close w values (held && guards_hold w around) q).
Proof.
  unfold stands_at. induction 1; intros held Spared; simpl in *.
  - rewrite andb_true_r. eauto using contains.
  - destruct (IHcontains _ Spared). eauto using contains.
  - destruct (IHcontains _ Spared). eauto using contains.
  - destruct (fires w held c); [easy|]. destruct (IHcontains _ Spared).
    rewrite andb_assoc. eauto using contains.
Qed.

Lemma close_doomed w values p path around q :
  contains p path around q -> forall held, spared w held around = false ->
  forall q', ~ stands_at (close w values held p) path q'.
Proof.
  unfold stands_at in *. induction 1; intros held Doomed q' [around' Still]; simpl in *.
  - easy.
  - inversion Still; subst. eapply IHcontains; eauto.
  - inversion Still; subst. eapply IHcontains; eauto.
  - destruct (fires w held c); inversion Still; subst. eapply IHcontains; [exact Doomed|eauto].
Qed.

Lemma after_closure m c o next path around q :
  closure m c = Closed o next -> contains (fst c) path around q ->
  spared (snd c) true around = true ->
  stands_at (root next) path (close (snd c) (signals o) (guards_hold (snd c) around) q).
Proof.
  intros (_ & _ & -> & _)%closure_yields Contains. apply (close_spared _ _ _ _ _ _ Contains true).
Qed.

End Subtree.
