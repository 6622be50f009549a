(** Without an instantaneous loop every schedule of every instant ends, even of one that
    fails. The proof bounds the steps that are left in the instant. *)

From Downbeat Require Export Interpreter.

Section Termination.
Context {D : Domain}.

(** * Programs *)

(** The statement cannot return in the instant in which it starts. *)
Fixpoint takes_time (s : statement) : bool :=
  match s with
  | Wait _ | WaitAny _ _ | PauseFor (S _) | Halt | Panic _ | Loop _ => true
  | Present _ yes _ => takes_time yes
  | Seq a b | Par a b => takes_time a || takes_time b
  | If _ a b => takes_time a && takes_time b
  | Repeat (S _) body | Local _ body | When _ body | Control _ body | Watch _ body
  | Timeout (S _) body => takes_time body
  | _ => false
  end.

(** The body of every [Loop] takes time. That of a [Repeat] need not. *)
Fixpoint reactive (s : statement) : bool :=
  match s with
  | Loop body => takes_time body && reactive body
  | Present _ a b | Seq a b | If _ a b | Par a b => reactive a && reactive b
  | Repeat _ body | Local _ body | When _ body | Control _ body | Watch _ body
  | Timeout _ body => reactive body
  | _ => true
  end.

(** A bound on its steps in that instant. *)
Fixpoint cost (s : statement) : nat :=
  match s with
  | WaitImmediate _ => 2
  | Present _ yes _ => 2 + cost yes
  | Seq a b | If _ a b | Par a b => 4 + cost a + cost b
  | Repeat times body => 1 + times * (1 + cost body)
  | Loop body | Local _ body | When _ body | Control _ body | Watch _ body
  | Timeout _ body => 3 + cost body
  | _ => 1
  end.

(** * Processes *)

Definition agenda_takes_time (todo : list (environment * statement)) : bool :=
  existsb (fun task => takes_time (snd task)) todo.

Definition agenda_reactive (todo : list (environment * statement)) : bool :=
  forallb (fun task => reactive (snd task)) todo.

(** What follows a statement that takes time costs nothing in this instant. *)
Fixpoint agenda_cost (todo : list (environment * statement)) : nat :=
  match todo with
  | [] => 1
  | (_, s) :: rest => cost s + if takes_time s then 0 else agenda_cost rest
  end.

(** The process cannot end in this instant. *)
Fixpoint lingers (p : process) : bool :=
  match p with
  | Ready f | Waiting (AwaitingImmediate _) f => agenda_takes_time (agenda f)
  | Waiting (Testing _ _ yes _) f => takes_time yes || agenda_takes_time (agenda f)
  | Waiting _ _ => true
  | Fork f l r => lingers l || lingers r || agenda_takes_time (agenda f)
  | Scope _ f body => lingers body || agenda_takes_time (agenda f)
  | Ended _ => false
  end.

Fixpoint remaining (p : process) : nat :=
  match p with
  | Ready f => agenda_cost (agenda f)
  | Waiting (AwaitingImmediate _) f => 1 + agenda_cost (agenda f)
  | Waiting (Testing _ e yes _) f => 1 + agenda_cost ((e, yes) :: agenda f)
  | Waiting _ _ | Ended _ => 0
  | Fork f l r =>
      remaining l + remaining r +
      if lingers l || lingers r then 0 else 1 + agenda_cost (agenda f)
  | Scope _ f body => remaining body + if lingers body then 0 else 1 + agenda_cost (agenda f)
  end.

Fixpoint all_reactive (p : process) : bool :=
  match p with
  | Waiting (Testing _ _ yes no) f => reactive yes && reactive no && agenda_reactive (agenda f)
  | Ready f | Waiting _ f => agenda_reactive (agenda f)
  | Fork f l r => all_reactive l && all_reactive r && agenda_reactive (agenda f)
  | Scope _ f body => all_reactive body && agenda_reactive (agenda f)
  | Ended _ => true
  end.

Definition progresses (p p' : process) :=
  all_reactive p' = true /\ remaining p' < remaining p /\
  (lingers p = true -> lingers p' = true).

Ltac split_on_booleans :=
  repeat match goal with
         | H : _ && _ = true |- _ => apply andb_prop in H as [? ?]
         | H : ?b = true |- context [?b] => rewrite H
         end;
  repeat match goal with
         | |- context [takes_time ?s] => destruct (takes_time s)
         | |- context [lingers ?p] => destruct (lingers p)
         end;
  simpl in *; repeat split; auto; try lia.

Lemma top_progresses m w here p a p' :
  downbeat m w here p = Some (a, p') -> all_reactive p = true -> progresses p p'.
Proof.
  unfold progresses. destruct p as [f|[]|f [] []|c f []|]; simpl; try easy.
  - destruct (agenda f) as [|[e s] rest]; [intros [= _ <-]; simpl; auto|].
    destruct s; simpl; try destruct instants; try destruct times as [|[]];
      try destruct (test _); intros [= _ <-] ?; simpl in *; split_on_booleans.
  - destruct (event_value _ _); intros [= _ <-]; simpl; auto.
  - destruct (present _ _); intros [= _ <-] ?; simpl; split_on_booleans.
  - intros [= _ <-]; simpl; auto.
  - destruct (allows _ _); intros [= _ <-]; simpl; auto.
Qed.

Lemma step_progresses m w here p a p' :
  step downbeat m w here p a p' -> all_reactive p = true -> progresses p p'.
Proof.
  induction 1; [eauto using top_progresses|..]; unfold progresses in *; simpl;
    rewrite !andb_true_iff; intros Reactive; destruct IHstep as (? & ? & Lingers);
    try easy; (split; [easy|]); revert Lingers; split_on_booleans; intuition (easy || lia).
Qed.

Lemma reactive_terminates m p w : all_reactive p = true -> terminates downbeat m (p, w).
Proof.
  revert w. induction p as [p IH] using (induction_ltof1 _ remaining).
  intros w Reactive. constructor. intros d Move. inversion Move as [? ? a p' Step]; subst.
  destruct (step_progresses _ _ _ _ _ _ Step Reactive) as (? & ? & _). now apply IH.
Qed.

(** * From one instant to the next *)

Lemma moves_stay_reactive m n c d :
  moves downbeat m n c d -> all_reactive (fst c) = true -> all_reactive (fst d) = true.
Proof.
  induction 1 as [|n c d e [p w a p' Step] _ IH]; [easy|].
  intros Reactive. now apply IH, (step_progresses _ _ _ _ _ _ Step).
Qed.

Lemma close_stays_reactive w values p : forall held,
  all_reactive p = true -> all_reactive (close w values held p) = true.
Proof.
  induction p as [|k f| |c f body IH|]; intros held; simpl; auto.
  - destruct k as [[]| | | | |]; simpl; try destruct (lookup _ _); try destruct (existsb _ _);
      destruct held; simpl; rewrite ?andb_true_iff; easy.
  - rewrite !andb_true_iff. intuition.
  - destruct (fires _ _ _); simpl; rewrite !andb_true_iff; intuition.
Qed.

Lemma instant_stays_reactive st i o next :
  instant downbeat st i (Closed o next) ->
  all_reactive (root st) = true -> all_reactive (root next) = true.
Proof.
  inversion 1 as [c [n Moves] _ Closes]. intros Reactive. unfold closure in Closes.
  destruct (has_second_emission _); [easy|]. destruct (panics _); [|easy]. injection Closes as _ <-.
  now apply close_stays_reactive, (moves_stay_reactive _ _ _ _ Moves).
Qed.

Lemma boot_reactive x program :
  reactive program = true -> all_reactive (root (boot x program)) = true.
Proof. simpl. now intros ->. Qed.

Theorem reactive_programs_terminate x program script :
  reactive program = true -> always_terminates downbeat (boot x program) script.
Proof.
  intros Reactive%(boot_reactive x). revert Reactive. generalize (boot x program).
  induction script as [|i script IH]; intros st Reactive; simpl; [easy|].
  destruct (returned st); [easy|].
  split; [now apply reactive_terminates|eauto using instant_stays_reactive].
Qed.

(** With [trace_is_deterministic]: such a program has exactly one trace. *)
Theorem reactive_programs_have_a_trace x program script :
  reactive program = true -> exists trace e, run downbeat (boot x program) script trace e.
Proof.
  intros Ends%(reactive_programs_terminate x _ script). revert Ends. generalize (boot x program).
  induction script as [|i script IH]; intros st; simpl; destruct (returned st) eqn:R;
    eauto using run_finished, run_alive.
  intros [(c & Reaches & Rest)%terminating_settles Later].
  pose proof (instant_closes _ _ _ _ Reaches Rest) as First.
  destruct (closure _ c) as [why|o next]; [eauto using run_fails|].
  destruct (IH _ (Later _ _ First)) as (trace & e & ?). eauto using run_goes_on.
Qed.

End Termination.
