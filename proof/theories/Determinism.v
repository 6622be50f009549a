(** The schedule cannot show, in an instant or in a trace. No step disables another or
    changes its answer, so any two commute, and the rest is induction on a schedule. *)

From Downbeat Require Export Store.

Section Diamond.
Context {D : Domain}.
Variable m : past.
Notation step := (step downbeat m).

(** * What a step can depend on *)

(** A step learns only of presence and of events' values. *)
Lemma step_transfers v w here p a p' :
  (forall s, present v s = true -> present w s = true) ->
  (forall s x, event_value v s = Some x -> event_value w s = Some x) ->
  step v here p a p' -> step w here p a p'.
Proof.
  intros Presence Values.
  assert (Allows : forall c, allows v c = true -> allows w c = true) by (intros []; simpl; auto).
  induction 1 as [here p a p' Top| | |]; eauto using step_left, step_right, step_body.
  apply step_top. destruct p as [|[]| |c f []|]; simpl in *; try easy.
  - destruct (event_value v s) eqn:E; [now rewrite (Values _ _ E)|easy].
  - destruct (present v s) eqn:E; [now rewrite (Presence _ E)|easy].
  - destruct (allows v c) eqn:E; [now rewrite (Allows _ E)|easy].
Qed.

Lemma step_persists w more here p a p' : step w here p a p' -> step (w ++ more) here p a p'.
Proof.
  apply step_transfers; [|auto using event_value_stays].
  intros s H. now rewrite present_app, H.
Qed.

Lemma step_alike v w here p a p' :
  coherent v -> alike v w -> step v here p a p' -> step w here p a p'.
Proof.
  intros C P%alike_permutes. apply step_transfers; intros s.
  - now rewrite (present_permute _ _ s P).
  - now rewrite (event_value_permute _ _ s C P).
Qed.

(** * What a step can do *)

Lemma top_acts w here p a p' :
  downbeat m w here p = Some (a, p') ->
  a = [] \/ exists f effect, p = Ready f /\ a = [(now here f, effect)].
Proof.
  destruct p as [f|[]|f [] []|c f []|]; simpl; try easy.
  - destruct (agenda f) as [|[e []] rest]; simpl; try destruct instants; try destruct times;
      intros [= <- _]; eauto.
  - destruct (event_value _ _); intros [= <- _]; auto.
  - destruct (present _ _); intros [= <- _]; auto.
  - intros [= <- _]; auto.
  - destruct (allows _ _); intros [= <- _]; auto.
Qed.

(** At most one act, and its place is below the process. *)
Lemma step_acts w here p a p' :
  step w here p a p' -> a = [] \/ exists below effect, a = [(here ++ below, effect)].
Proof.
  induction 1 as [? ? ? ? [|(f & effect & _ & ->)]%top_acts| | |]; unfold now; eauto;
    destruct IHstep as [|(below & effect & ->)]; auto;
    unfold child; rewrite <- app_assoc; eauto.
Qed.

Lemma ended_rests w here x a p' : ~ step w here (Ended x) a p'.
Proof. now inversion 1. Qed.

(** A parent has a step of its own only when its children have none. *)
Lemma top_is_alone w here p a p' b q :
  step w here p b q -> downbeat m w here p = Some (a, p') -> a = b /\ p' = q.
Proof.
  destruct 1 as [? ? ? ? Other|? f l r ? ? H|? f l r ? ? H|? c f l ? ? _ H]; intros Top.
  - split; congruence.
  - destruct l; try easy. now apply ended_rests in H.
  - destruct l, r; try easy. now apply ended_rests in H.
  - destruct l; try easy. now apply ended_rests in H.
Qed.

(** * Two steps *)

Lemma branches_commute w here f l a l' r b r' :
  step w (child here f 0) l a l' -> step w (child here f 1) r b r' ->
  alike ((w ++ a) ++ b) ((w ++ b) ++ a).
Proof.
  intros [->|(u & x & ->)]%step_acts [->|(v & y & ->)]%step_acts; rewrite ?app_nil_r; try easy.
  apply alike_swap. unfold child; simpl. rewrite <- !app_assoc, precedes_prefix. simpl.
  now rewrite Nat.compare_refl.
Qed.

Theorem diamond w here p a p1 b p2 :
  step w here p a p1 -> step w here p b p2 ->
  a = b /\ p1 = p2 \/
  exists q, step (w ++ a) here p1 b q /\ step (w ++ b) here p2 a q /\
            alike ((w ++ a) ++ b) ((w ++ b) ++ a).
Proof.
  intros One; revert b p2.
  induction One as [here p a p1 Top|here f l r a l1 One IH|here f l r a r1 One IH
                   |here c f l a l1 Allowed One IH]; intros b p2 Two.
  { left. eauto using top_is_alone. }
  all: inversion Two as [? ? ? ? Top|? ? ? ? ? ? Other|? ? ? ? ? ? Other|? ? ? ? ? ? _ Other];
    subst.
  (* A parent's own step cannot stand beside a child's. *)
  all: try solve [eapply top_is_alone in Top as [-> ->];
                  eauto using step_left, step_right, step_body].
  (* Both steps are in the same child. *)
  all: try solve [destruct (IH _ _ Other) as [[-> ->]|(q & ? & ? & ?)];
                  [auto|right; eauto 8 using step_left, step_right, step_body, allows_grows]].
  (* They are in the two branches of a fork. *)
  - right. exists (Fork f l1 q'). repeat split; auto using step_left, step_right, step_persists.
    eapply branches_commute; eassumption.
  - right. exists (Fork f p' r1). repeat split; auto using step_left, step_right, step_persists.
    symmetry. eapply branches_commute; eassumption.
Qed.

End Diamond.

(** * Whole schedules *)

Section Schedules.
Context {D : Domain}.
Variable m : past.
Notation move := (move downbeat m).
Notation moves := (moves downbeat m).
Notation quiescent := (quiescent downbeat m).

Definition similar (c d : configuration) := fst c = fst d /\ alike (snd c) (snd d).

Lemma similar_transitive c d e : similar c d -> similar d e -> similar c e.
Proof. unfold similar, alike. intuition congruence. Qed.

Lemma similar_symmetric c d : similar c d -> similar d c.
Proof. now intros []. Qed.

Lemma similar_coherent c d : similar c d -> coherent (snd c) -> coherent (snd d).
Proof. intros [_ P%alike_permutes]. now apply coherent_permute. Qed.

Lemma similar_closure c d : similar c d -> closure m c = closure m d.
Proof. unfold closure. now intros [-> ->]. Qed.

Lemma store_grows n c d : moves n c d -> exists more, snd d = snd c ++ more.
Proof.
  induction 1 as [c|n c d e [p w a p' _] _ [more ->]]; simpl.
  - exists []. now rewrite app_nil_r.
  - rewrite <- app_assoc. eauto.
Qed.

Lemma coherent_before n c d : moves n c d -> coherent (snd d) -> coherent (snd c).
Proof. intros [more ->]%store_grows. apply coherent_prefix. Qed.

Lemma move_similar c d c' :
  coherent (snd c) -> similar c c' -> move c d -> exists d', move c' d' /\ similar d d'.
Proof.
  intros C S M. destruct M as [p w a p' Step], c' as [q v], S as [E A]; simpl in *; subst q.
  exists (p', v ++ a). split; [constructor; eauto using step_alike|].
  split; [easy|now apply alike_app].
Qed.

(** Some schedule of [n] moves leads from [c] to a quiescent state like [final]. *)
Definition settles n c final := exists d, moves n c d /\ quiescent d /\ similar final d.

Lemma settles_similar final n : coherent (snd final) ->
  forall c c', similar c c' -> settles n c final -> settles n c' final.
Proof.
  intros C c c' S (d & Moves & Rest & Like). pose proof (similar_coherent _ _ Like C) as Cd.
  revert c' S. induction Moves as [c|n c c1 d Move Moves IH]; intros c' S.
  - exists c'. split; [constructor|]. split; [|eauto using similar_transitive].
    intros e Move. apply (move_similar _ _ c) in Move as (e' & Move & _);
      eauto using similar_symmetric, similar_coherent. exact (Rest _ Move).
  - destruct (move_similar c c1 c') as (c1' & Move' & S1);
      eauto using coherent_before, moves_more.
    destruct (IH Rest Like Cd _ S1) as (d' & ? & ? & ?). exists d'. eauto using moves_more.
Qed.

(** Whichever move is made, it is one of the [n]. *)
Lemma settles_after_any_move final : coherent (snd final) ->
  forall n c d, settles n c final -> move c d -> exists k, n = S k /\ settles k d final.
Proof.
  intros C. induction n as [|n IH]; intros c d (e & Moves & Rest & Like) Move;
    inversion Moves as [|? ? c1 ? First Others]; subst.
  { now apply Rest in Move. }
  exists n; split; [easy|].
  assert (Settles : settles n c1 final) by (exists e; auto).
  destruct First as [p w a p1 One]. inversion Move as [? ? b p2 Two]; subst.
  destruct (diamond _ _ _ _ _ _ _ _ One Two) as [[-> ->]|(q & OneTwo & TwoOne & Alike)]; [easy|].
  destruct (IH _ _ Settles (move_root _ _ _ _ _ _ OneTwo)) as (k & -> & Joined).
  apply (settles_similar _ _ C _ (q, (w ++ b) ++ a)) in Joined as (e' & ? & ? & ?); [|easy].
  exists e'. eauto using moves_more, move_root.
Qed.

Lemma settles_on_any_schedule final k c d : coherent (snd final) -> moves k c d ->
  forall n, settles n c final -> k <= n /\ settles (n - k) d final.
Proof.
  intros C. induction 1 as [c|k c c1 d Move _ IH]; intros n Settles.
  - rewrite Nat.sub_0_r. auto with arith.
  - destruct (settles_after_any_move _ C _ _ _ Settles Move) as (j & -> & [? ?]%IH).
    auto with arith.
Qed.

(** If one schedule ends after [n] moves without a second emission, no schedule is longer,
    and any that ends does so after [n] moves, with the same processes and the same acts. *)
Theorem confluence n c final k d :
  moves n c final -> quiescent final -> coherent (snd final) ->
  moves k c d -> k <= n /\ (quiescent d -> k = n /\ similar final d).
Proof.
  intros Moves Rest C Other.
  destruct (settles_on_any_schedule _ _ _ _ C Other n) as (Bound & e & More & _ & Like).
  { now exists final. }
  split; [easy|]. intros Rest'. inversion More as [|? ? ? ? Move]; subst.
  - split; [lia|easy].
  - now apply Rest' in Move.
Qed.

Lemma bounded_terminates n c :
  (forall k d, moves k c d -> k <= n) -> terminates downbeat m c.
Proof.
  revert c; induction n as [|n IH]; intros c Bound; constructor; intros d Move.
  - assert (1 <= 0) by eauto using moves_more, moves_none. lia.
  - apply IH. intros k e Moves. apply le_S_n. eauto using moves_more.
Qed.

End Schedules.

(** * Instants and traces *)

Section Determinism.
Context {D : Domain}.

(** All complete runs of an instant give the same outputs and the same next state, or all
    fail, and in the same way. *)
Theorem instant_is_deterministic st i one two :
  instant downbeat st i one -> instant downbeat st i two -> one = two.
Proof.
  intros [c [n One] RestOne] [d [k Two] RestTwo].
  destruct (closure_cases (memory st) c) as [[FailsOne _]|[_ C]].
  - destruct (closure_cases (memory st) d) as [[FailsTwo _]|[_ C]]; [congruence|].
    symmetry. now apply similar_closure, (confluence _ _ _ _ _ _ Two RestTwo C One).
  - now apply similar_closure, (confluence _ _ _ _ _ _ One RestOne C Two).
Qed.

(** For an instant with a second emission, see [Termination] and [Examples]. *)
Theorem if_one_schedule_ends_all_do st i result :
  instant downbeat st i result -> result <> Failed SecondEmission ->
  terminates downbeat (memory st) (opening st i).
Proof.
  intros [c [n Moves] Rest] Sound.
  destruct (closure_cases (memory st) c) as [[? _]|[_ C]]; [easy|].
  apply (bounded_terminates _ n). intros k d Other.
  apply (confluence _ _ _ _ _ _ Moves Rest C Other).
Qed.

Theorem trace_is_deterministic st script trace e trace' e' :
  run downbeat st script trace e -> run downbeat st script trace' e' -> trace = trace' /\ e = e'.
Proof.
  intros One; revert trace' e'.
  induction One as [| |? ? ? ? ? First|? ? ? ? ? ? ? ? First _ IH]; intros trace' e' Two;
    inversion Two as [| |? ? ? ? ? Second|? ? ? ? ? ? ? ? Second Later]; subst;
    try (split; congruence);
    pose proof (instant_is_deterministic _ _ _ _ First Second) as Same; inversion Same; subst.
  - easy.
  - now destruct (IH _ _ Later) as [-> ->].
Qed.

Theorem if_one_run_ends_all_do st script trace e :
  run downbeat st script trace e -> e <> Fails SecondEmission ->
  always_terminates downbeat st script.
Proof.
  induction 1 as [st script x R|st R|st i script why R First
                 |st i script o next trace e R First _ IH];
    intros Sound; [destruct script|..]; simpl; try rewrite R; trivial.
  all: split; [apply (if_one_schedule_ends_all_do _ _ _ First); congruence|].
  all: intros o' next' Second.
  all: pose proof (instant_is_deterministic _ _ _ _ First Second) as Same; inversion Same; subst.
  auto.
Qed.

End Determinism.
