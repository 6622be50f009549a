(** The language of tests/conformance/cases/README.md, and what it means to pass a case. *)

From Downbeat Require Export Termination.

(** * Values and signals *)

Definition modulo (x : N) : N := (x mod 1000003)%N.

(** A name's remainder stands for the first letter of a signal. *)
Definition event (index : nat) : name := 3 * index.
Definition sum (index : nat) : name := 3 * index + 1.
Definition ordered (index : nat) : name := 3 * index + 2.

#[export] Instance integers : Domain := {|
  value := N;
  kind_of n := match n mod 3 with
               | 0 => Event
               | 1 => Aggregate 0%N (fun acc v => modulo (acc + v))
               | _ => Aggregate 0%N (fun acc v => modulo (acc * 31 + v))
               end
|}.

(** * Statements

    The domain is explicit in each, which spares Coq from inferring it in every case. *)

Definition log := @Log integers.
Definition await := @Wait integers.
Definition immediate := @WaitImmediate integers.
Definition pause := @Pause integers.
Definition repeat := @Repeat integers.
Definition when := @When integers.
Definition watch := @Watch integers.
Definition present := @Present integers.
Definition local := @Local integers.

(** Being busy changes only the schedule. *)
Definition spin := @Skip integers.

Definition emit (n : name) (k : N) : statement := @Emit integers n (fun x => modulo (x + k)).

Definition last (n : name) : statement :=
  @Last integers n (fun v => match v with Some x => x | None => 0%N end).

Definition seq : list statement -> statement := fold_right Seq Skip.

Fixpoint par (branches : list statement) : statement :=
  match branches with
  | [] => Skip
  | [only] => Par only Skip (* a branch has its own copy of the variable *)
  | [l; r] => Par l r
  | first :: others => Par first (par others)
  end.

Definition each (copies : nat) (body : statement) : statement :=
  par (map (fun k => Seq (@Assign integers (fun x _ => modulo (x + N.of_nat k))) body)
           (List.seq 0 copies)).

(** * Cases *)

Inductive verdict := finished | duplicate | alive | panicked.

Definition record := (N * N)%type.

Definition observation := (list (list record) * verdict)%type.

Record case := { program : statement; script : list (list (name * N)); expected : observation }.

Fixpoint insert_record (a : record) (sorted : list record) : list record :=
  match sorted with
  | [] => [a]
  | b :: rest =>
      if ((fst a <? fst b) || (fst a =? fst b) && (snd a <=? snd b))%N then a :: sorted
      else b :: insert_record a rest
  end.

Definition start (c : case) : state := @boot integers 0%N (program c).

Definition observe (trace : list outputs) (e : ending) : observation :=
  (map (fun o => fold_right insert_record [] (records o)) trace,
   match e with
   | Finished _ => finished
   | Fails SecondEmission => duplicate
   | Fails (Panics _ _) => panicked
   | Alive _ => alive
   end).

(** No schedule is infinite, there is a run, and every run gives what is expected. *)
Definition conforms (c : case) : Prop :=
  always_terminates downbeat (start c) (script c) /\
  (exists trace e, run downbeat (start c) (script c) trace e) /\
  forall trace e, run downbeat (start c) (script c) trace e -> observe trace e = expected c.

(** It bounds the walks of the tree in an instant, and the steps of a process in a walk. *)
Definition fuel : nat := 100 * 100.

(** [None] if the program may loop within an instant, or the fuel runs out. *)
Definition play (c : case) : option observation :=
  if reactive (program c) then
    match interpret downbeat LeftFirst fuel (start c) (script c) with
    | Some (trace, e) => Some (observe trace e)
    | None => None
    end
  else None.

(** One run of the interpreter settles a case for all schedules. *)
Theorem one_run_suffices c : play c = Some (expected c) -> conforms c.
Proof.
  unfold play. destruct (reactive _) eqn:Reactive; [|discriminate].
  destruct (interpret _ _ _ _ _) as [[trace e]|] eqn:Run; [|discriminate].
  apply interpreter_follows_the_relation in Run. intros [= Expected].
  split; [now apply reactive_programs_terminate|]. split; [eauto|].
  intros trace' e' Other. now destruct (trace_is_deterministic _ _ _ _ _ _ Run Other) as [<- <-].
Qed.

Corollary all_conform cases :
  map play cases = map (fun c => Some (expected c)) cases -> Forall conforms cases.
Proof.
  intros Same. apply Forall_forall. intros c In.
  apply one_run_suffices, (ext_in_map Same c In).
Qed.
