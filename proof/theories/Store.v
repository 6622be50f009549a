(** Program order is a strict order, and what can be read from a store does not depend on
    the order of arrival, unless an event has been emitted twice. *)

From Coq Require Export Permutation.
From Coq Require Import Sorted.
From Downbeat Require Export Semantics.

(** * Places and signals *)

Lemma place_eqb_eq a b : place_eqb a b = true <-> a = b.
Proof.
  revert b; induction a as [|i a IH]; intros [|j b]; simpl; try easy.
  destruct (Nat.eqb_spec i j); [rewrite IH|]; split; congruence.
Qed.

Lemma signal_eqb_spec s t : reflect (s = t) (signal_eqb s t).
Proof.
  apply iff_reflect. destruct s as [n a], t as [k b]; unfold signal_eqb; simpl.
  destruct (Nat.eqb_spec n k); [rewrite place_eqb_eq|]; split; congruence.
Qed.

Lemma in_distinct s ss : In s (distinct ss) <-> In s ss.
Proof.
  induction ss as [|t ss IH]; simpl; [easy|].
  destruct (existsb (signal_eqb t) ss) eqn:Again; simpl; rewrite IH; [|easy].
  apply existsb_exists in Again as (u & Hu & E).
  destruct (signal_eqb_spec t u); intuition congruence.
Qed.

Lemma precedes_irreflexive a : precedes a a = false.
Proof. induction a; simpl; rewrite ?Nat.compare_refl; auto. Qed.

Lemma precedes_transitive a b c :
  precedes a b = true -> precedes b c = true -> precedes a c = true.
Proof.
  revert b c; induction a as [|i a IH]; intros [|j b] [|k c]; simpl; try easy.
  destruct (Nat.compare_spec i j), (Nat.compare_spec j k), (Nat.compare_spec i k);
    try easy; try lia. apply IH.
Qed.

Lemma precedes_asymmetric a b : precedes a b = true -> precedes b a = false.
Proof.
  intros H. destruct (precedes b a) eqn:Back; [|easy].
  rewrite <- (precedes_irreflexive a). symmetry. eauto using precedes_transitive.
Qed.

Lemma precedes_total a b : precedes a b = false -> precedes b a = false -> a = b.
Proof.
  revert b; induction a as [|i a IH]; intros [|j b]; simpl; try easy.
  rewrite (Nat.compare_antisym i j). destruct (Nat.compare_spec i j); simpl; try easy.
  intros; f_equal; auto.
Qed.

Lemma precedes_prefix here a b : precedes (here ++ a) (here ++ b) = precedes a b.
Proof. induction here; simpl; rewrite ?Nat.compare_refl; auto. Qed.

Section Store.
Context {D : Domain}.

(** * Sorting *)

Lemma in_program_order_snoc w a : in_program_order (w ++ [a]) = insert a (in_program_order w).
Proof. apply fold_left_app. Qed.

Lemma insert_permutes a w : Permutation (insert a w) (a :: w).
Proof.
  induction w as [|b w IH]; simpl; [easy|].
  destruct (precedes _ _); [easy|]. rewrite IH. apply perm_swap.
Qed.

Lemma in_program_order_permutes w : Permutation (in_program_order w) w.
Proof.
  induction w as [|a w IH] using rev_ind; [easy|].
  rewrite in_program_order_snoc, insert_permutes, IH. apply Permutation_cons_append.
Qed.

Definition not_after (a b : act) := precedes (fst b) (fst a) = false.

Lemma in_program_order_sorted w : Sorted not_after (in_program_order w).
Proof.
  induction w as [|a w IH] using rev_ind; [constructor|]. rewrite in_program_order_snoc.
  induction IH as [|b rest Rest IH Head]; simpl; [auto|].
  destruct (precedes (fst a) (fst b)) eqn:Before.
  - repeat constructor; auto. now apply precedes_asymmetric.
  - constructor; [easy|]. destruct Head; simpl; [|destruct (precedes (fst a) (fst b0))]; auto.
Qed.

Lemma insert_commutes a b w :
  precedes (fst a) (fst b) = true -> insert a (insert b w) = insert b (insert a w).
Proof.
  intros AB. pose proof (precedes_asymmetric _ _ AB) as BA.
  induction w as [|c w IH]; simpl; [now rewrite AB, BA|].
  destruct (precedes (fst b) (fst c)) eqn:BC.
  - rewrite (precedes_transitive _ _ _ AB BC). simpl. now rewrite AB, BA, BC.
  - simpl. destruct (precedes (fst a) (fst c)); simpl; now rewrite ?BA, BC, ?IH.
Qed.

(** * Stores that differ only in the order of arrival *)

Definition alike (v w : store) := in_program_order v = in_program_order w.

Lemma alike_permutes v w : alike v w -> Permutation v w.
Proof.
  intros H. rewrite <- (in_program_order_permutes v), H. apply in_program_order_permutes.
Qed.

Lemma alike_app v w a : alike v w -> alike (v ++ a) (w ++ a).
Proof. unfold alike, in_program_order. rewrite !fold_left_app. congruence. Qed.

Lemma alike_swap w a b :
  precedes (fst a) (fst b) = true -> alike ((w ++ [a]) ++ [b]) ((w ++ [b]) ++ [a]).
Proof.
  intros. unfold alike. rewrite !in_program_order_snoc. symmetry. now apply insert_commutes.
Qed.

(** * Presence and values *)

Lemma emissions_app v w s : emissions (v ++ w) s = emissions v s ++ emissions w s.
Proof. apply flat_map_app. Qed.

Lemma emissions_permute v w s : Permutation v w -> Permutation (emissions v s) (emissions w s).
Proof. apply Permutation_flat_map. Qed.

Lemma present_app v w s : present (v ++ w) s = present v s || present w s.
Proof. apply existsb_app. Qed.

Lemma present_iff w s : present w s = true <-> exists at_ v, In (at_, Emitted s v) w.
Proof.
  unfold present. rewrite existsb_exists. split.
  - intros ([at_ [t v| |]] & H & E); try easy. unfold emits in E; simpl in E.
    destruct (signal_eqb_spec s t) as [->|]; [eauto|easy].
  - intros (at_ & v & H). eexists; split; [exact H|]. unfold emits; simpl.
    now destruct (signal_eqb_spec s s).
Qed.

Lemma absent_iff w s : present w s = false <-> emissions w s = [].
Proof.
  induction w as [|[at_ [t v| |]] w IH]; simpl; try easy.
  unfold emits; simpl. now destruct (signal_eqb s t).
Qed.

Lemma present_permute v w s : Permutation v w -> present v s = present w s.
Proof.
  intros P. apply eq_true_iff_eq. rewrite !present_iff. now setoid_rewrite P.
Qed.

Lemma present_in_program_order w s : present (in_program_order w) s = present w s.
Proof. apply present_permute, in_program_order_permutes. Qed.

Lemma in_emitted w s : In s (emitted w) <-> present w s = true.
Proof.
  unfold emitted. rewrite in_distinct, in_flat_map, present_iff. split.
  - intros ([at_ [t v| |]] & H & E); try easy. destruct E as [->|[]]. eauto.
  - intros (at_ & v & H). eexists; split; [exact H|now left].
Qed.

Lemma allows_grows w a c : allows w c = true -> allows (w ++ a) c = true.
Proof. destruct c; simpl; auto. rewrite present_app. now intros ->. Qed.

Lemma allows_permute v w c : Permutation v w -> allows v c = allows w c.
Proof. destruct c; simpl; auto using present_permute. Qed.

Lemma event_value_stays w a s v : event_value w s = Some v -> event_value (w ++ a) s = Some v.
Proof.
  unfold event_value. rewrite emissions_app. now destruct (is_event s), (emissions w s).
Qed.

Lemma event_value_absent w s : present w s = false -> event_value w s = None.
Proof. unfold event_value. intros ->%absent_iff. now destruct (is_event s). Qed.

Lemma lookup_settle m w s : lookup (settle m w) s = fold m s (emissions w s).
Proof.
  assert (Listed : ~ In s (emitted w) -> fold m s (emissions w s) = None).
  { rewrite in_emitted. now intros ->%not_true_is_false%absent_iff. }
  unfold settle, lookup. induction (emitted w) as [|t ts IH]; simpl; [now rewrite Listed|].
  destruct (fold m t _) eqn:Folded; simpl; destruct (signal_eqb_spec s t) as [->|];
    try easy; apply IH; simpl in Listed; intuition congruence.
Qed.

Lemma lookup_app t u s :
  lookup (t ++ u) s = match lookup t s with Some v => Some v | None => lookup u s end.
Proof.
  unfold lookup. induction t as [|entry t IH]; simpl; [easy|]. now destruct (signal_eqb _ _).
Qed.

(** * Second emissions *)

Definition coherent (w : store) := forall s, is_event s = true -> length (emissions w s) <= 1.

Lemma coherent_iff w : has_second_emission w = false <-> coherent w.
Proof.
  unfold has_second_emission. rewrite <- not_true_iff_false, existsb_exists. split.
  - intros None s Event. apply Nat.nlt_ge; intros Two. apply None. exists s. split.
    + apply in_emitted, not_false_is_true. intros E%absent_iff. now rewrite E in Two.
    + rewrite Event. now apply Nat.leb_le.
  - intros C (s & _ & Two). specialize (C s). destruct (is_event s); [|easy].
    apply Nat.leb_le in Two. intuition lia.
Qed.

Lemma coherent_prefix w a : coherent (w ++ a) -> coherent w.
Proof. intros C s E. specialize (C s E). rewrite emissions_app, app_length in C. lia. Qed.

Lemma coherent_permute v w : Permutation v w -> coherent v -> coherent w.
Proof. intros P C s E. rewrite <- (Permutation_length (emissions_permute _ _ s P)). auto. Qed.

Lemma event_value_permute v w s :
  coherent v -> Permutation v w -> event_value v s = event_value w s.
Proof.
  intros C P%(emissions_permute _ _ s). specialize (C s). unfold event_value.
  destruct (is_event s); [|easy]. destruct (emissions v s) as [|x [|y rest]].
  - now rewrite (Permutation_nil P).
  - now rewrite (Permutation_length_1_inv P).
  - simpl in C. intuition lia.
Qed.

Lemma closure_cases m c :
  closure m c = Failed SecondEmission /\ ~ coherent (snd c) \/
  closure m c <> Failed SecondEmission /\ coherent (snd c).
Proof.
  unfold closure. pose proof (in_program_order_permutes (snd c)) as P.
  destruct (has_second_emission _) eqn:Second; [left|right]; split.
  - easy.
  - intros C%(coherent_permute _ _ (Permutation_sym P))%coherent_iff. congruence.
  - destruct (panics _) as [|why rest] eqn:E; [easy|]. intros [= ->].
    assert (H : In SecondEmission (panics (in_program_order (snd c)))) by (rewrite E; now left).
    apply in_flat_map in H as ([at_ []] & _ & H); simpl in H; intuition discriminate.
  - now apply (coherent_permute _ _ P), coherent_iff.
Qed.

End Store.
