(** The language, and the tree of processes that a program unfolds into. *)

From Coq Require Export List Bool Arith NArith Lia.
Export ListNotations.

(** * Values and signals *)

Definition name := nat.

(** [combine] is any function: nothing is assumed of it. *)
Inductive kind (value : Type) :=
| Event
| Aggregate (initial : value) (combine : value -> value -> value)
| Memory (initial : value) (combine : value -> value -> value).
Arguments Event {value}.
Arguments Aggregate {value}.
Arguments Memory {value}.

(** Every theorem holds for any type of values, and any kinds of signals. *)
Class Domain := { value : Type; kind_of : name -> kind value }.

(** A point in program order, which is lexicographic. From the root down, a place
    alternates a reading of a process's clock with the number of one of its children. *)
Definition place := list nat.

(** A local signal is told from others of its name by the place that made it. No process
    acts at the empty place, which marks the global signals. *)
Definition signal := (name * place)%type.

Definition global (n : name) : signal := (n, []).

(** The local signals in scope, innermost first. *)
Definition environment := list signal.

Definition resolve (e : environment) (n : name) : signal :=
  match find (fun s => fst s =? n) e with Some s => s | None => global n end.

Section Syntax.
Context {D : Domain}.

(** * Statements

    A process has one variable, of any type. Expressions are functions of it, so they
    stand for any pure code that ends. *)
Inductive statement :=
| Skip
| Log (label : N)
| Assign (f : value -> list value -> value) (* of the variable and the latest [results] *)
| Emit (n : name) (f : value -> value)
| Wait (n : name)
| WaitImmediate (n : name)
| WaitAny (ns : list name) (f : list bool -> value) (* of which signals are present *)
| Pre (n : name) (f : option value -> value)
| Last (n : name) (f : option value -> value)
| Present (n : name) (yes no : statement)
| PauseFor (instants : nat)
| Halt
| Panic (label : N)
| Seq (first second : statement)
| If (test : value -> bool) (yes no : statement)
| Repeat (times : nat) (body : statement)
| Loop (body : statement)
| Local (n : name) (body : statement)
| Par (left right : statement)
| When (n : name) (body : statement)
| Control (n : name) (body : statement)
| Watch (n : name) (body : statement)
| Timeout (instants : nat) (body : statement).

Definition Pause := PauseFor 1.

(** * Processes *)

Record frame := {
  variable : value;
  (** What the latest branches or body returned; nothing if the body was preempted. *)
  results : list value;
  (** Ticks at each statement, and when a fork or a body is over. *)
  clock : nat;
  agenda : list (environment * statement)
}.

Inductive wait :=
| Pausing (further : nat) (* instants after this one *)
| Awaiting (s : signal)
| AwaitingImmediate (s : signal)
| AwaitingAny (ss : list signal) (f : list bool -> value)
| Testing (s : signal) (e : environment) (yes no : statement)
| Halted.

Inductive construct :=
| Guard (s : signal)
| Toggle (s : signal) (is_open : bool)
| Watching (s : signal)
| Timer (further : nat). (* instants after this one *)

(** The frame of a [Fork] or a [Scope] is the parent, who waits for the children. *)
Inductive process :=
| Ready (f : frame)
| Waiting (w : wait) (f : frame)
| Fork (f : frame) (left right : process)
| Scope (c : construct) (f : frame) (body : process)
| Ended (result : value).

Definition launch (x : value) (e : environment) (s : statement) : process :=
  Ready {| variable := x; results := []; clock := 0; agenda := [(e, s)] |}.

Definition assign (x : value) (f : frame) : frame :=
  {| variable := x; results := results f; clock := clock f; agenda := agenda f |}.

Definition push (e : environment) (s : statement) (f : frame) : frame :=
  {| variable := variable f; results := results f; clock := clock f;
     agenda := (e, s) :: agenda f |}.

(** The frame as its next statement begins, with [rest] to do afterwards. *)
Definition tick (rest : list (environment * statement)) (f : frame) : frame :=
  {| variable := variable f; results := results f; clock := S (clock f); agenda := rest |}.

(** The parent, once its children are gone. The tick puts what follows after them. *)
Definition resume (returned : list value) (f : frame) : process :=
  Ready {| variable := variable f; results := returned; clock := S (clock f);
           agenda := agenda f |}.

(** Where a process that stands at [here] takes its next step. *)
Definition now (here : place) (f : frame) : place := here ++ [clock f].

(** Where its child number [i] stands. *)
Definition child (here : place) (f : frame) (i : nat) : place := here ++ [clock f; i].

(** * What a step leaves for others to see *)

Inductive effect :=
| Emitted (s : signal) (v : value)
| Logged (label : N) (v : value)
| Panicked (label : N) (v : value).

Definition act := (place * effect)%type.

End Syntax.
