(** Places are program order as docs/semantics.md lists it, and none is used twice. So the
    order of a fold has no ties to break, and a local signal is fresh. *)

From Downbeat Require Export Determinism.

Definition before (a b : place) := precedes a b = true.

Lemma before_at here i j u v : i < j -> before (here ++ i :: u) (here ++ j :: v).
Proof. unfold before. rewrite precedes_prefix. simpl. now intros ->%Nat.compare_lt_iff. Qed.

Lemma before_differs a b : before a b -> a <> b.
Proof. unfold before. intros H ->. now rewrite precedes_irreflexive in H. Qed.

Section Order.
Context {D : Domain}.

(** * The rules of program order

    What a process does while its clock reads [k], itself or through its children, has a
    place of the form [here ++ k :: _]. *)

Definition under (here spot : place) := exists below, spot = here ++ below.

Lemma insert_passes_inputs st i a w :
  insert a (snd (opening st i) ++ w) = snd (opening st i) ++ insert a w.
Proof.
  induction i as [|input i IH]; simpl in *; [easy|]. rewrite IH. now destruct (fst a).
Qed.

(** Rule 1: inputs come first, in the order given. *)
Theorem inputs_come_first st i acts :
  in_program_order (snd (opening st i) ++ acts) = snd (opening st i) ++ in_program_order acts.
Proof.
  induction acts as [|a acts IH] using rev_ind.
  - change (in_program_order []) with (@nil act). rewrite app_nil_r.
    induction i as [|input i IH] using rev_ind; [easy|].
    simpl in *. rewrite map_app. etransitivity; [apply in_program_order_snoc|].
    rewrite IH. rewrite <- (app_nil_r (map _ i)) at 1. apply (insert_passes_inputs st).
  - now rewrite app_assoc, !in_program_order_snoc, IH, insert_passes_inputs.
Qed.

(** Rule 2, and the first half of rule 3: [tick] and [resume] move the clock on, and
    nothing moves it back. *)
Theorem a_process_keeps_its_order here f g a b :
  clock f < clock g -> under (now here f) a -> under (now here g) b -> before a b.
Proof. unfold now. intros Earlier [u ->] [v ->]. rewrite <- !app_assoc. now apply before_at. Qed.

(** The second half of rule 3. *)
Theorem the_first_branch_precedes_the_second here f a b :
  under (child here f 0) a -> under (child here f 1) b -> before a b.
Proof.
  unfold child, before. intros [u ->] [v ->]. rewrite <- !app_assoc, precedes_prefix. simpl.
  now rewrite Nat.compare_refl.
Qed.

(** * No place is used twice *)

Definition from (here : place) (k : nat) (spot : place) :=
  exists j below, k <= j /\ spot = here ++ j :: below.

(** The places that the process at [here] and its descendants may yet use. *)
Fixpoint unused (here : place) (p : process) (spot : place) : Prop :=
  match p with
  | Ready f | Waiting _ f => from here (clock f) spot
  | Fork f l r =>
      unused (child here f 0) l spot \/ unused (child here f 1) r spot \/
      from here (S (clock f)) spot
  | Scope _ f body => unused (child here f 0) body spot \/ from here (S (clock f)) spot
  | Ended _ => False
  end.

(** The process is about to run a statement at [spot]. An act has this place, and a local
    signal is named by it. *)
Inductive poised : place -> process -> place -> Prop :=
| poised_top here f : poised here (Ready f) (now here f)
| poised_left here f l r spot : poised (child here f 0) l spot -> poised here (Fork f l r) spot
| poised_right here f l r spot : poised (child here f 1) r spot -> poised here (Fork f l r) spot
| poised_body here c f p spot : poised (child here f 0) p spot -> poised here (Scope c f p) spot.

Lemma from_earlier here j k spot : from here k spot -> j <= k -> from here j spot.
Proof. intros (i & below & ? & ->) ?. exists i, below. split; [lia|easy]. Qed.

Lemma from_child here f i k spot : from (child here f i) k spot -> from here (clock f) spot.
Proof. intros (j & below & _ & ->). unfold child. rewrite <- app_assoc. now eexists _, _. Qed.

Lemma unused_from p : forall here spot, unused here p spot -> from here 0 spot.
Proof.
  induction p; simpl; intros here spot;
    intuition eauto using from_earlier, from_child, Nat.le_0_l.
Qed.

Lemma unused_under here p spot : unused here p spot -> under here spot.
Proof. intros (j & below & _ & ->)%unused_from. now eexists. Qed.

Lemma poised_unused here p spot : poised here p spot -> unused here p spot.
Proof. induction 1; simpl; auto. now exists (clock f), []. Qed.

Lemma now_is_spent here f : ~ from here (S (clock f)) (now here f).
Proof. intros (j & below & Later & E). symmetry in E. apply app_inv_head in E as [= ? ?]. lia. Qed.

Lemma children_are_spent here f i p spot :
  unused (child here f i) p spot -> ~ from here (S (clock f)) spot.
Proof.
  intros [u ->]%unused_under (j & below & Later & E). unfold child in E.
  rewrite <- app_assoc in E. apply app_inv_head in E as [= ? ?]. lia.
Qed.

Lemma branches_are_apart here f l r spot :
  unused (child here f 0) l spot -> ~ unused (child here f 1) r spot.
Proof.
  intros L%unused_under R%unused_under.
  now apply (before_differs spot spot); [eapply the_first_branch_precedes_the_second; eassumption|].
Qed.

Lemma execute_unused m at_ e s f here spot :
  unused here (snd (execute m at_ e s f)) spot -> from here (clock f) spot.
Proof.
  destruct s; simpl; try destruct instants; try destruct times; simpl;
    intuition eauto using from_earlier, from_child.
Qed.

Lemma statement_spends m w here f a p' spot :
  downbeat m w here (Ready f) = Some (a, p') -> unused here p' spot -> from here (S (clock f)) spot.
Proof.
  simpl. destruct (agenda f) as [|[e s] rest]; [now intros [= _ <-]|].
  intros [= E]. apply (f_equal snd) in E. simpl in E. subst p'. apply execute_unused.
Qed.

Lemma step_spends m w here p a p' spot :
  step downbeat m w here p a p' -> unused here p' spot -> unused here p spot.
Proof.
  induction 1 as [here p a p' Top| | |]; simpl; try tauto.
  destruct p as [f|[]|f [] []|c f []|]; try easy.
  { intros Unused. eapply from_earlier; eauto using statement_spends. }
  all: simpl in Top; try destruct (event_value _ _); try destruct (present _ _);
    try destruct (allows _ _); inversion Top; simpl; auto.
Qed.

Lemma close_spends w values p : forall here held spot,
  unused here (close w values held p) spot -> unused here p spot.
Proof.
  induction p as [|k f| |c f body IH|]; intros here held spot; simpl; auto.
  - destruct k as [[]| | | | |]; simpl; try destruct (lookup _ _); try destruct (existsb _ _);
      now destruct held.
  - intuition eauto.
  - destruct (fires _ _ _); simpl; intuition eauto.
Qed.

Lemma act_spends m w here p a p' spot effect :
  step downbeat m w here p a p' -> In (spot, effect) a ->
  unused here p spot /\ ~ unused here p' spot.
Proof.
  intros Step Acts. induction Step as [here p a p' Top| | |].
  { destruct (top_acts _ _ _ _ _ _ Top) as [->|(f & ? & -> & ->)]; [easy|].
    destruct Acts as [[= <- _]|[]]. split; [apply poised_unused; constructor|].
    intros Unused. apply (now_is_spent here f). eauto using statement_spends. }
  all: destruct (IHStep Acts) as [Was Gone]; simpl; split; [tauto|].
  all: pose proof (children_are_spent _ _ _ _ _ Was); intuition; eapply branches_are_apart; eauto.
Qed.

(** Along any schedule, the processes' acts have distinct places. *)
Theorem acts_have_distinct_places m n c d :
  moves downbeat m n c d ->
  exists acts, snd d = snd c ++ acts /\ NoDup (map fst acts) /\
               forall spot, In spot (map fst acts) -> unused [] (fst c) spot.
Proof.
  induction 1 as [c|n c d e [p w a p' Step] _ (acts & -> & Distinct & Unused)]; simpl in *.
  { exists []. rewrite app_nil_r. now repeat constructor. }
  exists (a ++ acts). split; [now rewrite app_assoc|].
  destruct (step_acts _ _ _ _ _ _ Step) as [->|(spot & effect & ->)]; simpl.
  - eauto using step_spends.
  - destruct (act_spends _ _ _ _ _ _ spot effect Step) as [Was Gone]; [now left|].
    split; [constructor; auto|]. intros other [<-|?]; eauto using step_spends.
Qed.

(** Any number of steps and closures, whatever the stores. *)
Inductive becomes : process -> process -> Prop :=
| becomes_itself p : becomes p p
| becomes_by_step m w p a q r : step downbeat m w [] p a q -> becomes q r -> becomes p r
| becomes_by_closure w values p r : becomes (close w values true p) r -> becomes p r.

Lemma poised_is_spent_for_good here p spot :
  poised here p spot -> forall m w a p', step downbeat m w here p a p' ->
  poised here p' spot \/ ~ unused here p' spot.
Proof.
  induction 1 as [here f|here f l r spot Poised IH|here f l r spot Poised IH
                 |here c f p spot Poised IH];
    intros m w a p' Step;
    inversion Step as [? ? ? ? Top|? ? ? ? ? ? S|? ? ? ? ? ? S|? ? ? ? ? ? _ S];
    subst; auto using poised.
  { right. intros Unused. apply (now_is_spent here f). eauto using statement_spends. }
  all: try solve [destruct l; try easy; destruct r; easy]; try solve [now destruct p].
  all: destruct (IH _ _ _ _ S); [auto using poised|right]; apply poised_unused in Poised.
  all: pose proof (children_are_spent _ _ _ _ _ Poised); simpl; intuition;
    eapply branches_are_apart; eauto.
Qed.

(** Once the statement at [spot] has run, no process stands there again, in this instant or
    a later one. So the signal that a [Local] makes there is like no other. *)
Theorem places_are_fresh m w p a p' later spot :
  poised [] p spot -> step downbeat m w [] p a p' -> ~ poised [] p' spot ->
  becomes p' later -> ~ poised [] later spot.
Proof.
  intros Poised Step Ran Becomes.
  destruct (poised_is_spent_for_good _ _ _ Poised _ _ _ _ Step) as [|Spent]; [easy|].
  intros Again%poised_unused. apply Spent. clear - Becomes Again.
  induction Becomes; eauto using step_spends, close_spends.
Qed.

End Order.
