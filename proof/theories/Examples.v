(** Small programs. The counterexamples show what breaks if a rule or a hypothesis is
    changed, and that the relation does have several schedules. The others try the operators
    that no conformance case uses, and show that the four properties are not vacuous. *)

From Downbeat Require Import Termination Properties.

Definition stop : name := 0.
Definition started : name := 1.
Definition go : name := 2.
Definition news : name := 3.
Definition digits : name := 4.
Definition total : name := 5.

Definition append_digit (acc v : nat) := acc * 10 + v.

#[local] Instance naturals : Domain := {|
  value := nat;
  kind_of n := if n =? digits then Aggregate 0 append_digit
               else if n =? total then Memory 0 append_digit else Event
|}.

Definition send (n : name) (v : nat) : statement := @Emit naturals n (fun _ => v).

Definition start : statement -> state := @boot naturals 0.

(** * Tempo's [watch] *)

(** As [downbeat], but the body of a watch is skipped if the signal is already present. *)
Definition tempo : rule := fun m w here p =>
  match p with
  | Ready ({| agenda := (e, Watch n _) :: rest |} as f) =>
      if present w (resolve e n) then Some ([], resume [] (tick rest f)) else downbeat m w here p
  | _ => downbeat m w here p
  end.

(** The program under "The departure from Tempo". *)
Definition watch_race : statement :=
  Par (send stop 0) (Watch stop (Seq (send started 0) Pause)).

Definition shows r side program (n : name) (v : option nat) : Prop :=
  match react r side 50 (start program) [] with
  | Some (Closed o _) => lookup (signals o) (global n) = v
  | _ => False
  end.

Lemma shown r side program n v : shows r side program n v ->
  exists o next, instant r (start program) [] (Closed o next) /\ lookup (signals o) (global n) = v.
Proof.
  unfold shows. destruct (react _ _ _ _ _) as [[|o next]|] eqn:Reacted; try contradiction.
  eauto using react_sound.
Qed.

Theorem skipping_the_body_shows_the_schedule :
  (exists o next, instant tempo (start watch_race) [] (Closed o next) /\
                  lookup (signals o) (global started) = None) /\
  (exists o next, instant tempo (start watch_race) [] (Closed o next) /\
                  lookup (signals o) (global started) = Some 0).
Proof. split; [apply (shown _ LeftFirst)|apply (shown _ RightFirst)]; now vm_compute. Qed.

Theorem starting_the_body_hides_it result :
  instant downbeat (start watch_race) [] result ->
  exists o next, result = Closed o next /\ lookup (signals o) (global started) = Some 0.
Proof.
  destruct (shown downbeat LeftFirst watch_race started (Some 0)) as (o & next & One & ?).
  { now vm_compute. }
  intros Other. eauto using (instant_is_deterministic _ _ _ _ Other One).
Qed.

(** * Folding in order of arrival *)

Definition fold_race : statement := Par (send digits 1) (send digits 2).

Theorem folding_on_arrival_shows_the_schedule :
  let st := start fold_race in
  let s := global digits in
  exists c d, (reaches downbeat (memory st) (opening st []) c /\
               quiescent downbeat (memory st) c) /\
              (reaches downbeat (memory st) (opening st []) d /\
               quiescent downbeat (memory st) d) /\
              fold (memory st) s (emissions (snd c) s) = Some 12 /\
              fold (memory st) s (emissions (snd d) s) = Some 21.
Proof.
  eexists _, _.
  split; [apply (drain_sound _ LeftFirst _ 50); now vm_compute|].
  split; [apply (drain_sound _ RightFirst _ 50); now vm_compute|]. now vm_compute.
Qed.

(** * A second emission and an instantaneous loop

    The value of an event that is emitted twice is a race. A process that reads it at once
    may loop on one value only, and then one schedule fails while another never ends. So
    [if_one_schedule_ends_all_do] and [reactive_programs_terminate] each need their
    hypothesis. *)

Definition value_race : statement :=
  Par (Par (send stop 0) (send stop 1))
      (Seq (WaitImmediate stop) (@If naturals Nat.even Skip (Loop Skip))).

Lemma terminates_onwards r m c d : reaches r m c d -> terminates r m c -> terminates r m d.
Proof. intros [n Moves]. induction Moves; [easy|]. intros [Onwards]. auto. Qed.

Lemma idle_loop_spins m c : terminates downbeat m c ->
  forall f l g e rest, fst c = Fork f l (Ready g) ->
  agenda g <> (e, Loop Skip) :: rest /\ agenda g <> (e, Skip) :: (e, Loop Skip) :: rest.
Proof.
  induction 1 as [[p w] _ IH]; simpl. intros f l g e rest ->.
  split; intros Agenda.
  all: edestruct IH as [AtLoop AtSkip];
    [apply move_root, step_right, step_top; simpl; rewrite Agenda; reflexivity|reflexivity|].
  - now apply AtSkip.
  - now apply AtLoop.
Qed.

Theorem a_failing_instant_may_also_diverge :
  let st := start value_race in
  instant downbeat st [] (Failed SecondEmission) /\
  ~ terminates downbeat (memory st) (opening st []).
Proof.
  split; [apply (react_sound _ LeftFirst 50); now vm_compute|]. intros Ends.
  (* One walk lets the second emitter go first, and the next leads the reader into its loop. *)
  do 2 (eapply terminates_onwards in Ends; [|apply (advance_reaches _ RightFirst _ 10)];
        vm_compute in Ends).
  edestruct (idle_loop_spins _ _ Ends) as [AtLoop AtSkip]; [reflexivity|].
  first [now apply AtLoop|now apply AtSkip].
Qed.

(** * Operators, against the tables of docs/semantics.md *)

Definition seq : list statement -> statement := fold_right Seq Skip.
Definition log : statement := Log 0.
Definition or_nine (v : option nat) : nat := match v with Some x => x | None => 9 end.
Definition count_results : statement := @Assign naturals (fun _ returned => length returned).

(** The values recorded in each instant. *)
Definition recorded (program : statement) (script : list (list (name * nat))) :=
  match interpret downbeat LeftFirst 100 (start program) script with
  | Some (trace, _) => map (fun o => map snd (records o) : list nat) trace
  | None => []
  end.

Example pre_forgets :
  recorded (Loop (seq [@Pre naturals news or_nine; log; Pause])) [[(news, 5)]; []; []]
  = [[9]; [5]; [9]].
Proof. reflexivity. Qed.

Example a_memory_folds_from_its_last_value :
  recorded (seq [send total 1; PauseFor 2; send total 2; Wait total; log]) [[]; []; []; []]
  = [[]; []; []; [12]].
Proof. reflexivity. Qed.

Example wait_any_tells_of_all :
  recorded (seq [@WaitAny naturals [go; total; news] (fun which => length (filter id which)); log])
           [[]; [(go, 0); (news, 0)]; []]
  = [[]; []; [2]].
Proof. reflexivity. Qed.

Example control_flips_after_the_instant :
  recorded (Control go (Loop (Seq log Pause))) [[(go, 0)]; []; [(go, 0)]; []]
  = [[0]; []; []; [0]].
Proof. reflexivity. Qed.

Example timeout_counts_the_instant_in_which_it_starts :
  recorded (seq [Timeout 2 Halt; count_results; log; Timeout 1 Skip; count_results; log;
                 Timeout 0 log; count_results; log]) [[]; []; []]
  = [[]; []; [0; 1; 0]].
Proof. reflexivity. Qed.

Example counting_waits_for_the_guard :
  recorded (When go (Par (Seq (PauseFor 2) log) (Seq (Timeout 2 Halt) log)))
           [[(go, 0)]; []; [(go, 0)]; [(go, 0)]]
  = [[]; []; []; [0; 0]].
Proof. reflexivity. Qed.

Example the_first_panic_in_program_order_is_reported :
  instant downbeat (start (Par (When go (Panic 1)) (Seq (send go 0) (Panic 2)))) []
          (Failed (@Panics naturals 1 0)).
Proof. now apply (react_sound _ LeftFirst 100). Qed.

Example a_second_emission_hides_a_panic :
  instant downbeat (start (Par (Panic 1) (send go 0))) [(go, 0)] (Failed SecondEmission).
Proof. now apply (react_sound _ LeftFirst 100). Qed.

(** * The hypotheses of the four properties *)

Definition crowded : state :=
  start (Par (Par (Present news Skip Skip) (Wait go))
             (Par (When news log) (Watch go (Seq (send go 1) Pause)))).

Example the_properties_apply : exists c o next,
  reaches downbeat (memory crowded) (opening crowded []) c /\
  quiescent downbeat (memory crowded) c /\ closure (memory crowded) c = Closed o next /\
  present (snd c) (global go) = true /\ present (snd c) (global news) = false /\
  (exists f, contains (fst c) [ToLeft; ToLeft] []
                      (Waiting (Testing (global news) [] Skip Skip) f)) /\
  (exists f, contains (fst c) [ToLeft; ToRight] [] (Waiting (Awaiting (global go)) f)) /\
  (exists f, contains (fst c) [ToRight; ToLeft; ToBody] [Guard (global news)] (Ready f)) /\
  (exists f body, contains (fst c) [ToRight; ToRight] [] (Scope (Watching (global go)) f body)).
Proof.
  eexists _, _, _. apply and_assoc.
  split; [apply (drain_sound _ LeftFirst _ 20); lazy; reflexivity|].
  split; [lazy; reflexivity|]. repeat split; repeat econstructor.
Qed.
