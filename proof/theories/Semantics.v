(** The rules of docs/semantics.md. This file and [Syntax] hold no proof: they are what a
    reader has to accept. *)

From Downbeat Require Export Syntax.

Fixpoint place_eqb (a b : place) : bool :=
  match a, b with
  | [], [] => true
  | i :: a, j :: b => if i =? j then place_eqb a b else false
  | _, _ => false
  end.

Definition signal_eqb (s t : signal) : bool :=
  if fst s =? fst t then place_eqb (snd s) (snd t) else false.

(** Strict program order. *)
Fixpoint precedes (a b : place) : bool :=
  match a, b with
  | _, [] => false
  | [], _ :: _ => true
  | i :: a, j :: b => match i ?= j with Lt => true | Eq => precedes a b | Gt => false end
  end.

Fixpoint distinct (ss : list signal) : list signal :=
  match ss with
  | [] => []
  | s :: ss => if existsb (signal_eqb s) ss then distinct ss else s :: distinct ss
  end.

Section Semantics.
Context {D : Domain}.

(** * What processes share *)

(** This instant's acts in order of arrival, which does depend on the schedule. *)
Definition store := list act.

Definition emits (s : signal) (a : act) : bool :=
  match snd a with Emitted t _ => signal_eqb s t | _ => false end.

Definition present (w : store) (s : signal) : bool := existsb (emits s) w.

Definition emissions (w : store) (s : signal) : list value :=
  flat_map (fun a => match snd a with
                     | Emitted t v => if signal_eqb s t then [v] else []
                     | _ => []
                     end) w.

Definition is_event (s : signal) : bool :=
  match kind_of (fst s) with Event => true | _ => false end.

(** The first emission to arrive wins, as in the library. *)
Definition event_value (w : store) (s : signal) : option value :=
  if is_event s then hd_error (emissions w s) else None.

Definition table := list (signal * value).

Definition lookup (t : table) (s : signal) : option value :=
  option_map snd (find (fun entry => signal_eqb s (fst entry)) t).

(** What [pre] and [last] read. It is fixed before the instant. *)
Record past := { previous : table; latest : table }.

(** * The open phase *)

(** One statement, of a process whose frame [f] has already ticked past it. *)
Definition execute (m : past) (at_ : place) (e : environment) (s : statement) (f : frame)
  : list act * process :=
  let x := variable f in
  let enter c body := ([], Scope c f (launch x e body)) in
  match s with
  | Skip | PauseFor 0 | Repeat 0 _ => ([], Ready f)
  | Log label => ([(at_, Logged label x)], Ready f)
  | Assign g => ([], Ready (assign (g x (results f)) f))
  | Emit n g => ([(at_, Emitted (resolve e n) (g x))], Ready f)
  | Wait n => ([], Waiting (Awaiting (resolve e n)) f)
  | WaitImmediate n => ([], Waiting (AwaitingImmediate (resolve e n)) f)
  | WaitAny ns g => ([], Waiting (AwaitingAny (map (resolve e) ns) g) f)
  | Pre n g => ([], Ready (assign (g (lookup (previous m) (resolve e n))) f))
  | Last n g => ([], Ready (assign (g (lookup (latest m) (resolve e n))) f))
  | Present n yes no => ([], Waiting (Testing (resolve e n) e yes no) f)
  | PauseFor (S further) => ([], Waiting (Pausing further) f)
  | Halt => ([], Waiting Halted f)
  | Panic label => ([(at_, Panicked label x)], Waiting Halted f)
  | Seq first second => ([], Ready (push e first (push e second f)))
  | If test yes no => ([], Ready (push e (if test x then yes else no) f))
  | Repeat (S times) body => ([], Ready (push e body (push e (Repeat times body) f)))
  | Loop body => ([], Ready (push e body (push e (Loop body) f)))
  | Local n body => ([], Ready (push ((n, at_) :: e) body f))
  | Par l r => ([], Fork f (launch x e l) (launch x e r))
  | When n body => enter (Guard (resolve e n)) body
  | Control n body => enter (Toggle (resolve e n) true) body
  | Watch n body => enter (Watching (resolve e n)) body
  | Timeout 0 _ => ([], resume [] f)
  | Timeout (S further) body => enter (Timer further) body
  end.

(** Whether a construct lets its body take steps. *)
Definition allows (w : store) (c : construct) : bool :=
  match c with
  | Guard s => present w s
  | Toggle _ is_open => is_open
  | Watching _ | Timer _ => true
  end.

(** The step, if any, of the process at the top of a tree. The rest is defined for any
    such rule, so that [Examples] can try Tempo's. *)
Definition rule := past -> store -> place -> process -> option (list act * process).

Definition downbeat : rule := fun m w here p =>
  match p with
  | Ready f =>
      Some match agenda f with
           | [] => ([], Ended (variable f))
           | (e, s) :: rest => execute m (now here f) e s (tick rest f)
           end
  | Waiting (AwaitingImmediate s) f =>
      match event_value w s with Some v => Some ([], Ready (assign v f)) | None => None end
  | Waiting (Testing s e yes _) f =>
      if present w s then Some ([], Ready (push e yes f)) else None
  | Fork f (Ended x) (Ended y) => Some ([], resume [x; y] f)
  | Scope c f (Ended x) => if allows w c then Some ([], resume [x] f) else None
  | _ => None
  end.

(** Any runnable branch may go next: [step_left] and [step_right] have no priority. *)
Inductive step (r : rule) (m : past) (w : store)
  : place -> process -> list act -> process -> Prop :=
| step_top here p a p' :
    r m w here p = Some (a, p') -> step r m w here p a p'
| step_left here f p q a p' :
    step r m w (child here f 0) p a p' -> step r m w here (Fork f p q) a (Fork f p' q)
| step_right here f p q a q' :
    step r m w (child here f 1) q a q' -> step r m w here (Fork f p q) a (Fork f p q')
| step_body here c f p a p' :
    allows w c = true ->
    step r m w (child here f 0) p a p' -> step r m w here (Scope c f p) a (Scope c f p').

Definition configuration := (process * store)%type.

Inductive move (r : rule) (m : past) : configuration -> configuration -> Prop :=
| move_root p w a p' : step r m w [] p a p' -> move r m (p, w) (p', w ++ a).

(** A schedule of so many moves. *)
Inductive moves (r : rule) (m : past) : nat -> configuration -> configuration -> Prop :=
| moves_none c : moves r m 0 c c
| moves_more n c d e : move r m c d -> moves r m n d e -> moves r m (S n) c e.

Definition reaches r m c d := exists n, moves r m n c d.

Definition quiescent r m c := forall d, ~ move r m c d.

(** No schedule from [c] is infinite, fair or not. *)
Inductive terminates (r : rule) (m : past) (c : configuration) : Prop :=
| every_move_terminates : (forall d, move r m c d -> terminates r m d) -> terminates r m c.

(** * Closure *)

(** Stable, as the host's inputs share a place. *)
Fixpoint insert (a : act) (w : store) : store :=
  match w with
  | [] => [a]
  | b :: rest => if precedes (fst a) (fst b) then a :: w else b :: insert a rest
  end.

Definition in_program_order (w : store) : store := fold_left (fun w a => insert a w) w [].

Definition emitted (w : store) : list signal :=
  distinct (flat_map (fun a => match snd a with Emitted s _ => [s] | _ => [] end) w).

Definition has_second_emission (w : store) : bool :=
  existsb (fun s => if is_event s then 2 <=? length (emissions w s) else false) (emitted w).

Definition fold (m : past) (s : signal) (vs : list value) : option value :=
  match vs, kind_of (fst s) with
  | [], _ => None
  | v :: _, Event => Some v
  | _, Aggregate initial combine => Some (fold_left combine vs initial)
  | _, Memory initial combine =>
      Some (fold_left combine vs match lookup (latest m) s with Some v => v | None => initial end)
  end.

Definition settle (m : past) (w : store) : table :=
  flat_map (fun s => match fold m s (emissions w s) with Some v => [(s, v)] | None => [] end)
           (emitted w).

(** A waiter's next state. It listens whether or not its guards [held]; it counts only if
    they did. *)
Definition answer (w : store) (values : table) (held : bool) (k : wait) (f : frame) : process :=
  match k with
  | Pausing further =>
      if held then match further with 0 => Ready f | S n => Waiting (Pausing n) f end
      else Waiting k f
  | Awaiting s | AwaitingImmediate s =>
      match lookup values s with Some v => Ready (assign v f) | None => Waiting k f end
  | AwaitingAny ss g =>
      if existsb (present w) ss then Ready (assign (g (map (present w) ss)) f) else Waiting k f
  | Testing _ e _ no => Ready (push e no f)
  | Halted => Waiting k f
  end.

Definition fires (w : store) (held : bool) (c : construct) : bool :=
  match c with Watching s => present w s | Timer 0 => held | _ => false end.

Definition age (w : store) (held : bool) (c : construct) : construct :=
  match c with
  | Toggle s is_open => Toggle s (xorb is_open (present w s))
  | Timer further => Timer (if held then pred further else further)
  | _ => c
  end.

Fixpoint close (w : store) (values : table) (held : bool) (p : process) : process :=
  match p with
  | Ready _ | Ended _ => p
  | Waiting k f => answer w values held k f
  | Fork f l r => Fork f (close w values held l) (close w values held r)
  | Scope c f body =>
      if fires w held c then resume [] f
      else Scope (age w held c) f (close w values (held && allows w c) body)
  end.

Record state := { root : process; memory : past }.

Record outputs := { signals : table; records : list (N * value) }.

Inductive failure := SecondEmission | Panics (label : N) (v : value).

Inductive outcome := Failed (why : failure) | Closed (o : outputs) (next : state).

Definition logs (w : store) : list (N * value) :=
  flat_map (fun a => match snd a with Logged label v => [(label, v)] | _ => [] end) w.

Definition panics (w : store) : list failure :=
  flat_map (fun a => match snd a with Panicked label v => [Panics label v] | _ => [] end) w.

Definition closure (m : past) (c : configuration) : outcome :=
  let w := in_program_order (snd c) in
  if has_second_emission w then Failed SecondEmission else
  match panics w with
  | first :: _ => Failed first
  | [] =>
      let values := settle m w in
      Closed {| signals := values; records := logs w |}
             {| root := close w values true (fst c);
                memory := {| previous := values; latest := values ++ latest m |} |}
  end.

(** * Instants and traces *)

Definition inputs := list (name * value).

(** Only the inputs are present, and their place precedes every other. *)
Definition opening (st : state) (i : inputs) : configuration :=
  (root st, map (fun input => ([], Emitted (global (fst input)) (snd input))) i).

(** A complete run of an instant. Like the library, it drains an instant that will fail. *)
Inductive instant (r : rule) (st : state) (i : inputs) : outcome -> Prop :=
| instant_closes c :
    reaches r (memory st) (opening st i) c -> quiescent r (memory st) c ->
    instant r st i (closure (memory st) c).

Inductive ending := Finished (result : value) | Fails (why : failure) | Alive (st : state).

Definition returned (st : state) : option value :=
  match root st with Ended x => Some x | _ => None end.

(** A run on one list of inputs for each instant, under a new schedule in each. *)
Inductive run (r : rule) : state -> list inputs -> list outputs -> ending -> Prop :=
| run_finished st script x : returned st = Some x -> run r st script [] (Finished x)
| run_alive st : returned st = None -> run r st [] [] (Alive st)
| run_fails st i script why :
    returned st = None -> instant r st i (Failed why) -> run r st (i :: script) [] (Fails why)
| run_goes_on st i script o next trace e :
    returned st = None -> instant r st i (Closed o next) -> run r next script trace e ->
    run r st (i :: script) (o :: trace) e.

(** No schedule is infinite in any instant that a run can get to. *)
Fixpoint always_terminates (r : rule) (st : state) (script : list inputs) : Prop :=
  match script, returned st with
  | i :: script, None =>
      terminates r (memory st) (opening st i) /\
      forall o next, instant r st i (Closed o next) -> always_terminates r next script
  | _, _ => True
  end.

Definition boot (x : value) (program : statement) : state :=
  {| root := launch x [] program; memory := {| previous := []; latest := [] |} |}.

End Semantics.
